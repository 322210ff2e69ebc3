"""Scores in which samples may count unequally."""

import numpy as np
from numpy.typing import ArrayLike


def as_weights(sample_weight: ArrayLike | None, n_samples: int) -> np.ndarray:
    """Return a weight for each sample."""
    if sample_weight is None:
        return np.ones(n_samples)
    weights = np.asarray(sample_weight, dtype=np.float64)
    sound = (np.isfinite(weights) & (weights >= 0)).all() and weights.any()
    if weights.shape != (n_samples,) or not sound:
        raise ValueError(
            f"sample_weight must hold {n_samples} finite number(s), one for each item "
            "of X, of which none is negative and some are positive."
        )
    return weights


def per_event(totals: ArrayLike, sizes: ArrayLike, weights: np.ndarray) -> float:
    """Divide the samples' log-likelihoods by their events, or else by 1."""
    counted = weights > 0  # An impossible sample with no weight gives no NaN.
    total = (weights[counted] * np.asarray(totals)[counted]).sum()
    return float(total / ((weights * np.asarray(sizes)).sum() or 1))
