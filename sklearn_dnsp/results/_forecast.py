"""What may follow one sequence."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._event_columns import Columns, take_rows
from sklearn_dnsp._data._places import Space
from sklearn_dnsp._inference.filtering._filter import Filter
from sklearn_dnsp._inference.filtering._record import Future
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._checks import as_numbers
from sklearn_dnsp._state import State, VersionedState, check_lengths, restore_tuple
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp._utils._files import replace_file

from . import _regions
from ._arguments import as_grid, as_interval, as_levels, select_types
from ._csep import catalogue_forecast

# Temporary arrays hold so many events at most.
_CHUNK = 2**20


class Forecast(VersionedState):
    """Simulated futures of one sequence, and what they say.

    :meth:`~sklearn_dnsp.DNSPEstimator.forecast` makes it, and the constructor is
    private. Times are on the sequence's axis, and tables hold datetimes if the sequence
    came from them.

    Attributes
    ----------
    sequence : EventSequence
        The past.
    start, end : float
        The window of the forecast. It starts at the sequence's end.
    event_types : ndarray of shape (n_types,)
        The labels, in the order of `counts`.
    counts : ndarray of shape (n_draws, n_types)
        The number of events in each future.
    mark_sums : ndarray of shape (n_draws, n_types)
        The sum of their marks, for a model with marks.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel
    >>> model = DNSPModel([0.1], [GammaKernel([[9]], [[1]], [[1]])], background=[0.1])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> calm = EventSequence([1.0, 1.1, 1.3], start=0, end=10)
    >>> busy = EventSequence([9.6, 9.7, 9.9], start=0, end=10)
    >>> estimator.forecast(calm, horizon=2).probability_at_least(3) < 0.3
    True
    >>> estimator.forecast(busy, horizon=2).probability_at_least(3) > 0.8
    True
    """

    def __init__(
        self,
        sequence: EventSequence,
        horizon: float,
        scale: float,
        futures: Sequence[Future],
        filter: Filter,
        models: Sequence[DNSPModel],
    ) -> None:
        """`filter` stands at the sequence's end, and averages over `models`."""
        self.sequence, self.event_types = sequence, models[0].event_types
        self.start, self.end = sequence.end, sequence.end + horizon
        self._scale, self._space = scale, models[0]._space
        self._filter: Filter | None = filter
        self._models = list(models)
        columns = map(np.concatenate, zip(*futures, strict=True))
        waits, self._codes, places, marks = columns
        self._marks = None if models[0].marks is None else marks
        self._places = places if self._space.n_dims else None
        # In place, since the futures may take most of the memory.
        waits /= scale
        waits += self.start
        # An event comes strictly after the past, even if its wait is lost in rounding.
        earliest = np.nextafter(self.start, np.inf)
        self._times = np.clip(waits, earliest, self.end, out=waits)
        self._lengths = np.array([len(future.codes) for future in futures])
        self.counts = self._count()

    @cached_property
    def sequences(self) -> list[EventSequence]:
        """Each future alone, as a sequence from `start` to `end`."""
        bounds = pairwise([0, *np.cumsum(self._lengths)])
        return [self._future(slice(*own)) for own in bounds]

    @property
    def mark_sums(self) -> np.ndarray:
        """The sum of the marks, by future and type."""
        cells = self._draws() * len(self.event_types) + self._codes
        sums = np.bincount(cells, self._marked(), self.counts.size)
        return sums.reshape(self.counts.shape).astype(float)

    def summary(self, *, level: float = 0.9) -> pd.DataFrame:
        """Describe the count of each type.

        Parameters
        ----------
        level : float, default=0.9
            The interval holds at least this share of the futures.

        Returns
        -------
        pandas.DataFrame
            A row for each type, with the count's ``mean``, ``lower``, ``median`` and
            ``upper``, and the ``probability`` of at least one event.
        """
        table = describe_counts(self.counts, level)
        return table.set_axis(pd.Index(self.event_types, name="type"))

    def count_quantiles(
        self, quantiles: ArrayLike = (0.05, 0.5, 0.95), *, types: Any = None
    ) -> np.ndarray:
        """Give quantiles of the number of events.

        Parameters
        ----------
        quantiles : array-like of shape (n_quantiles,), default=(0.05, 0.5, 0.95)
            Levels between 0 and 1, exclusive.
        types : label or list of labels, default=None
            The types that are counted together. All by default.

        Returns
        -------
        ndarray of shape (n_quantiles,)
            Whole numbers.
        """
        return _quantiles(self._totals(types), as_levels(quantiles))

    def probability_at_least(
        self, n: int = 1, *, types: Any = None, min_mark: float | None = None
    ) -> float:
        """Give the chance of `n` events or more.

        Parameters
        ----------
        n : int, default=1
            The number of events.
        types : label or list of labels, default=None
            The types that are counted together. All by default.
        min_mark : float, default=None
            Count only the events with this mark or a higher one.

        Returns
        -------
        float
            The share of the futures that have so many.
        """
        part = self if min_mark is None else self.with_marks(min_mark)
        return float(np.mean(part._totals(types) >= as_count(n, "n", low=0)))

    def next_time_quantiles(
        self, quantiles: ArrayLike = (0.05, 0.5, 0.95)
    ) -> np.ndarray:
        """Give quantiles of the next event's time, within the horizon or beyond it.

        Parameters
        ----------
        quantiles : array-like of shape (n_quantiles,), default=(0.05, 0.5, 0.95)
            Levels between 0 and 1, exclusive.

        Returns
        -------
        ndarray of shape (n_quantiles,)
            Times on the sequence's axis, which ``sequence.to_datetime`` converts. For a
            region or for high marks, one beyond the horizon is ``inf``.
        """
        levels, n_draws = as_levels(quantiles), len(self._lengths)
        firsts = np.full(n_draws, np.inf)
        for draws, times, _ in self._in_chunks():
            np.minimum.at(firsts, draws, times)
        if self._filter is None:
            return _quantiles(firsts, levels)
        exact = self.start + self._filter.wait_quantiles(levels) / self._scale
        # The futures may doubt the model's rates. Where that shows, they are believed.
        passed = (firsts[:, None] <= exact).mean(axis=0)
        misses = np.where(exact < self.end, np.abs(passed - levels), passed - levels)
        if (misses < 2.5 / np.sqrt(n_draws)).all():
            return exact
        drawn = _quantiles(firsts, levels)
        return np.where(drawn < np.inf, drawn, np.maximum(exact, self.end))

    def cumulative_counts(
        self,
        times: Any = 101,
        quantiles: ArrayLike = (0.05, 0.25, 0.5, 0.75, 0.95),
        *,
        types: Any = None,
    ) -> pd.DataFrame:
        """Give quantiles of the number of events from `start` up to each time.

        Parameters
        ----------
        times : int or array-like, default=101
            A number of evenly spaced times, or the times themselves.
        quantiles : array-like, default=(0.05, 0.25, 0.5, 0.75, 0.95)
            Levels between 0 and 1, exclusive.
        types : label or list of labels, default=None
            The types that are counted together. All by default.

        Returns
        -------
        pandas.DataFrame
            A row for each time, and a column for each quantile.
        """
        levels, counted = as_levels(quantiles), self._select(types)
        grid = as_grid(times, self._future(slice(0)))
        n_draws, order = len(self._lengths), np.argsort(grid)
        # One key for each event sorts them by the point at which they first count.
        keys, n_keys = np.empty(self.counts.sum(axis=0)[counted].sum(), np.int64), 0
        for draws, moments, codes in self._in_chunks():
            own = (grid[order].searchsorted(moments) * n_draws + draws)[counted[codes]]
            keys[n_keys : n_keys + len(own)] = own
            n_keys += len(own)
        keys.sort()
        rows = np.empty((len(grid), len(levels)), np.int64)
        totals = np.zeros(n_draws, np.int64)
        for rank, point in enumerate(order):
            totals += np.diff(
                keys.searchsorted(rank * n_draws + np.arange(n_draws + 1))
            )
            rows[point] = _quantiles(totals, levels)
        index = pd.Index(self.sequence._display(grid), name="time")
        return pd.DataFrame(rows, index, pd.Index(levels, name="quantile"))

    def within(
        self, bounds: Any = None, *, centre: Any = None, radius: Any = None
    ) -> Self:
        """Keep the events of one region, for a model with locations.

        Places are given as the sequence's were: as (x, y), or as (latitude, longitude).

        Parameters
        ----------
        bounds : pair of places, default=None
            The low and the high corner of a box. It may lie across the date line.
        centre : place, default=None
            That of a disc, instead.
        radius : float, default=None
            The disc's, in km if places are degrees.

        Returns
        -------
        Forecast
            All its counts, chances and quantiles are the region's.
        """
        places = self._located()
        return self._keep(
            _regions.is_inside(self._space, places, bounds, centre, radius)
        )

    def with_marks(self, min_mark: float) -> Self:
        """Keep the events with a high mark, for a model with marks.

        Parameters
        ----------
        min_mark : float
            The lowest mark to keep.

        Returns
        -------
        Forecast
            All its counts, chances and quantiles concern those events.
        """
        return self._keep(self._marked() >= as_numbers(min_mark, "min_mark", ndim=0))

    def grid(
        self, bins: Any = 50, bounds: Any = None, *, types: Any = None
    ) -> pd.DataFrame:
        """Give the expected count in each cell of a grid, for a model with locations.

        Parameters
        ----------
        bins : int or list of int, default=50
            The number of cells along each coordinate.
        bounds : pair of places, default=None
            As for :meth:`within`. By default the grid covers nearly all the futures.
        types : label or list of labels, default=None
            The types that are counted together. All by default.

        Returns
        -------
        pandas.DataFrame
            A row for each cell: the coordinates of its centre, the ``mean`` count, and
            the ``probability`` of at least one event. Both come from the futures, so a
            fine grid needs a large ``n_draws``. Across the date line, longitudes run on
            beyond 180.
        """
        places = self._located()
        box = None if bounds is None else _regions.as_box(self._space, bounds)
        coordinates = _regions.unwrapped(self._space, places, box)
        box = _regions.box_around(coordinates) if box is None else box
        edges, n_draws = _regions.grid_edges(box, bins), len(self._lengths)
        table = pd.DataFrame(self._space.columns(_regions.cell_centres(edges)))
        cells = _regions.cells_of(coordinates, edges)
        counted = (cells >= 0) & self._select(types)[self._codes]
        hit = np.unique((cells * n_draws + self._draws())[counted]) // n_draws
        table["mean"] = np.bincount(cells[counted], minlength=len(table)) / n_draws
        table["probability"] = np.bincount(hit, minlength=len(table)) / n_draws
        return table

    def to_csep(self, path: str | PathLike[str], *, depth: float = 0.0) -> None:
        """Write the futures as a catalogue forecast, for the tests of pyCSEP.

        ``csep.load_catalog_forecast(path)`` reads the file. The events need datetimes,
        latitudes and longitudes, and their magnitudes as marks. Times are written in
        UTC, and those with no zone are taken to be in UTC already.

        Parameters
        ----------
        path : str or path-like
            A file already there is replaced, or left whole if writing fails.
        depth : float, default=0.0
            The depth of every event, in km. The model has none.
        """
        columns = self._draws(), self._times, self._located(), self._marked()
        text = catalogue_forecast(
            self.sequence, self._space, len(self.counts), *columns, depth
        )
        replace_file(path, text)

    def __repr__(self) -> str:
        return f"<Forecast: {len(self.counts)} futures of {self.sequence!r}>"

    def _count(self) -> np.ndarray:
        counts = np.zeros((len(self._lengths), len(self.event_types)), np.int64)
        for draws, _, codes in self._in_chunks():
            np.add.at(counts.ravel(), draws * len(self.event_types) + codes, 1)
        return counts

    def _draws(self) -> np.ndarray:
        return np.repeat(np.arange(len(self._lengths)), self._lengths)

    def _located(self) -> np.ndarray:
        if self._places is None:
            raise ValueError(
                "This forecast has no places. Fit the model to events with locations."
            )
        return self._places

    def _marked(self) -> np.ndarray:
        if self._marks is None:
            raise ValueError(
                "This forecast has no marks. Fit the model to events with marks."
            )
        return self._marks

    def _keep(self, events: np.ndarray) -> Self:
        """Return a subset of the events, about which the filter knows nothing."""
        part = object.__new__(type(self))
        part._set_state(
            self._get_state_without_filter()
            | {
                "events": take_rows(self._get_columns(), events),
                "lengths": np.bincount(
                    self._draws()[events], minlength=len(self._lengths)
                ),
            }
        )
        return part

    def _get_columns(self) -> Columns:
        return {
            "times": self._times,
            "codes": self._codes,
            "locations": self._places,
            "marks": self._marks,
        }

    def _get_state_without_filter(self) -> State:
        return {
            "sequence": self.sequence,
            "start": self.start,
            "end": self.end,
            "scale": self._scale,
            "event_types": self.event_types,
            "space": self._space._asdict(),
            "events": self._get_columns(),
            "lengths": self._lengths,
            "models": [],
            "filter": None,
        }

    def _get_state(self) -> State:
        return self._get_state_without_filter() | {
            "models": self._models,
            "filter": self._filter and self._filter.to_state(),
        }

    def _set_state(self, state: State) -> None:
        self.sequence, self.event_types = state["sequence"], state["event_types"]
        self.start, self.end, self._scale = state["start"], state["end"], state["scale"]
        self._space = restore_tuple(Space, state["space"])
        events, self._lengths = state["events"], state["lengths"]
        check_lengths(self._lengths.sum(), **events)
        self._times, self._codes = events["times"], events["codes"]
        self._places, self._marks = events["locations"], events["marks"]
        self.counts = self._count()
        self._models, stored = state["models"], state["filter"]
        self._filter = stored and Filter.from_state(stored, self._models)

    def _in_chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the number of each event's future, its time and its code."""
        bounds = np.append(0, np.cumsum(self._lengths))
        for first in range(0, len(self._times), _CHUNK):
            events = slice(first, first + _CHUNK)
            lengths = np.diff(bounds.clip(events.start, events.stop))
            draws = np.repeat(np.arange(len(lengths)), lengths)
            yield draws, self._times[events], self._codes[events]

    def _future(self, events: slice) -> EventSequence:
        places: dict[str, Any] = {}
        if self._places is not None:
            own = self.sequence._space
            places["space"] = own if own.n_dims else self._space
            places["coordinates"] = self._space.display(self._places[events])
        times, types = self._times[events], self.event_types[self._codes[events]]
        marks = None if self._marks is None else self._marks[events]
        return self.sequence._with_events(
            times, types, start=self.start, end=self.end, marks=marks, **places
        )

    def _select(self, types: Any) -> np.ndarray:
        """Return a mask over `event_types`."""
        return select_types(self.event_types, types)

    def _totals(self, types: Any) -> np.ndarray:
        return self.counts[:, self._select(types)].sum(axis=1)


def describe_counts(counts: np.ndarray, level: float) -> pd.DataFrame:
    """Return a row of `Forecast.summary` for each column of counts."""
    lower, median, upper = _quantiles(counts, as_interval(level))
    columns = {"mean": counts.mean(axis=0), "lower": lower, "median": median}
    return pd.DataFrame(
        columns | {"upper": upper, "probability": (counts > 0).mean(axis=0)}
    )


def _quantiles(counts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.quantile(counts, levels, axis=0, method="inverted_cdf")
