"""Comparisons within Monte Carlo error."""

import numpy as np
from scipy import stats

# The probability that correct code fails one call, with a random seed.
FALSE_ALARM = 1e-4


def mean_and_error(draws):
    """Return the mean of independent draws, along the first axis, and its error."""
    draws = np.asarray(draws, dtype=float)
    return draws.mean(axis=0), draws.std(axis=0, ddof=1) / np.sqrt(len(draws))


def z_limit(n_comparisons, n_draws):
    """Return Bonferroni's limit, for errors that are estimated from `n_draws`."""
    return stats.t.isf(FALSE_ALARM / (2 * n_comparisons), n_draws - 1)


def assert_mean(draws, expected, error=0.0, *, precision=np.inf):
    """Check the mean of independent draws against `expected` and its `error`.

    Noisy draws would pass anything, so their error must be below `precision`.
    """
    mean, sample_error = mean_and_error(draws)
    limit = z_limit(mean.size, len(draws)) * np.hypot(sample_error, error)
    message = f"got {mean} +- {sample_error}, expected {expected} +- {error}"
    assert np.all(np.abs(mean - expected) <= limit), message
    assert np.all(sample_error <= precision), message
