"""The fan of a forecast."""

from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._history import concatenate
from sklearn_dnsp._data._time import unit_ratio
from sklearn_dnsp._utils._checks import as_amount
from sklearn_dnsp.results import Forecast

from . import _canvas as canvas
from ._canvas import GREY, INK, Timeline

_N_POINTS = 200


def forecast(
    forecast: Forecast,
    *,
    observed: EventSequence | None = None,
    past: Any = None,
    types: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the running count of events, and the fan of its simulated futures.

    Parameters
    ----------
    forecast : Forecast
        From ``estimator.forecast``.
    observed : EventSequence, default=None
        What really came. Its events within the forecast's window are drawn.
    past : float, str or timedelta, default=None
        How much of the past to show, as a number or such as ``"7D"``. Twice the
        horizon by default.
    types : label or list of labels, default=None
        The types that are counted together. All by default.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. The count starts from 0 at their left edge.
    """
    canvas.expect(forecast, Forecast, "forecast", "estimator.forecast")
    sequence = concatenate(forecast.sequence._pieces())
    now, end = forecast.start, forecast.end
    length = 2 * (end - now) if past is None else sequence._axis.length(past, "past")
    start = max(now - as_amount(length, "past"), sequence.start)
    labels = forecast.event_types[canvas.choose(types, forecast.event_types, "types")]
    before = sequence.times[np.isin(sequence.types, labels) & (sequence.times >= start)]
    after = None if observed is None else _within(observed, forecast, labels)
    grid = np.linspace(now, end, _N_POINTS)
    fan = len(before) + forecast.cumulative_counts(grid, types=types).to_numpy().T
    timeline = Timeline(sequence._with_events([], labels[:0], start=start, end=end))

    ax = canvas.new_axes(ax, 7, 3.6)
    x, tint = timeline.x(grid), canvas.color(0)
    outer = ax.fill_between(x, fan[0], fan[4], color=tint, alpha=0.16, lw=0)
    inner = ax.fill_between(x, fan[1], fan[3], color=tint, alpha=0.3, lw=0)
    [median] = ax.plot(x, fan[2], color=tint, lw=1.6)
    line = _draw_count(ax, timeline.x(np.r_[start, before, now]), 0, INK)
    entries = [(line, "past"), (median, "median"), (inner, "50%"), (outer, "90%")]
    if after is not None:
        line = _draw_count(ax, timeline.x(after), len(before), canvas.color(1))
        entries.append((line, "what came"))
    ax.axvline(timeline.x(now), color=GREY, lw=0.8, ls=(0, (4, 3)), zorder=0)
    timeline.frame(ax)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("events so far")
    canvas.whole_ticks(ax.yaxis)
    canvas.legend(ax, entries)
    return ax


def _within(observed: Any, forecast: Forecast, labels: np.ndarray) -> np.ndarray:
    """Return the events on the forecast's axis, between the ends of what both cover."""
    canvas.expect(observed, EventSequence, "observed", "read_events(path)[0]")
    axis, own = forecast.sequence._axis, observed._axis
    if axis.is_calendar != own.is_calendar:
        raise ValueError("observed must hold datetimes if, and only if, the past does.")
    times = np.append(observed.times[np.isin(observed.types, labels)], observed.end)
    times = times * unit_ratio(own.unit, axis.unit)
    if own.origin != axis.origin:
        times += axis.to_float(own.origin or 0)
    end = min(times[-1], forecast.end)
    if end <= forecast.start:
        raise ValueError("observed ends before the forecast starts.")
    inside = (times[:-1] > forecast.start) & (times[:-1] <= end)
    return np.r_[forecast.start, times[:-1][inside], end]


def _draw_count(ax: Axes, x: np.ndarray, first: int, tint: str) -> Any:
    """Step up by one at each of `x` but the first and last."""
    counts = first + np.minimum(np.arange(len(x)), len(x) - 2)
    return ax.step(x, counts, where="post", color=tint, lw=1.3)[0]
