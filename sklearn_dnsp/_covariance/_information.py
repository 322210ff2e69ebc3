"""From the scores to the information, whole or type by type."""

from itertools import product

import numpy as np

from sklearn_dnsp._utils._progress import count

from ._covariance import N_BLOCKS, Chunk, Information, capped, denoised, tapers
from ._pair_tests import one_rate_tests
from ._scores import Part, Scores

# Beyond so many columns, those of each type are taken apart, and slight ones left out.
MOST_JOINT = 1000


def gather(scores: Scores) -> tuple[list[Information], np.ndarray]:
    """Return the information for each length of window, and the tests of all pairs."""
    gatherer = _Gatherer(scores)
    is_small = len(scores.deviations) <= MOST_JOINT
    if is_small and scores.windows.n_hops:
        return gatherer.jointly(), gatherer.tests
    return gatherer.by_type(keeps_slight=is_small), gatherer.tests


class _Gatherer:
    """Keeps the sums of each part of the scores, as that passes."""

    def __init__(self, scores: Scores) -> None:
        self._scores, self._deviations = scores, scores.deviations
        n_cells, n_columns = scores.windows.cells.n, len(scores.deviations)
        centres = (np.arange(n_cells)[:, None] + 0.5) / n_cells
        self._by_block = tapers(centres * N_BLOCKS)
        self._by_window = [tapers(centres * n) for n in scores.windows.n_hops]
        self._blocks = np.empty((N_BLOCKS + 1, n_columns))
        self._totals = np.empty(n_columns)
        self.tests = np.empty((2, *scores.trigger_columns.shape))

    def jointly(self) -> list[Information]:
        parts = [self._scores.shared(), *self._scores.by_type()]
        whole = np.empty((*parts[0].by_cell.shape[:2], len(self._totals)))
        for part in parts:
            whole[..., part.columns] = part.by_cell
        windowed = self._windowed(np.arange(len(self._totals)), whole)
        for own, part in product(windowed, parts):
            own[:, part.columns] = self._capped(part, own[:, part.columns])
        found = [Information.joint(own, self._blocks, self._totals) for own in windowed]
        for code in range(len(parts) - 1):
            self._test(code, found[0].chunks[0])
        return found

    def by_type(self, keeps_slight: bool) -> list[Information]:
        """With no hidden layer there are no windows, and the events' sums serve."""
        shared = self._scores.shared()
        others = self._within_bounds(shared)
        in_shared = [own.T @ own for own in others] or [shared.information]
        chunks: list[list[Chunk]] = [[] for _ in in_shared]
        diagonals = np.zeros((len(in_shared), len(self._totals)))
        for code, part in enumerate(self._scores.by_type()):
            pairs = zip(self._within_bounds(part), others, strict=True)
            found = [a.T @ np.hstack([a, b]) for a, b in pairs] or [part.information]
            self._test(code, Chunk(part.columns, found[0]))
            for k, information in enumerate(found):
                diagonals[k, part.columns] = information.diagonal()
                own = Chunk(part.columns, information)
                chunks[k].append(
                    own.only(keeps_slight | ~own.are_slight(self._deviations))
                )
        sums, overlaps = (self._blocks, self._totals), bool(others)
        return [
            Information(own, Chunk(shared.columns, rest), *sums, diagonal, overlaps)
            for own, rest, diagonal in zip(chunks, in_shared, diagonals, strict=True)
        ]

    def _windowed(self, columns: np.ndarray, by_chain: np.ndarray) -> list[np.ndarray]:
        shortest = [*self._by_window, self._by_block][0]
        by_cell = denoised(by_chain, shortest, self._deviations[columns])
        self._blocks[:, columns] = self._by_block @ by_cell
        self._totals[columns] = by_cell.sum(axis=0)
        return [weights @ by_cell for weights in self._by_window]

    def _capped(self, part: Part, windowed: np.ndarray) -> np.ndarray:
        return capped(windowed, part.information, self._deviations[part.columns])

    def _within_bounds(self, part: Part) -> list[np.ndarray]:
        windowed = self._windowed(part.columns, part.by_cell)
        return [self._capped(part, own) for own in windowed]

    def _test(self, code: int, chunk: Chunk) -> None:
        if triggers := self._scores.triggers:
            pairs, masses = self._scores.trigger_columns[code], triggers.masses[code]
            self.tests[:, code] = one_rate_tests(
                chunk, self._totals, self._deviations, pairs, masses
            )
        count("type")
