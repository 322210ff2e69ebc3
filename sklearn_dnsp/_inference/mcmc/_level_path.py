"""The path of a model's level over one sequence, on which its chains then rest."""

import numpy as np

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import Drift
from sklearn_dnsp._core import mcmc
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._moments import long_run_rates

from ._config import SweepConfig
from ._states import States

# The path and the hidden events take turns so often, with so many steps or sweeps each.
N_TURNS, N_STEPS = 6, 6


def with_level_path(
    config: SweepConfig, sequence: Encoded, seed: int, model: DNSPModel
) -> SweepConfig:
    """Give the level its mean factors, given the events that are roots."""
    baseline, graph = config.baseline, config.graph
    if (drift := baseline.find(Drift)) is None:
        return config
    drift = drift.laid_out([sequence], learns=False)
    baseline, events = Baseline([*baseline.terms, drift]), Events([sequence])
    exposed, (added, mapped) = (
        baseline.exposures(events)[1][Drift],
        baseline.for_core(events),
    )

    def inferred(
        drift: Drift, rates: np.ndarray, weights: np.ndarray, tops: list
    ) -> Drift:
        """Take some steps, in which events count by their `weights`."""
        flat = baseline.background_at(events, rates)
        given = [np.zeros(shape) for shape in drift.shapes(events.group)]
        for top in tops:
            drift.count_top(events, given, top)
        given = [own / max(len(tops), 1) for own in given]
        drift.expose(events, given, exposed, rates)
        for _ in range(N_STEPS):
            sums, roots = [own.copy() for own in given], flat * drift.factor(events)
            total = roots + added if len(added) else roots
            drift.count_background(events, sums, weights * roots / (total + 1e-300))
            drift = drift.refined(sums, None)
        return drift

    # At first, hidden events' children count as background, and each family as one.
    rates = np.append(model.background, model.top_rate)
    untriggered = long_run_rates(model)[0]
    weight = min(rates.sum() / untriggered.sum(), 1)
    drift = inferred(drift, weight * untriggered, np.full(len(mapped), weight), [])
    states = States.observed([sequence], graph, baseline)
    rng = np.random.default_rng(seed)
    for turn in range(N_TURNS):
        parentless, tops = np.ones(len(mapped)), []
        if model.top_rate.any():
            clocks = Baseline([*baseline.terms, drift]).clocks_for_core(
                [sequence.clock]
            )
            factors = (mapped * drift.factor(events))[events.order]
            states = states._replace(mapped=factors, **clocks)
            parentless = 0 * parentless
            for step in range(N_STEPS):
                is_first = turn == step == 0
                states = states._replace(
                    **mcmc.advance(config, states, rng, 1, is_first)
                )
                parentless += events.in_time(states.parentless(graph)) / N_STEPS
                tops.append(states.top_events(graph))
        drift = inferred(drift, rates, parentless, tops)
    return config._replace(baseline=Baseline([*baseline.terms, drift]))
