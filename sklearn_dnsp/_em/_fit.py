"""A whole fit: the baseline first, then hidden causes, then the choice among them."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
lazy from tqdm.auto import tqdm

from sklearn_dnsp._baseline._sums import BaselineSums, EventCounter
from sklearn_dnsp._baseline._term import Learning
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import Drift
from sklearn_dnsp._baseline.terms._map import MapTerm
from sklearn_dnsp._baseline.terms._triggering import MARKS, TRIGGERING, Triggers
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._utils._progress import counted
from sklearn_dnsp._utils._workers import Workers

from ._baseline_choice import BaselineChooser
from ._baseline_fit import BaselineFit
from ._delays import DelayedGroup, find_delayed_groups
from ._driver import climb
from ._mark_scatter import with_scatter
from ._mcem import FORGETTING, MonteCarloEM
from ._outcome import Outcome, rank
from ._scales import DataScales, kin_quantiles, scattered
from ._selection import HIDDEN, Verdict, judge
from ._settings import Settings
from ._starts import can_serve_groups, starting_values
from ._survey import resurvey, survey

# Hidden causes start with this share of what triggering alone explains. With places
# they start with the small share, since EM could hardly hand events back. That is also
# their share of the roots, and triggering's share when it is put back.
HIDDEN_SHARE, SMALL_SHARE = 0.3, 0.1
# Early iterations need few events. Large data begin with a sample of so many, which
# grows by this factor after each stage.
FIRST_SAMPLE, GROWTH = 10_000, 4


class PastStatistics(NamedTuple):
    """What `partial_fit` keeps of earlier data."""

    statistics: np.ndarray
    longest: float  # the window from which their bins count
    n_calls: int
    n_edges: int
    group: np.ndarray | None = None  # by type, as the baseline's statistics have it


class Fit(NamedTuple):
    """The result of a fit."""

    parameters: np.ndarray
    baseline: Baseline
    converged: bool
    history: pd.DataFrame
    memory: PastStatistics
    verdicts: tuple[Verdict, ...]


def fit(
    sequences: Sequence[Encoded],
    settings: Settings,
    seed: np.random.SeedSequence,
    workers: Workers,
    earlier: DNSPModel | None = None,
    memory: PastStatistics | None = None,
) -> Fit:
    """Fit from the data's own scales, or else from an `earlier` model and its parts."""
    bar = tqdm(desc="Starting", disable=not settings.verbose)
    with bar, counted("round", bar.update):
        fitter = Fitter(sequences, settings, seed, workers, bar, earlier, memory)
        outcome = (
            fitter.afresh() if earlier is None else fitter.resumed(earlier, memory)
        )
    past = PastStatistics(
        outcome.statistics[
            : len(outcome.statistics) - _n_level_sums(outcome.estimate[1])
        ],
        fitter.scales.longest,
        fitter.n_calls,
        settings.graph.n_edges,
        fitter.learning.group,
    )
    course = outcome.course
    score = outcome.log_likelihood / max(fitter.scales.n_events, 1)
    parameters, baseline = outcome.estimate
    if baseline.triggers is None:
        fitter.verdicts.pop(MARKS, None)
    verdicts = tuple(fitter.verdicts.values())
    if memory is None:
        baseline = with_scatter(baseline, sequences)
    return Fit(
        parameters, baseline, course.converged, course.history(score), past, verdicts
    )


class Fitter:
    """The steps of one fit, and what they share."""

    def __init__(
        self,
        sequences: Sequence[Encoded],
        settings: Settings,
        seed: np.random.SeedSequence,
        workers: Workers,
        bar: tqdm,
        earlier: DNSPModel | None,
        memory: PastStatistics | None,
    ) -> None:
        self._settings, self._seed = settings, seed
        self._workers, self._bar, graph = workers, bar, settings.graph
        scales = DataScales.of(sequences, graph.n_types, settings.resolution)
        group = scales.groups()
        if memory is not None:
            scales = scales._replace(longest=memory.longest)
            group = group if memory.group is None else memory.group
        self.n_calls = 1 if memory is None else memory.n_calls + 1
        duration = self.n_calls * sum(sequence.duration for sequence in sequences)
        learning = Learning(
            group, settings.parts.day, duration, scales.type_rates.sum()
        )
        first = Baseline()
        inputs = sequences, scales, learning, settings.location_resolution
        if graph.n_dims and earlier is None:
            sequences, scales, learning, first = survey(
                *inputs, graph.n_top, settings.parts.marks, workers
            )
        elif graph.n_dims and earlier is not None:
            sequences, scales, learning, first = resurvey(*inputs, earlier)
        self._sequences, self.scales, self.learning = list(sequences), scales, learning
        self._counter = EventCounter(sequences, learning.group, workers)
        self._surveyed = first
        self.verdicts: dict[Hashable, Verdict] = {}

    def afresh(self) -> Outcome:
        """Fit the candidates, and return the best."""
        settings, parts = self._settings, self._settings.parts
        graph = settings.graph
        chooser = BaselineChooser(self._counter, settings, self.scales, self.learning)
        self.verdicts = chooser.verdicts
        hawkes = alone = chooser.fit(self._surveyed)
        if hawkes.point.baseline.triggers is not None:
            if parts.try_triggering and parts.triggering:
                alone = chooser.try_without(hawkes, TRIGGERING)
            elif not parts.triggering:
                alone = chooser.converged(hawkes.without(TRIGGERING))
        if graph.depth == 0:
            return self._without_hidden(alone, np.zeros(graph.n_parameters))

        if not graph.n_dims and (weights := hawkes.point.baseline.triggers):
            lags = 1 / weights.rate
            kin = hawkes.by_trigger() * (lags < self.scales.long)
            self.scales = self.scales._replace(lags=kin_quantiles(lags, kin))
        groups = []
        if can_serve_groups(graph):
            groups = find_delayed_groups(self._sequences, graph.n_types, graph.n_top)
        runs = [
            self._start(hawkes, alone, groups, number) for number in settings.starts
        ]
        outcomes = [self._finish(run) for run in runs]
        joint = self._rank(outcomes)[0]
        run, field = runs[outcomes.index(joint)], [joint]
        # A fit that was cut short has not shown what hidden causes can do.
        if parts.try_hidden and settings.options.background and joint.course.converged:
            field.append(self._without_hidden(alone, joint.estimate[0]))
        if triggers := alone.point.baseline.find(Triggers):
            field += self._from_hidden_alone(run, triggers, field)
        return self._choose(field)

    def resumed(self, model: DNSPModel, memory: PastStatistics | None) -> Outcome:
        """Go on from a model, with the parts that it has."""
        settings, scales, graph = self._settings, self.scales, self._settings.graph
        earlier = graph.pack(model)
        if not model.top_rate.any():
            graph = Graph([], graph.n_types, graph.n_dims)
        rates = scales.type_rates / 2
        start = starting_values(graph, scales, settings.options, rates, rates)
        known = earlier if graph.depth else graph.only_background(model.background)
        start = np.where((start > 0) & (known > 0), known, start)
        baseline = Baseline.of(model, self.learning.group)
        if drift := baseline.find(Drift):
            drift = drift.laid_out(self._sequences, learns=memory is None)
            baseline = Baseline([*baseline.terms, drift])
        wider = Baseline([*baseline.terms, self._surveyed.find(MapTerm)])
        run, past = self._new_run(graph, start, wider, self.learning), None
        if memory is not None:
            kept = (1 - self.n_calls**-FORGETTING) * memory.statistics
            past = np.pad(kept, (0, _n_level_sums(baseline)))
            sums = BaselineSums(baseline, self.learning.group, past)
            past = np.append(past[: len(past) - len(sums.flat)], sums.padded(wider))
        run.start_chains(self._batches(), self._workers, past)
        outcome = self._climb(run)
        if graph is not settings.graph:
            values = settings.graph.only_background(
                outcome.estimate[0][graph.base], earlier
            )
            outcome.adopt(settings.graph, values)
        return self._rank([outcome])[0]

    def _rank(self, outcomes: list[Outcome]) -> list[Outcome]:
        return rank(outcomes, self._counter)

    def _choose(self, field: list[Outcome]) -> Outcome:
        """Return the best, and note the verdict on each part that only some have."""
        best, *_ = self._rank(field)
        candidates = [own.candidate for own in field]
        for part in HIDDEN, TRIGGERING:
            if len({part in own.n_effective for own in candidates}) > 1:
                self.verdicts[part] = judge(part, candidates)
        return best

    def _from_hidden_alone(
        self, run: MonteCarloEM, triggers: Triggers, rivals: list[Outcome]
    ) -> list[Outcome]:
        """Return the candidates that come of giving hidden causes all bursts.

        If they then lead, or explain some types so much better that they could, then
        triggering gets its turn to start with the small share. The first of the
        `rivals` has both parts.
        """
        trial = self._try_hidden_alone(run, rivals)
        may_go = self._settings.parts.try_triggering
        best = self._rank([*rivals, trial])[0]
        outcomes = [self._climb(run) if best is trial else trial] if may_go else []
        lead = np.maximum(trial.by_type - rivals[0].by_type, 0).sum()
        needed = trial.candidate.cost + best.candidate.merit - rivals[0].candidate.merit
        if best is not trial and lead < needed:
            return outcomes
        faint = triggers.with_weights(SMALL_SHARE * triggers.weights)
        run.replace(Baseline([*run.config.baseline.terms, faint]), self._workers)
        return [*outcomes, self._climb(run)]

    def _try_hidden_alone(self, run: MonteCarloEM, rivals: list[Outcome]) -> Outcome:
        """Go on without triggering, until that leads or is not catching up."""
        run.replace(run.config.baseline.without(TRIGGERING), self._workers)
        before, max_iter = -np.inf, self._settings.max_iter
        n_iter = min(run.first_stage // 4, max_iter)
        for _ in range(0, max_iter, n_iter):
            trial = self._climb(run, n_iter)
            best, *_ = self._rank([*rivals, trial])
            merit = trial.candidate.merit
            if best is trial or best.candidate.merit - merit > merit - before:
                break
            before = merit
        return trial

    def _without_hidden(self, fit: BaselineFit, unused: np.ndarray) -> Outcome:
        """Return a baseline's own fit. The hidden layers keep the `unused` kernels."""
        graph, (background, baseline, sums, room, *_) = self._settings.graph, fit.point
        flat = SweepConfig.start(
            bare := Graph([], graph.n_types, graph.n_dims),
            bare.only_background(background),
            self.scales.longest,
            self._settings.moves,
        ).statistics()
        flat.bases["n_parentless"], flat.bases["exposure"] = fit.roots(), room
        candidate = fit.candidate()
        # With a level that is only a bound, and rivals get the filter's estimate.
        is_known = graph.depth == 0 or baseline.find(Drift) is None
        return Outcome(
            graph,
            (graph.only_background(background, unused), baseline),
            fit.course,
            np.append(flat.flat, sums.flat),
            candidate.n_effective,
            candidate.log_likelihood if is_known else np.nan,
        )

    def _start(
        self,
        hawkes: BaselineFit,
        alone: BaselineFit,
        groups: list[DelayedGroup],
        number: int,
    ) -> MonteCarloEM:
        """Give hidden causes a part of what is clustered, and of the roots likewise."""
        settings, rates = self._settings, self.scales.type_rates
        roots = np.minimum(hawkes.mean_background() / rates, 1)
        baseline = alone.point.baseline
        for group in groups:
            roots[group.codes] /= 2
        taken = SMALL_SHARE if settings.graph.n_dims else HIDDEN_SHARE
        taken = taken if len(baseline.weights) else 1
        triggered, roots = (1 - roots) * (1 - taken), roots * (1 - SMALL_SHARE)
        hidden = 1 - triggered - settings.options.background * roots
        start = starting_values(
            settings.graph,
            self.scales,
            settings.options,
            roots * rates * alone.point.background / alone.mean_background(),
            hidden * rates,
            groups,
            number,
        )
        baseline = baseline.with_weights((1 - taken) * baseline.weights)
        return self._new_run(settings.graph, start, baseline, alone.learning.forked())

    def _new_run(
        self, graph: Graph, start: np.ndarray, baseline: Baseline, learning: Learning
    ) -> MonteCarloEM:
        settings, scales, [seed] = self._settings, self.scales, self._seed.spawn(1)
        config = SweepConfig.start(
            graph, start, scales.longest, settings.moves, baseline
        )
        return MonteCarloEM(
            config, settings.solver, seed, learning, scales.least_spread
        )

    def _finish(self, run: MonteCarloEM) -> Outcome:
        n_events, workers = FIRST_SAMPLE, self._workers
        while GROWTH * n_events < self.scales.n_events:
            sample = _sample(self._sequences, n_events)
            counter = EventCounter(sample, self.learning.group, workers)
            run.start_chains([counter], workers, is_sample=True)
            climb(
                run,
                min(run.first_stage, self._settings.max_iter),
                0,
                workers,
                self._bar,
            )
            n_events *= GROWTH
        run.start_chains(self._batches(), workers)
        return self._climb(run)

    def _climb(self, run: MonteCarloEM, n_trial: int | None = None) -> Outcome:
        settings, bar = self._settings, self._bar
        bar.set_description("Fitting", refresh=False)
        bar.reset(n_iter := n_trial or settings.max_iter)
        course = climb(run, n_iter, settings.tol, self._workers, bar)
        graph, estimate = run.config.graph, run.estimate()
        return Outcome(graph, estimate, course, run.mean_statistics, run.n_effective())

    def _batches(self) -> list[EventCounter]:
        size, n = self._settings.batch_size, len(self._sequences)
        if size is None or size >= n:
            return [self._counter]
        # Each batch spans the whole of X, in case that is in some order.
        n_batches, group = -(-n // size), self.learning.group
        batches = (self._sequences[i::n_batches] for i in range(n_batches))
        return [EventCounter(own, group, self._workers) for own in batches]


def _n_level_sums(baseline: Baseline) -> int:
    return 3 * drift.paths.size if (drift := baseline.find(Drift)) else 0


def _sample(sequences: list[Encoded], n_events: int) -> list[Encoded]:
    """Take sequences from all over X, until they hold so many events."""
    sample: list[Encoded] = []
    for i in np.argsort(scattered(len(sequences))):
        own = sequences[i]
        if len(own.times) > n_events:
            return [*sample, own.take(slice(n_events), float(own.times[n_events]))]
        sample.append(own)
        n_events -= len(own.times)
    return sample
