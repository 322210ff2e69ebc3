"""Priors, as densities of the log parameters, in a record for each parameter."""

import numpy as np

from ._graph import Graph
from ._parameters import BLOCKS

# A gamma density times a normal one in the log, between two bounds. The core's `Prior`
# has the same fields.
PRIOR = np.dtype(
    [
        ("gamma_shape", float),
        ("gamma_rate", float),
        ("log_centre", float),
        ("log_precision", float),
        ("lowest", float),
        ("highest", float),
    ]
)

# The precisions that draw a kernel's log shape and log rate to those of its siblings.
POOLING = 4.0, 1.0


def flat_prior(graph: Graph) -> np.ndarray:
    """Return bounds alone: those within which the sampler and filter are tested."""
    prior = np.zeros(graph.n_parameters, PRIOR)
    for block in BLOCKS:
        own = prior[graph.block(block.name)]
        own["lowest"], own["highest"] = block.lowest, block.highest
    return prior


def weak_prior(graph: Graph, centre: np.ndarray, longest: float) -> np.ndarray:
    """Return a prior worth a few events at most, which holds unused edges in place."""
    prior = flat_prior(graph)
    used = centre > 0
    prior["log_centre"][used] = np.log(centre[used])
    prior["log_precision"] = 0.5
    prior["log_precision"][graph.shape] = prior["log_precision"][
        graph.rate_dispersion
    ] = 2
    prior["gamma_shape"][graph.base] = 0.5
    prior["log_precision"][graph.base] = 0
    prior["lowest"][graph.rate] = np.minimum(1e-3 / longest, centre[graph.rate])
    return prior


def fitting_prior(graph: Graph, start: np.ndarray, longest: float) -> np.ndarray:
    """Return the weak prior, with less of it on top rates that start very low.

    Half an event for each top process would add whole families to a small log.
    """
    prior, top = weak_prior(graph, start, longest), graph.part("top_rate")
    shapes = prior["gamma_shape"]
    shapes[top] = np.minimum(shapes[top], 0.3 * start[top] * longest)
    return prior


def virtual_prior(graph: Graph, parameters: np.ndarray, longest: float) -> np.ndarray:
    """Return a prior that draws virtual kernels towards the real ones, reversed."""
    prior = weak_prior(graph, parameters, longest)
    prior["gamma_shape"][graph.mass] = 0.5
    prior["gamma_rate"][graph.mass] = 0.5
    prior["log_precision"][graph.mass] = 0
    prior["log_precision"][graph.shape] = prior["log_precision"][graph.rate] = 1.0
    lowest = prior["lowest"][graph.shape]
    np.minimum(lowest, parameters[graph.shape], out=lowest)
    return prior


def pool_siblings(graph: Graph, prior: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Also draw each kernel's shape and rate towards those of its parent's others."""
    prior = prior.copy()
    mass = values[graph.mass]
    n_siblings = np.bincount(graph.parent)[graph.parent] - 1
    for part, strength in zip((graph.shape, graph.rate), POOLING, strict=True):
        logs = np.log(values[part])
        others = np.bincount(graph.parent, mass)[graph.parent] - mass
        centre = np.bincount(graph.parent, mass * logs)[graph.parent] - mass * logs
        centre = np.where(
            others > 1e-9 * mass, centre / np.maximum(others, 1e-300), logs
        )
        precision = strength * n_siblings / (n_siblings + 1)
        prior["log_precision"][part] += precision
        prior["log_centre"][part] += (
            precision
            / prior["log_precision"][part]
            * (centre - prior["log_centre"][part])
        )
    return prior


def clip_to_prior(values: np.ndarray, prior: np.ndarray, graph: Graph) -> np.ndarray:
    """Bring parameters within bounds, apart from those that are switched off.

    A kernel whose shape is clipped keeps its mean lag.
    """
    lowest, highest, values = prior["lowest"], prior["highest"], values.copy()
    shape = values[graph.shape]
    clipped = shape.clip(lowest[graph.shape], highest[graph.shape])
    values[graph.rate] *= np.divide(
        clipped, shape, np.ones(len(shape)), where=shape > 0
    )
    return np.where(values > 0, values.clip(lowest, highest), 0)
