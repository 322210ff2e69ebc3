"""Recovers a model from the filter tables that state version 0 held in its place.

The tables have every parameter but the kernels', and those follow exactly from their
tabulated densities. Only edges with no observed descendant are lost, which no filter
uses.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import gammaln

from sklearn_dnsp._data._clock import LOCAL
from sklearn_dnsp._model import Cycle, DNSPModel, GammaKernel

# Smaller densities are near underflow, and have lost digits.
_MIN_DENSITY = 1e-280
_COMPONENTS = "triggering", "map", "effects", "level", "recency", "marks"


def recover_model(tables: Any) -> DNSPModel:
    """Return a model with the same filter. Its labels and its unit are arbitrary."""
    n_types, layers = len(tables.background), _find_layers(tables)
    masks = [layers == layer for layer in range(1, layers.max(initial=0) + 1)]
    components: dict[str, Any] = {
        name: getattr(tables, name, None) for name in _COMPONENTS
    }
    rates, cycles = np.append(tables.background, tables.top_rate), []
    for table in getattr(tables, "cycles", ()):
        # A table may be the product of several cycles, whose mean is not 1.
        means = table.factors.mean(axis=1)
        rates, factors = rates * means, table.factors / np.c_[np.where(means, means, 1)]
        factors[means == 0] = 1
        period = factors.shape[1] / table.bins_per_time
        cycles.append(Cycle(period, factors[n_types:], factors[:n_types]))
    has_holidays = components["effects"] and components["effects"].holidays is not None
    return DNSPModel(
        rates[n_types:],
        _recover_kernels(tables, layers),
        background=rates[:n_types],
        rate_dispersion=tables.rate_dispersion,
        size_dispersion=[tables.dispersion[mask] for mask in masks],
        spread=[np.sqrt(tables.variance[mask]) for mask in masks if components["map"]],
        cycles=cycles,
        unit="D",
        time_zone=LOCAL if has_holidays else None,
        **components,
    )


def _list_upper_edges(tables: Any) -> np.ndarray:
    """Return the parent, the child and the table row of each edge above layer 1."""
    parents = np.repeat(tables.pair_process, np.diff(tables.first_route))
    rows, child_pairs = tables.routes.T
    edges = np.column_stack([parents, tables.pair_process[child_pairs], rows])
    return np.unique(edges, axis=0)


def _find_layers(tables: Any) -> np.ndarray:
    """Return each hidden process's layer. One with no edge joins its predecessor's."""
    layers = np.ones(len(tables.dispersion), int)
    for parent, child, _ in _list_upper_edges(tables):
        layers[parent] = layers[child] + 1
    layers, n_lower = np.maximum.accumulate(layers), len(layers) - len(tables.top_rate)
    layers[n_lower:] = layers[:n_lower].max(initial=0) + 1
    return layers


def _recover_kernels(tables: Any, layers: np.ndarray) -> list[GammaKernel]:
    sizes = [len(tables.background), *np.bincount(layers)[1:]]
    index_in_layer = np.arange(len(layers)) - layers.searchsorted(layers)
    # By layer: mass, shape and rate, with the values that stand for no edge.
    parameters = [
        np.array([0.0, 1.0, 1.0])[:, None, None] * np.ones((above, below))
        for below, above in pairwise(sizes)
    ]
    for pair in np.flatnonzero(np.diff(tables.first_route) == 0):
        # A hazard is the kernel times the parent's mean size, given no child so far.
        parent = tables.pair_process[pair]
        mean_size = np.exp(-tables.dispersion[parent] * tables.total_hazard[parent])
        kernel = _fit_kernel(tables.lags, tables.hazard[pair] / mean_size)
        parameters[0][:, parent, tables.pair_type[pair]] = kernel
    for parent, child, row in _list_upper_edges(tables):
        kernel = _fit_kernel(tables.lags, tables.density[row])
        matrices = parameters[layers[parent] - 1]
        matrices[:, index_in_layer[parent], index_in_layer[child]] = kernel
    return [GammaKernel(*matrices) for matrices in parameters]


def _fit_kernel(lags: np.ndarray, density: np.ndarray) -> tuple[float, float, float]:
    """Return mass, shape and rate. The log density is linear in a lag and its log."""
    usable = (lags > 0) & (density > _MIN_DENSITY)
    if np.count_nonzero(usable) < 3:
        return 0.0, 1.0, 1.0
    scale = lags[usable].max()
    x = lags[usable] / scale
    design = np.column_stack([np.ones(len(x)), np.log(x), -x])
    intercept, power, rate = np.linalg.lstsq(design, np.log(density[usable] * scale))[0]
    shape = power + 1
    return (
        np.exp(intercept + gammaln(shape) - shape * np.log(rate)),
        shape,
        rate / scale,
    )
