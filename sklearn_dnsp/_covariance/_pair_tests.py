"""Score tests of whether a type has children of another."""

import numpy as np

from ._covariance import Chunk


def one_rate_tests(
    chunk: Chunk,
    totals: np.ndarray,
    deviations: np.ndarray,
    pairs: np.ndarray,
    masses: np.ndarray,
) -> np.ndarray:
    """Return a z and a mass by pair and rate, were that rate the pair's only one.

    `pairs` holds each one's columns. The scores are those at masses of zero, less what
    the chunk's other columns could explain. The variance is not the sandwich's, which
    would count it against an influence that its strength varies.
    """
    information, totals = chunk.information, totals[chunk.columns]
    others = np.flatnonzero(~chunk.are_slight(deviations))
    positions, found = chunk.columns.searchsorted(pairs), np.empty((2, *pairs.shape))
    for k, own in enumerate(positions):
        rest = others[(others < own[0]) | (others > own[-1])]
        scale = deviations[chunk.columns[rest], None]
        among = information[rest][:, rest] * scale * scale.T + np.eye(len(rest))
        whole, crossed = information[own][:, own], information[rest][:, own] * scale
        links = np.linalg.solve(among, crossed)
        left = whole - crossed.T @ links
        plain = totals[own] + whole @ masses[k]
        score = totals[own] - totals[rest] @ (scale * links) + left @ masses[k]
        variances, most = (np.maximum(m.diagonal(), 1e-100) for m in (left, whole))
        # With few events, allowing for the others can leave a variance near 0.
        found[0, k] = np.minimum(score / np.sqrt(variances), plain / np.sqrt(most))
        found[1, k] = score / variances
    return found
