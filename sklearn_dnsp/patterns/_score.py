"""The marginal likelihood of a pattern, by path sampling (Gelman and Meng, 1998).

A Poisson process, whose likelihood is known, is blended into the model, one layer after
the other. The slope of log p(x) along that path is a posterior mean, which a chain
gives as it goes. It lags, and so errs low on its way there and high on its way back.
"""

from typing import NamedTuple

import numpy as np

from sklearn_dnsp._constraints import N_SCORE_BLOCKS

from ._sampler import Config, Encoded, blend_shares

# "auto" spends so many sweeps times events on each way, within bounds on the sweeps.
WORK, STEPS = 1.5e6, (300, 15_000)
EMPTY_SWEEP = 30  # costs as much as so many events


class Estimate(NamedTuple):
    """Of log p(x), in nats."""

    value: float
    variance: float
    gap: float  # by which the way back exceeds the way there


def poisson_log_likelihood(pattern: Encoded, rates: np.ndarray) -> float:
    """Return log p(x) under a Poisson process with these rates at a weight of 1."""
    with np.errstate(divide="ignore"):
        at_points = np.log(rates[pattern.codes]).sum() + pattern.log_weight()
    return at_points - rates.sum() * pattern.terrain.volume


def log_likelihood(
    config: Config, pattern: Encoded, n_steps: int | None, seed: int, effort: float = 1
) -> Estimate:
    """Go there and back in `n_steps` sweeps a layer, or a share of the usual ones."""
    graph = config.graph
    rates = graph.event_rates(config.parameters)[: graph.n_types]
    if graph.depth == 0 or not rates[pattern.codes].all():
        return Estimate(poisson_log_likelihood(pattern, rates), 0.0, 0.0)
    if n_steps is None:
        n_events = len(pattern.codes) + config.n_hidden(pattern.terrain) + EMPTY_SWEEP
        n_steps = max(int(effort * np.clip(WORK / n_events, *STEPS)), N_SCORE_BLOCKS)
    poisson, (shares, widths) = config.poisson_rates(pattern), blend_shares(n_steps)
    chain = config.new_chain(pattern, np.random.default_rng(seed))
    layers = range(1, graph.depth + 1)
    there = widths * [chain.blend(layer, shares, poisson) for layer in layers]
    chain.sweep(n_steps // 10)
    falling = [chain.blend(i, shares[::-1].copy(), poisson) for i in reversed(layers)]
    back = widths * np.flip(falling)
    blocks = np.array_split((back - there).ravel(), N_SCORE_BLOCKS * graph.depth)
    gaps = np.array([own.sum() for own in blocks])
    start = poisson_log_likelihood(pattern, poisson[: graph.n_types])
    value = start + (there + back).sum() / 2
    return Estimate(float(value), float(gaps @ gaps / 4), float(gaps.sum()))
