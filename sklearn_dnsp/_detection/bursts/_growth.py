"""Grows bursts from seeds, by one test that both joins and cuts.

Time is counted in usual events. A burst adds to the usual rate an *excess*, which may
shift while it lasts, and whose events have a *profile* of types and places. The test
is the likeliest course of that excess, when a start and a shift each have a price. The
burst is the stretch around its seed in which the excess never falls to zero. So it
takes in its neighbours, and keeps its seed's far members, unless a dip, their types or
their places tell them apart.
"""

from math import isqrt
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._core.stretches import PRICE, Profile, Search, priced_excess
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.summaries._consensus import (
    NO_CLUSTER,
    members_of,
    renumber,
)
from sklearn_dnsp._utils._progress import count

from ._bumps import NO_BUMP, Bumps
from ._by_types import cut_by_types
from ._usual_rate import UsualRate

# A profile may lose on its way to a neighbour, so it gets so many tries.
PATIENCE = 3


def grow_bursts(seeds: np.ndarray, sequence: Encoded, usual: UsualRate) -> np.ndarray:
    """Return each event's burst. Events are in order of time.

    The largest seed grows first. Last come busy stretches that no family gave.
    """
    if len(seeds) < 2:
        return np.full(len(seeds), NO_CLUSTER)
    grower = _Grower(seeds, sequence, usual)
    for seed in sorted(members_of(seeds), key=len, reverse=True):
        grower.use_up(seed)
    if sequence.places is None:
        for seed in grower.stretches():
            grower.use_up(seed)
    return cut_by_types(renumber(grower.labels), sequence.codes)


class _Burst(NamedTuple):
    """One try at a burst."""

    members: np.ndarray
    gain: float  # in log-likelihood, less the prices of its shifts
    spanned: np.ndarray  # the events of its time, but for those of other types
    kin: np.ndarray  # those of its seed that are alike, and near enough to be its tail


class _Grower:
    """Gives events their `labels`. One that has a label is in no later burst."""

    def __init__(self, seeds: np.ndarray, sequence: Encoded, usual: UsualRate) -> None:
        self.labels, self._n_bursts = np.full(len(seeds), NO_CLUSTER, np.int64), 0
        self._clock, places = usual.clock(), sequence.located
        self._bumps = None if sequence.places is None else Bumps(places, seeds)
        profile = Profile(
            np.ascontiguousarray(sequence.codes, np.int32),
            seeds.astype(np.int64),
            usual.shares,
            usual.mix,
            np.ascontiguousarray(places),
        )
        self._search = Search(profile, self._clock, self.labels)

    def stretches(self) -> list[np.ndarray]:
        """Return the stretches of free events that stand out, whatever their types."""
        free = np.flatnonzero(self.labels == NO_CLUSTER)
        gaps = np.diff(self._clock[free])
        excess = priced_excess(gaps, np.ones(len(gaps)), 1.0, -1, 1)
        bounds = np.flatnonzero(np.diff(excess > 0, prepend=False, append=False))
        return [free[first : last + 1] for first, last in bounds.reshape(-1, 2)]

    def use_up(self, seed: np.ndarray) -> None:
        """Grow a burst from a seed, and others from the rest while they stand out."""
        tails = []
        while len(rest := seed[self.labels[seed] == NO_CLUSTER]) > 1:
            burst = self._grown(rest)
            if burst.gain > PRICE or len(rest) == len(seed):
                self.labels[burst.members] = self._n_bursts
                tails.append((burst.kin, self._n_bursts))
                self._n_bursts += 1
            if burst.gain <= PRICE:
                break
        # The last few events of a tail cannot pay for a shift, but are known as kin.
        for kin, label in tails:
            self.labels[kin[self.labels[kin] == NO_CLUSTER]] = label
        count("round")

    def _grown(self, seed: np.ndarray) -> _Burst:
        """Find the stretch and the profile in turn, and keep the best."""
        bumps, n_failed, best = self._bumps, 0, _Burst(seed, -np.inf, seed, seed)
        profiled = bumps.densest_half(seed) if bumps else seed
        core = profiled[_densest_gap(self._clock[profiled]) :][:2]
        while n_failed < PATIENCE:
            bump = bumps.fit(profiled) if bumps else NO_BUMP
            burst = _Burst(*self._search.stretch(seed, profiled, core, bump))
            n_failed += 1
            if burst.gain > best.gain:
                best, n_failed = burst, 0
            before, profiled = profiled, burst.members if bumps else burst.spanned
            if np.array_equal(before, profiled):
                break
        return best


def _densest_gap(times: np.ndarray) -> int:
    """Return the shortest gap of the shortest run of a few."""
    n_gaps, gaps = isqrt(len(times)), times[1:] - times[:-1]
    first = (times[n_gaps:] - times[:-n_gaps]).argmin()
    return int(first + gaps[first : first + n_gaps].argmin())
