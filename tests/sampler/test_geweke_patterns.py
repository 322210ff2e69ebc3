"""The joint-distribution test of Geweke (2004), for the sampler of patterns."""

from functools import cache

import numpy as np
import pytest
from monte_carlo import mean_and_error, z_limit

from sklearn_dnsp import SpatialDNSPModel
from sklearn_dnsp._core.pattern_sampler import Chain
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp.patterns._covariates import Raster
from sklearn_dnsp.patterns._domain import Terrain
from sklearn_dnsp.patterns._geometry import Window
from sklearn_dnsp.patterns._sampler import Config, Points, as_states
from sklearn_dnsp.patterns._simulation import Layer, draw_observed, simulate

WINDOW = Window.of([[0, 0], [1.2, 0], [0.8, 0.5], [1, 1], [0, 0.9]])
_X, _Y = np.mgrid[0.05:1.2:0.1, 0.05:1:0.1].reshape(2, -1)
_RASTER = Raster.of({"x": _X, "y": _Y, "z": np.cos(9 * _X) + _Y}, WINDOW)
DOMAIN = Terrain(WINDOW, _RASTER, _RASTER.columns["z"].clip(0) * 1.5)
N_PATTERNS, N_ROUNDS = 1000, 3
MOVES = ["flip", "swap", "shift", "birth_death"]


def make_model(depth):
    return SpatialDNSPModel(
        [1.5, 1],
        [[[2, 0.5], [0.4, 1.5]], [[0.9, 0], [0.5, 0.8]]][:depth],
        [[0.07, 0.12], [0.1, 0.15]][:depth],
        background=[0.5, 0],
        size_dispersion=[[0.5, 0], [0, 1]][:depth],
    )


def make_config(depth, **moves):
    return Config.of_model(make_model(depth), 2, Moves(**moves))


def convert_to_points(layers, graph, n_patterns):
    """Return each pattern's state."""
    lengths = [len(layer.size) for layer in layers]
    pattern, node, location, size, parent_index = map(
        np.concatenate, zip(*layers, strict=True)
    )
    node += np.repeat(graph.layer_start[:-1], lengths)
    has_parent, group = parent_index >= 0, pattern * graph.n_nodes + node
    parent_index = (parent_index + np.repeat(np.cumsum(lengths), lengths))[has_parent]
    order, counts = (
        np.argsort(group, kind="stable"),
        np.bincount(group, minlength=n_patterns * graph.n_nodes),
    )
    rank = np.argsort(order) - (np.cumsum(counts) - counts)[group]
    edge_between = np.zeros((graph.n_nodes, graph.n_nodes), int)
    edge_between[graph.parent, graph.child] = np.arange(graph.n_edges)
    edge, parent = np.full((2, len(size)), -1, np.int32)
    edge[has_parent], parent[has_parent] = (
        edge_between[node[parent_index], node[has_parent]],
        rank[parent_index],
    )
    counts = counts.astype(np.int32).reshape(n_patterns, -1)
    cuts = counts.sum(axis=1).cumsum()[:-1]
    return list(
        map(
            Points,
            counts,
            *(
                np.split(column[order], cuts)
                for column in (location, size, edge, parent)
            ),
            strict=True,
        )
    )


def get_hidden_layers(draws, graph):
    states, layers = as_states(draws), []
    (pattern, node), parent_index = states.owners(), states.parent_positions(graph)
    index = np.zeros(len(node), int)
    for layer in range(graph.depth, 0, -1):
        nodes = graph.nodes(layer)
        rows = np.flatnonzero((nodes.start <= node) & (node < nodes.stop))
        index[rows] = np.arange(len(rows))
        parent = np.where(parent_index[rows] < 0, -1, index[parent_index[rows]])
        layers.insert(
            0,
            Layer(
                pattern[rows],
                node[rows] - nodes.start,
                states.place[rows],
                states.size[rows],
                parent,
            ),
        )
    return layers


def compute_statistics(draws, graph):
    """Return sums over each process's events, with a row for each pattern."""
    states = as_states(draws)
    (pattern, node), parent_index = states.owners(), states.parent_positions(graph)
    has_parent, inside = parent_index >= 0, WINDOW.contains(states.place)
    n_children = np.bincount(parent_index[has_parent], minlength=len(node))
    squares = ((states.place - states.place[parent_index]) ** 2).sum(axis=1)
    size = states.size / (1 + states.size) - 0.4
    terms = [
        *(np.ones(len(node)), inside, has_parent, n_children == 0, n_children > 2),
        *(size, size * np.sqrt(n_children), ~inside * (n_children > 0)),
        *(has_parent * (np.exp(-squares / 0.02) - 0.5), *(states.place.T - 0.5)),
    ]
    group = pattern * graph.n_nodes + node
    sums = [
        np.bincount(group, term, states.counts.size).reshape(len(draws), -1)
        for term in terms
    ]
    return np.arcsinh(np.hstack(sums))


@cache
def compute_forward_means(depth):
    config, n = make_config(depth), 8 * N_PATTERNS
    layers = simulate(
        make_model(depth), n, DOMAIN, np.random.default_rng(0), config.margins
    )
    return mean_and_error(
        compute_statistics(convert_to_points(layers, config.graph, n), config.graph)
    )


def compute_discrepancy(config):
    """Return the largest z-score, over its limit. Each pattern is a separate chain."""
    graph, rng = config.graph, np.random.default_rng(1)
    model = make_model(graph.depth)
    hidden = simulate(model, N_PATTERNS, DOMAIN, rng, config.margins)[1:]
    for _ in range(N_ROUNDS):
        observed = draw_observed(model, hidden[0], N_PATTERNS, DOMAIN, rng)
        draws = convert_to_points([observed, *hidden], graph, N_PATTERNS)
        for i, draw in enumerate(draws):
            chain = Chain(config, DOMAIN, draw, rng)
            chain.sweep(2)
            draws[i] = Points(**chain.points())
        hidden = get_hidden_layers(draws, graph)
    (mean, error), (expected, forward_error) = (
        mean_and_error(compute_statistics(draws, graph)),
        compute_forward_means(graph.depth),
    )
    z = np.abs(mean - expected) / np.maximum(np.hypot(error, forward_error), 1e-12)
    return z.max() / z_limit(len(z), N_PATTERNS)


@pytest.mark.costly(keep=4)
@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("depth", [1, 2])
def test_move_keeps_the_joint_distribution(move, depth):
    assert compute_discrepancy(make_config(depth, **{move: 1.5})) < 1


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize(
    ("move", "block"),
    [
        ("flip", "base"),
        ("swap", "spread"),
        ("shift", "spread"),
        ("birth_death", "base"),
    ],
)
def test_a_wrong_move_fails(move, block):
    config = make_config(1, **{move: 1.5})
    config.parameters[config.graph.block(block)][config.graph.top] /= 1.3
    assert compute_discrepancy(config) > 1
