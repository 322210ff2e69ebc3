"""Small models that the tests share."""

import numpy as np

from sklearn_dnsp import (
    Cycle,
    DNSPEstimator,
    DNSPModel,
    GammaKernel,
    Map,
    Triggering,
)

# Bottom first, with shapes on both sides of 1 and one missing edge.
KERNELS = [
    GammaKernel([[1.2, 0.4], [0.3, 0.9]], [[0.4, 1.5], [1, 4]], [[2, 2], [1, 8]]),
    GammaKernel([[0.9, 0.0], [0.5, 0.8]], [[2, 1], [0.3, 0.8]], [[5, 1], [1, 1]]),
    GammaKernel([[1.0, 0.5], [0.4, 0.9]], [[0.6, 3], [1.5, 1]], [[2, 6], [2, 3]]),
]
# Neither period divides the other, and the top rates stop at times.
CYCLES = [
    Cycle(
        2.5,
        [[2.2, 1.3, 0, 0.5], [0, 2, 1, 1]],
        [[0.4, 2, 1.2, 0.4], [2, 0.5, 0.2, 1.3]],
    ),
    Cycle(7.0, [[1.5, 0.5], [0.6, 1.4]], [[0.6, 1.4], [1, 1]]),
]
TRIGGERING = Triggering([6, 0.7], [[[0.1, 0.3], [0.05, 0.15]], [[0.2, 0], [0.1, 0.1]]])
BASELINE = {"cycles": CYCLES, "triggering": TRIGGERING}


def small_model(depth=2, additions=True, **keywords):
    """Return a model of two types, with about one event in a unit of time."""
    if additions:
        keywords = {
            "background": [0.1, 0.2],
            "rate_dispersion": 0.4,
            "size_dispersion": [[0.5, 1.5], [1.0, 0.0], [0.3, 0.8]][:depth],
            **keywords,
        }
    return DNSPModel([0.3, 0.2], KERNELS[:depth], **keywords)


def placed_model(depth=2, n_dims=2, baseline=False, **keywords):
    """Return `small_model` with locations. Its layers are fully connected."""
    weights = [[0.6, 0.4], [0.1, 0.9]], [[0.5, 0.5], [0.2, 0.8]]
    mean = np.array([[0, 0, 0], [4, 1, -2]])[:, :n_dims]
    if baseline:
        triggering = Triggering(TRIGGERING.rate, TRIGGERING.mass, [0.3, 1.0])
        keywords |= {"cycles": CYCLES, "triggering": triggering}
    spread = [*[[0.3, 0.3], [0.2, 0.2]][: depth - 1], [0.4, 0.7]]
    spatial = {"map": Map(mean, [0.7, 2.0], *weights), "spread": spread}
    return small_model(depth, **spatial | keywords)


def known(model, **params):
    """Return an estimator that holds `model`, with a small, seeded filter."""
    return DNSPEstimator.from_model(
        model, **{"n_particles": 50, "random_state": 0, **params}
    )


def tiny(**params):
    """Return an estimator whose fit is fast, and does not converge."""
    settings = {"depth": 1, "width": 2, "n_init": 1, "max_iter": 4, "n_particles": 30}
    return DNSPEstimator(**{**settings, "random_state": 0, **params})


def replace_shapes(model, shapes):
    """Give each layer's kernels one shape, bottom first, and keep their mean lags."""
    kernels = [
        {"mass": k.mass, "shape": 0 * k.shape + shape, "rate": k.rate * shape / k.shape}
        for k, shape in zip(model.kernels, shapes, strict=True)
    ]
    return DNSPModel.from_dict({**model.to_dict(), "kernels": kernels})


HARD_MODELS = {
    "paper": small_model(3, additions=False),
    "additions": small_model(3),
    "sharp": replace_shapes(small_model(3), [200, 60, 120]),
    "singular": replace_shapes(small_model(3), [0.05, 0.05, 0.05]),
    "sharp_over_singular": replace_shapes(small_model(2), [0.05, 200]),
    "singular_over_sharp": replace_shapes(small_model(2), [200, 0.05]),
}
