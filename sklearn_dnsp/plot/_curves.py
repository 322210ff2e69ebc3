"""Intensities and kernels: a curve for each process."""

from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from sklearn_dnsp._model import DNSPModel, _gamma_lag
from sklearn_dnsp._model._architecture import process_name
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp.results import Posterior

from . import _canvas as canvas
from ._canvas import FAINT, Timeline

_N_POINTS = 500
# More curves than this get a row each.
_MAX_OVERLAID = 4
# Lags are drawn over so many decades at most, and linearly if they span few.
_MAX_DECADES = 7
_LINEAR_SPAN = 30


def intensity(
    posterior: Posterior,
    *,
    layer: int = 0,
    processes: Any = None,
    level: float = 0.9,
    start: Any = None,
    end: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each process's mean intensity, with a credible band.

    Up to four processes share the y axis. More get a row each, all on one scale. The
    curves join 500 times, so zoom in with `start` and `end` to see shorter bursts.

    Parameters
    ----------
    posterior : Posterior
        From ``estimator.sample_posterior``.
    layer : int, default=0
        From 0, the observed types, to the model's depth.
    processes : list, default=None
        Those to draw, in order: labels in layer 0, numbers above it. All by default.
    level : float, default=0.9
        The probability within the band, at each time.
    start, end : number, datetime or str, default=None
        The stretch to show. The sequence's whole window by default.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    canvas.expect(posterior, Posterior, "posterior", "sample_posterior")
    layer = as_count(layer, "layer", low=0, high=posterior.model.depth)
    chosen, names = _choose(posterior.model, layer, processes, "processes")
    timeline = Timeline(posterior.sequence, start, end)
    grid = np.linspace(timeline.start, timeline.end, _N_POINTS)
    table = posterior.intensity(layer, grid, level=level)
    curves = table[["mean", "lower", "upper"]].to_numpy().T.reshape(3, -1, _N_POINTS)
    curves, x = curves[:, chosen], timeline.x(grid)
    # A kernel of shape below 1 is unbounded, so one point may dwarf all others.
    top = 1.15 * np.quantile(curves[2], 0.995, axis=1).max() or 1.0
    per_time = f"events per {canvas.unit_name(posterior.sequence.unit)}"

    if len(chosen) <= _MAX_OVERLAID:
        ax = canvas.new_axes(ax, canvas.WIDE, 3.2)
        artists = [
            _draw_band(ax, x, curves[:, row], canvas.color(row), 1.1)
            for row in range(len(chosen))
        ]
        ax.set_ylim(0, top)
        ax.set_ylabel(f"{per_time}\n(mean and {100 * level:g}% band)")
        canvas.legend(ax, list(zip(artists, names, strict=True)))
    else:
        ax, height = _rows(ax, canvas.WIDE, names)
        for row in range(len(chosen)):
            ridge = row - height * np.minimum(curves[:, row] / top, 1)
            _draw_band(ax, x, ridge, canvas.color(0), 0.6)
        ax.set_ylabel(f"each row is {top / height:.3g} {per_time} high")
    timeline.frame(ax)
    return ax


def kernels(
    model: Any, *, layer: int = 1, children: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw when the children of a hidden event follow it.

    Each process of the layer below has a row, and each parent process a colour. The
    area under a curve is in proportion to the mean number of children. Lags are on a
    logarithmic axis if the kernels differ much in their time scale.

    Parameters
    ----------
    model : DNSPModel or estimator
        A model, or a fitted estimator, pipeline or search.
    layer : int, default=1
        The parents' layer. The children of layer 1 are the observed types.
    children : list, default=None
        The rows, from the top: labels of types, or numbers of processes. All by
        default.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    model = canvas.as_model(model)
    if model.depth == 0:
        raise ValueError("The model has no hidden layer, and so no kernel.")
    layer = as_count(layer, "layer", high=model.depth)
    chosen, names = _choose(model, layer - 1, children, "children")
    kernel = model.kernels[layer - 1]
    parents, rows = np.nonzero(kernel.mass[:, chosen])
    if len(rows) == 0:
        raise ValueError(f"No process of layer {layer} has an edge to these children.")
    mass, shape, rate = (
        values[parents, chosen[rows], None]
        for values in (kernel.mass, kernel.shape, kernel.rate)
    )
    lags, logarithmic = _lag_grid(mass, shape, rate)
    curves = mass * _gamma_lag.density(lags, shape, rate)
    if logarithmic:
        curves *= lags

    ax, height = _rows(ax, 7, names)
    few = kernel.n_parents <= len(canvas.COLORS)
    artists: dict[int, Any] = {}
    scaled = height * curves / curves.max()
    for parent, row, curve in zip(parents.tolist(), rows, scaled, strict=True):
        tint = canvas.color(parent if few else 0)
        visible = np.where(curve > 4e-3 * height, row - curve, np.nan)
        fill = ax.fill_between(lags, row, row - curve, color=tint, alpha=0.2, lw=0)
        artists[parent] = fill, *ax.plot(lags, visible, color=tint, lw=0.9)
    ax.set_xscale("log" if logarithmic else "linear")
    ax.set_xlim(lags[0] if logarithmic else 0, lags[-1])
    ax.set_xlabel(canvas.with_unit(f"lag behind an event of layer {layer}", model.unit))
    if few and kernel.n_parents > 1:
        canvas.legend(
            ax, [(artist, process_name(layer, k)) for k, artist in artists.items()]
        )
    return ax


def _choose(
    model: DNSPModel, layer: int, wanted: Any, name: str
) -> tuple[np.ndarray, list[Any]]:
    """Return the numbers and names of the `wanted` processes of a layer."""
    if layer == 0:
        chosen = canvas.choose(wanted, model.event_types, name)
        return chosen, model.event_types[chosen].tolist()
    chosen = canvas.choose(wanted, np.arange(model.layer_sizes[layer - 1]), name)
    return chosen, [process_name(layer, k) for k in chosen]


def _rows(ax: Axes | None, width: float, names: list[Any]) -> tuple[Axes, float]:
    """Prepare a row for each name. Return the axes, and how high a curve may rise."""
    n_rows = len(names)
    height = float(np.clip(n_rows / 12, 0.92, 6))
    ax = canvas.new_axes(ax, width, canvas.height_for(n_rows + 1))
    ax.set_ylim(n_rows - 1 + 0.08 * height, -1.05 * height)
    across = ax.get_yaxis_transform()
    ax.hlines(range(n_rows), 0, 1, FAINT, lw=0.6, zorder=0, transform=across)
    canvas.label_rows(ax, names)
    return ax, height


def _draw_band(
    ax: Axes, x: np.ndarray, curves: np.ndarray, tint: str, width: float
) -> tuple[Any, ...]:
    mean, lower, upper = curves
    band = ax.fill_between(x, lower, upper, color=tint, alpha=0.22, lw=0)
    return band, *ax.plot(x, mean, color=tint, lw=width)


def _lag_grid(
    mass: np.ndarray, shape: np.ndarray, rate: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return lags that cover the edges that matter, and whether they step by ratios."""
    matter = (mass >= 0.02 * mass.max()).ravel()
    levels = [0.02, 0.5, 0.995]
    early, median, late = _gamma_lag.quantile(levels, shape[matter], rate[matter]).T
    longest = late.max()
    if shape[matter].min() >= 1 and longest < _LINEAR_SPAN * median.min():
        return np.linspace(0, longest, _N_POINTS + 1)[1:], False
    shortest = max(early.min(), median.min() / 100, longest / 10**_MAX_DECADES)
    return np.geomspace(shortest, 1.5 * longest, _N_POINTS), True
