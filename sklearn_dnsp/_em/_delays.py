"""Finds groups of types that follow one another at fixed delays.

Neurons that fire in a set order are such a group. EM would not find its sharp kernels
from broad ones, and triggering cannot follow them at all, since its kernels only decay.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.special import kl_div, xlogy

from sklearn_dnsp._data._encoding import Encoded

# The search takes the commonest types, and so many events of each.
MOST_TYPES, MOST_EVENTS = 100, 500
# A group grows from one pair of types in so many rounds.
N_ROUNDS = 3


class DelayedGroup(NamedTuple):
    """Types that come in a set order."""

    codes: np.ndarray
    delays: np.ndarray  # after the first of them
    jitter: float  # the deviation of an event from its delay


def find_delayed_groups(
    sequences: Sequence[Encoded], n_types: int, most: int
) -> list[DelayedGroup]:
    """Return the clearest groups first."""
    codes, by_type = _times_by_type(sequences, n_types)
    evidence, lag, width = np.zeros((3, len(codes), len(codes)))
    for a, b in permutations(range(len(codes)), 2):
        evidence[a, b], lag[a, b], width[a, b] = _peak(by_type[a], by_type[b])
    # A pair must agree from both sides, and stand out among all pairs.
    evidence = np.minimum(evidence, evidence.T)
    evidence *= np.abs(lag + lag.T) < width + width.T
    groups: list[DelayedGroup] = []
    while len(groups) < most and evidence.max(initial=0) > np.log(1 + evidence.size):
        a, b = pair = divmod(int(evidence.argmax()), len(codes))
        group = DelayedGroup(np.array(pair), np.array([0, lag[a, b]]), width[a, b] / 4)
        for _ in range(N_ROUNDS):
            group = _grown(group, by_type, width[a, b])
        evidence[a, b] = evidence[b, a] = 0
        evidence[group.codes], evidence[:, group.codes] = 0, 0
        delays = group.delays - group.delays.min()
        groups.append(DelayedGroup(codes[group.codes], delays, group.jitter))
    return groups


def _times_by_type(
    sequences: Sequence[Encoded], n_types: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the commonest types and their times, with the sequences far apart."""
    step = 2 * max(own.duration for own in sequences)
    times = np.concatenate([own.times + i * step for i, own in enumerate(sequences)])
    codes = np.concatenate([own.codes for own in sequences])
    counts = np.bincount(codes, minlength=n_types)
    chosen = np.argsort(-counts, kind="stable")[: min(MOST_TYPES, (counts > 3).sum())]
    return chosen, [times[codes == code] for code in chosen]


def _peak(ours: np.ndarray, theirs: np.ndarray) -> tuple[float, float, float]:
    """Find where the lags to their nearest event are densest.

    Returns the nats by which lags are commoner there than next to zero, where ordinary
    bursts have the most, and then the middle and the width of that stretch.
    """
    lags = _nearest_lags(ours, theirs)
    n = len(lags) // 4
    first = int((lags[n:] - lags[: len(lags) - n]).argmin())
    middle, half = (lags[first] + lags[first + n]) / 2, lags[first + n] - lags[first]
    if abs(middle) < 3 * half:
        return 0.0, middle, 2 * half
    centres = np.array([middle, np.copysign(half, middle)])
    counts = lags.searchsorted(centres + half) - lags.searchsorted(centres - half)
    nats = xlogy(counts, counts / max(counts.mean(), 1)).sum()
    return float(nats * (counts[0] > counts[1])), middle, 2 * half


def _grown(
    group: DelayedGroup, by_type: list[np.ndarray], width: float
) -> DelayedGroup:
    """Return the types that keep to a stretch of this width after the group's causes.

    A pair shows little, so a type is much easier to find against a whole group.
    """
    causes, members, delays, errors = _causes(group, by_type, width), [], [], []
    for code, times in enumerate(by_type):
        lags = _nearest_lags(causes, times)
        ends = lags.searchsorted(lags + width)
        first = int((ends - np.arange(len(lags))).argmax())
        near = lags[first : ends[first]]
        by_chance = len(lags) * width / np.diff(times).mean()
        excess = kl_div(len(near), by_chance) * (len(near) > by_chance)
        if excess > np.log(len(by_type) * len(lags)) or code in group.codes:
            members.append(code)
            delays.append(near.mean())
            errors.append(near - near.mean())
    jitter = max(np.concatenate(errors).std(), width / 8)
    return DelayedGroup(np.array(members), np.array(delays), jitter)


def _causes(group: DelayedGroup, by_type: list[np.ndarray], width: float) -> np.ndarray:
    """Return the times at which several members agree, once their delays are undone."""
    shifts = zip(group.codes, group.delays - group.delays.mean(), strict=True)
    times = np.sort(np.concatenate([by_type[code] - shift for code, shift in shifts]))
    counts = np.subtract(*times.searchsorted([times + width / 2, times - width / 2]))
    times = times[counts >= min(np.sqrt(len(group.codes)), counts.max())]
    labels = np.cumsum(np.diff(times, prepend=times[0]) > width)
    return np.bincount(labels, times) / np.bincount(labels)


def _nearest_lags(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return the sorted lags from some of our times to the nearest of theirs."""
    ours = ours[:: len(ours) // MOST_EVENTS + 1]
    after = theirs.searchsorted(ours).clip(1, len(theirs) - 1)
    back, ahead = theirs[after - 1] - ours, theirs[after] - ours
    return np.sort(np.where(np.abs(back) < np.abs(ahead), back, ahead))
