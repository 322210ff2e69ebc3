"""The law of the lag from a parent to its child, in NumPy. Arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammainccinv, gammaincinv, gammaln


def density(lag: ArrayLike, shape: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return the density at positive lags."""
    x = rate * lag
    return rate * np.exp((shape - 1) * np.log(x) - x - gammaln(shape))


def cdf(lag: ArrayLike, shape: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return the chance of a lag of at most `lag`."""
    return gammainc(shape, rate * lag)


def quantile(level: ArrayLike, shape: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return the inverse of `cdf`."""
    return gammaincinv(shape, level) / rate


def reach(tail: float, shape: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return the lag that the share `tail` of all lags exceeds."""
    return gammainccinv(shape, tail) / rate


def draw(
    shape: np.ndarray, rate: np.ndarray, longest: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw lags, given that they are at most `longest`."""
    lags = rng.standard_gamma(shape) / rate
    # Inversion is slow, so it is kept for the plain draws that overshoot.
    over = lags > longest
    shape, rate = shape[over], rate[over]
    lags[over] = quantile(rng.uniform(0, cdf(longest, shape, rate)), shape, rate)
    return lags
