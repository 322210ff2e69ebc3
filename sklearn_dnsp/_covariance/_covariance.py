"""From the scores' products to the errors of any function of the parameters."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np
lazy from scipy import linalg, sparse, stats

# The robust error comes from about so many stretches of the data.
N_BLOCKS = 24
# Columns are *slight* if together they hold this share of one prior's information.
SLIGHT = 0.1


def tapers(centres: np.ndarray) -> sparse.csr_array:
    """Return the weights of cells in windows that overlap by half.

    `centres` has a row for each cell, in units of the distance between windows. The
    squares of a cell's weights add up to 1. Smooth windows, unlike blocks, hardly part
    the scores of one family, which may nearly cancel.
    """
    first, share = np.divmod(centres, 1)
    corners = np.array([*product([0, 1], repeat=centres.shape[1])])[:, None]
    weights = np.cos(np.pi / 2 * (share - corners)).prod(axis=2).ravel()
    windows = (first + corners).reshape(len(weights), -1)
    rows = np.unique(windows, return_inverse=True, axis=0)[1].ravel()
    return sparse.csr_array((weights, (rows, np.resize(range(len(first)), len(rows)))))


def denoised(
    scores: np.ndarray, windows: sparse.csr_array, deviations: np.ndarray
) -> np.ndarray:
    """Merge two chains' scores, by cell and column, as far as they agree.

    Monte Carlo noise must not pass for information. So each direction keeps the share
    of its variance that is not noise, as in generalized least squares. Where the chains
    disagree by chance, they may as well agree by chance, and that much is dropped.
    """
    mean, used = scores.mean(axis=0), np.flatnonzero(deviations)
    if len(scores) == 1 or not len(used):
        return mean
    scale = deviations[used]
    whole, noise = (
        (windows @ own)[:, used] * scale for own in (mean, mean - scores[0])
    )
    total = whole.T @ whole + np.eye(len(used))
    noisy, axes = linalg.eigh(noise.T @ noise, total)
    lost = np.where(noisy * max(noisy[-1], 1) < 1, noisy, 1)
    removed = scale[:, None] * (axes * lost) @ (axes.T @ total) / scale
    mean[:, used] -= mean[:, used] @ removed
    return mean


def capped(
    windowed: np.ndarray, most: np.ndarray, deviations: np.ndarray
) -> np.ndarray:
    """Shrink scores by window, so that their information is within a bound.

    Scores that vary more than the model says would otherwise narrow the intervals.
    Columns with 0 on the diagonal of `most` have no bound.
    """
    if not len(used := np.flatnonzero(deviations * most.diagonal())):
        return windowed
    scale, prior = deviations[used], np.eye(len(used))
    own = windowed[:, used] * scale
    bound = most[np.ix_(used, used)] * np.outer(scale, scale) + prior
    ratios, axes = linalg.eigh(own.T @ own + prior, bound)
    shrunk = windowed.copy()
    shrunk[:, used] = own @ (axes / np.sqrt(ratios.clip(1))) @ (axes.T @ bound) / scale
    return shrunk


class Chunk(NamedTuple):
    """Some columns that are taken to be independent of all others but the shared."""

    columns: np.ndarray
    information: np.ndarray  # of those, and with the shared columns to their right

    def are_slight(self, deviations: np.ndarray) -> np.ndarray:
        """Mark those of which the data say next to nothing. Most trigger masses are."""
        sizes = self.information.diagonal() * deviations[self.columns] ** 2
        is_slight = np.empty(len(sizes), bool)
        is_slight[np.argsort(sizes)] = np.sort(sizes).cumsum() <= SLIGHT
        return is_slight

    def only(self, kept: np.ndarray) -> Chunk:
        """Return the chunk of the marked columns."""
        shared = np.ones(self.information.shape[1] - len(kept), bool)
        rows = self.information[kept]
        return Chunk(self.columns[kept], rows[:, np.append(kept, shared)])


class Information(NamedTuple):
    """What the data say of all columns."""

    chunks: Sequence[Chunk]
    shared: Chunk
    blocks: np.ndarray  # the scores by stretch of the data and column
    totals: np.ndarray  # by column
    diagonal: np.ndarray | float = 0.0  # for the columns that are in no chunk
    overlaps: bool = False  # whether the chunks may say the same of the shared columns

    @classmethod
    def joint(
        cls, windowed: np.ndarray, blocks: np.ndarray, totals: np.ndarray
    ) -> Self:
        """Make a single chunk of the scores by window and column."""
        columns = np.arange(len(totals))
        nothing = Chunk(columns[:0], np.empty((0, 0)))
        return cls([Chunk(columns, windowed.T @ windowed)], nothing, blocks, totals)


class Covariance:
    """The inverse of the information plus a prior's, which is kept in parts.

    `deviations` are the prior's, and 0 holds a parameter fixed.
    """

    def __init__(self, known: Information, deviations: np.ndarray) -> None:
        chunks, shared, self.blocks, self.totals, diagonal, overlaps = known
        scale = deviations[shared.columns]
        whole = shared.information * np.outer(scale, scale)
        left, links, inverses = whole.copy(), [], []
        for columns, information in chunks:
            own = deviations[columns]
            scaled = own[:, None] * information * np.append(own, scale)
            inverse, crossed = _inverse(scaled[:, : len(own)]), scaled[:, len(own) :]
            left -= crossed.T @ inverse @ crossed
            links.append(-own[:, None] * (inverse @ crossed))
            inverses.append(inverse * np.outer(own, own))
        self._shared = _inverse(left)
        # If chunks overlap, `left` understates the shared columns' information. That
        # only widens intervals, but it would blow up steps.
        self._for_steps = _inverse(whole) if overlaps else self._shared

        order = np.concatenate([own.columns for own in (*chunks, shared)])
        entries = np.ones(len(order)), (order, np.arange(len(order)))
        spread = sparse.csr_array(entries, (len(deviations), len(order)))
        self._links = spread @ sparse.csr_array(np.vstack([*links, np.diag(scale)]))
        alone = deviations**2 / (1 + diagonal * deviations**2)
        alone[order] = 0
        joined = sparse.block_diag([*inverses, sparse.coo_array(whole.shape)], "csr")
        self._own = spread @ joined @ spread.T + sparse.diags_array(alone)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Turn columns of scores into the steps that they ask for."""
        linked = self._links @ (self._for_steps @ (self._links.T @ vectors))
        return self._own @ vectors + linked

    def margins(self, slopes: sparse.csr_array, level: float) -> np.ndarray:
        """Return the half-widths of intervals, for functions with these slopes.

        The larger of two counts: that of a true model, and the sandwich's, which takes
        the scores to vary as they do between stretches of the data.
        """
        linked = (slopes @ self._links).toarray()
        variances = (slopes @ self._own).multiply(slopes).sum(axis=1)
        variances += (linked @ self._shared * linked).sum(axis=1)
        robust = ((slopes @ self.times(self.blocks.T)) ** 2).sum(axis=1)
        tail, n_blocks = (1 - level) / 2, len(self.blocks)
        return np.maximum(
            stats.norm.isf(tail) * np.sqrt(variances.clip(0)),
            stats.t.isf(tail, n_blocks) * np.sqrt(robust),
        )


def _inverse(information: np.ndarray) -> np.ndarray:
    """Add the identity, and invert. Negative information counts as 0."""
    values, vectors = np.linalg.eigh(information)
    return (vectors / (1 + values.clip(0))) @ vectors.T
