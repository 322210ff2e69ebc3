"""Intensities in each stored draw, and bands over the draws."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np
from scipy.special import gammaincinv

from sklearn_dnsp._core import mcmc
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._states import States
from sklearn_dnsp._model._cycle import factors_at

# Values held at once, over draws and times.
MAX_CELLS = 10**7
_GOLDEN_RATIO = (1 + 5**0.5) / 2

#: From a sampler, chains, a node and sorted times to values by draw and time.
Intensity = Callable[[SweepConfig, Sequence[States], int, np.ndarray], np.ndarray]


def given_parents(
    config: SweepConfig,
    chains: Sequence[States],
    node: int,
    times: np.ndarray,
    sequence: Encoded,
) -> np.ndarray:
    """Return a process's intensity given the layer above, or at the top its rate."""
    graph, config = config.graph, config.without_places()
    values = np.vstack([mcmc.intensities(config, c, node, times) for c in chains])
    dispersion = config.parameters[graph.rate_dispersion].item()
    if node < graph.n_types and (others := config.baseline.beyond_core):
        factor = prod(term.at(sequence, node, times) for term in others)
        clock = config.baseline.timed(sequence.clock)
        rate = factors_at(
            config.baseline.cycles, "background", np.array(node), clock.read(times)
        )
        rate *= clock.factors[clock.steps(times)] if len(clock.factors) else 1
        extra = config.parameters[graph.base][node] * rate * (factor - 1)
        values = np.maximum(values + extra, 0)
    if node < graph.n_types and (triggers := config.baseline.triggers) is not None:
        return values + triggers.intensity(sequence, node, times)
    if node < graph.top.start or dispersion < np.finfo(float).eps:
        return values
    # The core gives the mean of the rate's gamma distribution. A band needs its
    # spread too, which evenly scattered quantiles add without a random stream.
    shape = 1 / dispersion + np.concatenate([c.counts[:, node] for c in chains])
    uniforms = (0.5 + _GOLDEN_RATIO * np.arange(len(shape))) % 1
    return values * (gammaincinv(shape, uniforms) / shape)[:, None]


def papangelou(
    config: SweepConfig,
    chains: Sequence[States],
    node: int,
    times: np.ndarray,
    size: float,
) -> np.ndarray:
    """Return the posterior Papangelou intensity for a new event of that size."""
    if config.graph.n_dims:
        raise ValueError(
            "The Papangelou intensity is only given for events without locations. "
            "hidden_events lists where the hidden events lie."
        )
    return np.vstack([mcmc.papangelou(config, c, node, times, size) for c in chains])


def bands(
    intensity: Intensity,
    config: SweepConfig,
    chains: Sequence[States],
    node: int,
    times: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    """Return a row of means over draws and a row for each level, by time."""
    distinct, back = np.unique(times, return_inverse=True)
    n_cells = len(distinct) * sum(len(states.counts) for states in chains)
    n_parts = min(-(-n_cells // MAX_CELLS), len(distinct))
    parts = []
    for part in np.array_split(distinct, n_parts):
        values = intensity(config, chains, node, part)
        parts.append([values.mean(axis=0), *np.quantile(values, levels, axis=0)])
    return np.hstack(parts)[:, back]
