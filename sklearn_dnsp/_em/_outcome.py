"""Fitted models that compete, and the filter's estimates of their likelihoods."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sklearn_dnsp._baseline._sums import EventCounter
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._data._clock import LOCAL
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.filtering._runner import FilterFactory, Runner
from sklearn_dnsp._inference.filtering._tables import FilterTables

from ._driver import Course
from ._selection import Candidate

# A likelihood comes from the first of these, or from more if the choice is in doubt.
N_PARTICLES = 16, 64, 256


@dataclass(eq=False)
class Outcome:
    """Where one run of EM has ended."""

    graph: Graph
    estimate: tuple[np.ndarray, Baseline]
    course: Course
    statistics: np.ndarray
    n_effective: dict[Hashable, float]
    log_likelihood: float = np.nan  # unless it is exact, `rank` estimates it
    doubt: float = 0.0  # of that estimate, as a `Trace` has it
    n_particles: int = 0
    by_type: np.ndarray = field(default_factory=lambda: np.zeros(1))  # that estimate
    _triggered: np.ndarray | None = None

    @property
    def candidate(self) -> Candidate:
        """What the choice of parts needs to know."""
        return Candidate(self.log_likelihood, self.n_effective)

    def adopt(self, graph: Graph, values: np.ndarray) -> None:
        """Stand for the same model, as parameters of another graph."""
        self.graph, self.estimate = graph, (values, self.estimate[1])

    def score(self, counter: EventCounter, n_particles: int) -> None:
        """Estimate the likelihood, unless it is known as well already."""
        is_exact = self.doubt == 0 and not np.isnan(self.log_likelihood)
        if is_exact or n_particles <= self.n_particles:
            return
        factory = FilterFactory([self._tables], n_particles, seed=0)
        traces = factory.map(Runner.run, self._sequences(counter), counter.workers)
        self.log_likelihood = sum(trace.log_likelihood for trace in traces)
        # A fitted model expects about as many events of each type as there are.
        codes = counter.events.codes
        logs = np.concatenate([t.log_event for t in traces])
        rest = sum(trace.log_gap.sum() for trace in traces) / max(len(codes), 1)
        self.by_type = np.bincount(codes, logs + rest, self.graph.n_types)
        self.doubt = sum(trace.doubt for trace in traces)
        self.n_particles = n_particles

    def _sequences(self, counter: EventCounter) -> Sequence[Encoded]:
        """Cut a long log for the threads, and with places spare the search for parents.

        A cut costs a few nats, which is far less than the particles' own error.
        """
        sequences = counter.pieces if self.graph.depth else counter.events.sequences
        baseline = self.estimate[1]
        if not (self.graph.n_dims and baseline.triggers):
            return sequences
        if self._triggered is None:
            self._triggered = counter.added(baseline)
        ends = np.cumsum([len(own.times) for own in sequences])
        pairs = zip(sequences, np.split(self._triggered, ends), strict=False)
        return [own._replace(triggered=part) for own, part in pairs]

    @cached_property
    def _tables(self) -> FilterTables:
        values, baseline = self.estimate
        arguments = baseline.model_arguments(LOCAL)
        # The sequences have their clocks, so any zone and unit will do.
        return FilterTables(
            self.graph.unpack(values, unit="D", **arguments), rough=True
        )


def rank(outcomes: Sequence[Outcome], counter: EventCounter) -> list[Outcome]:
    """Return the best first. Those that might be the best get more particles."""
    contenders = outcomes
    for n_particles in N_PARTICLES:
        for own in contenders:
            own.score(counter, n_particles)
        best, *others = ranked = sorted(outcomes, key=lambda own: -own.candidate.merit)
        contenders = [
            own
            for own in others
            if best.candidate.merit - own.candidate.merit
            < max(own.doubt - best.doubt, 0) + 2 * np.sqrt(own.doubt + best.doubt)
        ]
        if not contenders:
            break
        contenders.append(best)
    return ranked
