"""A deep Neyman-Scott process in space alone, with known parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sklearn_dnsp._data._places import MOST_DIMENSIONS
from sklearn_dnsp._model import _arguments
from sklearn_dnsp._model._architecture import MAX_DEPTH
from sklearn_dnsp._model._base import MAX_SAMPLES, BaseModel
from sklearn_dnsp._model._checks import as_parameter
from sklearn_dnsp._model._effects import Effects
from sklearn_dnsp._model._map import as_spreads
from sklearn_dnsp._model._random import RandomStateLike, seed_sequence
from sklearn_dnsp._model._summary import name_types
from sklearn_dnsp._utils._checks import as_count

from ._covariates import Raster
from ._domain import Terrain
from ._geometry import Window
from ._pattern import PointPattern
from ._simulation import simulate


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SpatialDNSPModel(BaseModel):
    """The parameters of a deep Neyman-Scott process with no time.

    Events of the top layer lie at random in all of space. Every hidden event has
    children around it in the layer below, and the lowest layer is observed within a
    window. With one hidden layer, this is the Thomas process. A model is immutable,
    and everything that it lists by layer runs bottom first.

    Parameters
    ----------
    top_rate : array-like of shape (n_top_processes,)
        Events per unit of volume of each top process.
    mass : sequence of array-like of shape (n_parents, n_children)
        For each hidden layer, the mean number of children, by the parent's process and
        the child's. With no layer, `top_rate` is empty and `background` is required.
    spread : sequence of array-like
        For each hidden layer, the standard deviation on each axis with which each
        process's children fall around it.
    background : array-like of shape (n_types,), default=None
        Observed points with no parent, per unit of volume. Zeros if None.
    size_dispersion : sequence of array-like, default=None
        As for :class:`DNSPModel`.
    event_types : array-like of shape (n_types,), default=None
        Distinct labels, integers or strings. ``0, ..., n_types - 1`` if None.
    n_dims : int, default=None
        The dimension of the space, if the rates hold in one alone.
    effects : Effects, default=None
        How a pattern's covariates scale the rate of its observed points. `mass` and
        `background` hold where their factor is 1. Hidden events do not follow them.
    location_resolution : float, default=0.0
        The spacing to which the data's points are rounded.

    Examples
    --------
    >>> from sklearn_dnsp import SpatialDNSPModel
    >>> thomas = SpatialDNSPModel([25], mass=[[[6]]], spread=[[0.03]])
    >>> thomas.sample(1, window=([0, 0], [1, 1]), random_state=0)[0].volume
    1.0
    """

    top_rate: NDArray[np.float64]
    mass: tuple[NDArray[np.float64], ...]
    spread: tuple[NDArray[np.float64], ...]
    background: NDArray[np.float64]
    size_dispersion: tuple[NDArray[np.float64], ...]
    event_types: NDArray[Any]
    n_dims: int | None
    effects: Effects | None
    location_resolution: float

    _format_keys: ClassVar[Mapping[str, int]] = {
        "top_rate": 1,
        "mass": 1,
        "spread": 1,
        "background": 1,
        "size_dispersion": 1,
        "event_types": 1,
        "n_dims": 1,
        "effects": 3,
        "location_resolution": 4,
    }

    def __init__(
        self,
        top_rate: ArrayLike,
        mass: Sequence[ArrayLike],
        spread: Sequence[ArrayLike],
        *,
        background: ArrayLike | None = None,
        size_dispersion: Sequence[ArrayLike] | None = None,
        event_types: ArrayLike | None = None,
        n_dims: int | None = None,
        effects: Effects | None = None,
        location_resolution: float = 0.0,
    ) -> None:
        if not isinstance(effects, Effects | None):
            raise TypeError(f"effects must be an Effects or None, got {effects!r:.80}.")
        if effects is not None and effects.holidays is not None:
            raise ValueError("A model with no time can have no holidays in effects.")
        vars(self).update(mass=_as_masses(mass))
        self._set_common_fields(
            top_rate, background, size_dispersion, event_types, location_resolution
        )
        spreads = _arguments.by_layer(spread, "spread", self.layer_sizes)
        if n_dims is not None:
            n_dims = as_count(n_dims, "n_dims", high=MOST_DIMENSIONS)
        vars(self).update(
            spread=tuple(as_spreads(layer, "spread") for layer in spreads),
            n_dims=n_dims,
            effects=effects,
        )

    @property
    def _masses(self) -> tuple[np.ndarray, ...]:
        return self.mass

    def sample(
        self,
        n_patterns: int,
        window: Any,
        random_state: RandomStateLike = None,
        *,
        covariates: Any = None,
    ) -> list[PointPattern]:
        """Simulate independent patterns, with the children of parents outside.

        Parameters
        ----------
        n_patterns : int
            How many. A request for 1e8 expected events or more is refused.
        window : box or polygon
            As for :class:`PointPattern`.
        random_state : int, RandomState or Generator, default=None
            Pass an int for the same patterns each time.
        covariates : table, default=None
            As for :class:`PointPattern`. A model with `effects` needs them.

        Returns
        -------
        list of PointPattern
            The observed points, with the model's labels.
        """
        n_patterns = as_count(n_patterns, "n_patterns", low=0, high=MAX_SAMPLES)
        region, rng = (
            Window.of(window),
            np.random.default_rng(seed_sequence(random_state)),
        )
        if self.n_dims not in (None, region.n_dims):
            raise ValueError(
                f"The window has {region.n_dims} dimension(s), but the model has "
                f"{self.n_dims}."
            )
        raster = None if covariates is None else Raster.of(covariates, region)
        terrain = Terrain.of(region, raster, self.effects, "The window")
        observed = simulate(self, n_patterns, terrain, rng)[0]
        order = np.argsort(observed.pattern, kind="stable")
        bounds = observed.pattern[order].searchsorted(range(1, n_patterns + 1))
        return [
            PointPattern(
                observed.place[own],
                self.event_types[observed.process[own]],
                window=region,
                covariates=raster,
            )
            for own in np.split(order, bounds)[:-1]
        ]

    def summary(self) -> pd.DataFrame:
        """Say how dense each hidden process is, and what its clusters are like.

        Returns
        -------
        pandas.DataFrame
            A row for each hidden process, indexed by ``layer`` (1 is just above the
            observed points) and ``process``, and one in layer 0 for any background.
            ``rate`` is its events per unit of volume, ``mass`` the mean number of
            children of each, and ``spread`` theirs around it. ``n_observed`` counts its
            observed descendants, ``share`` is their fraction of all points, and
            ``types`` names the commonest.
        """
        rates = [self.top_rate]
        for mass in reversed(self.mass):
            rates.insert(0, rates[0] @ mass)
        total = rates[0].sum() + self.background.sum() or 1.0
        descendants = np.eye(self.n_types)
        rows: dict[tuple[int, Any], list[Any]] = {}
        if rate := self.background.sum():
            mix = name_types(self.background, self.event_types)
            rows[0, "background"] = [rate, np.nan, np.nan, 1.0, rate / total, mix]
        for layer, mass in enumerate(self.mass, start=1):
            descendants = mass @ descendants
            for i, (rate, own) in enumerate(
                zip(rates[layer], descendants, strict=True)
            ):
                rows[layer, i] = [
                    *(rate, mass[i].sum(), self.spread[layer - 1][i], own.sum()),
                    *(rate * own.sum() / total, name_types(own, self.event_types)),
                ]
        return pd.DataFrame(
            list(rows.values()),
            pd.MultiIndex.from_tuples(rows, names=["layer", "process"]),
            ["rate", "mass", "spread", "n_observed", "share", "types"],
        )

    def __repr__(self) -> str:
        return (
            f"SpatialDNSPModel(n_types={self.n_types}, layer_sizes={self.layer_sizes})"
        )


def _as_masses(layers: Any) -> tuple[NDArray[np.float64], ...]:
    if not isinstance(layers, Sequence | np.ndarray) or len(layers) > MAX_DEPTH:
        raise ValueError(
            f"mass must list a matrix for each of 0 to {MAX_DEPTH} hidden layers, got "
            f"{layers!r:.80}."
        )
    masses = tuple(as_parameter(m, f"mass[{i}]", ndim=2) for i, m in enumerate(layers))
    for i in range(1, len(masses)):
        if masses[i].shape[1] != len(masses[i - 1]):
            raise ValueError(
                f"mass[{i}] has {masses[i].shape[1]} children, but mass[{i - 1}] has "
                f"{len(masses[i - 1])} parents. Layers run bottom first."
            )
    return masses
