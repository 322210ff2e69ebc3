"""How many events a model expects. Lists run by layer, the observed one first.

Triggered events are left out, unless a function says otherwise.
"""

import numpy as np

from . import _gamma_lag
from ._kernel import GammaKernel
from ._parameters import Parameters


def mass_within(kernel: GammaKernel, lag: float) -> np.ndarray:
    """Return the mean number of children that come within `lag`."""
    mass = kernel.mass.copy()
    edges = mass > 0
    mass[edges] *= _gamma_lag.cdf(lag, kernel.shape[edges], kernel.rate[edges])
    return mass


def long_run_rates(model: Parameters) -> list[np.ndarray]:
    """Return each process's events per unit of time, far from the window's start."""
    return _pass_down(model, [kernel.mass for kernel in model.kernels], 1.0)


def triggered_rates(model: Parameters) -> np.ndarray:
    """Return each type's triggered events per unit of time, in the long run."""
    roots = long_run_rates(model)[0]
    if model.triggering is None:
        return np.zeros(len(roots))
    if model.triggering.branching_ratio >= 1:
        return np.full(len(roots), np.inf)
    mass = model.triggering.mass.sum(axis=0)
    return np.linalg.solve(np.eye(len(roots)) - mass.T, roots @ mass)


def explained_by_top(model: Parameters) -> np.ndarray:
    """Return the observed events per unit of time that each top process brings."""
    descendants = np.ones(len(model.background))
    for kernel in model.kernels:
        descendants = kernel.mass @ descendants
    return model.top_rate * descendants if model.kernels else np.empty(0)


def expected_counts(model: Parameters, duration: float) -> np.ndarray:
    """Return each layer's mean number of events in a window, or somewhat more."""
    with np.errstate(over="ignore", invalid="ignore"):
        masses = [mass_within(kernel, duration) for kernel in model.kernels]
        counts = np.array([own.sum() for own in _pass_down(model, masses, duration)])
        # Callers add the layers up, which must not overflow either.
        return counts if np.isfinite(counts.sum()) else np.full(len(counts), np.inf)


def longest_descent(model: Parameters, tail: float = 0.01) -> float:
    """Return a lag within which all but a `tail` of each edge's children have come.

    It is summed over the layers, and so spans a top event's whole family.
    """
    reaches = (
        _gamma_lag.reach(tail, kernel.shape, kernel.rate)[kernel.mass > 0]
        for kernel in model.kernels
    )
    return float(sum(own.max(initial=0.0) for own in reaches))


def _pass_down(
    model: Parameters, masses: list[np.ndarray], duration: float
) -> list[np.ndarray]:
    counts = [model.top_rate * duration]
    for mass in reversed(masses):
        counts.insert(0, counts[0] @ mass)
    caused = counts[0] if masses else 0.0
    return [caused + model.background * duration, *counts[1:]]
