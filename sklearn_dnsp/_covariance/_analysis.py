"""From a fitted model and its data to covariances."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._baseline._sums import BaselineSums, EventCounter
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import Drift
from sklearn_dnsp._baseline.terms._triggering import Triggers
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._em._e_step import EStep
from sklearn_dnsp._em._scales import DataScales
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._utils._progress import progress
from sklearn_dnsp._utils._workers import Workers

from ._covariance import Covariance, Information
from ._information import gather
from ._rows import Steps
from ._scores import Scores

N_LEVEL_STEPS, N_PRUNINGS = 12, 8


class Request(NamedTuple):
    """Encoded training data, and how to work on them."""

    sequences: Sequence[Encoded]
    scales: DataScales
    group: np.ndarray  # by type, as the fit had it
    moves: Moves
    seed: int
    n_jobs: int | None
    verbose: bool


class Analysis(NamedTuple):
    """The `informations` and `covariances` run by the lengths of the `Windows`."""

    scores: Scores
    informations: list[Information]
    covariances: list[Covariance]
    tests: np.ndarray  # as from `one_rate_tests`, by child and source

    @classmethod
    def of(cls, model: DNSPModel, request: Request, needs_triggers: bool) -> Self:
        """With `needs_triggers`, a model with no places gets their columns anyway."""
        sequences, scales, group, moves, seed, n_jobs, verbose = request
        graph = Graph([], model.n_types, model._space.n_dims)
        values = graph.only_background(model.background)
        if model.top_rate.any():
            graph = Graph.of(model)
            values = graph.pack(model)
        # One sequence has top rates of its own.
        values[graph.rate_dispersion] *= len(sequences) > 1
        mixing = np.eye(graph.n_top, len(model.top_rate))
        terms = (own.with_tops_mixed(mixing) for own in Baseline.of(model, group).terms)
        config = SweepConfig.start(
            graph, values, scales.longest, moves, Baseline(terms)
        )
        triggers = config.baseline.triggers
        if triggers is None and needs_triggers and model.map is None:
            first = Triggers.first(
                scales.type_rates, group, scales.trigger_rates(), None
            )
            triggers = first.with_weights(0 * first.weights).triggers
        with Workers(n_jobs) as workers:
            config = _with_level(config, request, workers)
            scores = Scores(sequences, config, triggers, seed, workers, verbose)
        with progress(verbose, "Weighing the evidence", graph.n_types, "type"):
            informations, tests = gather(scores)
        priors = scores.deviations, scores.deviations * scores.slow_columns()
        # The second prior serves only if there is a second information.
        covariances = list(map(Covariance, informations, priors, strict=False))
        return cls(scores, informations, covariances, tests)

    def steps(self) -> Steps:
        """Return Newton's, and one that prunes the triggers.

        No mass is negative, so chance leaves a little in each that should have none,
        and that adds up. A prior around 0 that shrinks with each mass takes it away.
        """
        scores, known = self.scores, self.informations[0]
        plain = Steps.of(self.covariances[0])
        if scores.triggers is None or not scores.triggers.masses.any():
            return plain
        columns, masses = scores.trigger_columns.ravel(), scores.triggers.masses.ravel()
        deviations, pull = scores.deviations.copy(), np.zeros(len(scores.deviations))
        least, most = 1e-3 * deviations[columns], deviations[columns]
        for _ in range(N_PRUNINGS):
            pull[columns] = masses / np.maximum(deviations[columns], 1e-100) ** 2
            step = Covariance(known, deviations).times(known.totals - pull)
            deviations[columns] = np.clip(masses + step[columns], least, most)
        return plain._replace(pruning=step - plain.newton)


def _with_level(config: SweepConfig, request: Request, workers: Workers) -> SweepConfig:
    """Give any level its path, in turns with the hidden events."""
    if (drift := config.baseline.find(Drift)) is None:
        return config
    drift = drift.laid_out(request.sequences, learns=False)
    config = config._replace(baseline=Baseline([*config.baseline.terms, drift]))
    counter = EventCounter(request.sequences, request.group, workers)
    step = EStep(counter, config, np.random.SeedSequence(request.seed))
    step.settle(config, workers, N_LEVEL_STEPS)
    for _ in range(N_LEVEL_STEPS):
        flat = step.advance(config, workers)[0]
        *_, (_, sums) = BaselineSums(config.baseline, request.group, flat)
        drift = drift.refined(sums, None)
        config = config._replace(baseline=Baseline([*config.baseline.terms, drift]))
    return config
