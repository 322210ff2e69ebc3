"""Fits the law of the marks. It needs no other part of the model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import DNSPModel, Marks
from sklearn_dnsp._model._mark_effect import MOST_IN_NUMBER
from sklearn_dnsp._model._marks import gaps_before

from ._selection import MARGIN

MOST_VALUES = 512
# The tail is fitted to so many times the root of the number of marks, and needs more
# distinct values than a scale from 1 to 5 could have there.
TAIL_SIZE, FEWEST_IN_TAIL = 2, 5
# The quantiles that part the gaps into bins.
GAP_QUANTILES = 0.01, 0.03, 0.1, 0.3


def fit_marks(
    sequences: Sequence[Encoded], n_types: int, earlier: Marks | None = None
) -> Marks:
    """Count the marks of some sequences, and add them to an `earlier` law's."""
    codes, marks, times = (
        np.concatenate([getattr(own, name) for own in sequences])
        for name in ("codes", "marks", "times")
    )
    if earlier is not None:
        old_codes, old = np.nonzero(earlier.counts)
        law = _tabulated(
            np.append(codes, old_codes),
            np.append(marks, earlier.values[old]),
            np.append(np.ones(len(codes)), earlier.counts[old_codes, old]),
            n_types,
        )
        return replace(_with_tail(law), gaps=earlier.gaps, odds=earlier.odds)
    law = _with_tail(_tabulated(codes, marks, np.ones(len(codes)), n_types))
    owners = np.repeat(np.arange(len(sequences)), [len(own.times) for own in sequences])
    return _with_gaps(law, codes, marks, gaps_before(owners, times))


def with_law(model: DNSPModel, law: Marks | None) -> DNSPModel:
    """Give a model another law, and keep its effect within what that allows."""
    triggering = model.triggering
    if law and triggering and triggering.mark_effect is not None:
        most = MOST_IN_NUMBER / (law._scale.width or np.inf)
        effect = triggering.mark_effect.clip(-most, most)
        triggering = replace(triggering, mark_effect=effect)
    return replace(model, triggering=triggering, marks=law)


def _tabulated(
    codes: np.ndarray, marks: np.ndarray, weights: np.ndarray, n_types: int
) -> Marks:
    """Pool marks of like rank if there are many. The extreme ones stay as they are."""
    values, positions = np.unique(marks, return_inverse=True)
    if len(values) > MOST_VALUES:
        sizes = np.bincount(positions, weights)
        ends = sizes.cumsum()
        odds = logit((ends - sizes / 2) / ends[-1])
        bins = np.round((odds - odds[0]) / np.ptp(odds) * (MOST_VALUES - 1))
        bins = np.unique(bins, return_inverse=True)[1]
        pooled = np.bincount(bins, sizes)
        values = values[ends.searchsorted(pooled.cumsum() - pooled / 2)]
        positions = bins[positions]
    counts = np.zeros((n_types, len(values)))
    np.add.at(counts, (codes, positions), weights)
    return Marks(values, counts)


def _with_tail(law: Marks) -> Marks:
    """Add one, unless the top marks are bounded: a uniform law suits them better."""
    counts = law.counts.sum(axis=0)
    n_above = counts.sum() - counts.cumsum()
    start = max(int(np.sum(n_above >= TAIL_SIZE * np.sqrt(counts.sum()))) - 1, 0)
    excess = law.values[start + 1 :] - law.values[start]
    if len(excess) < FEWEST_IN_TAIL:
        return law
    mean = np.average(excess, weights=counts[start + 1 :])
    if excess[-1] < np.e * mean:
        return law
    return replace(law, tail_start=law.values[start], tail_mean=mean)


def _with_gaps(
    law: Marks, codes: np.ndarray, marks: np.ndarray, gaps: np.ndarray
) -> Marks:
    """Let marks depend on the gap before them, if that earns its place."""
    if not np.isfinite(gaps).any():
        return law
    edges = np.quantile(gaps[np.isfinite(gaps)], GAP_QUANTILES)
    bins = edges.searchsorted(gaps, "right")
    positions = law.values[:-1].searchsorted(marks)
    ranks = sum(law._cumulative[codes, positions + end] for end in (0, 1)) / 2
    # The log odds of a rank are logistic, and a factor on the odds shifts them.
    odds = logit(np.clip(ranks, 0.5 / len(marks), 1 - 0.5 / len(marks)))
    sizes = np.bincount(bins, minlength=len(edges) + 1)
    shifts = np.bincount(bins, odds - odds.mean(), len(sizes)) / np.maximum(sizes, 1)
    if sizes @ shifts**2 / 2 <= (len(edges) + MARGIN) * max(odds.var(), 1):
        return law
    return replace(law, gaps=edges, odds=np.exp(shifts))
