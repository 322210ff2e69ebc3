"""Notices events that are more evenly spaced than a Poisson process's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._utils._warnings import warn_user

from ._encoding import Encoded

# The standard deviation per pair of gaps, with the overlap of pairs allowed for.
_POISSON_SPREAD = 1.08


class Variation(NamedTuple):
    """How much neighbouring gaps differ, in each of several groups of gaps.

    It is 1 for a Poisson process, even one whose rate drifts, more for clusters and 0
    for a clock (Shinomoto et al., 2003). It is NaN for a group with no pair of gaps.
    """

    value: np.ndarray
    n_pairs: np.ndarray

    @property
    def z_score(self) -> np.ndarray:
        """How many standard errors the value lies above a Poisson process's."""
        return (self.value - 1) * np.sqrt(self.n_pairs) / _POISSON_SPREAD

    @property
    def too_regular(self) -> np.ndarray:
        """Whether the regularity is both certain and large enough to matter."""
        return (self.value < 0.9) & (self.z_score < -4)


def variation_overall(sequences: Sequence[Encoded]) -> Variation:
    """Measure the gaps between all events, and those within types, pooled."""
    terms = [_terms(sequences, within_types)[0] for within_types in (False, True)]
    groups = np.repeat([0, 1], [len(part) for part in terms])
    return _average(np.concatenate(terms), groups, 2)


def variation_by_type(sequences: Sequence[Encoded], n_types: int) -> Variation:
    """Measure the gaps within each type."""
    return _average(*_terms(sequences, within_types=True), n_types)


def warn_if_regular(sequences: Sequence[Encoded]) -> None:
    """Warn if all events, or those of one type at a time, are clearly too regular."""
    variation = variation_overall(sequences)
    if variation.too_regular.any():
        warn_user(
            "The events are more evenly spaced than a Poisson process's (local "
            f"variation {variation.value[variation.too_regular][0]:.2f}, against 1), "
            "which no cluster process can fit. recency=True can, with a background."
        )


def _terms(
    sequences: Sequence[Encoded], within_types: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the term of each pair of gaps, and the type of the event between them."""
    times = np.concatenate([sequence.times for sequence in sequences])
    codes = np.concatenate([sequence.codes for sequence in sequences])
    series = np.repeat(np.arange(len(sequences)), [len(s.times) for s in sequences])
    if within_types:
        series = series * (codes.max(initial=0) + 1) + codes
    order = np.argsort(series, kind="stable")
    gaps = np.where(np.diff(series[order]) == 0, np.diff(times[order]), np.nan)
    first, second = gaps[:-1], gaps[1:]
    usable = first + second > 0
    terms = 3 * ((first - second)[usable] / (first + second)[usable]) ** 2
    return terms, codes[order][1:-1][usable]


def _average(terms: np.ndarray, groups: np.ndarray, n_groups: int) -> Variation:
    n_pairs = np.bincount(groups, minlength=n_groups)
    sums = np.bincount(groups, terms, n_groups)
    return Variation(sums / np.where(n_pairs > 0, n_pairs, np.nan), n_pairs)
