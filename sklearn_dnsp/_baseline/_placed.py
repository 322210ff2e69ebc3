"""The baseline at the places of events: what triggers them, and what the map gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, vstack
lazy from scipy.spatial.distance import cdist

from sklearn_dnsp._core.mcmc import TRIGGER_TAIL, map_densities, sum_parents
from sklearn_dnsp._data._encoding import Earlier, Encoded
from sklearn_dnsp._data._event_columns import join_given, take_rows
from sklearn_dnsp._model import Map
from sklearn_dnsp._model._mark_effect import MarkEffect, same_effect

from ._triggers import TriggerWeights, strengths

# In a fit, a component of the map ends where its log density has fallen by this.
FARTHEST_EXPONENT = 15
_CHUNK = 2**20


class ParentWeights(NamedTuple):
    """How much each past event still has to give, so that a forecast can draw one."""

    places: np.ndarray  # sorted by type
    bounds: np.ndarray  # on the events of each type
    sums: np.ndarray  # running sums of strength * exp(-rate * lag), from 0
    row_of: np.ndarray  # int32: the row of those sums, for each of the model's rates
    widths: np.ndarray


class PlacedEvents(NamedTuple):
    """Observed events, in order of time, that may trigger later ones."""

    times: np.ndarray
    codes: np.ndarray
    places: np.ndarray
    marks: np.ndarray | None = None

    @classmethod
    def before(cls, earlier: Earlier | None, n_dims: int) -> Self:
        """Return the events before model time 0."""
        if earlier is None:
            return cls(np.empty(0), np.empty(0, np.int32), np.empty((0, n_dims)))
        places = (
            np.empty((len(earlier.times), 0))
            if earlier.places is None
            else earlier.places
        )
        times = np.minimum(earlier.times - earlier.zero, 0)
        return cls(times, earlier.codes.astype(np.int32), places, earlier.marks)

    @classmethod
    def through(cls, sequence: Encoded) -> Self:
        """Return a sequence's earlier events, and then its own."""
        return cls.before(sequence.earlier, sequence.located.shape[1]).then(sequence)

    def then(self, stretch: Encoded) -> Self:
        """Add the events that come next."""
        return type(self)(
            np.append(self.times, stretch.times),
            np.append(self.codes, stretch.codes).astype(np.int32),
            np.ascontiguousarray(np.vstack([self.places, stretch.located])),
            join_given([self.marks, stretch.marks]),
        )

    def within_reach(self, slowest_rate: float) -> Self:
        """Drop the events that can trigger no more."""
        since = self.times[-1:] + np.log(TRIGGER_TAIL) / slowest_rate
        first = self.times.searchsorted(since).sum()
        return type(self)(**take_rows(self._asdict(), slice(first, None)))

    def triggered(self, stretch: Encoded, triggers: TriggerWeights) -> np.ndarray:
        """Return the intensity at each event of the stretch with which these end."""
        if stretch.parent_sums is not None and stretch.parent_sums.suit(triggers):
            return stretch.parent_sums.triggered(triggers)
        if len(stretch.times) == 0:
            return np.empty(0)
        children = np.arange(-len(stretch.times), 0) + len(self.times)
        return sum_parents(self, children, triggers, True)

    def weighted(self, triggers: TriggerWeights) -> ParentWeights:
        """Weigh the events for each of the triggers' terms."""
        order = np.argsort(self.codes, kind="stable")
        rate = triggers.rate
        effect = triggers.effect
        kinds = np.column_stack([rate, effect.number if effect else rate])
        _, terms, row_of = np.unique(kinds, True, True, axis=0)
        lags, widths = self.times[-1:] - self.times, np.ones(len(order))
        weights = [
            strengths(effect, self, j) * np.exp(-rate[j] * lags) for j in terms.tolist()
        ]
        if effect is not None and len(order):
            widths = effect.widths(self.marks)
        types = np.arange(len(triggers.group) + 1)
        return ParentWeights(
            self.places[order],
            self.codes[order].searchsorted(types).astype(np.int64),
            np.pad(np.take(weights, order, axis=1).cumsum(axis=1), [(0, 0), (1, 0)]),
            row_of.ravel().astype(np.int32),
            widths[order],
        )


@dataclass(frozen=True)
class ParentSums:
    """What each trigger weight would give at each event, were it 1.

    Rates and spreads stay fixed in a fit, so parents are searched for only once for
    each effect of marks.
    """

    matrix: csr_array  # by event and weight
    group: np.ndarray  # of the weights
    effect: MarkEffect | None = None

    @classmethod
    def of(
        cls, sequence: Encoded, triggers: TriggerWeights, rows: slice = slice(None)
    ) -> Self:
        """Search for some of the events, unless the sequence has its sums already."""
        if (known := sequence.parent_sums) is not None and known.suit(triggers):
            return known if rows == slice(None) else known[rows]
        events = PlacedEvents.through(sequence)
        children = np.arange(-len(sequence.times), 0)[rows] + len(events.times)
        sums, columns, bounds = sum_parents(events, children, triggers, False)
        bounds = bounds.astype(np.int32) if len(sums) < 2**31 else bounds
        shape = len(children), triggers.weights.size
        matrix = csr_array((sums, columns, bounds), shape)
        return cls(matrix, triggers.group, triggers.effect)

    @classmethod
    def joined(
        cls, sequences: Sequence[Encoded], triggers: TriggerWeights, stride: int = 1
    ) -> Self:
        """Return those of every `stride`-th event of several sequences, end to end."""
        parts, n_before = [], 0
        for own in sequences:
            rows = (
                slice(-n_before % stride, None, stride) if stride > 1 else slice(None)
            )
            parts.append(cls.of(own, triggers, rows))
            n_before += len(own.times)
        if len(parts) == 1:
            return parts[0]
        return replace(parts[0], matrix=vstack([part.matrix for part in parts], "csr"))

    def suit(self, triggers: TriggerWeights) -> bool:
        """Say whether they were summed under the triggers' effect of marks."""
        return same_effect(self.effect, triggers.effect)

    def __getitem__(self, events: Any) -> Self:
        return replace(self, matrix=self.matrix[events])

    def triggered(self, triggers: TriggerWeights) -> np.ndarray:
        """Return the intensity at each event."""
        if not np.array_equal(triggers.group, self.group):
            triggers = TriggerWeights.of(triggers.to_triggering(), self.group)
        return self.matrix @ triggers.weights.ravel()

    def by_column(self, triggers: TriggerWeights, column_of: np.ndarray) -> np.ndarray:
        """Split the intensity at each event by the column that each term is given."""
        weights = triggers.weights.ravel()
        cells = np.arange(len(weights)), np.resize(column_of, len(weights))
        return (self.matrix @ csr_array((weights, cells))).toarray()

    def explained(
        self, triggers: TriggerWeights, factors: np.ndarray, squared: bool = False
    ) -> np.ndarray:
        """Sum each weight's term of each event's intensity, times that one's factor."""
        sums = factors**2 @ self.matrix.power(2) if squared else factors @ self.matrix
        return triggers.weights ** (1 + squared) * sums.reshape(triggers.weights.shape)

    def drawn(
        self, triggers: TriggerWeights, events: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Put each of these events down to one weight at random, and count them."""
        rows, weights = self.matrix[events], triggers.weights
        terms = rows.data * weights.ravel()[rows.indices]
        totals = np.repeat(rows @ weights.ravel(), np.diff(rows.indptr))
        targets = np.arange(len(events)) + rng.random(len(events))
        chosen = np.cumsum(terms / totals).searchsorted(targets)
        chosen = rows.indices[chosen.clip(rows.indptr[:-1], rows.indptr[1:] - 1)]
        return np.bincount(chosen, minlength=weights.size).reshape(weights.shape)


def component_densities(
    map: Map, places: np.ndarray, rows: np.ndarray, n_rows: int
) -> csr_array:
    """Return a matrix whose product with `n_rows` of weights is each place's density.

    Each place has its own row of the weights, which are flattened.
    """
    variance, n_components = map.spread**2, len(map.spread)
    peaks = (2 * np.pi * variance) ** (-map.n_dims / 2)
    if map.stretch is not None:
        lengthwise = variance + (map.stretch**2).sum(axis=1)
        peaks *= np.sqrt(variance / lengthwise)
    step, parts = max(_CHUNK // n_components, 1), []
    for first in range(0, max(len(places), 1), step):
        own = slice(first, first + step)
        squares = cdist(places[own], map.mean, "sqeuclidean")
        if map.stretch is not None:
            along = np.einsum("ngd,gd->ng", places[own, None] - map.mean, map.stretch)
            squares -= along**2 / lengthwise
        exponents = squares / (2 * variance)
        limits = np.maximum(exponents.min(axis=1, keepdims=True), FARTHEST_EXPONENT)
        event, component = np.nonzero(exponents <= limits)
        values = peaks[component] * np.exp(
            -np.minimum(exponents[event, component], 300)
        )
        cells = event, rows[own][event] * n_components + component
        parts.append(
            csr_array((values, cells), (len(exponents), n_rows * n_components))
        )
    return vstack(parts, "csr")


def background_densities(map: Map, codes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the density of its own type's background at each event."""
    densities, order = np.empty(len(codes)), np.argsort(codes, kind="stable")
    sorted_codes = codes[order]
    starts = np.flatnonzero(np.diff(sorted_codes)) + 1
    for events in np.split(order, starts):
        if len(events):
            code = int(codes[events[0]])
            densities[events] = map_densities(map, map.background[code], places[events])
    return densities
