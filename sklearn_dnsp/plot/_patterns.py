"""Pictures of point patterns."""

from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp.diagnostics import PairCorrelationTest
from sklearn_dnsp.patterns import SpatialPosterior
from sklearn_dnsp.patterns._geometry import Window

from . import _canvas as canvas
from ._canvas import GREY, INK

_SOURCE = "SpatialDNSPEstimator.sample_posterior"


def clusters(
    posterior: SpatialPosterior, layer: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a pattern's points, coloured by cluster, with a cross at each centre.

    Points in no cluster are grey. Of three coordinates, the first two are shown.

    Parameters
    ----------
    posterior : SpatialPosterior
        From ``estimator.sample_posterior``.
    layer : int, default=None
        The layer of the hidden causes. The top layer by default.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    canvas.expect(posterior, SpatialPosterior, "posterior", _SOURCE)
    points, window = posterior.pattern.points, posterior.pattern._window
    labels = posterior.clusters(layer)["cluster"].to_numpy()
    centres = posterior.centres(layer).to_numpy()[:, : window.n_dims].astype(float)
    tints = canvas.as_rgba(np.where(labels < 0, GREY, canvas.color(labels)))
    size = canvas.dot_size(len(points))
    ax = canvas.new_axes(ax, 6, 6 if window.n_dims > 1 else 2)
    ax.scatter(*_flat(points), size, tints, lw=0, rasterized=len(points) > 5000)
    ax.scatter(*_flat(centres), 2 * size + 6, INK, marker="+", lw=0.7)
    _frame(ax, window)
    return ax


def surface(
    posterior: SpatialPosterior,
    *,
    bins: int = 100,
    types: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the intensity surface, which is the mean density given the hidden events.

    A line gives a curve, and a volume its mean along the third axis.

    Parameters
    ----------
    posterior : SpatialPosterior
        From ``estimator.sample_posterior``.
    bins : int, default=100
        The number of cells along each axis.
    types : label or list of labels, default=None
        The types that are summed. All by default.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    canvas.expect(posterior, SpatialPosterior, "posterior", _SOURCE)
    window, bins = posterior.pattern._window, as_count(bins, "bins", low=2)
    shape = [bins, bins, max(bins // 5, 1)][: window.n_dims]
    table = posterior.intensity(bins=shape, types=types)
    title = f"points per unit of {('length', 'area', 'volume')[window.n_dims - 1]}"
    ax = canvas.new_axes(ax, 6.8, 6 if window.n_dims > 1 else 3)
    if window.n_dims == 1:
        ax.plot(table["x"], table["mean"], color=canvas.color(0))
        ax.set(xlabel="x", ylabel=title)
        return ax
    x, y, mean = (
        table[name].to_numpy().reshape(bins, bins, -1).mean(axis=2)
        for name in ("x", "y", "mean")
    )
    mesh = ax.pcolormesh(x, y, mean, cmap="YlOrRd", vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=title, shrink=0.7)
    _frame(ax, window)
    return ax


def pair_correlation(test: PairCorrelationTest, *, ax: Axes | None = None) -> Axes:
    """Draw a pattern's pair correlation, in the envelope of a model's simulations.

    Parameters
    ----------
    test : PairCorrelationTest
        From :func:`~sklearn_dnsp.diagnostics.pair_correlation_test`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    canvas.expect(test, PairCorrelationTest, "test", "pair_correlation_test")
    table, tint, ax = test.table, canvas.color(0), canvas.new_axes(ax, 6, 3.8)
    band = ax.fill_between(
        table.index, table["lower"], table["upper"], color=tint, alpha=0.2, lw=0
    )
    [median] = ax.plot(table["median"], color=tint, lw=1.2)
    [observed] = ax.plot(table["observed"], color=INK, marker=".", lw=1.2)
    ax.axhline(1, color=GREY, lw=0.8, zorder=0)
    ax.set(xscale="log", xlabel="distance", ylabel="pair correlation", ylim=(0, None))
    canvas.legend(ax, [(observed, "pattern"), (median, "model"), (band, "95%")])
    return ax


def _flat(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return places[:, 0], places[:, 1] if places.shape[1] > 1 else np.zeros(len(places))


def _frame(ax: Axes, window: Window) -> None:
    ax.set_xlabel("x")
    if window.n_dims == 1:
        ax.set(xlim=window.corners[:, 0], yticks=[])
        return
    (left, bottom), (right, top) = window.corners[:, :2]
    ring = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    sides = (
        window.sides if len(window.sides) else np.stack([ring, np.roll(ring, 1, 0)], 1)
    )
    canvas.segments(ax, [*sides[:, 0].T], [*sides[:, 1].T], color=GREY, lw=0.8)
    ax.autoscale_view()
    ax.set(ylabel="y", aspect="equal")
