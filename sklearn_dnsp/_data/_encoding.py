"""From a user's sequences to the arrays that the numerical code takes."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._state import State, check_lengths, restore_tuple
from sklearn_dnsp._utils._warnings import warn_user

from ._cells import Cells, draw_noise, spread
from ._clock import Clock
from ._event_columns import ENCODED, Columns, join_given, join_rows, take_rows
from ._labels import as_labels, find_labels, join_labels
from ._places import Space
from ._sequence import EventSequence
from ._time import UNITS, unit_ratio

MAX_TYPES = 4000
_STORED_FIELDS = (
    *("times", "codes", "positions", "places", "marks"),
    *("start", "duration", "scale", "lead"),
)


class Past(NamedTuple):
    """The encoded events of a history: the first `n_shared` of `log`, and then `tail`.

    All windows of one log hold the same `log`. Only events whose rounded time had to be
    spread short of its cell's end, to stay inside the history, are in `tail`.
    """

    log: Encoded
    n_shared: int
    tail: Encoded

    def goes_on_with(self, window: Encoded) -> bool:
        """Say whether this history and the window's events are the start of `log`."""
        following = slice(self.n_shared, self.n_shared + len(window.times))
        return (
            len(self.tail.times) == 0
            and np.array_equal(self.log.times[following], window.times)
            and bool(self.log.take(following, 0).carries_as(window).all())
        )


class Earlier(NamedTuple):
    """Events before model time 0. They may trigger others, and count for no more."""

    times: np.ndarray
    codes: np.ndarray
    zero: float  # Model time 0, on the axis of `times`.
    places: np.ndarray | None = None
    marks: np.ndarray | None = None

    @property
    def columns(self) -> Columns:
        """All that has a row for each event."""
        return {name: getattr(self, name) for name in ENCODED if name in self._fields}


class Encoded(NamedTuple):
    """The modelled events of one sequence, in the model's terms.

    Model time is in the model's unit. It counts from the start of the sequence's
    history, or else of its window, which runs from `start` to `duration`. It leaves
    gaps out.
    """

    times: np.ndarray  # Sorted.
    codes: np.ndarray  # int32 indices into the event types.
    duration: float
    positions: np.ndarray  # Each event's index in the sequence's own `times`.
    scale: float  # Model time per unit of the sequence's.
    start: float = 0.0
    past: Past | None = None
    clock: Clock = Clock()  # Set only for a model that needs it.
    earlier: Earlier | None = None
    places: np.ndarray | None = None  # The locations, by the model's projection.
    parent_sums: Any = None  # A row for each event, which a fit with places adds.
    lead: float = 0.0  # `start` is so much later than the sequence's, to end a cell.
    marks: np.ndarray | None = None
    triggered: np.ndarray | None = None  # at each place, if a fit knows it already

    def to_state(self) -> State:
        """Return a window that has no `past` as plain data, without a fit's caches."""
        return {name: getattr(self, name) for name in _STORED_FIELDS} | {
            "clock": self.clock._asdict(),
            "earlier": self.earlier and self.earlier._asdict(),
        }

    @classmethod
    def from_state(cls, state: State) -> Encoded:
        """Restore the result of `to_state`."""
        encoded = cls(
            **{name: state[name] for name in _STORED_FIELDS},
            clock=Clock.from_state(state["clock"]),
            earlier=state["earlier"] and restore_tuple(Earlier, state["earlier"]),
        )
        check_lengths(len(encoded.times), **encoded.columns)
        return encoded

    @property
    def columns(self) -> Columns:
        """All that has a row for each event."""
        return {name: getattr(self, name) for name in ENCODED}

    @property
    def located(self) -> np.ndarray:
        """The places, with no column if there are none."""
        return np.empty((len(self.times), 0)) if self.places is None else self.places

    @property
    def n_own(self) -> int:
        """The number of events, less the history's that `with_past` has added."""
        return int(np.count_nonzero(self.positions >= 0))

    def carries_as(self, other: Encoded) -> np.ndarray:
        """Say which events have the type, place and mark of the other's, in turn."""
        same = (self.codes == other.codes) & (self.located == other.located).all(axis=1)
        return same & (self.marks == other.marks)

    def to_model_time(self, sequence: EventSequence, times: Any) -> np.ndarray:
        """Convert times from the axis of the sequence that this encodes."""
        since = sequence._recorded(times, sequence.start) * self.scale
        return self.start + (np.maximum(since - self.lead, 0) if self.lead else since)

    def to_sequence_time(self, sequence: EventSequence, times: Any) -> np.ndarray:
        """Undo `to_model_time`."""
        since = (times - self.start + self.lead) / self.scale
        return sequence._after_recorded(since, sequence.start)

    def with_past(self, reach: float = np.inf) -> Encoded:
        """Return one window of these events, and of the history's within `reach`.

        The history's events come first, and have the position -1. Those beyond reach
        are `earlier`.
        """
        if self.past is None:
            return self
        log, n_shared, tail = self.past
        since = max(self.start - reach, 0.0)
        first = min(int(log.times.searchsorted(since)), n_shared)
        if len(tail.times):
            since = min(since, float(tail.times[0]))
        joined = self.after(log.take(slice(first, n_shared), 0), tail)
        return joined._replace(
            times=joined.times - since,
            duration=self.duration - since,
            start=self.start - since,
            past=None,
            clock=self.clock.since(since),
            earlier=log.take(slice(first), 0).as_earlier(since),
        )

    def after(self, *others: Encoded) -> Encoded:
        """Put the others' events before these, with the position -1."""
        given = [o.columns | {"positions": np.full(len(o.times), -1)} for o in others]
        return self._replace(**join_rows([*given, self.columns]))

    def as_earlier(self, zero: float) -> Earlier:
        """Return these events and `earlier`, for a window that starts at `zero`."""
        kept = {k: own for k, own in self.columns.items() if k in Earlier._fields}
        if (before := self.earlier) is not None:
            before = before._replace(times=before.times - before.zero)
            kept = join_rows([before.columns, kept])
        return Earlier(zero=zero, **kept)

    def without_first(self, n_events: int) -> Encoded:
        """Return the window from the last of those events on. They become `earlier`."""
        since = float(self.times[n_events - 1])
        earlier = self.take(slice(n_events), 0).as_earlier(since)
        rest = self.take(slice(n_events, None), self.duration - since)
        return rest._replace(
            times=rest.times - since, clock=self.clock.since(since), earlier=earlier
        )

    def take(self, events: slice | np.ndarray, duration: float) -> Encoded:
        """Return some of the events, in a window that ends at `duration`."""
        return self._replace(duration=duration, **take_rows(self.columns, events))


def as_single(sequence: Any) -> list[EventSequence]:
    """Return a list of just this sequence."""
    if not isinstance(sequence, EventSequence):
        raise ValueError(
            "sequence must be a single EventSequence, such as X[0], got "
            f"{type(sequence).__name__}. For many, see diagnostics.bursts, "
            "diagnostics.forecasts and diagnostics.alarms."
        )
    return [sequence]


def check_sequences(X: Any) -> list[EventSequence]:
    """Return X as a list of sequences, or name the call that would convert it."""
    expected = "X must be a list of EventSequence"
    if isinstance(X, EventSequence):
        raise ValueError(f"{expected}, but is a single one. Pass [sequence].")
    if isinstance(X, str | os.PathLike):
        raise ValueError(f"{expected}, but is a path. Pass read_events(path).")
    if hasattr(X, "columns") or isinstance(X, Mapping):
        raise ValueError(
            f"{expected}, but is a table. Convert it with "
            "from_frame(X, time=..., type=..., sequence=...)."
        )
    if not isinstance(X, Iterable) or getattr(X, "ndim", 1) == 0:
        raise ValueError(f"{expected}, but is {X!r}.")
    if hasattr(X, "tocsr"):
        raise ValueError(f"{expected}. A sparse matrix is not supported.")
    sequences = list(X)
    if not sequences:
        raise ValueError(f"{expected}, but is empty: at least 1 sample is required.")
    for position, item in enumerate(sequences):
        if not isinstance(item, EventSequence):
            raise ValueError(
                f"{expected}, but X[{position}] is of type {type(item).__name__}. "
                + _conversion_hint(item)
            )
    return sequences


def _conversion_hint(item: Any) -> str:
    if hasattr(item, "columns"):
        return "Convert each table with from_frame(table)."
    if hasattr(item, "tiles"):
        return "A PointPattern has no time, and needs SpatialDNSPEstimator."
    if isinstance(item, Mapping):
        return "Convert EasyTPP's records with EventSequence.from_easytpp(record)."
    if isinstance(item, list | tuple) and item and isinstance(item[0], EventSequence):
        return "Join the lists into one."
    if isinstance(item, Iterable) and not isinstance(item, str):
        return (
            "Nested lists can be read in two ways. For an array per sequence, pass "
            "[EventSequence(times) for times in X]. For an array per type, pass "
            "[EventSequence.from_tick(X)]."
        )
    return "For the times of one sequence, pass [EventSequence(times, types)]."


def common_unit(sequences: list[EventSequence]) -> str | None:
    """Return the longest of the sequences' units, or None if they have none."""
    units = {sequence.unit for sequence in sequences}
    named = [unit for unit in UNITS if unit in units]
    if named and None in units:
        raise ValueError(
            f"Some sequences have the unit {named[0]!r} and others have none. Say "
            "what the plain numbers count, with unit=... where they are made."
        )
    return named[0] if named else None


def collect_event_types(
    sequences: Iterable[Any], event_types: Any = None
) -> np.ndarray:
    """Return `event_types` checked, or else the sequences' labels, sorted."""
    if event_types is None:
        labels = np.unique(join_labels([sequence.types for sequence in sequences]))
        if len(labels) == 0:
            raise ValueError("The sequences hold no events, so no types are known.")
    else:
        try:
            labels = as_labels(event_types).copy()
        except ValueError as error:
            raise ValueError(f"event_types must be a list of labels. {error}") from None
        if len(labels) == 0 or len(np.unique(labels)) < len(labels):
            raise ValueError("event_types must list at least one label, each once.")
    check_type_count(len(labels))
    return labels


def check_type_count(n_types: int) -> None:
    """Refuse more than `MAX_TYPES` event types."""
    if n_types > MAX_TYPES:
        raise ValueError(
            f"There are {n_types:,} event types, and the limit is {MAX_TYPES:,}. "
            "Is the type column the right one? If so, pool the rare types with "
            "sklearn_dnsp.preprocessing.RareTypePooler."
        )


def encode(
    sequences: list[EventSequence],
    event_types: np.ndarray,
    *,
    unit: str | None,
    resolution: float,
    handle_unknown: str,
    seed: int,
    by_position: bool,
    space: Space = Space(),  # noqa: B008
    marked: bool = False,
) -> list[Encoded]:
    """Encode the modelled events of known type, spread over cells of `resolution`.

    With `by_position`, no two sequences share their noise. Without it, an event's
    noise depends only on `seed` and on how many encoded events come before it.
    Windows must hold `whole_cells`. Histories are left out: see _encoded_history.py.
    If `marked`, an event that only opens its window still triggers, as a main shock
    must.
    """
    if not sequences:
        return []
    ratios = {own: unit_ratio(own, unit) for own in {s.unit for s in sequences}}
    scales = np.array([ratios[sequence.unit] for sequence in sequences])
    durations = np.array([s._recorded(s.end, s.start) for s in sequences]) * scales
    lengths = np.array([len(sequence) for sequence in sequences])
    skipped = lengths - [sequence.n_modelled for sequence in sequences]

    owners = np.repeat(np.arange(len(sequences)), lengths)
    positions = _count_within(owners, lengths)
    labels = join_labels([sequence.types for sequence in sequences])
    codes = find_labels(labels, np.asarray(event_types))
    modelled = positions >= skipped[owners]
    report_unknown(labels[modelled & (codes < 0)], handle_unknown)

    keep = modelled & (codes >= 0)
    owners = owners[keep]
    times = np.concatenate([s._recorded(s.times, s.start) for s in sequences])[keep]
    times = times * scales[owners]
    counts = np.bincount(owners, minlength=len(sequences))
    carried = {"codes": codes, "positions": positions}
    if space.n_dims:
        given = [np.empty((0, space.n_dims)), *(s._coordinates for s in sequences)]
        carried["places"] = space.locate(np.asarray(join_given(given)))
    if marked:
        carried["marks"] = np.asarray(
            join_given([np.empty(0), *(s.marks for s in sequences)])
        )
    columns = {"times": times} | take_rows(carried, keep)

    if resolution > 0 and len(times):
        widths = [Cells.of(s, resolution, unit).widths(s.times) for s in sequences]
        if by_position:
            noise = draw_noise(seed, 0, len(times))
        else:
            noise = draw_noise(seed, 0, int(counts.max()))[
                _count_within(owners, counts)
            ]
        in_model_time = np.concatenate(widths)[keep] * scales[owners]
        times = spread(times, in_model_time, durations[owners], noise)
        columns = take_rows(columns | {"times": times}, np.lexsort((times, owners)))

    edges, ends = [0, *np.cumsum(counts).tolist()], lengths.cumsum()
    encoded = [
        Encoded(duration=duration, scale=scale, **take_rows(columns, slice(a, b)))
        for a, b, duration, scale in zip(
            edges[:-1], edges[1:], durations.tolist(), scales.tolist(), strict=True
        )
    ]
    for event in np.flatnonzero(~modelled & (codes >= 0)) if marked else ():
        i = ends.searchsorted(event, "right")
        opener: Columns = take_rows(carried, np.array([event])) | {"times": np.zeros(1)}
        earlier = Encoded(duration=0.0, scale=1.0, **opener).as_earlier(0.0)
        encoded[i] = encoded[i]._replace(earlier=earlier)
    return encoded


def refuse_events_at_start(encoded: list[Encoded], has_background: np.ndarray) -> None:
    """Refuse an event that would need a parent before its window."""
    if has_background.all():
        return
    for position, sequence in enumerate(encoded):
        first = sequence if sequence.past is None else sequence.past.log
        if not has_background[
            first.codes[: first.times.searchsorted(0, "right")]
        ].all():
            if sequence.past is not None:
                raise ValueError(
                    f"X[{position}] has an event exactly at the start of its history. "
                    "With no background that is impossible. Set background=True, or "
                    'let the history start earlier, as with history="all".'
                )
            raise ValueError(
                f"X[{position}] has an event exactly at its start. With no background "
                "that is impossible, since its parent would have to come earlier. Set "
                "background=True, or move `start` earlier (leaving it out makes the "
                "first event open the window)."
            )


def _count_within(owners: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Number the events of each sequence from 0."""
    return np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def report_unknown(labels: np.ndarray, handle_unknown: str) -> None:
    """Warn of these labels, refuse them or let them pass, as `handle_unknown` says."""
    if len(labels) == 0 or handle_unknown == "ignore":
        return
    distinct = np.unique(labels).tolist()
    listed = ", ".join(map(repr, distinct[:10])) + (", ..." if distinct[10:] else "")
    found = f"Found {len(labels):,} event(s) of unknown type: {listed}."
    if handle_unknown == "error":
        raise ValueError(
            f"{found} List every label in event_types, or set "
            "handle_unknown='ignore' to drop such events."
        )
    warn_user(
        f"{found} They are dropped and not counted. List every label in "
        "event_types, or set handle_unknown='ignore' to silence this."
    )
