"""The base class of the posteriors for sequences and for point patterns."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._draws import ChainDraws, acceptance_rates
from sklearn_dnsp._inference.mcmc._rhat import effective_size, r_hat
from sklearn_dnsp._inference.mcmc._states import NO_PARENT, States
from sklearn_dnsp._inference.summaries._ancestry import ancestors
from sklearn_dnsp._state import VersionedState
from sklearn_dnsp._utils._checks import as_count


class BasePosterior(VersionedState):
    """The draws of several Markov chains over the hidden events of one sample."""

    def __init__(self, graph: Graph, chains: Sequence[ChainDraws]) -> None:
        self._graph, self._chains = graph, chains
        self._states = [chain.states for chain in chains]
        counts = np.concatenate([chain.counts for chain in chains], dtype=np.int64)
        self.n_draws, self.n_chains = len(counts), len(chains)
        self.hidden_counts = [
            counts[:, graph.nodes(layer)] for layer in range(1, graph.depth + 1)
        ]
        self.log_likelihood = np.concatenate([c.log_likelihood for c in chains])
        self.acceptance_rates = acceptance_rates(chains)

    @cached_property
    def mixing(self) -> pd.DataFrame:
        """The ``mean``, ``ess`` and ``r_hat`` of the log-likelihood and of each count.

        These are the bulk effective sample size and the rank-normalised split R-hat.
        Both are NaN if a chain has under four draws.
        """
        series = {"log_likelihood": self.log_likelihood}
        for layer, counts in enumerate(self.hidden_counts, start=1):
            for process, column in enumerate(counts.T):
                series[f"layer{layer}_count[{process}]"] = column
        rows = []
        for values in series.values():
            by_chain = self._split_by_chain(values)
            rows.append((values.mean(), effective_size(by_chain), r_hat(by_chain)))
        return pd.DataFrame(rows, list(series), ["mean", "ess", "r_hat"])

    def _split_by_chain(self, values: np.ndarray) -> np.ndarray:
        """Reshape concatenated draws to (chain, draw), truncated to the shortest."""
        lengths = [len(chain.counts) for chain in self._chains]
        starts = np.cumsum(lengths) - lengths
        return values[starts[:, None] + np.arange(min(lengths))]

    def _check_hidden_layer(self, layer: int | None) -> int:
        """Return the number of a hidden layer, which by default is the top one."""
        depth = self._graph.depth
        if depth == 0:
            raise ValueError("The model has no hidden layer. Fit one with depth=1.")
        return depth if layer is None else as_count(layer, "layer", high=depth)

    def _list_hidden_events(
        self,
        layer: int | None,
        is_in_window: Callable[[States], np.ndarray],
        get_columns: Callable[[States, np.ndarray, np.ndarray], dict[str, Any]],
        counted: np.ndarray | slice = slice(None),
    ) -> pd.DataFrame:
        """List a layer's events that are in the window or have `counted` descendants.

        `get_columns` takes a chain's states, the mask of the listed events, and their
        numbers of such descendants.
        """
        layer = self._check_hidden_layer(layer)
        nodes, first_draw, tables = self._graph.nodes(layer), 0, []
        for chain in self._chains:
            states = chain.states
            state, node = states.owners()
            roots = ancestors(states, self._graph, layer)[:, counted]
            n_observed = np.bincount(roots[roots != NO_PARENT], minlength=len(node))
            listed = (node >= nodes.start) & (node < nodes.stop)
            listed &= is_in_window(states) | (n_observed > 0)
            columns = {
                "draw": first_draw + state[listed] * chain.stride,
                "process": node[listed] - nodes.start,
                **get_columns(states, listed, n_observed[listed]),
            }
            tables.append(pd.DataFrame(columns))
            first_draw += len(chain.counts)
        return pd.concat(tables, ignore_index=True)
