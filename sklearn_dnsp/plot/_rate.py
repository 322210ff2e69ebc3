"""The rate of events over time, with the usual rate and the bursts."""

from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from sklearn_dnsp._data._time import UNITS, unit_ratio
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp.results import Posterior

from . import _canvas as canvas
from ._canvas import GREY, INK, Timeline

# Bins hold about so many events, within bounds on their number.
_EVENTS_IN_BIN, _N_BINS = 12, (60, 400)
# The axis turns logarithmic if the highest bin is so many times the typical one.
_LINEAR_SPAN = 12
# Labels closer than this share of the width are stacked.
_CROWDED = 0.025
# More lines would hide the log.
_MOST_CHANGES = 20
_PALE = "#b9d3e6"


def rate(
    posterior: Posterior,
    *,
    n_bursts: int = 10,
    sort_by: str | None = None,
    start: Any = None,
    end: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the number of events over time, its usual level, and the bursts.

    The model's types are counted together, so it suits a log of any size. The strongest
    bursts are coloured, and carry their row of ``posterior.bursts()``. The others are
    pale. Dotted lines mark ``posterior.level_changes()``, if there are at most 20.

    Parameters
    ----------
    posterior : Posterior
        From ``estimator.sample_posterior``.
    n_bursts : int, default=10
        How many of the bursts in view are numbered.
    sort_by : str, default=None
        The column of the bursts that chooses them, such as ``"novelty"``.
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
    n_bursts = as_count(n_bursts, "n_bursts", low=0)
    sequence = posterior.sequence
    timeline = Timeline(sequence, start, end)
    table = posterior.clusters()
    modelled = table["background_probability"].notna().to_numpy()
    shown = timeline.holds(sequence.times) & modelled
    times, clusters = sequence.times[shown], table["cluster"].to_numpy()[shown]
    n_bins = int(np.clip(len(times) // _EVENTS_IN_BIN, *_N_BINS))
    counts, edges = np.histogram(times, n_bins, (timeline.start, timeline.end))
    ordinary = np.histogram(times[clusters < 0], edges)[0]
    ranked = posterior.bursts(sort_by=sort_by).index
    numbered = ranked[ranked.isin(clusters)][:n_bursts]
    routine = np.histogram(times[~np.isin(clusters, numbered)], edges)[0]
    usual, x = posterior._usual_counts(edges), timeline.x(edges)

    ax = canvas.new_axes(ax, canvas.WIDE, 3.4)
    keys = {
        "in a burst": ax.stairs(counts, x, fill=True, color=canvas.color(1), lw=0),
        "in a lesser burst": ax.stairs(routine, x, fill=True, color=_PALE, lw=0),
        "other": ax.stairs(ordinary, x, fill=True, color=GREY, lw=0),
        "usual": ax.stairs(usual, x, baseline=None, color=INK, lw=0.8),
    }
    if np.array_equal(routine, ordinary):
        keys.pop("in a lesser burst").remove()
    typical, highest = (
        max(float(np.median(usual)), 1),
        max(counts.max(), usual.max(), 1),
    )
    if highest > _LINEAR_SPAN * typical:
        ax.set_yscale(
            "symlog", linthresh=10 ** np.ceil(np.log10(typical)), linscale=0.5
        )
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.set_ylim(0, 4 * float(highest))
    else:
        ax.set_ylim(0, 1.25 * highest)
    moments = posterior._level_change_times()
    moments = moments[timeline.holds(moments)]
    for moment in timeline.x(moments) if len(moments) <= _MOST_CHANGES else ():
        ax.axvline(moment, color=INK, lw=0.6, ls=":")
    timeline.frame(ax)
    ax.set_ylabel(f"events in {_describe_length(edges[1] - edges[0], sequence.unit)}")
    canvas.legend(ax, [(artist, label) for label, artist in keys.items()])

    peaks = np.array(
        [np.histogram(times[clusters == k], edges)[0].argmax() for k in numbered]
    )
    for i, (cluster, peak) in enumerate(zip(numbered, peaks, strict=True)):
        near = np.abs(peaks - peak) <= _CROWDED * n_bins
        ax.annotate(
            str(cluster),
            ((x[peak] + x[peak + 1]) / 2, counts[peaks[near]].max()),
            (0, 2 + 9 * near[:i].sum()),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            color=canvas.color(1),
        )
    return ax


def _describe_length(length: float, unit: str | None) -> str:
    """Write a bin's length in the longest unit of which it holds two."""
    if unit is None:
        return f"{length:.3g} units of time"
    lengths = {name: length * unit_ratio(unit, name) for name in UNITS}
    name = next((name for name in UNITS if lengths[name] >= 2), "ns")
    return f"{lengths[name]:.3g} {'days' if name == 'D' else name}"
