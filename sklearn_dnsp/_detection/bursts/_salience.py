"""How far each burst stands above the usual rate."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammainc, kl_div

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.summaries._consensus import NO_CLUSTER, argmax_by

from ._surroundings import shares_near_bursts
from ._usual_rate import UsualRate

# A stretch may begin at any event and be of any size. In simulations, all its sizes
# together give chance about so many tries.
TRIES_PER_EVENT = 6
# A burst is listed if chance would give one so strong this seldom. That allowance grows
# by as much, times the burst's kinship, for each stronger burst: in a log full of
# bursts, they are believed more readily.
CHANCE_SHARE = 0.05
# So is one whose events have kin with this chance. In a log that is all bursts, the
# usual rate is theirs.
SURE = 0.9


class Salience(NamedTuple):
    """A value for each burst."""

    lift: np.ndarray  # the rate of its events over the usual one
    evidence: np.ndarray  # minus the log chance of so many, so close together
    n_by_chance: np.ndarray  # stretches so strong, in a log with the usual rate alone

    def listed(self, kinship: np.ndarray, placed: bool) -> np.ndarray:
        """Return the bursts that stand out or are sure, the strongest first.

        `kinship` is the mean chance that an event of each has kin. A model takes
        `placed` events for kin even if they are close in time alone, so there some
        burst must show that times and places go together.
        """
        order = np.argsort(-self.evidence, kind="stable")
        allowed = CHANCE_SHARE * (1 + kinship[order] * np.arange(len(order)))
        stands_out = self.n_by_chance[order] <= allowed
        is_sure = (kinship[order] > SURE) & (stands_out.any() or not placed)
        return order[stands_out | is_sure]


def measure_salience(
    sequence: Encoded, labels: np.ndarray, usual: UsualRate
) -> Salience:
    """Compare each burst with the usual rate of all types, or of those that suit it.

    `labels` are in order of time. The first event marks the start, and is not counted.
    """
    inside = np.flatnonzero(labels != NO_CLUSTER)
    members = inside[np.argsort(labels[inside], kind="stable")]
    sizes = np.bincount(labels[inside])
    ends = np.cumsum(sizes)
    firsts, lasts = members[ends - sizes], members[ends - 1]
    clock = usual.clock()
    expected = clock[lasts] - clock[firsts]
    if sequence.places is not None:
        # Each place keeps its own total, and so does each busy stretch of time.
        expected = np.maximum(expected, lasts - firsts)
        expected *= shares_near_bursts(sequence.places, labels)
    lift, evidence = _strongest(
        labels[inside], sequence.codes[inside], expected, usual, usual.shares[inside]
    )
    n_tries = TRIES_PER_EVENT * max(usual.total, 1)
    return Salience(lift, evidence, n_tries * np.exp(-evidence))


def _strongest(
    labels: np.ndarray,
    codes: np.ndarray,
    n_usual: np.ndarray,
    usual: UsualRate,
    shares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Try the types that stand out most in a burst: one, then two, and so on."""
    n_types = len(usual.mix)
    cells, back, counts = np.unique(labels * n_types + codes, False, True, True)
    bursts, shares = cells // n_types, np.bincount(back, shares) / counts
    order = np.lexsort((shares / counts, bursts))
    steps = pd.DataFrame({"share": shares, "n": counts, "rank": 1}).iloc[order]
    sums, n_bursts = steps.groupby(bursts).cumsum(), len(n_usual)
    # Last come all types together. Choosing some after the fact has a price.
    bursts = np.append(bursts, np.arange(n_bursts))
    expected = np.append(sums["share"], np.ones(n_bursts)) * n_usual[bursts]
    n_later = np.append(sums["n"], np.bincount(labels)) - 1
    prices = np.append(sums["rank"] * np.log(n_types), np.zeros(n_bursts))
    evidence = _surprise(n_later, expected) - prices
    best = argmax_by(bursts, evidence)
    return n_later[best] / expected[best], np.maximum(evidence[best], 0.0)


def _surprise(n: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Minus the log chance of n Poisson events or more, or beyond floats its bound."""
    chance = np.where(n > 0, gammainc(np.maximum(n, 1), expected), 1)
    bound = np.maximum(kl_div(n, expected), -np.log(1e-300))
    return np.where(chance > 1e-300, -np.log(np.maximum(chance, 1e-300)), bound)
