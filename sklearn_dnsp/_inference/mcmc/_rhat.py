"""How well Markov chains have mixed, after Vehtari et al. (2021).

Draws have shape (n_chains, n_draws). Chains of under four draws give NaN.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri
lazy from scipy.stats import rankdata

FEWEST_DRAWS = 4


def r_hat(draws: ArrayLike) -> float:
    """Return the rank-normalised split R-hat, the worse of bulk and tails.

    It is 1 for a constant, and infinite for chains that are stuck apart.
    """
    halves = _split(draws)
    if halves is None:
        return np.nan
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(part)) for part in (halves, folded))


def effective_size(draws: ArrayLike) -> float:
    """Return the bulk effective sample size, by Geyer's initial monotone sequence.

    For a constant, it is the number of draws.
    """
    halves = _split(draws)
    if halves is None:
        return np.nan
    if np.ptp(halves) == 0:
        return float(halves.size)
    correlation = _autocorrelation(_normal_scores(halves))
    n_pairs = max((len(correlation) - 1) // 2, 1)
    pairs = correlation[: 2 * n_pairs].reshape(n_pairs, 2).sum(axis=1)
    stop = np.append(np.flatnonzero(pairs <= 0), n_pairs - 1)[0]
    # The next even lag steadies the estimate for antithetic chains.
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1
    time += max(correlation[2 * stop], 0)
    return float(halves.size / max(time, 1 / np.log10(halves.size)))


def _split(draws: ArrayLike) -> np.ndarray | None:
    """Return each half of each chain as a chain, or None if they are too short."""
    chains = np.asarray(draws, dtype=float)
    if chains.ndim != 2:
        raise ValueError(
            f"draws must have shape (n_chains, n_draws), got {chains.shape}."
        )
    if chains.shape[1] < FEWEST_DRAWS:
        return None
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    ranks = rankdata(chains).reshape(chains.shape)
    return ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """Return the variance within chains, and that of all draws."""
    n = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (n - 1) / n + chains.mean(axis=1).var(ddof=1)


def _scale_reduction(chains: np.ndarray) -> float:
    if not np.ptp(chains, axis=1).any():
        return np.inf if np.ptp(chains) else 1.0
    within, overall = _variances(chains)
    return float(np.sqrt(overall / within))


def _autocorrelation(chains: np.ndarray) -> np.ndarray:
    n = chains.shape[1]
    padded = next_fast_len(2 * n)
    spectrum = rfft(chains - chains.mean(axis=1, keepdims=True), padded)
    covariance = irfft(np.abs(spectrum) ** 2, padded)[:, :n].mean(axis=0) / n
    within, overall = _variances(chains)
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1
    return correlation
