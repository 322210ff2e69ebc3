"""A rounded time stands for its whole cell, which begins at that time."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ._calendar import Calendar
from ._sequence import EventSequence
from ._time import unit_ratio

# A time that misses a cell's edge by less than this share of the cell is on that edge.
_SLACK = 1e-3


class Cells(NamedTuple):
    """The cells of one sequence's times."""

    width: float  # on the sequence's axis, and on average
    calendar: Calendar | None  # Only if the cells differ in width.

    @classmethod
    def of(cls, sequence: EventSequence, resolution: float, unit: str | None) -> Self:
        """Return those for a `resolution` that counts in a model's `unit`."""
        width = resolution / unit_ratio(sequence.unit, unit)
        calendar = Calendar.of(sequence._axis) if width else None
        # A change of the clocks leaves hours as they are.
        is_long = calendar is not None and 24 * width * calendar.days_per_unit > 1.5
        return cls(width, calendar if is_long else None)

    def widths(self, times: np.ndarray) -> np.ndarray:
        """Return those of the cells that begin at these times."""
        if self.calendar is None:
            return np.full(len(times), self.width)
        days = self.width * self.calendar.days_per_unit
        return self.calendar.cell_lengths(times, days)

    def end_of(self, time: float) -> float:
        """Return where the cell that begins at `time` ends."""
        if self.calendar is None:
            return time + self.width
        return time + float(self.widths(np.array([time]))[0])

    def covering(self, bound: float, last_event: float) -> float:
        """Move a bound that lies within an event's cell to the end of that cell."""
        if last_event + 2 * self.width <= bound:
            return bound
        end = self.end_of(last_event)
        rounding = 1e-6 * self.width + 4 * np.spacing(abs(bound))
        return end if end - bound > rounding else bound

    def first_free(self, sequence: EventSequence) -> float:
        """Return a window's start, or the end of a cell that its history holds."""
        start = self.covering(sequence.start, last_event(sequence.history))
        return min(start, sequence.times[0]) if len(sequence) else start


def last_event(sequence: EventSequence | None) -> float:
    """Return the last time in a sequence or its history, or -inf."""
    while sequence is not None and len(sequence) == 0:
        sequence = sequence.history
    return -np.inf if sequence is None else float(sequence.times[-1])


def whole_cells(
    sequences: Sequence[EventSequence], resolution: float, unit: str | None
) -> list[EventSequence]:
    """Let each window end no earlier than the cell of its last event."""
    if resolution == 0:
        return list(sequences)
    ends = (
        Cells.of(own, resolution, unit).covering(own.end, last_event(own))
        for own in sequences
    )
    return [s._within(s.start, end) for s, end in zip(sequences, ends, strict=True)]


def without_taken_cells(
    sequences: Sequence[EventSequence], resolution: float, unit: str | None
) -> list[EventSequence]:
    """Let no window begin within a cell, whose events would be dated before it."""
    if resolution == 0:
        return list(sequences)
    moved = []
    for own in sequences:
        cells = Cells.of(own, resolution, unit)
        start = cells.first_free(own)
        if len(own) and start + _SLACK * cells.width < own.times[0]:
            inside = own.times[0] < cells.end_of(start) - _SLACK * cells.width
            start = float(own.times[0]) if inside else start
        moved.append(own._within(start, own.end))
    return moved


def draw_noise(seed: int, first: int, n: int) -> np.ndarray:
    """Return the noise of `n` events of a log, after its `first` ones."""
    return np.random.Generator(np.random.PCG64(seed).advance(first)).random(n)


def spread(
    times: np.ndarray, widths: np.ndarray, ends: np.ndarray | float, noise: np.ndarray
) -> np.ndarray:
    """Move each time by `noise` in [0, 1) of its cell, but not beyond its end.

    Only a history that shares a cell with its window has such an end. If that leaves
    no room, the events go back instead, though never past an earlier event.
    """
    room = np.minimum(ends - times, widths)
    moved = times + noise * room
    if (last := room < _SLACK * widths).any():
        floors = np.maximum(times - widths, moved[~last].max(initial=0.0))
        moved[last] = (times - noise * np.maximum(times - floors, 0))[last]
    return np.minimum(moved, ends)
