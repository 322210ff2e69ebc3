"""The statistics of the baseline, and the counter that gathers them."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from math import prod

import numpy as np

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._utils._workers import Workers, split_evenly

from ._events import Events, TopEvents
from ._term import Exposed, Learning, Sums, Term
from ._terms import Baseline

# The events are shared out by the data alone, so that no result depends on n_jobs.
EVENTS_PER_PAIR, MOST_PAIRS = 16_000, 4


class BaselineSums:
    """A baseline with its terms' sums, which are views into the end of one vector.

    That vector, `flat`, can be summed and averaged as a whole.
    """

    def __init__(
        self, baseline: Baseline, group: np.ndarray, flat: np.ndarray | None = None
    ) -> None:
        shapes = [term.shapes(group) for term in baseline.terms]
        ends = np.cumsum([0, *(prod(shape) for own in shapes for shape in own)])
        self.flat = np.zeros(ends[-1]) if flat is None else flat[len(flat) - ends[-1] :]
        parts = (self.flat[first:stop] for first, stop in pairwise(ends))
        self._sums = [[next(parts).reshape(shape) for shape in own] for own in shapes]
        self.baseline, self._group, self._n_types = baseline, group, len(group)

    def __iter__(self) -> Iterator[tuple[Term, Sums]]:
        return zip(self.baseline.terms, self._sums, strict=True)

    @property
    def by_weight(self) -> np.ndarray:
        """The events that each of the baseline's weights explains."""
        return np.concatenate([[], *(own.ravel() for own in self._explained())])

    @property
    def by_type(self) -> np.ndarray:
        """The events of each type that all weights explain."""
        rows = (own.reshape(self._n_types, -1).sum(axis=1) for own in self._explained())
        return sum(rows, np.zeros(self._n_types))

    def updated(self, learning: Learning, costly: bool) -> Baseline:
        """Take an M-step, with its `costly` parts or without."""
        stepped = ((term.updated(own, learning), own) for term, own in self)
        return Baseline(
            term.refined(own, learning) if costly and term.is_costly else term
            for term, own in stepped
        )

    def padded(self, baseline: Baseline) -> np.ndarray:
        """Return `flat` for a baseline whose terms have grown, with zeros added."""
        larger = BaselineSums(baseline, self._group)
        for (_, old), (_, new) in zip(self, larger, strict=True):
            for before, after in zip(old, new, strict=True):
                after[tuple(map(slice, before.shape))] = before
        return larger.flat

    def _explained(self) -> list[np.ndarray]:
        return [own[0] for term, own in self if len(term.weights)]


class EventCounter:
    """Puts the parentless events of some sequences down to the baseline's terms.

    Threads share long data out in stretches. Arrays by event are in order of time.
    """

    def __init__(
        self, sequences: Sequence[Encoded], group: np.ndarray, workers: Workers
    ) -> None:
        self.events, self.workers = Events(sequences, group), workers
        n_pairs = min(round(len(self.events.codes) / EVENTS_PER_PAIR), MOST_PAIRS)
        parts = stretches(sequences, 2 * n_pairs) if n_pairs else []
        self._stretches = [Events(own, group) for own in parts] or [self.events]
        self._ends = np.cumsum([len(own.codes) for own in self._stretches])[:-1]

    @property
    def pieces(self) -> list[Encoded]:
        """The sequences, with a single long one in stretches."""
        return [own for events in self._stretches for own in events.sequences]

    def for_core(self, baseline: Baseline) -> list[np.ndarray]:
        """Return the fields `triggered` and `mapped` of the sequences' `States`."""
        tasks = ((own,) for own in self._stretches)
        parts = zip(*self.workers.map_here(baseline.for_core, tasks), strict=True)
        fields = map(np.concatenate, parts)
        return [own[self.events.order] if len(own) else own for own in fields]

    def added(self, baseline: Baseline) -> np.ndarray:
        """Return the first of those, in order of time."""
        return self.events.in_time(self.for_core(baseline)[0])

    def count(
        self,
        baseline: Baseline,
        background: np.ndarray,
        parentless: np.ndarray,
        squared: bool = False,
    ) -> tuple[BaselineSums, np.ndarray]:
        """Do as `count_events` does."""
        pairs = zip(self._stretches, np.split(parentless, self._ends), strict=True)
        tasks = ((e, baseline, background, own, None, squared) for e, own in pairs)
        parts, totals = zip(*self.workers.map_here(count_events, tasks), strict=True)
        for part in parts[1:]:
            parts[0].flat += part.flat
        return parts[0], np.concatenate(totals)

    def add_top(self, sums: BaselineSums, top: TopEvents) -> None:
        """Count top events."""
        for term, own in sums:
            term.count_top(self.events, own, top)

    def expose(self, sums: BaselineSums, rates: np.ndarray) -> np.ndarray:
        """Add the exposures, and return that of each type's background."""
        room, exposed = sums.baseline.exposures(self.events)
        for term, own in sums:
            term.expose(self.events, own, exposed.get(type(term), Exposed()), rates)
        return np.broadcast_to(room, len(self.events.group))

    def n_effective(
        self,
        baseline: Baseline,
        background: np.ndarray,
        parentless: np.ndarray,
        learning: Learning,
    ) -> dict[Hashable, float]:
        """Return the effective parameters of each part of a baseline."""
        squares = self.count(baseline, background, parentless, squared=True)[0]
        counts = (term.n_effective(own, learning) for term, own in squares)
        return {part: n for own in counts for part, n in own.items()}


def count_events(
    events: Events,
    baseline: Baseline,
    background: np.ndarray,
    parentless: np.ndarray,
    rng: np.random.Generator | None = None,
    squared: bool = False,
) -> tuple[BaselineSums, np.ndarray]:
    """Return the terms' counts, and the baseline at each event.

    The last three arguments are those of `Term.explain`.
    """
    sums = BaselineSums(baseline, events.group)
    total = roots = baseline.background_at(events, background)
    adding = [(term, own) for term, own in sums if len(term.weights)]
    for term, own in adding:
        others = (other.added(events) for other, _ in adding if other is not term)
        rest = sum((added for added in others if added is not None), roots)
        total = rest + term.explain(events, own, rest, parentless, rng, squared)
    if len(adding) < len(baseline.terms):
        shares = parentless * roots / np.where(total > 0, total, 1)
        for term, own in sums:
            term.count_background(events, own, shares)
    return sums, total


def stretches(sequences: Sequence[Encoded], n_parts: int) -> list[Sequence[Encoded]]:
    """Share sequences out evenly. A single one is cut, and each part has `earlier`."""
    if len(sequences) > 1:
        costs = [len(sequence.times) + 1 for sequence in sequences]
        return [sequences[part] for part in split_evenly(costs, n_parts)]
    [sequence], parts = sequences, []
    n_events = len(sequence.times)
    for first, stop in pairwise(np.linspace(0, n_events, n_parts + 1).astype(int)):
        end = sequence.times[stop - 1] if stop < n_events else sequence.duration
        head = sequence.take(slice(stop), float(end))
        parts.append(head.without_first(first) if first else head)
    return [[own] for own in parts]
