"""The rows of a table of intervals: functions of the parameters, with their slopes."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_dnsp._inference._graph import Graph

from ._covariance import Covariance

# An interval in the log reaches no farther than this.
FARTHEST = 50


class Steps(NamedTuple):
    """Ways from a fit, by column."""

    newton: np.ndarray
    pruning: np.ndarray  # from there, to a model with fewer trigger masses

    @classmethod
    def of(cls, covariance: Covariance) -> Self:
        """Return those with no pruning."""
        newton = covariance.times(covariance.totals)
        return cls(newton, np.zeros(len(newton)))


class Rows(NamedTuple):
    """Estimates, with their slopes by column. Those `in_logs` have the log's slopes."""

    names: Sequence[str]
    estimates: np.ndarray
    slopes: sparse.csr_array
    in_logs: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)
    step_slopes: np.ndarray | None = None  # if a step moves them otherwise

    @classmethod
    def of_columns(
        cls,
        names: Sequence[str],
        estimates: np.ndarray,
        columns: np.ndarray,
        n_columns: int,
        weights: np.ndarray | float = 1.0,
        **more: Any,
    ) -> Self:
        """Return weighted sums. `columns` has one or a row of them for each name."""
        rows = np.repeat(np.arange(len(names)), columns.size // max(len(names), 1))
        entries = (
            np.broadcast_to(weights, columns.shape).ravel(),
            (rows, columns.ravel()),
        )
        slopes = sparse.csr_array(entries, (len(names), n_columns))
        return cls(names, estimates, slopes, **more)

    @classmethod
    def of_graph(
        cls, graph: Graph, values: np.ndarray, labels: np.ndarray, n_columns: int
    ) -> Self:
        """Return the parameters that are in use."""
        used, columns = np.flatnonzero(values > 0), np.arange(len(values))
        if graph.n_dims:
            columns[graph.spread] = graph.spread.start + graph.spread_of
        names = graph.parameter_names(labels)[used].tolist()
        return cls.of_columns(
            names, values[used], columns[used], n_columns, in_logs=True
        )

    @classmethod
    def of_shares(
        cls, parts: Sequence[str], counts: np.ndarray, slopes: np.ndarray
    ) -> Self:
        """Take each part's events, and the slopes of those. Hidden causes come last."""
        shares, slopes = counts / (counts.sum() or 1), slopes / (counts.sum() or 1)
        relative = sparse.csr_array(slopes - np.outer(shares, slopes.sum(axis=0)))
        # A step leaves the events as they are, so hidden causes get the rest.
        moves = np.vstack([slopes[:-1], -slopes[:-1].sum(axis=0)])
        names = [f"share[{part}]" for part in parts]
        return cls(
            names, shares, relative, False, (0, 1), moves if counts[-1] else None
        )

    def table(
        self,
        covariances: Sequence[Covariance],
        steps: Steps,
        level: float,
        more: np.ndarray | float = 0.0,
    ) -> pd.DataFrame:
        """Return intervals by the widest of the `covariances`, with `more` margin.

        A fit has a bias, from its priors and from where it stopped. So an interval lies
        around the end of Newton's step. It also holds the estimate, and what pruning
        would leave.
        """
        margins = np.max([own.margins(self.slopes, level) for own in covariances], 0)
        margins = np.hypot(margins, more)
        slopes = self.slopes if self.step_slopes is None else self.step_slopes
        centres, pruning = slopes @ steps.newton, slopes @ steps.pruning
        down = np.minimum(centres - margins + pruning.clip(max=0), 0)
        up = np.maximum(centres + margins + pruning.clip(min=0), 0)
        lower, upper = (
            self.estimates * np.exp(own.clip(-FARTHEST, FARTHEST))
            if self.in_logs
            else self.estimates + own
            for own in (down, up)
        )
        columns = {"estimate": self.estimates, "lower": lower, "upper": upper}
        index = pd.Index(self.names, dtype=str, name="parameter")
        return pd.DataFrame(columns, index).clip(*self.bounds)
