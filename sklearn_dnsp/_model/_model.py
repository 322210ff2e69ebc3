"""A deep Neyman-Scott process with known parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._clock import EPOCH, LOCAL
from sklearn_dnsp._data._covariates import Covariates
from sklearn_dnsp._data._design import check_columns
from sklearn_dnsp._data._encoded_history import Encoding
from sklearn_dnsp._data._gaps import NO_GAPS
from sklearn_dnsp._data._places import Space
from sklearn_dnsp._data._projection import Projection
from sklearn_dnsp._data._time import check_unit
from sklearn_dnsp._utils._checks import as_amount, as_count

from . import _arguments
from ._base import MAX_SAMPLES, BaseModel
from ._checks import as_amounts, as_parameter
from ._cycle import Cycle
from ._effects import Effects
from ._kernel import GammaKernel
from ._level import Level
from ._map import Map
from ._marks import Marks, gaps_before
from ._random import RandomStateLike, seed_sequence
from ._recency import Recency
from ._simulation import simulate
from ._summary import summarize
from ._triggering import Triggering


def reads_wall(
    cycles: Sequence[Cycle], effects: Effects | None, level: Level | None
) -> bool:
    """Tell whether any of these parts depends on the time on the wall."""
    has_holidays = effects is not None and effects.holidays is not None
    return bool(cycles or has_holidays or (level and level.period))


@dataclass(frozen=True, init=False, repr=False, eq=False)
class DNSPModel(BaseModel):
    """The parameters of a deep Neyman-Scott process.

    Events of the top layer come at random. Every hidden event has children in the
    layer below, and the lowest layer is observed. A model is immutable, and everything
    that it lists by layer runs bottom first.

    Parameters
    ----------
    top_rate : array-like of shape (n_top_processes,)
        Events per unit of time of each top process.
    kernels : sequence of GammaKernel
        One for each hidden layer, 8 at most. The children of the first are the
        observed types, and the parents of the last are the top processes. With none,
        `top_rate` is empty and `background` is required.
    background : array-like of shape (n_types,), default=None
        Rate of the observed events that have no parent. Zeros if None.
    rate_dispersion : float, default=0.0
        In each sequence, each top rate is multiplied by its own gamma variable of
        mean 1 and this variance.
    size_dispersion : sequence of array-like, default=None
        For each hidden layer, a variance for each process. The kernels of a hidden
        event are multiplied by its own gamma variable of mean 1 and that variance.
        Zeros if None.
    event_types : array-like of shape (n_types,), default=None
        Distinct labels, integers or strings. ``0, ..., n_types - 1`` if None.
    unit : {"D", "h", "min", "s", "ms", "us", "ns"}, default=None
        The unit of time of all rates, if it is known.
    cycles : sequence of Cycle, default=None
        Rhythms in the top rates and the background. Their factors multiply.
    triggering : Triggering, default=None
        How observed events bring further ones.
    time_zone : str, default=None
        The clock of cycles, holidays and slots. With a name such as ``"Europe/Paris"``,
        datetimes of another zone are converted, and with ``"local"`` each is read in
        its own. Both refuse plain numbers. None is ``"local"``, but takes numbers too.
    map : Map, default=None
        Where top events and the background fall. With it, events have locations.
    spread : sequence of array-like, default=None
        With a map: for each hidden layer, the standard deviation on each axis with
        which each process's children fall around it.
    projection : Projection, default=None
        For events with latitudes and longitudes. All lengths are then in km.
    effects : Effects, default=None
        How covariates and holidays scale the top rates and the background.
    level : Level, default=None
        A hidden factor on those rates, which now and then shifts.
    recency : Recency, default=None
        A factor on the background, by the time since an earlier event.
    marks : Marks, default=None
        The law of the events' marks. With it, events must have them.
    time_resolution : float, default=0.0
        The grid to which the data's times are rounded, in the model's unit. An
        estimator spreads each time over its cell. With 0, times are exact.
    location_resolution : float, default=0.0
        The spacing to which the data's locations are rounded. A fit that starts from
        this model keeps every spread above half of it.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPModel, GammaKernel
    >>> kernel = GammaKernel(mass=[[3, 1]], shape=[[1, 2]], rate=[[4, 1]])
    >>> model = DNSPModel([0.5], [kernel], event_types=["slip", "creep"], unit="D")
    >>> model
    DNSPModel(n_types=2, layer_sizes=(1,), unit='D')
    >>> [sequence.end for sequence in model.sample(2, duration=30, random_state=0)]
    [30.0, 30.0]
    """

    top_rate: NDArray[np.float64]
    kernels: tuple[GammaKernel, ...]
    background: NDArray[np.float64]
    rate_dispersion: float
    size_dispersion: tuple[NDArray[np.float64], ...]
    event_types: NDArray[Any]
    unit: str | None
    cycles: tuple[Cycle, ...]
    triggering: Triggering | None
    time_zone: str | None
    map: Map | None
    spread: tuple[NDArray[np.float64], ...]
    projection: Projection | None
    effects: Effects | None
    level: Level | None
    recency: Recency | None
    marks: Marks | None
    time_resolution: float
    location_resolution: float

    _format_keys: ClassVar[Mapping[str, int]] = {
        "top_rate": 1,
        "kernels": 1,
        "background": 1,
        "rate_dispersion": 1,
        "size_dispersion": 1,
        "event_types": 1,
        "unit": 1,
        "cycles": 2,
        "time_zone": 2,
        "spread": 2,
        "triggering": 2,
        "map": 2,
        "projection": 2,
        "effects": 3,
        "level": 3,
        "recency": 3,
        "marks": 3,
        "time_resolution": 4,
        "location_resolution": 4,
    }

    def __init__(
        self,
        top_rate: ArrayLike,
        kernels: Sequence[GammaKernel],
        *,
        background: ArrayLike | None = None,
        rate_dispersion: float = 0.0,
        size_dispersion: Sequence[ArrayLike] | None = None,
        event_types: ArrayLike | None = None,
        unit: str | None = None,
        cycles: Sequence[Cycle] | None = None,
        triggering: Triggering | None = None,
        time_zone: str | None = None,
        map: Map | None = None,
        spread: Sequence[ArrayLike] | None = None,
        projection: Projection | None = None,
        effects: Effects | None = None,
        level: Level | None = None,
        recency: Recency | None = None,
        marks: Marks | None = None,
        time_resolution: float = 0.0,
        location_resolution: float = 0.0,
    ) -> None:
        check_unit(unit)
        vars(self).update(kernels=_arguments.as_stack(kernels), unit=unit)
        self._set_common_fields(
            top_rate, background, size_dispersion, event_types, location_resolution
        )
        n_top, n_types = len(self.top_rate), self.n_types
        vars(self).update(
            rate_dispersion=float(
                as_parameter(rate_dispersion, "rate_dispersion", ndim=0)
            ),
            time_resolution=as_amount(time_resolution, "time_resolution"),
            cycles=_arguments.as_cycles(cycles, n_top, n_types),
            triggering=_arguments.as_triggering(triggering, n_types),
            map=_arguments.as_map(map, n_top, n_types),
            spread=_arguments.as_spread(spread, self.layer_sizes, map, triggering),
            projection=_arguments.as_projection(projection, map),
            effects=_arguments.as_effects(effects, time_zone),
            level=_arguments.as_level(level, n_types),
            recency=_arguments.as_recency(recency, n_types),
            marks=_arguments.as_marks(marks, n_types, triggering),
        )
        is_timed = reads_wall(self.cycles, effects, level)
        vars(self).update(time_zone=_arguments.as_time_zone(time_zone, is_timed, unit))

    @property
    def _masses(self) -> list[np.ndarray]:
        return [kernel.mass for kernel in self.kernels]

    @property
    def _space(self) -> Space:
        return Space(self.map.n_dims, self.projection) if self.map else Space()

    def _encoding(self, **settings: Any) -> Encoding:
        """Return how sequences are read for this model, given the estimator's part."""
        return Encoding(
            self.event_types,
            self.unit,
            resolution=0.0,
            handle_unknown="warn",
            seed=0,
            cyclic=bool(self.cycles or self.effects or self.level),
            time_zone=self.time_zone,
            space=self._space,
            design=self.effects._design if self.effects else None,
            marked=self.marks is not None,
        )._replace(**settings)

    def sample(
        self,
        n_sequences: int,
        duration: float,
        random_state: RandomStateLike = None,
        *,
        start: Any = None,
        covariates: Any = None,
    ) -> list[EventSequence]:
        """Simulate independent sequences.

        No hidden event comes before the window, so activity builds up from its
        start. A request for 1e8 expected events or more is refused.

        Parameters
        ----------
        n_sequences : int
            Number of sequences, a million at most.
        duration : float
            The length of each window, in the model's unit.
        random_state : int, RandomState or Generator, default=None
            Pass an int for the same sequences each time.
        start : number or datetime, default=None
            When each window begins, which decides the phase of the cycles. By default
            0, or Monday, 1 January 2001 if the model has a `time_zone`.
        covariates : table or dict, default=None
            Those of every window, as for :class:`EventSequence`, if the model has any.

        Returns
        -------
        list of EventSequence
            The observed events, with the model's labels, unit, places and marks.
        """
        n_sequences = as_count(n_sequences, "n_sequences", low=0, high=MAX_SAMPLES)
        rng = np.random.default_rng(seed_sequence(random_state))
        opening, encoding = self._opening(start), self._encoding()
        table = Covariates.of(covariates, opening._axis, NO_GAPS)
        length = float(as_amounts(duration, "duration", ndim=0, positive=True))
        window = opening._take(end=opening.start + length, covariates=table)
        check_columns(encoding.design, [window])
        clock = encoding.clock(window, window.start)
        if self.effects is not None:
            clock = self.effects._on(clock)
            self.effects._warn_if_far(clock, 0, length)
        observed = simulate(self, n_sequences, duration, rng, clock)[0]
        bounds = np.searchsorted(observed.sequence, np.arange(n_sequences + 1))
        space = self._space
        coordinates = space.display(observed.place)
        marks = None
        if self.marks is not None:
            gaps = gaps_before(observed.sequence, observed.time)
            marks = self.marks._listed(observed.process, observed.rank, gaps)
        return [
            opening._with_events(
                opening.start + observed.time[first:stop],
                self.event_types[observed.process[first:stop]],
                start=opening.start,
                end=opening.start + float(duration),
                space=space,
                covariates=table,
                coordinates=coordinates[first:stop] if space.n_dims else None,
                marks=None if marks is None else marks[first:stop],
            )
            for first, stop in pairwise(bounds)
        ]

    def summary(self) -> pd.DataFrame:
        """Say how often each hidden process fires, and what follows when it does.

        The figures are long-run averages, with no window to cut a cluster short.
        Times are in the model's unit.

        Returns
        -------
        pandas.DataFrame
            A row for each hidden process, indexed by ``layer`` (1 is just above the
            observed events) and ``process``. A model with cycles, with triggering or
            with no hidden layer also has rows in layer 0, for ``"background"`` and
            ``"triggering"``. The events of the latter are all observed ones, and their
            descendants are their direct children. The columns are:

            ``rate``
                Its events per unit of time.
            ``n_observed``
                Mean number of observed events that descend from one of them.
            ``share``
                The fraction of all observed events that descend from it, not counting
                those that were triggered. What a hidden layer's shares leave of 1 is
                background or triggered.
            ``mean_lag``, ``median_lag``, ``lag_90``
                Time from one of its events to an observed descendant: the mean, and
                the approximate times by which 50% and 90% have come. NaN if the
                process has no descendants.
            ``types``
                The commonest types among the descendants, as text.
            ``spread``
                If the model has a map: the standard deviation, on each axis, of where
                its direct children fall. For triggering, that of the median child.
            ``mark_effect``, ``spread_effect``
                If events have marks and trigger: the change in the log of the number
                of direct children for one unit of the mark, averaged over the
                children. With a map, the same for their spread.

        Examples
        --------
        >>> from sklearn_dnsp import DNSPModel, GammaKernel
        >>> kernel = GammaKernel(mass=[[3, 1]], shape=[[1, 2]], rate=[[4, 1]])
        >>> model = DNSPModel([0.5], [kernel], event_types=["slip", "creep"])
        >>> model.summary().loc[1, ["rate", "n_observed", "mean_lag", "types"]]
                 rate  n_observed  mean_lag                    types
        process...
        0         0.5         4.0    0.6875  slip (75%), creep (25%)
        """
        return summarize(self)

    def _opening(self, start: Any) -> EventSequence:
        """Return a window of no length, whose axis a simulation takes."""
        zone = None if self.time_zone == LOCAL else self.time_zone
        if start is None:
            start = 0.0 if self.time_zone is None else EPOCH
        opening = EventSequence([], start=start, unit=self.unit)
        if opening.unit != self.unit:
            raise ValueError(
                f"The model has no unit of time, so start must be a number, got "
                f"{start!r}."
            )
        origin = opening.origin
        if zone and isinstance(origin, pd.Timestamp) and origin.tz is None:
            local = origin.tz_localize(zone, True, "shift_forward")
            return EventSequence([], start=local, unit=self.unit)
        return opening

    def __repr__(self) -> str:
        parts = [f"n_types={self.n_types}", f"layer_sizes={self.layer_sizes}"]
        if self.unit is not None:
            parts.append(f"unit={self.unit!r}")
        if self.cycles:
            periods = ", ".join(f"{cycle.period:.10g}" for cycle in self.cycles)
            parts.append(f"periods=[{periods}]")
        for name in "triggering", "effects", "level", "recency", "marks":
            parts += [f"{name}=True"] * (getattr(self, name) is not None)
        if self.map is not None:
            parts.append(f"n_dims={self.map.n_dims}")
        return f"DNSPModel({', '.join(parts)})"
