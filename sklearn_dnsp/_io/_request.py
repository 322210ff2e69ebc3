"""The keywords that `from_frame` and `read_events` share."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from sklearn_dnsp._data._clock import is_zone_name
from sklearn_dnsp._data._places import LIMITS, MOST_DIMENSIONS, has_degrees
from sklearn_dnsp._data._sequence import EventSequence
from sklearn_dnsp._data._time import check_unit
from sklearn_dnsp._data._windows import cut_windows
from sklearn_dnsp._utils._checks import as_choice

from ._text import TimeParser


@dataclass(frozen=True, kw_only=True)
class Request:
    """Which columns to read, how, and into which windows."""

    time: Any
    type: Any
    sequence: Any
    count: Any
    location: Any
    latitude: Any
    longitude: Any
    mark: Any
    covariates: Any
    gaps: Any
    start: Any
    end: Any
    window: Any
    history: Any
    unit: str | None
    time_zone: str | dt.tzinfo | None
    on_bad_rows: str
    fill_type: str | int | None
    parser: TimeParser

    def __post_init__(self) -> None:
        check_unit(self.unit)
        zone = self.time_zone
        if not (isinstance(zone, dt.tzinfo | None) or is_zone_name(zone)):
            raise ValueError(
                f"time_zone must name a zone, such as 'Europe/Paris'; got {zone!r}."
            )
        as_choice(self.on_bad_rows, "on_bad_rows", ["error", "skip"])
        if not isinstance(self.fill_type, str | int | None):
            raise ValueError(
                f"fill_type must be a string or an integer; got {self.fill_type!r}."
            )
        if not self.time_columns:
            raise ValueError("time must name at least one column.")
        has_degrees(self.location, self.latitude, self.longitude)
        if self.location is not None and not 0 < len(self.places) <= MOST_DIMENSIONS:
            raise ValueError(
                f"location must name 1 to {MOST_DIMENSIONS} columns; got "
                f"{self.location!r}."
            )
        if self.history is not None and self.window is None:
            raise ValueError(
                "history= gives each window the events before it, so it needs "
                "window=. To cut a sequence once, use its split method."
            )

    @property
    def lists_time(self) -> bool:
        """Whether the time's columns are listed, so that no other is looked for."""
        return isinstance(self.time, list | tuple | range)

    @property
    def time_columns(self) -> list[Any]:
        """The columns that were asked for as the time."""
        return list(self.time) if self.lists_time else [self.time]

    @property
    def label_columns(self) -> list[Any]:
        """The columns of types and of sequences' names, which need not exist."""
        asked = {"type": self.type, "sequence": self.sequence}
        return [k if c is None else c for k, c in asked.items() if c is not False]

    @property
    def places(self) -> list[tuple[str, Any]]:
        """The keyword and the column of each coordinate."""
        if self.latitude is not None:
            return [(keyword, getattr(self, keyword)) for keyword in LIMITS]
        if isinstance(self.location, list | tuple | range):
            return [("location", column) for column in self.location]
        return [] if self.location is None else [("location", self.location)]

    @property
    def value_columns(self) -> list[Any]:
        """All that may name a column of times or numbers."""
        bounds = [bound for bound in (self.start, self.end) if isinstance(bound, str)]
        numbers = [c for c in (self.count, self.mark) if not (c is None or c is False)]
        return [*self.time_columns, *numbers, *bounds, *(c for _, c in self.places)]

    @property
    def columns(self) -> list[Any]:
        """All that may name a column."""
        return [*self.value_columns, *self.label_columns]

    def bound(self, keyword: str) -> Any:
        """Return `start` or `end`. False only says that no column holds it."""
        bound = getattr(self, keyword)
        return None if bound is False else bound

    def cut(self, sequences: list[EventSequence]) -> list[EventSequence]:
        """Cut the sequences into windows, if that was asked for."""
        if self.window is None:
            return sequences
        return cut_windows(sequences, self.window, self.history)
