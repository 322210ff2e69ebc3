"""How much the statistics of an E-step say about each parameter."""

import numpy as np

from sklearn_dnsp._core.mcmc import Statistics
from sklearn_dnsp._inference._graph import Graph


def events_behind(graph: Graph, statistics: Statistics) -> np.ndarray:
    """Return the number of events that each parameter describes."""
    n_children = statistics.lags["n"]
    n_born = np.bincount(graph.child, n_children, graph.n_nodes)
    events = np.zeros(graph.n_parameters)
    events[graph.mass] = events[graph.shape] = events[graph.rate] = n_children
    events[graph.base] = statistics.bases["n_parentless"] + n_born
    events[graph.dispersion] = statistics.by_brood["n_parents"][: graph.n_nodes].sum(1)
    return events


def log_coordinates(graph: Graph, values: np.ndarray) -> np.ndarray:
    """Return the logs, with mean lags in place of rates, which go with shapes."""
    logs = np.log(values, out=np.zeros(len(values)), where=values > 0)
    logs[graph.rate] = logs[graph.shape] - logs[graph.rate]
    return logs


def slope_towards(
    graph: Graph, statistics: Statistics, values: np.ndarray, best: np.ndarray
) -> np.ndarray:
    """Return about the log-likelihood's slope in the `log_coordinates`.

    That is the M-step from `values` to `best`, times the information of complete data.
    """
    step = log_coordinates(graph, best) - log_coordinates(graph, values)
    information, n = events_behind(graph, statistics), statistics.lags["n"]
    information[graph.base] = statistics.bases["n_parentless"]
    information[graph.shape] /= 2
    information[graph.rate] *= values[graph.shape]
    information[graph.dispersion] /= 2
    # Where sizes vary, much of a brood's total is put down to its parent's size.
    n_parents = statistics.by_time_left["n_parents"].sum(axis=1) + 1e-9
    totals = np.bincount(graph.parent, n, graph.n_nodes) + 1e-9
    excess = values[graph.dispersion] * totals / n_parents[: graph.n_nodes]
    common = np.bincount(graph.parent, n * step[graph.mass], graph.n_nodes) / totals
    step[graph.mass] -= (common * excess / (1 + excess))[graph.parent]
    top = information[graph.base][graph.top]
    top /= 1 + values[graph.rate_dispersion] * top / n_parents[graph.n_nodes :]
    return information * step
