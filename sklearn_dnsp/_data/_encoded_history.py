"""Encodes sequences with their histories, and each log once for all its windows."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._utils._warnings import warn_user

from ._cells import Cells, draw_noise, spread, whole_cells, without_taken_cells
from ._clock import Clock, clock_on
from ._covariates import EXPOSURE
from ._design import Design, check_columns
from ._encoding import Encoded, Past, encode
from ._history import concatenate
from ._places import Space
from ._sequence import EventSequence
from ._spaces import check_marks, check_space
from ._ties import find_resolution
from ._time import unit_ratio


class Grid(NamedTuple):
    """A sequence's cells, in model time."""

    cells: Cells
    sequence: EventSequence
    origin: float  # Model time 0, on the sequence's axis.
    scale: float

    def widths(self, times: np.ndarray) -> np.ndarray:
        """Return those of the cells that begin at these model times."""
        given = self.sequence._after_recorded(times / self.scale, self.origin)
        return self.cells.widths(given) * self.scale


class Encoding(NamedTuple):
    """How an estimator reads sequences."""

    event_types: np.ndarray
    unit: str | None
    resolution: float
    handle_unknown: str
    seed: int
    cyclic: bool = False  # Whether the sequences need their clocks.
    time_zone: str | None = None
    reports_ties: bool = False  # Whether a resolution of 0 was not the user's choice.
    space: Space = Space()
    design: Design | None = None
    marked: bool = False

    def encode(self, sequences: list[EventSequence]) -> list[Encoded]:
        """Encode each sequence, with the `past` that its history gives."""
        sequences = self.whole_cells(sequences)
        encoded = self._encode_windows(sequences, by_position=False)
        # Events of unknown type are reported once, if the windows hold any.
        pairs = zip(sequences, encoded, strict=True)
        dropped = any(s.n_modelled > len(own.times) for s, own in pairs)
        encoding = self._replace(handle_unknown="ignore") if dropped else self
        logs = _group_by_log(sequences)
        self.report_ties([*sequences, *(log for log, _ in logs)])
        for log, windows in logs:
            raw = encoding.unspread(self.whole_cells([log])[0], log.start)
            # As indices into `raw`, positions lead back from a spread time.
            ranked = raw._replace(positions=np.arange(len(raw.times)))
            grid = self.grid(log, log.start)
            shared = self.spread(ranked, grid)
            for i in windows:
                window = sequences[i]
                n_given = int(raw.positions.searchsorted(window._n_earlier))
                own = self._unspread(window, encoded[i], log.start)
                start = window._recorded(grid.cells.first_free(window), log.start)
                start = start * own.scale
                own = own._replace(start=start, lead=start - own.start)
                past = self._past(raw, shared, grid, n_given, start)
                own = self.spread(own, self.grid(window, log.start), n_given)
                encoded[i] = own._replace(past=past)
        return encoded

    def encode_for_fit(self, sequences: list[EventSequence]) -> list[Encoded]:
        """Encode each sequence from its own start, with its history as `earlier`."""
        sequences = self.whole_cells(sequences)
        sequences = without_taken_cells(sequences, self.resolution, self.unit)
        encoded = self._encode_windows(sequences, by_position=True)
        for log, windows in _group_by_log(sequences):
            raw = self._replace(handle_unknown="ignore").unspread(log, log.start)
            for i in windows:
                given = slice(raw.positions.searchsorted(sequences[i]._n_earlier))
                zero = raw.to_model_time(log, sequences[i].start)
                earlier = raw.take(given, 0).as_earlier(float(zero))
                encoded[i] = encoded[i]._replace(earlier=earlier)
        return encoded

    def report_ties(self, sequences: list[EventSequence]) -> None:
        """Warn of tied times that nothing will spread."""
        if self.resolution or not self.reports_ties:
            return
        if any((own.times[1:] == own.times[:-1]).any() for own in sequences):
            width = f"time_resolution={find_resolution(sequences, self.unit):.12g}"
            warn_user(
                "Some times are tied, but the estimator knows of no rounding, so it "
                "takes them as exact and its results are distorted. Give the width to "
                f"which times were rounded, here about set_params({width}), or pass it "
                "to DNSPEstimator.from_model. time_resolution=None keeps the ties.",
            )

    def unspread(self, sequence: EventSequence, origin: float) -> Encoded:
        """Encode a sequence's own events at their times as given, from `origin`."""
        exact = self._replace(resolution=0.0)
        [encoded] = exact._encode_windows([sequence], by_position=False)
        return self._unspread(sequence, encoded, origin)

    def whole_cells(self, sequences: list[EventSequence]) -> list[EventSequence]:
        """Let each window end no earlier than the cell of its last event."""
        return whole_cells(sequences, self.resolution, self.unit)

    def grid(self, sequence: EventSequence, origin: float) -> Grid:
        """Return a sequence's cells, for model times that count from `origin`."""
        cells = Cells.of(sequence, self.resolution, self.unit)
        return Grid(cells, sequence, origin, unit_ratio(sequence.unit, self.unit))

    def spread(self, raw: Encoded, grid: Grid, ranks: np.ndarray | int = 0) -> Encoded:
        """Spread events over their cells, within their window.

        `ranks` count the log's encoded events before each, or before the first.
        """
        if self.resolution == 0 or len(raw.times) == 0:
            return raw
        if isinstance(ranks, int):
            ranks = ranks + np.arange(len(raw.times))
        first, last = int(ranks[0]), int(ranks[-1])
        noise = draw_noise(self.seed, first, last - first + 1)[ranks - first]
        times = spread(raw.times, grid.widths(raw.times), raw.duration, noise)
        order = np.argsort(times, kind="stable")
        return raw._replace(times=times).take(order, raw.duration)

    def _encode_windows(
        self, sequences: list[EventSequence], by_position: bool
    ) -> list[Encoded]:
        check_space(sequences, self.space)
        check_marks(sequences, self.marked)
        check_columns(self.design, sequences)
        _refuse_unexposed(sequences)
        encoded = encode(
            sequences,
            self.event_types,
            unit=self.unit,
            resolution=self.resolution,
            handle_unknown=self.handle_unknown,
            seed=self.seed,
            by_position=by_position,
            space=self.space,
            marked=self.marked,
        )
        if not self.cyclic:
            return encoded
        return [
            own._replace(clock=self.clock(sequence, sequence.start))
            for own, sequence in zip(encoded, sequences, strict=True)
        ]

    def clock(self, sequence: EventSequence, origin: float, ahead: float = 0) -> Clock:
        """Return that of a model time from `origin`, to so far `ahead` of the end."""
        if not self.cyclic:
            return Clock()
        clock = clock_on(sequence._axis, self.unit, self.time_zone, origin)
        scale, table = unit_ratio(sequence.unit, self.unit), sequence._covariates
        if table is not None:
            what = "the forecast" if ahead else "the window with any history"
            first = sequence.end if ahead else origin
            bounds = first, sequence.end + ahead, self.resolution / scale * (not ahead)
            table.check_covers(*bounds, sequence._axis, what)
            table = table.moved(lambda times: clock.zero + (times - origin) * scale)
        if self.design is not None:
            last = clock.zero + (sequence.end + ahead - origin) * scale
            clock = self.design.on(clock, table, self.unit, slice(clock.zero, last))
        return clock.without(clock.zero + sequence._gaps_since(origin) * scale)

    def _unspread(
        self, sequence: EventSequence, encoded: Encoded, origin: float
    ) -> Encoded:
        # These are the very floats that the whole log would get, so that its pieces are
        # filtered as it is, to the last random choice.
        own = encoded.take(np.argsort(encoded.positions), 0)
        times, start, end = (
            sequence._recorded(given, origin) * own.scale
            for given in (sequence.times[own.positions], sequence.start, sequence.end)
        )
        clock = own.clock if origin == sequence.start else self.clock(sequence, origin)
        return own._replace(times=times, start=start, duration=end, clock=clock)

    def _past(
        self, raw: Encoded, log: Encoded, grid: Grid, n_given: int, end: float
    ) -> Past:
        """Return a log's first `n_given` events, as a history that stops at `end`."""
        reach = 2 * self.resolution  # No cell is as wide.
        first = int(log.times.searchsorted(end - reach))
        near = slice(first, log.times.searchsorted(end + reach, "right"))
        ranks = np.sort(log.positions[near][log.positions[near] < n_given])
        tail = self.spread(raw.take(ranks, end), grid, ranks)
        shared = log.take(slice(first, first + len(ranks)), end)
        same = (tail.times == shared.times) & tail.carries_as(shared)
        n_same = int(np.cumprod(same).sum())
        return Past(log, first + n_same, tail.take(slice(n_same, None), end))


def _refuse_unexposed(sequences: Sequence[EventSequence]) -> None:
    for own in sequences:
        if own._covariates and EXPOSURE in own._covariates.columns:
            exposure = own._covariates.columns[EXPOSURE]
            times = own.times[own.times < own.end]
            for time in times[exposure[own._covariates.rows_at(times)] == 0]:
                raise ValueError(
                    f"The event at {own._axis.to_original(time)} comes while the "
                    "exposure is 0, when none can."
                )


def _group_by_log(
    sequences: Sequence[EventSequence],
) -> list[tuple[EventSequence, list[int]]]:
    """Return logs, each with the positions of the sequences whose history begins it."""
    groups: list[tuple[EventSequence, list[int]]] = []
    members: dict[Hashable, list[int]] = {}
    histories = {i: s.history for i, s in enumerate(sequences) if s.history is not None}
    # The longest history comes first, and holds the others.
    for i in sorted(histories, key=lambda i: (-histories[i].end, -len(histories[i]))):
        history, key = histories[i], _key(histories[i])
        if key not in members:
            pieces = history._pieces()
            groups.append((concatenate(pieces), []))
            members |= dict.fromkeys([key, *map(id, pieces)], groups[-1][1])
        members[key].append(i)
    return groups


def _key(history: EventSequence) -> Hashable:
    source = history._source
    return id(history) if source is None else (id(source[0]), history.start)
