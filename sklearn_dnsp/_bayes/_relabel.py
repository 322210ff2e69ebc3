"""Puts interchangeable hidden processes into one order across draws."""

import numpy as np
lazy from scipy.optimize import linear_sum_assignment
lazy from scipy.spatial.distance import cdist

from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference._parameters import KERNEL_BLOCKS, NODE_BLOCKS

N_PASSES = 3


def align(graph: Graph, draws: np.ndarray) -> np.ndarray:
    """Return rows of parameters in which like processes match, the fastest first."""
    draws = draws.copy()
    sizes = np.diff(graph.layer_start)
    for layer in range(1, graph.depth + 1):
        edges = graph.edges(layer)
        fully_connected = edges.stop - edges.start == sizes[layer] * sizes[layer - 1]
        if fully_connected and sizes[layer] > 1:
            orders = _match(_traits(graph, draws, layer))
            for values, order in zip(draws, orders, strict=True):
                _reorder(graph, values, layer, order)
    return draws


def _traits(graph: Graph, draws: np.ndarray, layer: int) -> np.ndarray:
    """Describe each draw's processes by their lag, their mass and its spread."""
    n_processes = np.diff(graph.layer_start)[layer]
    mass, shape, rate = (
        draws[:, part][:, graph.edges(layer)].reshape(len(draws), n_processes, -1)
        for part in (graph.mass, graph.shape, graph.rate)
    )
    total = mass.sum(axis=2, keepdims=True)
    log_lag = (mass / total * np.log(shape / rate)).sum(axis=2, keepdims=True)
    return np.concatenate([log_lag, np.log(total) / 2, 3 * np.sqrt(mass / total)], 2)


def _match(traits: np.ndarray) -> np.ndarray:
    """Match each draw to the mean of all, as they were last matched."""
    reference = traits[-1]
    for _ in range(N_PASSES):
        orders = np.array(
            [
                linear_sum_assignment(cdist(reference, own, "sqeuclidean"))[1]
                for own in traits
            ]
        )
        reference = np.take_along_axis(traits, orders[..., None], 1).mean(axis=0)
    return orders[:, np.argsort(reference[:, 0])]


def _reorder(graph: Graph, values: np.ndarray, layer: int, order: np.ndarray) -> None:
    for part in map(graph.block, KERNEL_BLOCKS):
        below = values[part][graph.edges(layer)].reshape(len(order), -1)
        below[:] = below[order]
        if layer < graph.depth:
            above = values[part][graph.edges(layer + 1)].reshape(-1, len(order))
            above[:] = above[:, order]
    for part in map(graph.block, NODE_BLOCKS):
        own = values[part][graph.nodes(layer)]
        own[:] = own[order[: len(own)]]  # Without places, there are no spreads.
