"""Triggering: the intensity that observed events add to later ones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._mark_steps import MarkSums
from sklearn_dnsp._baseline._placed import ParentSums, PlacedEvents
from sklearn_dnsp._baseline._term import Exposed, Learning, Sums, Term
from sklearn_dnsp._baseline._triggers import ParentTable, TriggerWeights
from sklearn_dnsp._core.mcmc import triggered_intensities
from sklearn_dnsp._model import DNSPModel, Marks
from sklearn_dnsp._model._mark_effect import MarkEffect

TRIGGERING, MARKS = "triggering", "effect of marks"
# A burst that a window cuts off would pass for the start of an endless cascade. So lags
# below this share of a window count as over, which hardly changes any other mass.
BRIEF_SHARE = 0.003
# The prior that draws each weight to those of other types is worth so many events, for
# parents of another type and of the child's own. The former differ much more.
POOLING = 0.2, 2.0
# So many events keep each rate's mass from sticking at zero.
LEAST_EVENTS = 0.2
# So many events of each type are held not to be triggered.
FEWEST_ROOTS = 3
# A trigger much slower than the gaps is nearly a constant rate. Its prior costs so many
# nats for each child of an event, so that the background gets what both could explain.
SLOW_COST = 10


@dataclass(frozen=True)
class Triggers(Term):
    """Its sums are the events of each weight, and the parents by type and rate.

    With an effect of marks, the `MarkSums` follow.
    """

    triggers: TriggerWeights

    @classmethod
    def first(
        cls,
        type_rates: np.ndarray,
        group: np.ndarray,
        rate: np.ndarray,
        marks: Marks | None,
        spread: np.ndarray | None = None,
    ) -> Self:
        """Let half of the events be triggered, evenly by rates and kinds of source."""
        weights = np.empty((len(group), group.max() + 2, len(rate)))
        weights[:] = (type_rates / type_rates.sum())[:, None, None]
        weights[:, -1] += 1
        weights /= 4 * len(rate)
        varied = marks is not None and marks._scale.width > 0
        effect = MarkEffect(marks, np.zeros(len(rate))) if marks and varied else None
        return cls(TriggerWeights(rate, group, weights, spread, effect))

    @classmethod
    def of(cls, model: DNSPModel, group: np.ndarray | None) -> Self | None:
        own, effect = model.triggering, MarkEffect.of(model.triggering, model.marks)
        return None if own is None else cls(TriggerWeights.of(own, group, effect))

    def arguments(self) -> dict[str, Any]:
        effect = self.triggers.effect
        law = {"marks": effect.law} if effect else {}
        return {"triggering": self.triggers.to_triggering(), **law}

    def added(self, events: Events) -> np.ndarray:
        if self.triggers.spread is None:
            return triggered_intensities(self._table(events), self.triggers)
        if events.is_reread:
            return self._parent_sums(events).triggered(self.triggers)
        return np.concatenate(
            [
                PlacedEvents.through(own).triggered(own, self.triggers)
                for own in events.sequences
            ]
        )

    @property
    def weights(self) -> np.ndarray:
        return self.triggers.weights.ravel()

    def with_weights(self, weights: np.ndarray) -> Self:
        shaped = weights.reshape(self.triggers.weights.shape)
        return type(self)(self.triggers._replace(weights=shaped))

    def shapes(self, group: np.ndarray) -> list[tuple[int, ...]]:
        shape = self.triggers.weights.shape
        marked = MarkSums.shapes(self.triggers) if self.triggers.effect else []
        return [shape, shape[::2], *marked]

    def explain(
        self,
        events: Events,
        sums: Sums,
        rest: np.ndarray,
        parentless: np.ndarray,
        rng: np.random.Generator | None,
        squared: bool,
    ) -> np.ndarray:
        triggers = self.triggers
        if triggers.spread is None:
            added = triggered_intensities(
                self._table(events), triggers, rest, parentless, sums[0], rng, squared
            )
        else:
            added = self._explain_placed(events, sums, rest, parentless, rng, squared)
        if triggers.effect is not None and rng is None:
            factors = 1 / np.where(rest + added > 0, rest + added, np.inf)
            known = None if triggers.spread is None else self._parent_sums(events)
            found = MarkSums.of(events, triggers, factors, parentless, known)
            for total, part in zip(sums[2:], found, strict=True):
                total += part
        return added

    def _explain_placed(
        self,
        events: Events,
        sums: Sums,
        rest: np.ndarray,
        parentless: np.ndarray,
        rng: np.random.Generator | None,
        squared: bool,
    ) -> np.ndarray:
        triggers = self.triggers
        parents = self._parent_sums(events)
        added = parents.triggered(triggers)
        factors = parentless / np.where(rest + added > 0, rest + added, np.inf)
        if rng is None:
            sums[0] += parents.explained(triggers, factors, squared)
        else:
            born = np.flatnonzero(rng.random(len(added)) < factors * added)
            sums[0] += parents.drawn(triggers, born, rng)
        return added

    def expose(
        self, events: Events, sums: Sums, exposed: Exposed, rates: np.ndarray
    ) -> None:
        sums[1] += self._remembered(events, "parents", self._count_parents, events)

    def integral(self, sums: Sums) -> float:
        return float(self.weights @ self.triggers.by_source(sums[1]).ravel())

    def updated(self, sums: Sums, learning: Learning) -> Self:
        """Take each weight's posterior mean, under a gamma prior that types share.

        At each rate, the prior has one mean for a parent of the child's own type, and
        one for any other, which goes to the types by their numbers of events.
        """
        (counts, parents, *_), triggers = sums, self.triggers
        exposure = triggers.by_source(parents)
        sizes = parents.max(axis=1) + 0.5
        costs = exposure * (1 + self._slow_costs(learning) / sizes.sum())
        pattern = np.ones(counts.shape)
        pattern[:, :-1] = (sizes / sizes.sum())[:, None, None]
        n_rates = len(np.unique(triggers.rate))
        least = LEAST_EVENTS * n_rates / len(triggers.rate)
        weights, kinds = np.empty(counts.shape), (np.s_[:, :-1], np.s_[:, -1:])
        for own, strength in zip(kinds, POOLING, strict=True):
            n_events = counts[own].sum(axis=(0, 1)) + least
            room = (pattern * costs)[own].sum(axis=(0, 1)) + n_rates
            means = pattern[own] * n_events / room
            weights[own] = (counts[own] + strength) / (costs[own] + strength / means)
        # The prior must not leave a type with no event to begin its cascades, or they
        # would never end.
        most = np.maximum(sizes - FEWEST_ROOTS, sizes / 2)
        expected = (weights * exposure).sum(axis=(1, 2))
        weights *= (most / np.maximum(expected, most))[:, None, None]
        return self.with_weights(weights)

    @property
    def is_costly(self) -> bool:
        return self.triggers.effect is not None

    def refined(self, sums: Sums, learning: Learning) -> Self:
        return type(self)(MarkSums(*sums[2:]).stepped(self.triggers, learning.notes))

    def penalty(self, sums: Sums, learning: Learning) -> float:
        children = self.triggers.weights * self.triggers.by_source(sums[1])
        n_events = (sums[1].max(axis=1) + 0.5).sum()
        return float(children.sum(axis=(0, 1)) @ self._slow_costs(learning) / n_events)

    def n_effective(self, squares: Sums, learning: Learning) -> dict[Hashable, float]:
        """The squared shares add up to the information on a weight's log."""
        prior = np.repeat(POOLING, [squares[0].shape[1] - 1, 1])[:, None]
        counts: dict[Hashable, float] = {
            TRIGGERING: float((squares[0] / (squares[0] + prior)).sum())
        }
        if self.triggers.effect is not None:
            counts[MARKS] = MarkSums(*squares[2:]).n_effective(self.triggers)
        return counts

    def without(self, part: Hashable) -> Self | None:
        if part == MARKS:
            return type(self)(self.triggers._replace(effect=None))
        return None if part == TRIGGERING else self

    def _slow_costs(self, learning: Learning) -> np.ndarray:
        return SLOW_COST / (1 + self.triggers.rate / learning.event_rate)

    def _remembered[Value](
        self, events: Events, key: str, make: Callable[..., Value], *inputs: Any
    ) -> Value:
        return events.remember_latest(key, self.triggers.effect, partial(make, *inputs))

    def _table(self, events: Events) -> ParentTable:
        inputs = events.sequences, self.triggers
        return self._remembered(events, "parent table", ParentTable.of, *inputs)

    def _parent_sums(self, events: Events) -> ParentSums:
        inputs = events.sequences, self.triggers
        return self._remembered(events, "parent sums", ParentSums.joined, *inputs)

    def _count_parents(self, events: Events) -> np.ndarray:
        table = ParentTable.of(events.sequences, self.triggers)
        brief = BRIEF_SHARE * events.durations.mean()
        return table.exposure(self.triggers, events.durations, brief)
