"""How long the windows are whose scores give the information, with hidden layers."""

from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._triggers import TriggerWeights
from sklearn_dnsp._inference.mcmc._config import SweepConfig

from ._cells import Cells
from ._covariance import N_BLOCKS

# Windows are so many times a family's mean lag apart. Processes that explain less than
# the given share of the hidden causes' events do not count.
HOP_IN_LAGS, SLIGHT = 24, 0.02
# Each column that the data bear on needs so many windows.
WINDOWS_PER_COLUMN = 10
MOST_WINDOWS, CELLS_PER_HOP, MOST_CELLS = 2048, 16, 8192


class Windows(NamedTuple):
    """A window must hold a family. But many columns need many windows.

    If both cannot be had, all columns get short windows, and the *slow* ones, whose
    families those cut up, also get long ones.
    """

    n_hops: list[int]  # of the short ones, and of any long ones. None at depth 0.
    cells: Cells

    @classmethod
    def plan(
        cls, config: SweepConfig, triggers: TriggerWeights | None, events: Events
    ) -> Self:
        """Choose them for a model and its data."""
        graph, values, n_hops = config.graph, config.parameters, []
        if graph.depth:
            n_observed, lags = graph.families(values)
            explained = (values[graph.base] * n_observed)[graph.top]
            counts = explained >= min(SLIGHT * explained.sum(), explained.max())
            n_long = events.bounds[-1] / (HOP_IN_LAGS * lags[graph.top][counts].max())
            n_long = int(np.clip(n_long, N_BLOCKS, MOST_WINDOWS))
            n_columns = int(np.count_nonzero(values))
            if triggers is not None:
                by_type = np.bincount(events.codes, minlength=graph.n_types)[:, None]
                n_columns += int(
                    np.sum(triggers.weights * triggers.by_source(by_type) > 1)
                )
            n_short = int(min(WINDOWS_PER_COLUMN * n_columns, MOST_WINDOWS))
            n_hops = (
                [n_short, n_long] if n_short > 2 * n_long else [max(n_short, n_long)]
            )
        n_cells = min(CELLS_PER_HOP * max([N_BLOCKS, *n_hops]), MOST_CELLS)
        return cls(n_hops, Cells(events, n_cells))

    @property
    def hop(self) -> float:
        """The time from one short window to the next."""
        return float(self.cells.events.bounds[-1] / max([1, *self.n_hops]))

    def are_slow(self, lags: np.ndarray) -> np.ndarray:
        """Say which mean lags the short windows cut up."""
        return HOP_IN_LAGS * lags > 2 * self.hop
