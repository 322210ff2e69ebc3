"""The states of Markov chains, as flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._baseline._events import Events, TopEvents
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._data._clock import Clock
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._state import check_lengths

NO_PARENT = -1
_NONE = np.empty(0)


class States(NamedTuple):
    """The events of several sequences, or of several draws for one sequence.

    Events run by state, then node, then time, and include the observed ones. An
    event's parent is an edge, and an index among the events of that edge's parent.

    No sweep changes `clocks`, `triggered` or `mapped`, and the draws for one sequence
    share them.
    """

    duration: np.ndarray
    counts: np.ndarray  # int32, by state and node
    time: np.ndarray
    size: np.ndarray
    edge: np.ndarray  # int32
    parent: np.ndarray  # int32
    clocks: tuple[Clock, ...] = (Clock(),)  # by state, if the core needs them
    triggered: np.ndarray = np.empty(0)  # the intensity, by observed event, if any
    place: np.ndarray = np.empty((0, 0))
    mapped: np.ndarray = np.empty(0)  # Likewise, the other factors on the background.
    open_until: np.ndarray = np.empty(0)  # by state, if top events stop before the end
    top_clocks: tuple[Clock, ...] = ()  # if the top rates have other steps

    @classmethod
    def observed(
        cls,
        sequences: Sequence[Encoded],
        graph: Graph,
        baseline: Baseline,
        at_events: bool = True,
    ) -> States:
        """Return states with no hidden events yet, and the baseline `at_events`."""
        n = len(sequences)
        lengths = [len(sequence.times) for sequence in sequences]
        cells = np.repeat(np.arange(n) * graph.n_nodes, lengths)
        cells += np.concatenate([sequence.codes for sequence in sequences])
        counts = np.bincount(cells, minlength=n * graph.n_nodes).astype(np.int32)
        times = np.concatenate([sequence.times for sequence in sequences])
        orphans = np.full(len(times), NO_PARENT, np.int32)
        order = np.argsort(cells, kind="stable")
        triggered, mapped = (
            own[order] if len(own) else own
            for own in (
                baseline.for_core(Events(sequences)) if at_events else [_NONE] * 2
            )
        )
        return cls(
            np.array([sequence.duration for sequence in sequences]),
            counts.reshape(n, graph.n_nodes),
            times[order],
            np.ones(len(times)),
            orphans,
            orphans,
            triggered=triggered,
            place=np.vstack([own.located for own in sequences])[order],
            mapped=mapped,
            **baseline.clocks_for_core([own.clock for own in sequences]),
        )

    def check_structure(self, graph: Graph) -> None:
        """Raise a ValueError for stored arrays that the core could not index safely."""
        if self.counts.shape != (len(self.duration), graph.n_nodes):
            raise ValueError(f"counts has the wrong shape {self.counts.shape}.")
        names = ["time", "size", "edge", "parent"] + ["place"] * bool(graph.n_dims)
        check_lengths(self.counts.sum(), **{k: getattr(self, k) for k in names})
        has_parent = self.edge != NO_PARENT
        state, node = (index[has_parent] for index in self.owners())
        edge, parent = self.edge[has_parent], self.parent[has_parent]
        if (edge < 0).any() or (graph.child[edge] != node).any():
            raise ValueError("edge does not match the model's edges.")
        if ((parent < 0) | (parent >= self.counts[state, graph.parent[edge]])).any():
            raise ValueError("parent is out of range.")

    def owners(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each event's state and node."""
        cells = np.repeat(np.arange(self.counts.size), self.counts.ravel())
        return np.divmod(cells, self.counts.shape[1])

    def parentless(self, graph: Graph) -> np.ndarray:
        """Say of each observed event whether it has no hidden parent."""
        observed = np.tile(np.arange(graph.n_nodes) < graph.n_types, len(self.counts))
        return self.edge[np.repeat(observed, self.counts.ravel())] == NO_PARENT

    def top_events(self, graph: Graph) -> TopEvents:
        """Return the top events, whose owners are these states."""
        state, node = self.owners()
        process, fertile = node - graph.top.start, np.empty(0, int)
        if graph.n_dims:
            parents = self.parent_positions(graph)
            fertile = np.unique(parents[parents != NO_PARENT])
        own, fertile = process >= 0, fertile[process[fertile] >= 0]
        timed = state[own], process[own], self.time[own]
        return TopEvents(*timed, process[fertile], self.place[fertile])

    def parent_positions(self, graph: Graph) -> np.ndarray:
        """Return the position of each event's parent in these arrays, or NO_PARENT."""
        counts = self.counts.ravel().astype(np.int64)
        first = (np.cumsum(counts) - counts).reshape(self.counts.shape)
        state = np.repeat(np.arange(len(self.counts)), self.counts.sum(axis=1))
        positions = np.full(len(state), NO_PARENT)
        born = self.edge != NO_PARENT
        positions[born] = (
            first[state[born], graph.parent[self.edge[born]]] + self.parent[born]
        )
        return positions


def positions_in_states(sequence: Encoded) -> np.ndarray:
    """Return the `positions` in the order of a state's observed events."""
    return sequence.positions[np.argsort(sequence.codes, kind="stable")]
