"""The scores of the hidden layers that sequences and point patterns have in common."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import digamma

from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._states import NO_PARENT, States
from sklearn_dnsp._model._brood import mean_size

# The standard deviation of the log of a parameter, where the data say nothing of it.
VAGUE = 1.5


class Broods:
    """Gathers the scores of some states, by cell and by the log of each parameter.

    `cells` has the cell of each event, and a family's scores go to that of its top
    event. Sizes are integrated out.
    """

    def __init__(
        self, graph: Graph, values: np.ndarray, states: States, cells: np.ndarray
    ) -> None:
        self._graph, self._values, self._states = graph, values, states
        self._parts: list[Sequence[np.ndarray]] = []
        self.state, self.node = states.owners()
        self.hidden = np.flatnonzero(self.node >= graph.n_types)
        self.tops = self.hidden[self.node[self.hidden] >= graph.top.start]
        self.children = np.flatnonzero(states.edge != NO_PARENT)
        self.edges = states.edge[self.children]
        self.parents = states.parent_positions(graph)[self.children]
        self.cells = cells.copy()
        for _ in range(graph.depth):
            self.cells[self.children] = self.cells[self.parents]
        self.add(self.children, graph.mass.start + self.edges, 1.0)
        self.add(self.tops, graph.base.start + self.node[self.tops], 1.0)
        if graph.n_dims:
            nodes = graph.spread_of[graph.parent[self.edges]]
            offsets = states.place[self.children] - states.place[self.parents]
            squares = (offsets**2).sum(axis=1) / values[graph.spread][nodes] ** 2
            self.add(self.children, graph.spread.start + nodes, squares - graph.n_dims)

    def add(
        self, events: np.ndarray, columns: np.ndarray, scores: np.ndarray | float
    ) -> None:
        """Add scores in the cells of some events."""
        self._parts.append(np.broadcast_arrays(self.cells[events], columns, scores))

    def sizes(self, masses: np.ndarray) -> np.ndarray:
        """Return each hidden event's mean size, and add the scores of their variances.

        `masses` are their mean numbers of children inside the window, at size 1.
        """
        n = np.bincount(self.parents, minlength=len(self.node))[self.hidden]
        columns = self._graph.dispersion.start + self.node[self.hidden]
        sizes = mean_size(n, masses, self._values[columns])
        varies = self._values[columns] > 0
        scores = dispersion_scores(
            n[varies], masses[varies], self._values[columns[varies]]
        )
        self.add(self.hidden[varies], columns[varies], scores)
        return sizes

    def total(self, n_cells: int) -> sparse.csr_array:
        """Return the sum of all that was added."""
        cells, columns, scores = map(np.concatenate, zip(*self._parts, strict=True))
        return sparse.csr_array(
            (scores, (cells, columns)), (n_cells, len(self._values))
        )


def dispersion_scores(
    n: np.ndarray, mean: np.ndarray, dispersion: np.ndarray
) -> np.ndarray:
    """Return those of negative binomial counts, in the log of the dispersion."""
    shape = 1 / dispersion
    logs = np.log1p(dispersion * mean) - digamma(shape + n) + digamma(shape)
    return shape * logs + (n - mean) / (1 + dispersion * mean)


def descendants_slopes(graph: Graph, values: np.ndarray) -> np.ndarray:
    """Return those of the log of the hidden causes' observed events."""
    slopes, rates = np.zeros(len(values)), graph.event_rates(values)
    below = graph.families(values)[0]
    slopes[graph.mass] = rates[graph.parent] * values[graph.mass] * below[graph.child]
    slopes[graph.part("top_rate")] = (rates * below)[graph.top]
    return slopes / (slopes[graph.base].sum() or 1)


def column_owners(graph: Graph) -> np.ndarray:
    """Return the one type that each parameter bears on, or -1."""
    low, high = np.full(graph.n_nodes, graph.n_types), np.full(graph.n_nodes, -1)
    low[: graph.n_types] = high[: graph.n_types] = np.arange(graph.n_types)
    for _ in range(graph.depth):
        np.minimum.at(low, graph.parent, low[graph.child])
        np.maximum.at(high, graph.parent, high[graph.child])
    by_node, owners = np.where(low == high, low, -1), np.full(graph.n_parameters, -1)
    for block in graph.mass, graph.shape, graph.rate:
        owners[block] = by_node[graph.child]
    owners[graph.base] = owners[graph.dispersion] = by_node
    return owners
