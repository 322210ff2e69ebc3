"""Smooth shapes of a cycle, from the counts in its bins.

The log of each row's factors is a shape that all rows share, plus one of its own. Both
are sums of *terms*, such as the harmonics in one octave. A term's coefficients have a
normal prior, whose variance is learned from the counts (MacKay, 1992). So the data
decide how much detail there is, and how far the rows differ.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri
from scipy.special import softmax

from ._cycle_tables import turns_in

# Quarter hours in a day, hours in a week, and half months in a year.
USUAL_BINS, WEEK_BINS, YEAR_BINS = 96, 168, 24
# With fewer, a swell on one afternoon would pass for a habit of that weekday.
FEWEST_WEEKS = 4
FIRST_VARIANCE = 0.05
# A prior on each variance, worth so many coefficients, keeps it from sticking at zero.
PRIOR_VARIANCE, PRIOR_WEIGHT = 1e-3, 0.1
# Faults need not keep office hours. This is the deviation of the share of the rhythm
# that a top process follows.
TOP_SCALING = 0.6
LONGEST_STEP = 1.0  # in the log of a factor


class CycleSmoother:
    """Newton steps towards the likeliest shapes, with the variances learned on the way.

    `terms` are matrices with a row for each bin. The last `n_top` rows are those of top
    processes. `n_effective` counts the coefficients and variances that the data settle.
    """

    def __init__(self, terms: Sequence[np.ndarray], n_rows: int, n_top: int) -> None:
        self._basis = np.hstack(terms)
        self._term = np.repeat(np.arange(len(terms)), [t.shape[1] for t in terms])
        self._coefficients = np.zeros((n_rows, len(self._term)))
        self._shared, self.n_effective = np.zeros(len(self._term)), float(len(terms))
        self._is_top = (np.arange(n_rows) >= n_rows - n_top).astype(int)
        self._shared_variance, self._own_variance = np.full(
            (2, len(self._term)), FIRST_VARIANCE
        )

    def step(self, counts: np.ndarray, exposures: np.ndarray) -> np.ndarray:
        """Return better factors, by row and bin, with a mean of 1 in each row."""
        information, pull = self._expand(counts, exposures)
        precision = self._own_precisions()
        own_covariance = _inverses(information + precision[self._is_top])
        own_pull = np.einsum("rab,rb->ra", own_covariance, pull)
        # What each row passes on to the shared coefficients, once its own give way.
        passed_on = self._passed_on(own_covariance, precision)
        [covariance] = _inverses(
            [passed_on.sum(axis=0) + np.diag(1 / self._shared_variance)]
        )
        shared = covariance @ self._pressed(precision, own_pull).sum(axis=0)
        left = self._pressed(precision, np.broadcast_to(shared, pull.shape))
        own = own_pull - shared + np.einsum("rab,rb->ra", own_covariance, left)

        step = shared + own - self._coefficients
        longest = np.abs(step @ self._basis.T).max()
        self._coefficients += step / max(longest / LONGEST_STEP, 1)
        self._shared += (shared - self._shared) / max(longest / LONGEST_STEP, 1)
        if longest < LONGEST_STEP:
            detail = self._pressed(precision, own) * self._own_variance
            learned = np.einsum("raa->a", passed_on) - np.einsum(
                "rab,rab->a", passed_on @ covariance, passed_on
            )
            learned *= self._own_variance
            self._own_variance = self._variances((detail**2).sum(axis=0), learned)
            in_common = 1 - np.diag(covariance) / self._shared_variance
            self._shared_variance = self._variances(shared**2, in_common)
            by_term = [np.bincount(self._term, own) for own in (learned, in_common)]
            self.n_effective = float(np.sum(by_term + np.clip(by_term, 0, 1)))
        return len(self._basis) * softmax(self._coefficients @ self._basis.T, axis=1)

    def _pressed(self, precision: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Multiply each row by its own precision."""
        return np.where(self._is_top[:, None], rows @ precision[1], rows @ precision[0])

    def _passed_on(self, covariance: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """Return P - P C P for each row. Only a top row's P is not diagonal."""
        plain, top = np.diag(precision[0]), self._is_top > 0
        passed_on = precision[0] - covariance * np.outer(plain, plain)
        passed_on[top] = precision[1] - precision[1] @ covariance[top] @ precision[1]
        return passed_on

    def _own_precisions(self) -> np.ndarray:
        """Return that of a type, and that of a top process.

        The latter may also follow the shared shape more strongly, or less.
        """
        plain, scaled = (
            np.diag(1 / self._own_variance),
            self._shared / self._own_variance,
        )
        # The inverse of a diagonal matrix plus an outer product.
        top = plain - np.outer(scaled, scaled) / (
            TOP_SCALING**-2 + scaled @ self._shared
        )
        return np.array([plain, top])

    def _expand(
        self, counts: np.ndarray, exposures: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's log-likelihood as a quadratic, with its mean rate free."""
        basis, totals = self._basis, counts.sum(axis=1, keepdims=True)
        logs = self._coefficients @ basis.T + np.log(exposures + 1e-300)
        shares = softmax(logs, axis=1)
        information = np.empty((len(counts), basis.shape[1], basis.shape[1]))
        for row, own in enumerate(shares):
            weighted = (basis - own @ basis) * np.sqrt(totals[row] * own)[:, None]
            information[row] = weighted.T @ weighted
        gradient = (counts - totals * shares) @ basis
        pull = gradient + np.einsum("rab,rb->ra", information, self._coefficients)
        return information, pull

    def _variances(self, squares: np.ndarray, learned: np.ndarray) -> np.ndarray:
        """`learned` is the share of each coefficient that the data settle."""
        sums = np.bincount(self._term, squares) + PRIOR_WEIGHT * PRIOR_VARIANCE
        weights = np.maximum(np.bincount(self._term, learned), 0) + PRIOR_WEIGHT
        return (sums / weights)[self._term]


def _inverses(matrices: Iterable[np.ndarray]) -> np.ndarray:
    """Invert positive definite matrices, at a third of the usual cost."""
    roots = [dtrtri(cholesky(own, check_finite=False))[0] for own in matrices]
    return np.array([root @ root.T for root in roots])


def bins_for(period: float, periods: Sequence[float], day: float | None) -> int:
    """Return the number of bins of a new cycle. `day` is in the model's unit."""
    if _is_week(period, periods, day):
        return WEEK_BINS
    return YEAR_BINS if day and 360 < period / day < 370 else USUAL_BINS


def terms_for(
    period: float,
    n_bins: int,
    periods: Sequence[float],
    day: float | None,
    duration: float,
) -> list[np.ndarray]:
    """Return a cycle's terms, less the harmonics that a shorter cycle holds.

    `duration` is that of the training data.
    """
    phases = (np.arange(n_bins) + 0.5) / n_bins
    harmonics = np.arange(1, n_bins // 2 + 1)
    for other in periods:
        if (n_turns := turns_in(period, other)) > 1:
            harmonics = harmonics[harmonics % n_turns > 0]
    if not (_is_week(period, periods, day) and n_bins == WEEK_BINS):
        terms = _waves(phases, harmonics, 1, 2, 3, 5, 9, 17, 33, n_bins)
        return terms or [np.zeros((n_bins, 1))]
    days = np.eye(7)[(7 * phases).astype(int)] - 1 / 7
    weekend = days[:, 5:].sum(axis=1, keepdims=True)
    hours = _waves(phases, harmonics[harmonics % 7 > 0], 1, 8, 28)
    daily = np.arange(7, n_bins // 2, 7)
    return [
        weekend,
        days,
        *(weekend * waves for waves in _waves(phases, daily, 7, 15, 43, n_bins)),
        *(hours if duration >= FEWEST_WEEKS * period else []),
        *_waves(phases, harmonics[harmonics % 7 == 0], 7, 15, 29, 57, n_bins),
    ]


def _is_week(period: float, periods: Sequence[float], day: float | None) -> bool:
    return any(turns_in(period, other) == 7 for other in [*periods, day] if other)


def _waves(phases: np.ndarray, harmonics: np.ndarray, *bounds: int) -> list[np.ndarray]:
    """Return a term for the harmonics from each bound up to the next, if any."""
    terms = []
    for low, high in pairwise(bounds):
        own = harmonics[(low <= harmonics) & (harmonics < high)]
        angles = 2 * np.pi * np.outer(phases, own)
        terms += [np.hstack([np.cos(angles), np.sin(angles)])] * (len(own) > 0)
    return terms
