"""Densities of hidden and observed events, computed from the model's definition."""

import numpy as np
from scipy import special, stats

from sklearn_dnsp._inference.mcmc._states import NO_PARENT


def get_kernel(graph, values, edge):
    """Return the mass and the lag's distribution, of an edge or an array of them."""
    lag_distribution = stats.gamma(
        values[graph.shape][edge], scale=1 / values[graph.rate][edge]
    )
    return values[graph.mass][edge], lag_distribution


def compute_intensity(graph, values, events, node, times):
    """Return a process's intensity. `events` holds each node's times and sizes."""
    total = np.full(len(times), values[graph.base][node])
    for edge in np.flatnonzero(graph.child == node):
        mass, lag_distribution = get_kernel(graph, values, edge)
        parents, sizes = events[graph.parent[edge]]
        total += mass * lag_distribution.pdf(times[:, None] - parents) @ sizes
    return total


def compute_log_density(graph, values, events, nodes, duration):
    """Return the log density of some processes' events, given the layer above each."""
    total = 0.0
    for node in nodes:
        total += np.log(
            compute_intensity(graph, values, events, node, events[node][0])
        ).sum()
        total -= values[graph.base][node] * duration
        for edge in np.flatnonzero(graph.child == node):
            mass, lag_distribution = get_kernel(graph, values, edge)
            parents, sizes = events[graph.parent[edge]]
            total -= mass * lag_distribution.cdf(duration - parents) @ sizes
    return total


def compute_log_likelihood(graph, values, states, floor):
    """Return the log density of events and parents, with gamma factors integrated out.

    Lags below `floor` are censored.
    """
    node, parent_index = states.owners()[1], states.parent_positions(graph)
    has_parent = parent_index != NO_PARENT
    base = values[graph.base]
    total = np.log(base[node[~has_parent]]).sum()
    total -= base[: graph.n_types].sum() * states.duration.sum()

    lag = (states.time - states.time[parent_index])[has_parent]
    mass, lag_distribution = get_kernel(graph, values, states.edge[has_parent])
    total += np.log(
        mass
        * np.where(lag < floor, lag_distribution.cdf(floor), lag_distribution.pdf(lag))
    ).sum()

    time_left = np.repeat(states.duration, states.counts.sum(axis=1)) - states.time
    n_children = np.bincount(parent_index[has_parent], minlength=len(node))
    for parent in np.unique(graph.parent):
        mass, lag_distribution = get_kernel(graph, values, graph.parent == parent)
        is_parent = node == parent
        exposure = lag_distribution.cdf(time_left[is_parent, None]) @ mass
        total += _sum_log_gamma_mixture(
            n_children[is_parent], exposure, values[graph.dispersion][parent]
        )
    top = graph.nodes(graph.depth)
    exposure = states.duration[:, None] * base[top]
    return total + _sum_log_gamma_mixture(states.counts[:, top], exposure, values[-1])


def _sum_log_gamma_mixture(counts, exposure, variance):
    """Sum log E[s ** count * exp(-s * exposure)], for gamma s of mean 1."""
    if variance == 0:
        return -exposure.sum()
    a = 1 / variance
    normaliser = a * np.log(a) - special.gammaln(a)
    terms = special.gammaln(a + counts) - (a + counts) * np.log(a + exposure)
    return (normaliser + terms).sum()
