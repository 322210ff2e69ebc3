"""Observed events and top events, as the baseline's terms read them."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._data._encoding import Encoded


class TopEvents(NamedTuple):
    """The top events of a hidden state."""

    owners: np.ndarray  # the sequence of each
    processes: np.ndarray
    times: np.ndarray
    # Only an event with a child has a place that says anything.
    fertile_processes: np.ndarray
    fertile_places: np.ndarray


class Events:
    """The observed events of some sequences, end to end and in order of time.

    A fit gives the `group` of each type, and reads the same events many times. Terms
    then keep what they derive from them, by `remember`.
    """

    def __init__(
        self, sequences: Sequence[Encoded], group: np.ndarray | None = None
    ) -> None:
        self.sequences, self.is_reread = sequences, group is not None
        self.group = np.empty(0, np.int32) if group is None else group
        self.codes = np.concatenate([own.codes for own in sequences])
        self.durations = np.array([own.duration for own in sequences])
        self._memory: dict[Hashable, Any] = {}

    def remember[Value](self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return `make()`, which is called once for each key."""
        if key not in self._memory:
            self._memory[key] = make()
        return self._memory[key]

    def remember_latest[Value](
        self, key: Hashable, version: object, make: Callable[[], Value]
    ) -> Value:
        """Do as `remember` does, until another object is the `version`."""
        if key in self._memory and self._memory[key][0] is not version:
            del self._memory[key]
        return self.remember(key, lambda: (version, make()))[1]

    @cached_property
    def owners(self) -> np.ndarray:
        """The sequence of each event."""
        lengths = [len(own.times) for own in self.sequences]
        return np.repeat(np.arange(len(lengths)), lengths)

    @cached_property
    def bounds(self) -> np.ndarray:
        """Those of the windows, if they lie end to end."""
        return np.append(0, np.cumsum(self.durations))

    @cached_property
    def order(self) -> np.ndarray:
        """The events in the order of a `States`: by sequence, type and time."""
        return np.lexsort((self.codes, self.owners))

    def in_time(self, in_states: np.ndarray) -> np.ndarray:
        """Put a value for each observed event of a `States` in order of time."""
        values = np.empty(len(self.codes))
        values[self.order] = in_states
        return values

    def column(self, name: str) -> np.ndarray:
        """Return a column of the sequences, end to end."""
        return np.concatenate([getattr(own, name) for own in self.sequences])

    def wall_times(self, owners: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Read the clocks of these sequences at these times."""
        zeros, zone_of, zones = self.remember("clocks", self._clocks)
        walls = np.zeros(len(times))
        for i, zone in enumerate(zones):
            own = zone_of[owners] == i
            walls[own] = zone.read(zeros[owners[own]] + times[own])
        return walls

    def _clocks(self) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        clocks = [sequence.clock for sequence in self.sequences]
        # Sequences of one zone share its arrays.
        _, firsts, zone_of = np.unique([id(own.changes) for own in clocks], True, True)
        zones = [clocks[i]._replace(zero=0.0) for i in firsts]
        return np.array([own.zero for own in clocks]), zone_of, zones
