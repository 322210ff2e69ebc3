"""The baseline's own fit, with the parts that earn their place."""

from collections.abc import Hashable

import numpy as np

from sklearn_dnsp._baseline._sums import EventCounter
from sklearn_dnsp._baseline._term import Learning, Term
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import LEVEL, N_PARAMETERS, Drift
from sklearn_dnsp._baseline.terms._profile import Profile
from sklearn_dnsp._baseline.terms._recency import RECENCY, Recent
from sklearn_dnsp._baseline.terms._regression import Regression
from sklearn_dnsp._baseline.terms._triggering import MARKS, TRIGGERING, Triggers
from sklearn_dnsp._inference._graph import Graph

from ._baseline_fit import BaselineFit
from ._level_start import first_level, has_room_for_level
from ._outcome import Outcome
from ._recency_start import first_recency
from ._scales import DataScales
from ._selection import MARGIN, Candidate, Verdict, judge
from ._settings import Settings

# The factors take so many rounds by themselves, and one more for each cycle.
ROUNDS_FOR_EFFECTS = 4


class BaselineChooser:
    """Fits baselines, and notes its `verdicts` on their parts."""

    def __init__(
        self,
        counter: EventCounter,
        settings: Settings,
        scales: DataScales,
        learning: Learning,
    ) -> None:
        self._counter, self._settings = counter, settings
        self._scales, self._learning = scales, learning
        self.verdicts: dict[Hashable, Verdict] = {}

    def fit(self, surveyed: Baseline) -> BaselineFit:
        """Judge all parts but triggering.

        That stands in for hidden causes, so that no burst passes for what is usual.
        """
        parts, scales, learning = self._settings.parts, self._scales, self._learning
        terms = [*surveyed.without(TRIGGERING).terms, *self._first_factors()]
        # Factors go first. Triggers would be slow to give up a rhythm.
        best = BaselineFit(self._counter, scales.type_rates, Baseline(terms), learning)
        shaped = Baseline()
        if self._settings.graph.depth or parts.triggering:
            n_rounds = len(parts.periods) + ROUNDS_FOR_EFFECTS * bool(parts.design)
            background, shaped, *_ = best.converge(n_rounds, 0).point
            triggers = surveyed.find(Triggers) or Triggers.first(
                scales.type_rates, learning.group, scales.trigger_rates(), parts.marks
            )
            baseline = Baseline([*shaped.terms, triggers])
            best = BaselineFit(self._counter, background / 2, baseline, learning)
        best = self.converged(best)
        if (own := best.point.baseline.triggers) and own.effect:
            best = self.try_without(best, MARKS)
        if parts.try_recency and best.point.baseline.find(Recent):
            best = self.try_without(best, RECENCY)
        for period in sorted(parts.periods, reverse=True) if parts.try_cycles else ():
            best = self.try_without(best, period)
        too_short = parts.try_drift and not has_room_for_level(self._counter.events)
        return self._try_level(best, shaped) if parts.drift and not too_short else best

    def converged(self, fit: BaselineFit, rival: float = -np.inf) -> BaselineFit:
        """Go on with a fit, until it settles or cannot reach a `rival`."""
        return fit.converge(self._settings.max_iter, self._settings.tol, rival)

    def try_without(self, fit: BaselineFit, part: Hashable) -> BaselineFit:
        """Return the better of a fit, and of one that lacks a part."""
        having = fit.candidate()
        target = having.log_likelihood - having.cost
        rival = self.converged(fit.without(part), target)
        if fit.point.baseline.find(Drift):
            candidates = list(map(self._filtered, [fit, rival]))
        else:
            candidates = [having, rival.candidate()]
        verdict = self.verdicts[part] = judge(part, candidates)
        return fit if verdict.kept else rival

    def _first_factors(self) -> list[Term | None]:
        parts = self._settings.parts
        graph = self._settings.graph
        events = self._counter.events
        sizes = graph.n_types, graph.n_top
        return [
            Profile.flat(parts.periods, parts.day, graph.n_top, graph.n_types),
            parts.design and Regression.first(parts.design, events.sequences, *sizes),
            first_recency(events, not parts.try_recency) if parts.recency else None,
        ]

    def _try_level(self, fit: BaselineFit, shaped: Baseline) -> BaselineFit:
        parts = self._settings.parts
        # Restart from the cycles that had no triggers: slow triggers exaggerate them.
        for part in (part for part, own in self.verdicts.items() if not own.kept):
            shaped = shaped.without(part)
        start = Baseline([*fit.point.baseline.terms, *shaped.in_core.terms])
        # Cap them at the peaks that were found with triggers. A higher peak is a burst,
        # for which the level would dip at that hour of the other weeks.
        if profile := start.find(Profile):
            start = Baseline([*start.terms, profile.capped(fit.point.baseline.cycles)])
        shifting, gain = first_level(
            fit, start, self._settings.graph.n_top, parts.day, parts.dated
        )
        if not parts.try_drift:
            return self.converged(shifting)
        verdict = Verdict(LEVEL, gain, N_PARAMETERS + MARGIN)
        if gain > 0:
            shifting = self.converged(shifting, fit.point.log_likelihood)
            rivals = [fit, shifting]
            if parts.try_triggering and fit.point.baseline.triggers is not None:
                # The level may make triggering needless, which then counts for it.
                alone = shifting.without(TRIGGERING)
                rivals.append(self.converged(alone, fit.point.log_likelihood))
            verdict = judge(LEVEL, list(map(self._filtered, rivals)))
        self.verdicts[LEVEL] = verdict
        return shifting if verdict.kept else fit

    def _filtered(self, fit: BaselineFit) -> Candidate:
        """Return a fit with its exact likelihood. With a level, its own is a bound."""
        (background, baseline, *_), graph = fit.point, self._settings.graph
        bare = Graph([], graph.n_types, graph.n_dims)
        without_tops = (
            term.with_tops_mixed(np.empty((0, graph.n_top))) for term in baseline.terms
        )
        estimate = bare.only_background(background), Baseline(without_tops)
        outcome = Outcome(
            bare, estimate, fit.course, np.empty(0), fit.candidate().n_effective
        )
        outcome.score(self._counter, 1)
        return outcome.candidate
