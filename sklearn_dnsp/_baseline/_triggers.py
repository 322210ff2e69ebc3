"""Triggering in the form that is fitted, and the events as the core takes them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from sklearn_dnsp._data._encoding import Earlier, Encoded
from sklearn_dnsp._data._event_columns import join_given
from sklearn_dnsp._model import Triggering
from sklearn_dnsp._model._mark_effect import MarkEffect


class TriggerWeights(NamedTuple):
    """The masses of triggering, by the child's type, the parent's *source* and rate.

    Types are gathered in groups, so that many of them need few weights. A parent's
    source is its group, unless it has the child's own type, which is the last source.
    """

    rate: np.ndarray
    group: np.ndarray  # int32, by type
    weights: np.ndarray
    spread: np.ndarray | None = None  # by rate, for events with places
    effect: MarkEffect | None = None

    @classmethod
    def of(
        cls,
        triggering: Triggering,
        group: np.ndarray | None = None,
        effect: MarkEffect | None = None,
    ) -> Self:
        """Average the masses within groups. By default, each type is a group."""
        types = np.arange(triggering.n_types)
        group = types.astype(np.int32) if group is None else group
        by_parent = triggering.mass.transpose(1, 2, 0)
        own = by_parent[types, types]
        weights = np.zeros((len(types), group.max() + 2, len(triggering.rate)))
        for parent, masses in enumerate(by_parent):
            weights[:, group[parent]] += masses * (types != parent)[:, None]
        weights[:, -1] = own
        sizes = cls(triggering.rate, group, weights).by_source(np.ones((len(types), 1)))
        weights /= np.maximum(sizes, 1)
        return cls(triggering.rate, group, weights, triggering.spread, effect)

    def to_triggering(self) -> Triggering:
        """Return a mass for each pair of types."""
        mass = self.weights[:, self.group].transpose(2, 1, 0)
        types = np.arange(len(self.group))
        mass[:, types, types] = self.weights[:, -1].T
        effect, spread = self.effect, self.spread
        marked = effect.arguments(spread is not None) if effect else {}
        if effect and spread is not None:
            spread = spread * np.exp(effect.shift)
        return Triggering(self.rate, mass, spread, **marked)

    def by_source(self, by_parent: np.ndarray) -> np.ndarray:
        """Sum rows by the parent's type over each child's sources."""
        sums: np.ndarray = np.zeros((self.weights.shape[1], by_parent.shape[1]))
        np.add.at(sums, self.group, by_parent)
        sums = np.tile(sums, (len(self.group), 1, 1))
        sums[np.arange(len(self.group)), self.group] -= by_parent
        sums[:, -1] = by_parent
        return np.maximum(sums, 0)

    def intensity(self, sequence: Encoded, code: int, times: np.ndarray) -> np.ndarray:
        """Return what the events before each of `times` trigger of one type."""
        masses = self.weights[code, self.group]
        masses[code] = self.weights[code, -1]
        codes, excitations = excitations_at_zero(
            sequence.earlier, self.rate, self.effect
        )
        first = (masses[codes] * excitations).sum(axis=0)
        n_before = sequence.times.searchsorted(times)
        total = np.zeros(len(times))
        for j, rate in enumerate(self.rate):
            own = masses[sequence.codes, j] * strengths(self.effect, sequence, j)
            with np.errstate(divide="ignore"):
                logs = np.log(np.append(first[j], own))
            logs[1:] += rate * sequence.times
            total += rate * np.exp(
                np.logaddexp.accumulate(logs)[n_before] - rate * times
            )
        return total

    def hazard(self, sequence: Encoded) -> float:
        """Return the integral of all that is triggered, over the sequence's window."""
        table = ParentTable.of([sequence], self)
        inside = table.exposure(self, table.ends) - table.exposure(
            self, np.array([sequence.start])
        )
        return float((self.weights * self.by_source(inside)).sum())


class ParentTable(NamedTuple):
    """The observed events of several sequences, end to end and in order of time.

    The events before a sequence's time 0 are *given*: for each of their types, a row
    holds the sum of strength * exp(-rate * lag) by rate.
    """

    times: np.ndarray
    codes: np.ndarray
    bounds: np.ndarray  # on the events of each sequence
    ends: np.ndarray
    given_codes: np.ndarray
    given_excitations: np.ndarray
    given_bounds: np.ndarray
    marks: np.ndarray | None = None

    @classmethod
    def of(cls, sequences: Sequence[Encoded], triggers: TriggerWeights) -> Self:
        """Lay out sequences, for the triggers' rates and their effect of marks."""
        rate, effect = triggers.rate, triggers.effect
        given = [excitations_at_zero(own.earlier, rate, effect) for own in sequences]
        codes, excitations = zip(*given, strict=True)
        return cls(
            np.concatenate([sequence.times for sequence in sequences]),
            np.concatenate([own.codes for own in sequences], dtype=np.int32),
            np.cumsum([0, *(len(own.times) for own in sequences)], dtype=np.int64),
            np.array([sequence.duration for sequence in sequences]),
            np.concatenate(codes, dtype=np.int32),
            np.concatenate(excitations),
            np.cumsum([0, *map(len, codes)], dtype=np.int64),
            join_given([own.marks for own in sequences]),
        )

    def exposure(
        self, triggers: TriggerWeights, ends: np.ndarray, brief: float = 0.0
    ) -> np.ndarray:
        """Count parents by type and rate, by strength and by their lags before `ends`.

        Lags with a mean below `brief` count as if all had come.
        """
        left = np.maximum(np.repeat(ends, np.diff(self.bounds)) - self.times, 0)
        whole = np.repeat(ends, np.diff(self.given_bounds))
        n_types = len(triggers.group)
        counts = np.empty((n_types, len(triggers.rate)))
        for j, rate in enumerate(triggers.rate):
            own = np.broadcast_to(strengths(triggers.effect, self, j), left.shape)
            given = -np.expm1(-rate * whole) * self.given_excitations[:, j]
            counts[:, j] = np.bincount(self.given_codes, given, n_types)
            counts[:, j] += np.bincount(
                self.codes, -np.expm1(-rate * left) * own, n_types
            )
            if rate * brief > 1:
                counts[:, j] = counts[:, j].clip(np.bincount(self.codes, own, n_types))
        return counts


def strengths(effect: MarkEffect | None, events: Any, term: int) -> np.ndarray | float:
    """Return one term's, for anything that has the `codes` and `marks` of events."""
    if effect is None or len(events.codes) == 0:
        return 1.0
    return effect.strengths(events.codes, events.marks, term)


def excitations_at_zero(
    earlier: Earlier | None, rate: np.ndarray, effect: MarkEffect | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the types of the earlier events, and their rows of a `ParentTable`."""
    if earlier is None or len(earlier.times) == 0:
        return np.empty(0, np.int32), np.empty((0, len(rate)))
    codes, back = np.unique(earlier.codes, return_inverse=True)
    lags = np.maximum(earlier.zero - earlier.times, 0)
    columns = [
        np.bincount(back, strengths(effect, earlier, j) * np.exp(-own * lags))
        for j, own in enumerate(rate)
    ]
    return codes, np.column_stack(columns)


def children_to_come(
    triggering: Triggering | None, effect: MarkEffect | None, earlier: Earlier | None
) -> np.ndarray | None:
    """Return the mean number of the earlier events' children, by type and rate."""
    if triggering is None or earlier is None:
        return None
    codes, excitations = excitations_at_zero(earlier, triggering.rate, effect)
    to_come = np.einsum("aj,jab->bj", excitations, triggering.mass[:, codes])
    return np.ascontiguousarray(to_come)
