"""Which hidden event each observed event descends from, draw by draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._states import NO_PARENT, States


def ancestors(states: States, graph: Graph, layer: int) -> np.ndarray:
    """Return the position of each observed event's ancestor in a layer, or NO_PARENT.

    The states are draws for one sequence. The result is by state and event, and its
    events run by type, then time, as in the states.
    """
    n_events = states.counts[0, : graph.n_types].sum()
    totals = states.counts.sum(axis=1)
    positions = (np.cumsum(totals) - totals)[:, None] + np.arange(n_events)
    parents = np.append(states.parent_positions(graph), NO_PARENT)
    for _ in range(layer):
        positions = parents[positions]  # NO_PARENT reads the last entry.
    return positions


def parentless_probability(chains: Sequence[States], graph: Graph) -> np.ndarray:
    """Return the share of states in which an observed event has no hidden parent."""
    orphaned = [s.edge[ancestors(s, graph, 0)] == NO_PARENT for s in chains]
    return np.vstack(orphaned).mean(axis=0)


class Descendants(NamedTuple):
    """The hidden events of one layer that have observed descendants, in many draws."""

    member_of: np.ndarray  # By draw and observed event: its family, or NO_PARENT.
    draw: np.ndarray  # By family, like the rest.
    process: np.ndarray
    time: np.ndarray
    place: np.ndarray = np.empty((0, 0))  # Only `find` gives this.

    @classmethod
    def find(
        cls, chains: Sequence[States], graph: Graph, layer: int, max_draws: int
    ) -> Descendants:
        """Collect families from evenly spaced states of each chain."""
        parts = []
        n_families = n_draws = 0
        for states in chains:
            step = -(-len(states.counts) * len(chains) // max_draws)
            positions = ancestors(states, graph, layer)[::step]
            born = positions != NO_PARENT
            heads, family = np.unique(positions[born], return_inverse=True)
            member_of = np.full(positions.shape, NO_PARENT, np.int32)
            member_of[born] = family + n_families
            state, node = (owner[heads] for owner in states.owners())
            process = node - graph.layer_start[layer]
            place = states.place[heads] if graph.n_dims else np.empty((0, 0))
            draw = n_draws + state // step
            parts.append((member_of, draw, process, states.time[heads], place))
            n_families, n_draws = n_families + len(heads), n_draws + len(positions)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))
