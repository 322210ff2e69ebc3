"""Starting values of the hidden layers. They decide which optimum is found."""

from collections.abc import Sequence

import numpy as np

from sklearn_dnsp._inference._graph import Graph

from ._delays import DelayedGroup
from ._scales import DataScales, scattered
from ._settings import ModelOptions

# Real bursts begin at once and fade slowly, and vary much in size, most at the top.
SHAPE, SIZE_DISPERSION, TOP_SIZE_DISPERSION, RATE_DISPERSION = 0.6, 1.0, 3.0, 0.2
# A delayed group's cause comes so many jitters before its first type.
LEAD_IN_JITTERS = 4
# It starts with this weight on the other types, where other processes have about 1.
OUTSIDER = 0.01


def starting_values(
    graph: Graph,
    scales: DataScales,
    options: ModelOptions,
    background: np.ndarray,
    hidden_rates: np.ndarray,
    groups: Sequence[DelayedGroup] = (),
    number: int = 0,
) -> np.ndarray:
    """Spread the top processes over time scales, and make the layers below fast.

    Hidden causes explain `hidden_rates` of each type. The first top processes serve the
    `groups`. Each `number` gives other time scales, and other shares of the types.
    """
    values = np.zeros(graph.n_parameters)
    values[graph.part("background")] = options.background * background
    if graph.depth == 0:
        return values
    top, n_free = graph.top, graph.n_top - len(groups)
    # Each of the others has its own stretch of the logarithmic range.
    ranks = np.arange(-len(groups), n_free) + scattered(1, number)
    ranks = ranks.clip(0) / max(n_free, 1)
    shortest, short, long = scales.lags
    lags = np.full(graph.n_nodes, short)
    lags[graph.nodes(1)], lags[top] = shortest, short * (long / short) ** ranks
    values[graph.shape] = SHAPE
    values[graph.rate] = SHAPE / lags[graph.parent]

    broods = np.ones(graph.n_nodes)
    broods[top] = 1 + np.sqrt(lags[top] * hidden_rates.sum())
    if graph.n_dims:
        values[graph.spread] = _first_spreads(graph, scales, ranks)
    if options.vary_sizes:
        values[graph.part("size_dispersion")] = SIZE_DISPERSION
        values[graph.dispersion][top] = TOP_SIZE_DISPERSION
    if options.vary_rates:
        values[graph.rate_dispersion] = RATE_DISPERSION
    # Uneven shares let processes that are otherwise alike take different roles.
    shares = 0.5 + scattered(graph.n_edges, number * graph.n_edges)
    for node, group in enumerate(groups, start=top.start):
        _serve_group(graph, node, group, values, shares)
        broods[node] = len(group.codes) / 2
    if graph.depth > 1:
        # Half of the lowest layer's brood goes to the next, lest that do nothing.
        broods[graph.nodes(1)] /= 2
        broods[graph.nodes(2)] *= 2
    _set_flows(graph, hidden_rates, broods, shares, values)
    return values


def can_serve_groups(graph: Graph) -> bool:
    """Say whether each edge from a top process leads to one type."""
    n_lower = graph.edges(graph.depth).start
    return graph.depth > 0 and n_lower == (graph.depth - 1) * graph.n_types


def _serve_group(
    graph: Graph, node: int, group: DelayedGroup, values: np.ndarray, shares: np.ndarray
) -> None:
    edges = np.flatnonzero(graph.parent == node)
    lags = group.delays + LEAD_IN_JITTERS * group.jitter
    # A broad kernel can still find a member that the search has missed.
    lag, deviation = np.full((2, len(edges)), lags.max() / 2)
    lag[group.codes], deviation[group.codes] = lags, group.jitter
    values[graph.shape][edges] = (lag / deviation) ** 2
    values[graph.rate][edges] = lag / deviation**2
    values[graph.dispersion][node] *= 0.1
    shares[edges] = OUTSIDER
    shares[edges[group.codes]] = 1 / OUTSIDER


def _set_flows(
    graph: Graph,
    hidden_rates: np.ndarray,
    broods: np.ndarray,
    shares: np.ndarray,
    values: np.ndarray,
) -> None:
    """Share each process's rate out among its parents, from the bottom up."""
    rates = np.zeros(graph.n_nodes)
    rates[graph.nodes(0)] = hidden_rates
    for layer in range(1, graph.depth + 1):
        edges = graph.edges(layer)
        parent, child, own = graph.parent[edges], graph.child[edges], shares[edges]
        flows = rates[child] * own / np.bincount(child, own)[child]
        rates += np.bincount(parent, flows, graph.n_nodes) / broods
        values[graph.mass][edges] = flows / rates[parent]
    values[graph.base][graph.top] = rates[graph.top]


def _first_spreads(graph: Graph, scales: DataScales, ranks: np.ndarray) -> np.ndarray:
    """Make a slower top process a wider one. `ranks` run from 0 to 1."""
    narrowest, narrow, wide = scales.spreads
    spreads = np.full(graph.n_nodes, narrow)
    spreads[graph.nodes(0)], spreads[graph.nodes(1)] = 0, narrowest
    spreads[graph.top] = narrow * (wide / narrow) ** ranks
    return spreads
