"""The particle filter, for one model or an equal mixture of several."""

import hashlib
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy, deepcopy
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from sklearn_dnsp._baseline._placed import PlacedEvents, background_densities
from sklearn_dnsp._baseline._triggers import TriggerWeights, children_to_come
from sklearn_dnsp._baseline.terms._recency import first_latest
from sklearn_dnsp._core import smc as core
from sklearn_dnsp._data._clock import Clock
from sklearn_dnsp._data._encoding import Earlier, Encoded
from sklearn_dnsp._inference._overflow import refuse_overflow
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._draws import MAX_EVENTS
from sklearn_dnsp._model._marks import gaps_before
from sklearn_dnsp._state import State, check_lengths, restore_tuple
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp._utils._warnings import warn_user

from ._concentration import Concentration
from ._record import Future
from ._surge import SurgeRule
from ._tables import FilterTables, tables_of
from ._trace import Trace, mean_wait, mix

NO_PROBES = np.empty(0)
# A prediction for every event comes from a systematic sample of the particles.
N_PREDICTING = 16
N_SKIMMING = 25
# The quadrature's step in the log of the wait, which must not leap over a morning.
STEP_WITH_CYCLES = 0.2
# The tables' own grid is no finer than this.
FINEST_STEP = 0.01


def most_events(detailed: bool) -> int:
    """Return how many the futures of a forecast may hold. Places or marks take more."""
    return MAX_EVENTS // 4 if detailed else MAX_EVENTS


class Filter:
    """Follows one log, a stretch at a time, from one random stream.

    `advance` takes the next events. The other methods look ahead from `end`, the time
    that it has reached, and change nothing.
    """

    def __init__(
        self,
        tables: Sequence[FilterTables],
        n_particles: int,
        seed: int,
        rule: SurgeRule = SurgeRule(),  # noqa: B008
    ) -> None:
        self._n_particles, self._seed = n_particles, seed
        self._triggering = [table.triggering for table in tables]
        settings = n_particles, rule.for_core(n_particles)
        self._maps = [table.map for table in tables if table.map is not None]
        # The models of a mixture share these.
        self._effects, self._recency = tables[0].effects, tables[0].recency
        self._marks, self._mark_effect = tables[0].marks, tables[0].mark_effect
        self._triggers = [
            TriggerWeights.of(own, effect=self._mark_effect)
            for own in self._triggering
            if own and self._maps
        ]
        cls = core.TiledParticles if self._maps else core.Particles
        self._particles = [
            cls(table, *settings, np.random.default_rng([seed, i]))
            for i, table in enumerate(tables)
        ]
        self._first_states = [p.generator.bit_generator.state for p in self._particles]
        self._mean_gap = tables[0].mean_gap
        # In the log of the wait, a kernel is about 1 / sqrt(shape) wide.
        sharpest = max(table.sharpest for table in tables)
        self._step = min(0.5, max(sharpest**-0.5, FINEST_STEP))
        if tables[0].cycles or self._effects or self._recency:
            self._step = min(self._step, STEP_WITH_CYCLES)
        self.reset(Clock())

    def to_state(self) -> State:
        """Return plain data for a filter that has advanced. The models are left out."""
        assert self._clock is not None
        sums = None if self._concentration is None else self._concentration.sums
        return {
            "n_particles": self._n_particles,
            "seed": self._seed,
            "clock": self._clock._asdict(),
            "particles": [particles.get_state() for particles in self._particles],
            "log_weights": self._log_weights,
            "checksum": self._checksum,
            "n_events": self.n_events,
            "end": self.end,
            "trigger_parents": self._past._asdict(),
            "offspring_sums": sums,
        }

    @classmethod
    def from_state(cls, state: State, models: Sequence[DNSPModel]) -> Self:
        """Restore the result of `to_state`, with the tables of `models`."""
        stored, log_weights = state["particles"], state["log_weights"]
        check_lengths(len(models), particles=stored, log_weights=log_weights)
        tables = [tables_of(model) for model in models]
        filter = cls(
            tables, as_count(state["n_particles"], "n_particles"), state["seed"]
        )
        filter.set_clock(Clock.from_state(state["clock"]))
        for particles, particle_state in zip(filter._particles, stored, strict=True):
            particles.set_state(particle_state)
        filter._log_weights, filter._checksum = log_weights, state["checksum"]
        filter.n_events, filter.end = state["n_events"], state["end"]
        filter._past = restore_tuple(PlacedEvents, state["trigger_parents"])
        check_lengths(len(filter._past.times), **filter._past._asdict())
        if filter._concentration is not None:
            filter._concentration = filter._concentration._replace(
                sums=state["offspring_sums"], time=filter.end
            )
        return filter

    def reset(self, clock: Clock, earlier: Earlier | None = None) -> None:
        """Go to a log's time 0, and to the start of the random stream."""
        self._clock: Clock | None = None
        latest = first_latest(self._recency, earlier)
        for particles, state, triggering in zip(
            self._particles, self._first_states, self._triggering, strict=True
        ):
            particles.generator.bit_generator.state = state
            to_come = children_to_come(triggering, self._mark_effect, earlier)
            particles.reset(clock, to_come, latest)
        self._log_weights = np.zeros(len(self._particles))  # that each gave the past
        self._checksum, self.n_events, self.end = 0, 0, 0.0
        self._concentration = Concentration.of(
            self._triggering[0], self._mark_effect, earlier
        )
        n_dims = self._maps[0].n_dims if self._maps else 0
        self._past = PlacedEvents.before(earlier if n_dims else None, n_dims)

    def set_clock(self, clock: Clock) -> None:
        """Go on with a clock that agrees on the past, and may know more of the rest."""
        if clock is not self._clock:
            self._clock, timed = (
                clock,
                self._effects._on(clock) if self._effects else clock,
            )
            for particles in self._particles:
                particles.set_clock(timed)

    def copy(self) -> Self:
        """Return a filter that goes on as this one would, and apart from it."""
        twin = copy(self)
        twin._particles = [p.copy(deepcopy(p.generator)) for p in self._particles]
        return twin

    def advance(
        self, stretch: Encoded, probes: np.ndarray = NO_PROBES, predict: bool = False
    ) -> Trace:
        """Filter the stretch's own events, and look at the sorted `probes`."""
        self.set_clock(stretch.clock)
        times, codes, end = stretch.times, stretch.codes, stretch.duration
        arguments = times, codes, end, probes, predict * N_PREDICTING, self._step
        past = self._past.then(stretch) if self._triggers else self._past
        marks = None
        if self._mark_effect is not None and len(times):
            marks = self._mark_effect.standard(stretch.marks)
        traces = [
            Trace(
                **core.advance(
                    own, *arguments, *self._at_places(i, stretch, past), marks
                )
            )
            for i, own in enumerate(self._particles)
        ]
        if self._triggers:
            self._past = past.within_reach(
                min(own.rate.min() for own in self._triggers)
            )
        if self._concentration is not None:
            self._concentration = self._concentration.then(stretch, end)
        for own in traces:
            refuse_overflow(own.log_gap, own.log_event, own.mean_wait, own.proba)
        # In single precision, so that a change of unit leaves the checksum alone.
        events = np.column_stack([times, codes]).astype(np.float32)
        self.n_events += len(times)
        self._checksum = zlib.crc32(events.tobytes(), self._checksum)
        self.end = end
        if len(traces) == 1:
            return traces[0]
        n_before = np.searchsorted(times, probes)
        trace, self._log_weights = mix(traces, self._log_weights, n_before)
        return trace

    @contextmanager
    def skimming(self) -> Iterator[None]:
        """Use few particles for a while, on a past that matters only in broad terms."""
        usual = [own.n_usual for own in self._particles]
        for own in self._particles:
            own.n_usual = min(own.n_usual, N_SKIMMING)
        try:
            yield
        finally:
            for own, n_usual in zip(self._particles, usual, strict=True):
                own.n_usual = n_usual

    def next_event(self) -> tuple[float, np.ndarray]:
        """Return the mean wait for the next event, and its type's probabilities."""
        waits, probas = zip(
            *(core.next_event(p, self._step / 4) for p in self._ahead()), strict=True
        )
        proba = self._weights @ np.array(probas)
        wait, proba = mean_wait(self._weights, np.array(waits)), proba / proba.sum()
        refuse_overflow(wait, proba)
        return float(wait), proba

    def wait_quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Return quantiles of the wait for the next event, by bisection in its log."""
        ahead, middle = self._ahead(), np.full(len(levels), np.log(self._mean_gap))
        low, high = middle - 60, middle + 60
        for _ in range(26):
            middle = (low + high) / 2
            curves = [core.survival(p, np.exp(middle)) for p in ahead]
            passed = self._weights @ np.array(curves) <= 1 - levels
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        return np.exp(high)

    def futures(self, horizon: float, n_draws: int, key: Any = None) -> list[Future]:
        """Simulate the events within `horizon`.

        Their random stream follows from the events so far and from `key`. So the
        futures of two logs are independent, and no later score depends on them.
        """
        origin = repr((self._seed, self._checksum, f"{self.end:.7g}", key))
        rng = np.random.default_rng(list(hashlib.sha256(origin.encode()).digest()))
        draws: list[Future] = []
        shares, n_capped = rng.multinomial(n_draws, self._weights), 0
        past = self._past.weighted(self._triggers[0]) if self._triggers else None
        scatter = self._concentration.scatter(horizon) if self._concentration else 0.0
        for particles, n in zip(self._ahead(rng), shares, strict=True):
            limit = most_events(bool(self._maps or self._marks)) * max(n, 1) // n_draws
            *columns, ends, capped = core.simulate(
                particles, horizon, n, limit, past, scatter
            )
            if self._marks is not None:
                waits, codes, _, ranks = columns
                owners = np.repeat(np.arange(n), np.diff(ends, prepend=0))
                gaps = gaps_before(owners, waits)
                columns[-1] = self._marks._listed(codes, ranks, gaps)
            draws += map(
                Future, *(np.split(own, ends)[:-1] for own in columns), strict=True
            )
            n_capped += capped
        if n_capped:
            warn_user(
                f"Triggered events multiplied so fast that {n_capped:,} of the "
                f"{n_draws:,} futures were cut short, and their counts are too low. "
                "Quantiles below them still hold. Shorten the horizon.",
                RuntimeWarning,
            )
        return [draws[i] for i in rng.permutation(n_draws)]

    def _at_places(
        self, model: int, stretch: Encoded, past: PlacedEvents
    ) -> tuple[Any, Any, Any]:
        """Return the places, the background's density there, and what is triggered."""
        if not self._maps:
            return None, None, None
        places, triggered = stretch.located, np.zeros(len(stretch.times))
        if stretch.triggered is not None:
            triggered = stretch.triggered
        elif self._triggers:
            triggered = past.triggered(stretch, self._triggers[model])
        mapped = background_densities(self._maps[model], stretch.codes, places)
        return np.ascontiguousarray(places), mapped, triggered

    @property
    def _weights(self) -> np.ndarray:
        return softmax(self._log_weights)

    def _ahead(self, rng: np.random.Generator | None = None) -> list[core.Particles]:
        return [p.after_silence(rng or p.generator) for p in self._particles]
