"""Cuts the state of one long sequence into blocks that can be swept side by side.

A family tree belongs to the block in which its top event lies, unless it has an
observed descendant beyond that block. Then it is *frozen*. Given the frozen trees and
the top rates, the blocks are independent, so sweeping each is an exact Gibbs step. A
block's window runs on to the sequence's end, since its trees have no child there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._inference._graph import Graph

from ._states import NO_PARENT, States


class Block(NamedTuple):
    """Some of a sequence's trees, with times that count from `start`."""

    states: States
    start: float
    observed: np.ndarray  # the positions of its observed events in the whole state

    def given(
        self, baseline: Baseline, triggered: np.ndarray, mapped: np.ndarray
    ) -> States:
        """Return its states, with its own part of these fields of the whole."""
        triggered, mapped = (
            own[self.observed] if len(own) else own for own in (triggered, mapped)
        )
        clocks = baseline.clocks_for_core(self.states.clocks)
        return self.states._replace(triggered=triggered, mapped=mapped, **clocks)


def cut(whole: States, graph: Graph, cuts: np.ndarray) -> list[Block]:
    """Return the blocks between sorted times, and last the frozen trees."""
    [duration], [clock] = whole.duration, whole.clocks
    # On this grid, times count from a block's start without rounding.
    grid = np.spacing(duration)
    starts = np.append(0, np.floor(cuts / grid) * grid)
    parents, node = whole.parent_positions(graph), whole.owners()[1]
    block = _assign(whole, graph, parents, starts)
    order = np.argsort(block, kind="stable")
    cells = block.astype(int) * graph.n_nodes + node
    counts = np.bincount(cells, minlength=(len(starts) + 1) * graph.n_nodes)
    renumbered = _renumbered(parents, order, counts)
    by_block = counts.astype(np.int32).reshape(-1, graph.n_nodes)
    lengths = [*np.diff(starts, append=np.append(whole.open_until, duration)[0]), 0.0]
    members = np.split(order, by_block.sum(axis=1).cumsum()[:-1])
    return [
        Block(
            States(
                np.array([duration - start]),
                own[None],
                whole.time[events] - start,
                whole.size[events],
                whole.edge[events],
                renumbered[events],
                (clock.since(start),),
                place=whole.place[events] if graph.n_dims else whole.place[:0],
                open_until=np.array([length]),
            ),
            start,
            events[: own[: graph.n_types].sum()],
        )
        for start, length, own, events in zip(
            [*starts, 0.0], lengths, by_block, members, strict=True
        )
    ]


def join(blocks: Sequence[Block], whole: States, graph: Graph) -> States:
    """Undo `cut`. `whole` is any state of the same sequence."""

    def column(name: str) -> np.ndarray:
        return np.concatenate([getattr(block.states, name) for block in blocks])

    stacked = whole._replace(
        counts=column("counts"), edge=column("edge"), parent=column("parent")
    )
    owner, node = stacked.owners()
    time = column("time") + np.array([block.start for block in blocks])[owner]
    # Observed events go back to their own positions, even if their times are tied.
    keys = time.copy()
    keys[node < graph.n_types] = np.concatenate([block.observed for block in blocks])
    order, counts = np.lexsort((keys, node)), stacked.counts.sum(axis=0, dtype=np.int32)
    return whole._replace(
        counts=counts[None],
        time=time[order],
        size=column("size")[order],
        edge=stacked.edge[order],
        parent=_renumbered(stacked.parent_positions(graph), order, counts)[order],
        place=column("place")[order] if graph.n_dims else whole.place,
    )


def _assign(
    whole: States, graph: Graph, parents: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Return each event's block, or the number of blocks if it is frozen."""
    above = np.where(parents == NO_PARENT, np.arange(len(parents)), parents)
    roots = above
    for _ in range(graph.depth - 1):
        roots = above[roots]
    own = (starts.searchsorted(whole.time, "right") - 1).astype(np.int16)
    observed = slice(whole.counts[0, : graph.n_types].sum())
    observed_roots = roots[observed]
    crosses_cut = own[observed] != own[observed_roots]
    own[observed_roots[crosses_cut]] = len(starts)
    return own[roots]


def _renumbered(
    parents: np.ndarray, order: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return each parent's index in its process, once events stand in this order."""
    index = np.full(len(order) + 1, NO_PARENT, np.int32)
    index[order] = np.arange(len(order)) - np.repeat(counts.cumsum() - counts, counts)
    return index[parents]  # NO_PARENT reads the last entry.
