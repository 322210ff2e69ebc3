"""Bursts and forecasts, seen from above."""

from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._places import Space
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp.results import Forecast, Posterior
from sklearn_dnsp.results._regions import as_box, box_around, unwrapped

from . import _canvas as canvas
from ._canvas import GREY, INK

_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 60))
# Beyond so many, dots are drawn as one image, which keeps a saved figure small.
_MOST_VECTOR_DOTS = 5000


def burst_map(
    posterior: Posterior,
    *,
    n_bursts: int = 10,
    bounds: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw where the events lie, with the strongest bursts in colour.

    Each of those has its number in ``posterior.bursts()``, and a circle of its radius.
    Of three coordinates, the first two are shown. A single one is drawn against time.

    Parameters
    ----------
    posterior : Posterior
        From ``estimator.sample_posterior``, for events with locations.
    n_bursts : int, default=10
        How many bursts to colour.
    bounds : pair of places, default=None
        The corners to show, as for :meth:`~sklearn_dnsp.results.Forecast.within`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, in the sequence's coordinates.
    """
    canvas.expect(posterior, Posterior, "posterior", "estimator.sample_posterior")
    space, sequence = _space_of(posterior.model._space), posterior.sequence
    bursts = posterior.bursts().head(as_count(n_bursts, "n_bursts", low=0))
    labels = posterior.clusters()["cluster"].to_numpy()
    box = None if bounds is None else as_box(space, bounds)
    places = _places_of(sequence, space)
    coordinates = unwrapped(space, places, box)
    ax = canvas.new_axes(ax, 6.5, 6)
    x, y = _across_and_up(space, coordinates, sequence.times)
    style: dict[str, Any] = {"lw": 0, "rasterized": len(x) > _MOST_VECTOR_DOTS}
    size = canvas.dot_size(len(x))
    rest = ~np.isin(labels, bursts.index)
    ax.scatter(x[rest], y[rest], size, GREY, alpha=0.5, **style)
    for number, burst in bursts.iterrows():
        own, tint = labels == number, canvas.color(number)
        ax.scatter(x[own], y[own], size, tint, alpha=0.7, **style)
        corner = x[own].max(), y[own].max()
        if space.n_dims > 1:
            ring = np.tile(places[own].mean(axis=0), (len(_CIRCLE), 1))
            ring[:, :2] += burst["radius"] * np.column_stack(
                [_CIRCLE.real, _CIRCLE.imag]
            )
            across, up = _across_and_up(space, unwrapped(space, ring, box), None)
            ax.plot(across, up, color=INK, lw=0.7)
            corner = across[len(ring) // 8], up[len(ring) // 8]
        ax.annotate(str(number), corner, (2, 2), textcoords="offset points", color=INK)
    if box is None and len(x):
        box = box_around(coordinates)
    _frame(ax, space, box)
    return ax


def forecast_map(
    forecast: Forecast,
    *,
    observed: EventSequence | None = None,
    bins: int = 60,
    bounds: Any = None,
    types: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the expected number of events in each cell of a grid, on a log scale.

    Of three coordinates, the first two are shown. A single one gives a curve.

    Parameters
    ----------
    forecast : Forecast
        From ``estimator.forecast``, for events with locations.
    observed : EventSequence, default=None
        What really came. All its events are drawn.
    bins : int, default=60
        The number of cells along each axis.
    bounds, types : optional
        As for :meth:`~sklearn_dnsp.results.Forecast.grid`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, in the sequence's coordinates.
    """
    canvas.expect(forecast, Forecast, "forecast", "estimator.forecast")
    space, bins = _space_of(forecast._space), as_count(bins, "bins", low=2)
    table = forecast.grid([bins, bins, 1][: space.n_dims], bounds, types=types)
    middles = table[space.names].to_numpy()
    half = np.ptp(middles, axis=0) / (2 * bins - 2)
    box = np.array([middles[0] - half, middles[-1] + half])
    came = np.empty((0, space.n_dims))
    if observed is not None:
        canvas.expect(observed, EventSequence, "observed", "sequence.split")
        chosen = np.isin(observed.types, forecast.event_types[forecast._select(types)])
        came = unwrapped(space, _places_of(observed, space)[chosen], box)
    ax, title = canvas.new_axes(ax, 7, 6), "expected events in a cell"
    if space.n_dims == 1:
        ax.stairs(
            table["mean"],
            np.linspace(box[0, 0], box[1, 0], bins + 1),
            color=canvas.color(0),
        )
        dots = ax.scatter(came[:, 0], np.zeros(len(came)), marker="|", color=INK)
        ax.set(xlabel="x", ylabel=title)
    else:
        x, y = (own.reshape(bins, bins) for own in _across_and_up(space, middles, None))
        means = np.ma.masked_equal(table["mean"].to_numpy().reshape(bins, bins), 0)
        least = 1 / len(forecast.counts)
        mesh = ax.pcolormesh(
            x,
            y,
            means,
            cmap="YlOrRd",
            norm="log",
            vmin=least,
            vmax=max(table["mean"].max(), 10 * least),
        )
        ax.figure.colorbar(mesh, ax=ax, label=title, shrink=0.7)
        dots = ax.scatter(*_across_and_up(space, came, None), 8, INK, lw=0)
        _frame(ax, space, box)
    if observed is not None:
        canvas.legend(ax, [(dots, "what came")])
    return ax


def _space_of(space: Space | None) -> Space:
    if space is None or space.n_dims == 0:
        raise ValueError(
            "A map needs a model that was fitted to events with locations."
        )
    return space


def _places_of(sequence: EventSequence, space: Space) -> np.ndarray:
    if len(sequence) == 0:
        return np.empty((0, space.n_dims))
    if sequence._coordinates is None or sequence._space.kind != space.kind:
        raise ValueError(f"The events must have {space.kind}, as the model has.")
    return space.locate(sequence._coordinates)


def _across_and_up(
    space: Space, coordinates: np.ndarray, times: Any
) -> tuple[Any, Any]:
    if space.n_dims == 1:
        return times, coordinates[:, 0]
    first, second = coordinates.T[:2]
    return (second, first) if space.projection else (first, second)


def _frame(ax: Axes, space: Space, box: np.ndarray | None) -> None:
    across, up = _across_and_up(space, np.array([space.names]), ["time"])
    ax.set(xlabel=across[0], ylabel=up[0])
    if box is not None:
        across, up = _across_and_up(space, box, ax.get_xlim())
        ax.set(xlim=across, ylim=up)
    if space.n_dims > 1:
        latitude = space.projection.latitude if space.projection else 0
        ax.set_aspect(1 / max(np.cos(np.radians(latitude)), 0.1))
