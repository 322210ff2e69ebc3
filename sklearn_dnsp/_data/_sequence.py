"""The event sequence, which is one sample."""

from collections.abc import Callable, Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklearn_dnsp._state import State, VersionedState, check_lengths, restore_tuple

from ._bounds import (
    as_moment,
    check_continues,
    check_follows,
    check_window,
    describe_window,
    no_times_like,
)
from ._covariates import Covariates
from ._event_columns import GIVEN, Columns, sort_events, take_rows
from ._gaps import NO_GAPS, as_gaps, merged, refuse_events_in, with_gaps, without_gaps
from ._labels import as_labels
from ._layouts import magnitudes, unit_of_quantities, unpack_easytpp, unpack_tick
from ._marks import as_marks
from ._places import Space, as_places
from ._projection import Projection
from ._time import Axis, as_bound, as_exact, as_times, check_unit


class EventSequence(VersionedState):
    """The events seen during one window of time.

    A sequence is one sample: estimators take a list of them. It is immutable, and
    its events are sorted by time, then by label.

    Parameters
    ----------
    times : array-like of shape (n_events,)
        Numbers, datetimes or timedeltas, in any order.
    types : array-like of shape (n_events,), default=None
        Integers, strings or categoricals. By default all events have type 0.
    start : number, datetime or timedelta, default=None
        When observation began. By default the first event opens the window, and
        is not modelled.
    end : number, datetime or timedelta, default=None
        When observation stopped. By default the last event ends the window.
    unit : {"D", "h", "min", "s", "ms", "us", "ns"}, default=None
        Datetimes and timedeltas become floats in this unit, days by default. For
        numbers, it says what they count.
    name : hashable, default=None
        An identifier of your choice.
    history : EventSequence, default=None
        The events before the window. Scores, predictions and bursts then take them as
        known. It must end where this window starts, which is the default `start`, and
        its unit, origin and projection become this sequence's.
    locations : array-like of shape (n_events, n_dims), default=None
        Where each event happened, in 1 to 3 dimensions that share one unit of length.
    latitude, longitude : array-like of shape (n_events,), default=None
        In degrees, instead of `locations`, which are then km.
    marks : array-like of shape (n_events,), default=None
        A number on each event, such as its magnitude or severity. A fit learns how it
        scales what the event triggers. See :doc:`/marks`.
    covariates : table or dict, default=None
        What may explain the rate: numbers or categories, in a table indexed by time, or
        with a column "time". A row holds until the next, and the last for one more such
        step. The table may reach beyond `end`, for forecasts. A dict, or a single row,
        holds throughout. The rate is proportional to a column named "exposure".
    gaps : list of (start, end), default=None
        Stretches in which nothing was recorded, and which say nothing of the rate.

    See Also
    --------
    from_frame : Sequences from a table.
    read_events : Sequences from a file.

    Examples
    --------
    >>> from sklearn_dnsp import EventSequence
    >>> sequence = EventSequence([3, 1, 2], ["b", "a", "a"], start=0, end=5)
    >>> sequence
    <EventSequence: 3 events in [0, 5]>
    >>> sequence.times
    array([1., 2., 3.])
    """

    __slots__ = (
        "_axis",
        "_coordinates",
        "_covariates",
        "_cut_off",
        "_end",
        "_gaps",
        "_history",
        "_marks",
        "_n_earlier",
        "_name",
        "_open_end",
        "_opened",
        "_original",
        "_rows",
        "_source",
        "_space",
        "_start",
        "_times",
        "_types",
    )
    _axis: Axis
    _coordinates: np.ndarray | None  # The places as given, as `Space` explains.
    # These two hold the history's too, and may reach beyond the window.
    _covariates: Covariates | None
    _gaps: np.ndarray
    _cut_off: bool  # Earlier events were cut away, and not kept as history.
    _end: float
    _history: EventSequence | None  # It lies on the same axis.
    _marks: np.ndarray | None
    _n_earlier: int  # The events of the history, and of its own history.
    _name: Hashable
    _open_end: bool  # A reader had no end, and took that of the last event's cell.
    _opened: bool  # The first event only opens the window.
    _original: np.ndarray | None  # The times as given, if floats may lose digits.
    _rows: np.ndarray
    _source: tuple[EventSequence, slice] | None  # Of which the columns are views.
    _space: Space
    _start: float
    _times: np.ndarray
    _types: np.ndarray

    def __init__(
        self,
        times: ArrayLike,
        types: ArrayLike | None = None,
        *,
        start: Any = None,
        end: Any = None,
        unit: str | None = None,
        name: Hashable = None,
        history: EventSequence | None = None,
        locations: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        marks: ArrayLike | None = None,
        covariates: Any = None,
        gaps: Any = None,
    ) -> None:
        if not isinstance(history, EventSequence | None):
            raise ValueError(
                f"history must be an EventSequence or None, got {history!r:.60}."
            )
        check_unit(unit)
        unit = unit or unit_of_quantities([times])
        times, start, end = (magnitudes(own, unit) for own in (times, start, end))
        given = as_times(times)
        if len(given) == 0 and history is not None and history._axis.is_calendar:
            given = history.to_datetime([])
        elif len(given) == 0:
            given = no_times_like(end if start is None else start)
        start, end = as_bound(start, given, "start"), as_bound(end, given, "end")
        axis = Axis.choose(given, start, end, unit)
        if history is not None:
            check_continues(axis if len(given) else None, unit, history._axis)
            axis = history._axis
        start = None if start is None else axis.to_float(start)
        floats = axis.to_floats(given)
        if history is not None:
            if (floats.min(initial=np.inf) if start is None else start) < history.end:
                history = history._reopened()
            if start is not None:
                check_follows(axis, start, history.end, "history")
        space, coordinates = as_places(locations, latitude, longitude)
        marks = as_marks(marks)
        if history is not None:
            space = history._space_of_next(space, len(given), "history")
            marks = history._marks_of_next(marks, len(given), "history")
        gaps = as_gaps(gaps, axis)
        known = {"gaps": gaps, "covariates": Covariates.of(covariates, axis, gaps)}
        self._fill(
            axis,
            floats,
            np.zeros(len(given), np.int64) if types is None else as_labels(types),
            start=start if history is None else history.end,
            end=None if end is None else axis.to_float(end),
            name=name,
            original=None if axis.origin is None else as_exact(given),
            history=history,
            space=space,
            coordinates=coordinates,
            marks=marks,
            **(known if history is None else history._followed_by(**known)),
        )

    @classmethod
    def _on_axis(
        cls, axis: Axis, times: np.ndarray, types: np.ndarray, **rest: Any
    ) -> Self:
        """Make a sequence from floats and labels that are already checked."""
        sequence = cls.__new__(cls)
        sequence._fill(axis, times, types, **rest)
        return sequence

    def _fill(
        self,
        axis: Axis,
        times: np.ndarray,
        types: np.ndarray,
        *,
        start: float | None,
        end: float | None,
        name: Hashable,
        history: EventSequence | None = None,
        cut_off: bool = False,
        open_end: bool = False,
        in_order: bool = False,
        space: Space = Space(),  # noqa: B008
        coordinates: np.ndarray | None = None,
        marks: np.ndarray | None = None,
        covariates: Covariates | None = None,
        gaps: np.ndarray = NO_GAPS,
        **columns: Any,
    ) -> None:
        """Store sorted copies of the columns. Ties stay as they are if `in_order`."""
        if len(types) != len(times):
            raise ValueError(f"There are {len(times)} times but {len(types)} types.")
        if len(times) == 0 and (coordinates is None or len(coordinates) == 0):
            coordinates = np.empty((0, space.n_dims)) if space.n_dims else None
        for what, own in ("locations", coordinates), ("marks", marks):
            if own is not None and len(own) != len(times):
                raise ValueError(f"There are {len(times)} times but {len(own)} {what}.")
        order = np.arange(len(times))
        if not in_order:
            order = sort_events(times, types, coordinates, marks)
        columns |= {"times": times, "types": types}
        columns |= {"coordinates": coordinates, "marks": marks}
        columns = take_rows(dict.fromkeys(GIVEN) | columns, order)
        if columns["rows"] is None:
            columns["rows"] = order
        opened = start is None and len(times) > 0
        start, end = check_window(axis, columns["times"], columns["rows"], start, end)
        if len(gaps):
            refuse_events_in(gaps, columns["times"], columns["rows"], axis)
        self._axis, self._space, self._name = axis, space, name
        self._start, self._end = start, end
        self._opened, self._open_end, self._cut_off = opened, open_end, cut_off
        self._covariates, self._gaps = covariates, gaps
        self._set_history(history)
        self._set_columns(columns)

    def _set_history(self, history: EventSequence | None) -> None:
        self._history = history
        self._n_earlier = 0 if history is None else history._n_earlier + len(history)

    def _set_columns(self, columns: Columns) -> None:
        """Store the event columns, which become read-only."""
        self._source = None
        for name in GIVEN:
            if columns[name] is not None:
                columns[name].setflags(write=False)
            setattr(self, f"_{name}", columns[name])

    def _share_columns(self, source: EventSequence, events: slice) -> None:
        """Store views of a range of another sequence's event columns."""
        self._set_columns(take_rows(source._columns, events))
        self._source = source, events

    @classmethod
    def from_tick(cls, timestamps: Any, **keywords: Any) -> Self:
        """Make a sequence from one array of times per type, as tick holds them.

        Parameters
        ----------
        timestamps : list or dict of array-like
            The times of each type. The labels are the list's positions or the
            dict's keys. neo's spike trains are converted to one unit.
        **keywords
            `start`, `end`, `unit`, `name` and `history`. As in tick, `start` is 0 by
            default if the times are numbers and there is no history.

        Returns
        -------
        EventSequence
            One realization.

        Examples
        --------
        >>> from sklearn_dnsp import EventSequence
        >>> EventSequence.from_tick([[1.0, 4.0], [2.5]], end=5).types
        array([0, 1, 0])
        """
        times, types, keywords["unit"] = unpack_tick(timestamps, keywords.get("unit"))
        if not isinstance(times, pd.Index) and keywords.get("history") is None:
            keywords.setdefault("start", 0)
        return cls(times, types, **keywords)

    @classmethod
    def from_easytpp(cls, record: Any, **keywords: Any) -> Self:
        """Make a sequence from one of EasyTPP's records.

        Parameters
        ----------
        record : dict or list of dict
            A dict with the lists ``"time_since_start"`` and ``"type_event"``, or
            a list with one such dict of single values per event.
        **keywords
            `start`, `end`, `unit` and `name`. By default, as in EasyTPP, the first
            event only opens the window. The name is the record's ``"seq_idx"``.

        Returns
        -------
        EventSequence
            The record's events.

        Examples
        --------
        >>> from sklearn_dnsp import EventSequence
        >>> record = {"time_since_start": [0.0, 0.4, 1.1], "type_event": [8, 3, 8]}
        >>> EventSequence.from_easytpp(record).n_modelled
        2
        """
        times, types, name = unpack_easytpp(record)
        return cls(times, types, **{"name": name, **keywords})

    @property
    def times(self) -> np.ndarray:
        """The events' times, as sorted floats."""
        return self._times

    @property
    def types(self) -> np.ndarray:
        """The events' labels, as int64 or strings."""
        return self._types

    @property
    def locations(self) -> np.ndarray | None:
        """A row for each event, or None. Degrees become km east and north."""
        if self._coordinates is None:
            return None
        return self._space.locate(self._coordinates)

    @property
    def marks(self) -> np.ndarray | None:
        """The events' marks, as floats, or None."""
        return self._marks

    @property
    def projection(self) -> Projection | None:
        """What turned latitudes and longitudes into `locations`, if they were given."""
        return self._space.projection

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The table of covariates, if there is one."""
        return self._covariates and self._covariates.to_frame(self._axis)

    @property
    def gaps(self) -> np.ndarray:
        """A row of start and end for each gap in the window, on the axis of `times`."""
        return merged(self._gaps.clip(self._start, self._end))

    @property
    def rows(self) -> np.ndarray:
        """Each event's position in the table or arrays that it came from."""
        return self._rows

    @property
    def start(self) -> float:
        """The start of the window, on the axis of `times`."""
        return self._start

    @property
    def end(self) -> float:
        """The end of the window, on the axis of `times`."""
        return self._end

    @property
    def unit(self) -> str | None:
        """What `times` count, if that is known."""
        return self._axis.unit

    @property
    def origin(self) -> pd.Timestamp | int | None:
        """The datetime, or the integer beyond 2**53, from which `times` count."""
        return self._axis.origin

    @property
    def name(self) -> Hashable:
        """The sequence's identifier."""
        return self._name

    @property
    def history(self) -> EventSequence | None:
        """The events before the window, if they are known."""
        return self._history

    @property
    def n_modelled(self) -> int:
        """The number of events, less the first if it only opens the window."""
        return len(self._times) - self._opened

    def to_datetime(self, t: ArrayLike) -> Any:
        """Convert times on this sequence's axis back to datetimes.

        Parameters
        ----------
        t : float or array-like of shape (n_times,)
            Such as `times`, `end` or a predicted time.

        Returns
        -------
        pandas.Timestamp or pandas.DatetimeIndex
            In the zone of the original times. An infinite time gives NaT.
        """
        return self._axis.to_datetime(t)

    def split(self, at: Any) -> tuple[Self, Self]:
        """Cut the sequence into a past, and a rest that has that past as its history.

        Parameters
        ----------
        at : number, datetime or timedelta
            A moment in the window. An event at that very time goes to the rest,
            unless that is the window's end.

        Returns
        -------
        past, rest : EventSequence
            On the same axis, and under the same name. Their scores add up to this
            sequence's.

        Examples
        --------
        >>> from sklearn_dnsp import EventSequence
        >>> past, rest = EventSequence([1, 2, 6], start=0, end=8).split(5)
        >>> rest, rest.history is past
        (<EventSequence: 1 event in [5, 8], after 2 in its history>, True)
        """
        moment = as_moment(at, self._axis, "at")
        if not self._start <= moment <= self._end:
            window = describe_window(self._axis, self._start, self._end)
            raise ValueError(f"at must lie in the window {window}; got {at!r}.")
        n = max(int(np.searchsorted(self._times, moment)), int(self._opened))
        n = len(self) if moment == self._end else n
        past = self._take(slice(n), end=moment)
        return past, self._take(slice(n, None), start=moment, history=past)

    def without_locations(self) -> EventSequence:
        """Return the same events and history, with no places.

        Returns
        -------
        EventSequence
            For a model of times and types alone.
        """
        return self._without(space=Space(), coordinates=None)

    def without_marks(self) -> EventSequence:
        """Return the same events and history, with no marks.

        Returns
        -------
        EventSequence
            For a model in which all events of a type trigger alike.
        """
        return self._without(marks=None)

    def _without(self, **changes: Any) -> EventSequence:
        bare: list[EventSequence] = []
        for piece in self._pieces():
            bare.append(piece._take(**changes, history=bare[-1] if bare else None))
        return bare[-1]

    @property
    def _has_events(self) -> bool:
        """Whether it or its history has any."""
        return len(self) + self._n_earlier > 0

    def _marks_of_next(self, marks: Any, n_events: int, owner: str) -> Any:
        """Return the marks of so many events that follow the `owner`'s."""
        if n_events == 0 and marks is None:
            return None if self._marks is None else np.empty(0)
        if self._has_events and n_events and (marks is None) != (self._marks is None):
            ours, theirs = ("no marks", "some") if marks is None else ("marks", "none")
            raise ValueError(
                f"The events have {ours}, but those of {owner} have {theirs}."
            )
        return None if self._has_events and self._marks is None else marks

    def _space_of_next(self, space: Space, n_events: int, owner: str) -> Space:
        """Return the space of so many events in `space` that follow the `owner`'s."""
        if not self._has_events and space.n_dims:
            return space
        if n_events and space.kind != self._space.kind:
            raise ValueError(
                f"The events have {space.kind}, but those of {owner} have "
                f"{self._space.kind}."
            )
        return self._space

    def _followed_by(self, covariates: Covariates | None, gaps: np.ndarray) -> dict:
        """Return the covariates and gaps of a later sequence, joined to these."""
        if self._covariates and covariates:
            covariates = self._covariates.then(covariates, self._end)
        later = gaps.clip(self._end)
        return {
            "covariates": covariates or self._covariates,
            "gaps": self._gaps if gaps is self._gaps else merged(self._gaps, later),
        }

    def _moved(self, move: Callable[[np.ndarray], np.ndarray]) -> dict:
        """Return the covariates and gaps, on another axis."""
        return {
            "covariates": self._covariates and self._covariates.moved(move),
            "gaps": move(self._gaps.ravel()).reshape(-1, 2)
            if len(self._gaps)
            else NO_GAPS,
        }

    def _recorded(self, times: Any, since: float) -> Any:
        """Return how long the log was recorded from `since` to each time."""
        if len(self._gaps) == 0:
            return times - since
        return without_gaps(times - since, self._gaps_since(since))

    def _after_recorded(self, lengths: Any, since: float) -> Any:
        """Undo `_recorded`."""
        return since + with_gaps(lengths, self._gaps_since(since))

    def _gaps_since(self, since: float) -> np.ndarray:
        """Return those up to the window's end, counted from `since`."""
        if len(self._gaps) == 0:
            return NO_GAPS
        return merged(self._gaps.clip(since, self._end)) - since

    def _pieces(self) -> list[EventSequence]:
        """Return the history's history and so on, down to this sequence."""
        pieces: list[EventSequence] = [self]
        while pieces[-1]._history is not None:
            pieces.append(pieces[-1]._history)
        return pieces[::-1]

    def _excerpt(self, start: float, end: float) -> Self:
        """Return the events in [start, end), in arrays shared with this sequence.

        So the histories of a log's windows take no memory, in a pickle either.
        """
        opened = self._opened and start == self._start
        first, stop = np.searchsorted(self._times, [start, end]).tolist()
        excerpt = self._copy_with_window(start, end, open_end=False)
        excerpt._opened = opened and stop > 0
        excerpt._share_columns(self, slice(first, stop))
        return excerpt

    def _within(self, start: float, end: float, open_end: bool = False) -> Self:
        """Return the same events and history, in a window that still holds them."""
        if (start, end) == (self._start, self._end):
            return self
        return self._copy_with_window(start, end, open_end)

    def _copy_with_window(self, start: float, end: float, open_end: bool) -> Self:
        other = object.__new__(type(self))
        for slot in EventSequence.__slots__:
            setattr(other, slot, getattr(self, slot))
        other._start, other._end, other._open_end = start, end, open_end
        return other

    def _reopened(self) -> Self:
        """End at the last event if no end was given, since its cell may get more."""
        if not (self._open_end and len(self)):
            return self
        return self._within(self._start, float(self._times[-1]))

    def _display(self, t: Any) -> Any:
        """Return datetimes if the sequence came from them, else `t`."""
        return self.to_datetime(t) if self._axis.is_calendar else t

    def _with_events(
        self,
        times: ArrayLike,
        types: ArrayLike,
        *,
        start: float | None,
        end: float | None,
        **others: Any,
    ) -> Self:
        """Return other events on the same axis, under the same name."""
        columns = np.asarray(times, dtype=np.float64), as_labels(types)
        return self._on_axis(
            self._axis, *columns, start=start, end=end, name=self._name, **others
        )

    @property
    def _columns(self) -> Columns:
        return {name: getattr(self, f"_{name}") for name in GIVEN}

    def _take(self, events: slice | np.ndarray = slice(None), **changes: Any) -> Self:
        """Return some of the events with all their columns, and with `changes`.

        Those are arguments of `_fill`. A changed column holds the chosen events alone.
        """
        arguments: dict[str, Any] = {
            **take_rows(self._columns, events),
            "space": self._space,
            "covariates": self._covariates,
            "gaps": self._gaps,
            "axis": self._axis,
            "start": None if self._opened else self._start,
            "end": self._end,
            "name": self._name,
            "history": self._history,
            "cut_off": self._cut_off,
            "open_end": self._open_end and changes.get("end", self._end) == self._end,
        }
        return self._on_axis(**arguments | changes)

    def _relabel(self, types: np.ndarray, keep: np.ndarray | None = None) -> Self:
        """Return the events in the mask `keep`, newly labelled, in the same window."""
        keep = np.ones(len(self), dtype=bool) if keep is None else keep
        start = None if self._opened and keep[0] else self._start
        return self._take(keep, types=types[keep], start=start)

    def _rescale(self, factor: float, axis: Axis) -> Self:
        """Return the same events on `axis`, where times are `factor` times larger."""
        return self._take(
            axis=axis,
            times=self._times * factor,
            start=None if self._opened else self._start * factor,
            end=self._end * factor,
            open_end=self._open_end,
            **self._moved(lambda times: times * factor),
            original=None if axis.origin is None else self._original,
        )

    def __len__(self) -> int:
        return len(self._times)

    def __repr__(self) -> str:
        name = "" if self._name is None else f" {self._name!r}"
        events = "1 event" if len(self) == 1 else f"{len(self)} events"
        unit = f" {self.unit}" if self.unit and not self._axis.is_calendar else ""
        window = describe_window(self._axis, self._start, self._end)
        past = (
            "" if self._history is None else f", after {self._n_earlier} in its history"
        )
        extras = [self._space.kind] * bool(self._space.n_dims)
        extras += ["marks"] * (self._marks is not None)
        events += f" with {' and '.join(extras)}," * bool(extras)
        return f"<EventSequence{name}: {events} in {window}{unit}{past}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EventSequence):
            return NotImplemented
        ours, theirs = self._pieces(), other._pieces()
        return len(ours) == len(theirs) and all(
            a._summary() == b._summary()
            and a._times.tolist() == b._times.tolist()
            and a._types.tolist() == b._types.tolist()
            and np.array_equal(a.gaps, b.gaps)
            and (
                a._covariates.equals(b._covariates)
                if a._covariates
                else not b._covariates
            )
            and a._space.kind == b._space.kind
            and np.array_equal(a._coordinates, b._coordinates)  # type: ignore[arg-type]
            and (len(a) == 0 or np.array_equal(a._marks, b._marks))  # type: ignore[arg-type]
            for a, b in zip(ours, theirs, strict=True)
        )

    def __hash__(self) -> int:
        return hash(self._summary())

    def _summary(self) -> tuple[Hashable, ...]:
        return self._axis, self._start, self._end, self._opened, self._name, len(self)

    def _get_state(self) -> State:
        events: State
        if self._source is None:
            events = {"columns": self._columns, "source": None}
        else:
            source, rows = self._source
            events = {"source": source, "source_range": (rows.start, rows.stop)}
        return {
            # Pickled first, these limit the recursion in a long chain of histories.
            "ancestors": self._pieces()[:-1:32],
            "history": self._history,
            **events,
            "name": self._name,
            "axis": self._axis.to_state(),
            "space": self._space._asdict(),
            "start": self._start,
            "end": self._end,
            "starts_at_first_event": self._opened,
            "ends_at_last_event": self._open_end,
            "lacks_history": self._cut_off,
            "covariates": self._covariates and self._covariates._asdict(),
            "gaps": self._gaps,
        }

    def _set_state(self, state: State) -> None:
        self._set_history(state["history"])
        if state["source"] is None:
            self._set_columns(state["columns"])
        else:
            self._share_columns(state["source"], slice(*state["source_range"]))
        self._name, self._axis = state["name"], Axis.from_state(state["axis"])
        self._space = restore_tuple(Space, state["space"])
        self._start, self._end = float(state["start"]), float(state["end"])
        self._opened = state["starts_at_first_event"]
        self._open_end = state["ends_at_last_event"]
        self._cut_off, self._gaps = state["lacks_history"], state["gaps"]
        covariates = state["covariates"]
        self._covariates = covariates and restore_tuple(Covariates, covariates)
        check_lengths(len(self._times), **self._columns)
        if state["source"] is None and not (self._times[:-1] <= self._times[1:]).all():
            raise ValueError("times is not sorted.")
