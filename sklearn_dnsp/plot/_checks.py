"""Pictures that say whether a fit has worked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes
lazy from scipy import stats

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._unwrap import find_estimator
from sklearn_dnsp.diagnostics import ResidualTest, residual_test

from . import _canvas as canvas
from ._canvas import FAINT, GREY


def residuals(
    estimator: Any,
    X: EventSequence | Sequence[EventSequence],
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw how far the time-rescaled gaps stray from what the model expects.

    The curve is their distribution function minus the model's. It leaves the band just
    if :func:`~sklearn_dnsp.diagnostics.residual_test` rejects at 5%. Above zero there
    are too many short gaps, and below it too few.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        The sequences, best held out from the fit.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    return draw_residuals(residual_test(estimator, X), ax)


def draw_residuals(test: ResidualTest, ax: Axes | None) -> Axes:
    """Draw a test that has been run."""
    n_gaps = len(test.residuals)
    # Each step of the distribution function has a foot and a head.
    levels = np.r_[0, np.repeat(np.sort(-np.expm1(-test.residuals)), 2), 1]
    excess = np.repeat(np.arange(n_gaps + 1), 2) / n_gaps - levels
    limit = stats.kstwo.isf(0.05, n_gaps)

    ax = canvas.new_axes(ax, 6, 3.6)
    band = ax.axhspan(-limit, limit, color=FAINT, lw=0)
    ax.axhline(0, color=GREY, lw=0.8)
    [line] = ax.plot(levels, excess, color=canvas.color(0), lw=1.3)
    reach = max(1.6 * limit, 1.15 * test.statistic)
    ax.set(xlim=(0, 1), ylim=(-reach, reach))
    ax.set_xlabel("gap, as a quantile of the model's prediction")
    ax.set_ylabel("excess share of shorter gaps")
    pvalue = "p < 0.001" if test.pvalue < 0.001 else f"p = {test.pvalue:.2g}"
    canvas.legend(ax, [(line, f"{n_gaps:,} gaps, {pvalue}"), (band, "95% band")])
    return ax


def history(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the log-likelihood over the course of the fit, from ``history_``.

    Parameters
    ----------
    estimator : estimator, Pipeline or search
        Fitted to data.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    if not isinstance(estimator, DNSPModel):
        estimator, _ = find_estimator(estimator)
    course = getattr(estimator, "history_", None)
    if course is None or course.empty:
        raise ValueError("This estimator has no history_ of a fit to draw.")
    ax = canvas.new_axes(ax, 6, 3.4)
    style: dict[str, Any] = {"color": canvas.color(0), "marker": "o", "ms": 3.5}
    [line] = ax.plot(course["iteration"], course["log_likelihood"], lw=1.3, **style)
    ax.set_xlim(left=0)
    ax.set(xlabel="iteration", ylabel="log-likelihood per event")
    ax.ticklabel_format(axis="y", useOffset=False)
    canvas.whole_ticks(ax.xaxis)
    outcome = "converged" if estimator.converged_ else "not converged"
    canvas.legend(ax, [(line, f"{outcome} at iteration {estimator.n_iter_:,}")])
    return ax
