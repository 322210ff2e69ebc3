"""The cycles, and which type triggers which."""

import calendar
from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from sklearn_dnsp._baseline._cycle_tables import turns_in
from sklearn_dnsp._data._clock import as_period
from sklearn_dnsp._data._time import day_in
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._cycle import factors_at
from sklearn_dnsp._model._moments import explained_by_top, long_run_rates

from . import _canvas as canvas
from ._canvas import FAINT, GREY, INK

_N_POINTS = 2016
_MAX_CURVES = 4
# Hidden causes that explain less than this share have a cycle that says nothing.
_LEAST_SHARE = 0.01
# More types than this have no room for numbers in their cells.
_MAX_NUMBERED = 12


def cycles(
    model: Any, *, period: Any = None, types: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the factor on the base rates, over a day, a week or another period.

    Shorter cycles that divide the period are included, so a week shows its days. The
    top processes share one curve, in which each counts by the events that it explains.

    Parameters
    ----------
    model : DNSPModel or estimator
        A model with cycles, or a fitted estimator, pipeline or search.
    period : float or str, default=None
        That of one of the cycles, such as ``"1D"``. By default, the longest that the
        shortest divides.
    types : list of labels, default=None
        The types whose background is drawn. By default, the four with the most.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    model = canvas.as_model(model)
    length = _choose_period(model, period)
    shown = [cycle for cycle in model.cycles if turns_in(length, cycle.period)]
    rows = canvas.choose(types, model.event_types, "types")
    if types is None:
        rows = np.argsort(-model.background, kind="stable")[:_MAX_CURVES]
        rows = rows[model.background[rows] > 0]
    edges = np.linspace(0, length, _N_POINTS + 1)
    middles = (edges[:-1] + edges[1:]) / 2

    ax = canvas.new_axes(ax, canvas.WIDE, 3.2)
    ax.axhline(1, color=GREY, lw=0.6, zorder=0)
    entries = []
    for i, row in enumerate(rows):
        factors = factors_at(shown, "background", np.array(row), middles)
        line = ax.stairs(factors, edges, baseline=None, color=canvas.color(i), lw=1.2)
        name = "" if model.n_types == 1 else f" of {model.event_types[row]}"
        entries.append((line, f"background{name}"))
    weights = explained_by_top(model)
    if weights.sum() > _LEAST_SHARE * long_run_rates(model)[0].sum():
        tops = factors_at(shown, "top", np.arange(len(weights))[:, None], middles)
        style: dict[str, Any] = {"baseline": None, "color": INK, "lw": 1, "ls": "--"}
        line = ax.stairs(weights @ tops / weights.sum(), edges, **style)
        entries.append((line, "hidden causes"))
    ax.set(xlim=(0, length), ylim=(0, None), ylabel="factor on the mean rate")
    _label_phases(ax, model, length)
    canvas.legend(ax, entries)
    return ax


def triggering(model: Any, *, types: Any = None, ax: Axes | None = None) -> Axes:
    """Draw how many events of each type an event triggers directly, at any lag.

    Parameters
    ----------
    model : DNSPModel or estimator
        A model with triggering, or a fitted estimator, pipeline or search.
    types : list of labels, default=None
        The rows and columns, in order. All types by default.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Parents are the rows, and children the columns.
    """
    model = canvas.as_model(model)
    if model.triggering is None:
        raise ValueError("The model has no triggering. Fit it with triggering=True.")
    chosen = canvas.choose(types, model.event_types, "types")
    mass = model.triggering.mass.sum(axis=0)[np.ix_(chosen, chosen)]
    size = canvas.height_for(len(chosen) + 2)
    ax = canvas.new_axes(ax, size + 1.8, size)
    image = ax.imshow(mass, cmap="Blues", vmin=0, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="mean number of children")
    canvas.label_rows(ax, model.event_types[chosen].tolist())
    canvas.label_columns_as_rows(ax)
    ax.set(xlabel="child", ylabel="parent")
    if len(chosen) <= _MAX_NUMBERED:
        for (row, column), value in np.ndenumerate(mass):
            tint = "white" if value > 0.6 * mass.max() else INK
            style: dict[str, Any] = {
                "ha": "center",
                "va": "center",
                "fontsize": 8,
                "color": tint,
            }
            ax.text(column, row, f"{value:.2f}" * bool(value >= 0.005), **style)
    return ax


def _choose_period(model: DNSPModel, period: Any) -> float:
    periods = sorted(cycle.period for cycle in model.cycles)
    if not periods:
        raise ValueError("The model has no cycle. Fit one, as with cycles=['1D'].")
    if period is None:
        return max(own for own in periods if turns_in(own, periods[0]))
    for own in periods:
        if np.isclose(own, as_period(period, model.unit), rtol=1e-4, atol=0):
            return own
    raise ValueError(f"period must be one of the model's, {periods}, got {period!r}.")


def _label_phases(ax: Axes, model: DNSPModel, period: float) -> None:
    n_days = period / (day_in(model.unit) or np.inf) if model.time_zone else 0
    if np.isclose(n_days, 1):
        names = [f"{hour:02}:00" for hour in range(0, 24, 3)]
    elif np.isclose(n_days, 7):
        names = list(calendar.day_abbr)
    elif 365 <= n_days <= 366:
        names = list(calendar.month_abbr)[1:]
    else:
        ax.set_xlabel(canvas.with_unit("time in the period", model.unit))
        return
    ax.set_xticks(np.arange(len(names)) * period / len(names), names, ha="left")
    ax.grid(axis="x", color=FAINT)
    ax.set_xlabel(f"wall clock ({model.time_zone})", parse_math=False)
