"""The raster of events, beneath the hidden layers that explain them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
lazy from matplotlib.axes import Axes

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._model._architecture import process_name
from sklearn_dnsp._utils._checks import as_choice
from sklearn_dnsp.results import Posterior

from . import _canvas as canvas
from ._canvas import GREY, INK, Timeline

_N_BINS = 1200
# A layer with more processes than this is pooled into one row.
_MAX_TOP_ROWS, _MAX_LOWER_ROWS = 7, 3
# Beyond these numbers of events in view, lines would hide more than they show.
_MAX_LINKS = 400
_MAX_TICKS_PER_ROW = 250
_MAX_ONSETS = 100
_SLATE = "#69727d"


class _HiddenRow(NamedTuple):
    """What is drawn in the row of one hidden process."""

    layer: int
    process: int | None  # None for a whole layer
    times: np.ndarray  # of its events, over all draws

    @property
    def name(self) -> str:
        """Its label."""
        if self.process is None:
            return f"layer{self.layer}"
        return process_name(self.layer, self.process)


def events(
    data: Posterior | EventSequence,
    *,
    layer: int | None = None,
    color_by: str = "cluster",
    types: Any = None,
    order: str = "given",
    start: Any = None,
    end: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw events by type and time, with their clusters and hidden layers.

    Events of a cluster share a colour, and those of none are grey. Above them, each
    hidden process has a curve of where its events probably lie, of those with an
    observed descendant. The 100 strongest clusters in view get a colour and a triangle
    at their onset. If there are few events, a line links each to its cause.

    Parameters
    ----------
    data : Posterior or EventSequence
        A posterior, from ``estimator.sample_posterior``. A sequence is drawn alone.
    layer : int, default=None
        The hidden layer whose events define the clusters. The top one by default.
    color_by : {"cluster", "process"}, default="cluster"
        Whether each cluster has a colour of its own, or that of its hidden process.
    types : list of labels, default=None
        The rows, from the top. All types by default.
    order : {"given", "lag"}, default="given"
        With ``"lag"``, a posterior's types go by the hidden process that brings them
        most, and then by how late they come in its families. Sequences then show.
    start, end : number, datetime or str, default=None
        The stretch to show. The sequence's whole window by default.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. The types lie at y = 0, 1, ..., downwards.
    """
    by_process = as_choice(color_by, "color_by", ("cluster", "process")) == "process"
    if isinstance(data, EventSequence):
        posterior, sequence, known = None, data, np.unique(data.types)
    else:
        posterior = canvas.expect(data, Posterior, "data", "sample_posterior")
        sequence, known = posterior.sequence, posterior.model.event_types
        if posterior.model.depth or layer is not None:
            layer = posterior._check_hidden_layer(layer)
    labels = known[canvas.choose(types, known, "types")]
    if as_choice(order, "order", ("given", "lag")) == "lag":
        posterior = canvas.expect(data, Posterior, "data", "sample_posterior")
        labels = _by_lag(labels, posterior, layer)
    timeline = Timeline(sequence, start, end)
    rows = pd.Index(labels).get_indexer(sequence.types)
    shown = timeline.holds(sequence.times) & (rows >= 0)
    hidden = [] if posterior is None else _hidden_rows(posterior, timeline)

    # Hidden rows keep a legible height, however many types there are.
    pitch = max(len(labels) / 18, 0.5 if len(labels) == 1 else 0.8)
    baselines = -0.5 - pitch * (0.4 + np.arange(len(hidden)))
    n_rows = max(len(labels), 1)
    ax = canvas.new_axes(ax, canvas.WIDE, canvas.height_for(n_rows + len(hidden)))
    ax.set_ylim(n_rows - 0.5, baselines[-1] - pitch if hidden else -0.5)
    timeline.frame(ax)
    headings = {}
    for row, baseline in zip(hidden, baselines, strict=True):
        tinted = by_process and row.layer == layer and row.process is not None
        tint = canvas.color(row.process) if tinted else INK
        _draw_density(ax, timeline, row.times, baseline, 0.85 * pitch, tint)
        headings[float(baseline - 0.25 * pitch)] = row.name
    canvas.label_rows(ax, labels.tolist(), headings)

    x, y = timeline.x(sequence.times[shown]), rows[shown].astype(float)
    if posterior is None:
        _draw_raster(ax, x, y, np.full(len(x), INK))
        return ax

    clusters = posterior.clusters(layer)["cluster"].to_numpy()[shown]
    bursts = posterior.bursts(layer)
    onsets, processes = timeline.floats(bursts["onset"]), bursts["process"].to_numpy()
    in_view = np.unique(clusters[clusters >= 0])
    strongest = in_view[:_MAX_ONSETS]
    if by_process:
        tints = canvas.color(processes)
    else:
        # Colours go round in order of time, so that neighbours differ.
        tints = np.full(len(bursts), _SLATE)
        tints[strongest] = canvas.color(np.argsort(np.argsort(onsets[strongest])))
    _draw_raster(ax, x, y, np.append(tints, GREY)[clusters])
    # A cascade with no hidden cause, whose process is -1, begins just above the types.
    own = baselines[[row.layer == layer for row in hidden]][::-1]
    heights = np.append(own, -0.45)[np.minimum(processes, len(own) - 1)]
    causes = np.array([timeline.x(onsets), heights])
    colors = canvas.as_rgba(tints)
    at_x, at_y = causes[:, strongest]
    ax.scatter(at_x, at_y, s=42, c=colors[strongest], marker="v", lw=0, zorder=4)
    if (inside := clusters >= 0).sum() <= _MAX_LINKS:
        members = clusters[inside]
        style = {"colors": colors[members], "linewidths": 0.6, "alpha": 0.25}
        canvas.segments(ax, tuple(causes[:, members]), (x[inside], y[inside]), **style)

    if by_process:
        keys = {
            process_name(layer or 0, k) if k >= 0 else "triggered": canvas.color(k)
            for k in np.unique(processes[in_view])
        }
    else:
        keys = {"its cluster": canvas.color(0)}
        keys |= {"weaker clusters": _SLATE} if len(in_view) > len(strongest) else {}
    _add_legend(ax, INK if by_process else canvas.color(0), keys)
    return ax


def _by_lag(labels: np.ndarray, posterior: Posterior, layer: int | None) -> np.ndarray:
    """Types that are in no family come last."""
    sequence, processes = (
        posterior.sequence,
        posterior.bursts(layer, merge=False)["process"],
    )
    table = posterior.clusters(layer, merge=False)
    table = table.assign(type=sequence.types, time=sequence.times).query("cluster >= 0")
    table["lag"] = table["time"] - table.groupby("cluster")["time"].transform("mean")
    table["process"] = processes.to_numpy()[table["cluster"]]
    lags = (
        table.groupby(["type", "process"])["lag"].agg(["size", "median"]).reset_index()
    )
    own = (
        lags.sort_values("size").drop_duplicates("type", keep="last").set_index("type")
    )
    return own.reindex(labels).sort_values(["process", "median"]).index.to_numpy()


def _hidden_rows(posterior: Posterior, timeline: Timeline) -> list[_HiddenRow]:
    rows = []
    for layer, size in enumerate(posterior.model.layer_sizes, start=1):
        table = posterior.hidden_events(layer)
        times, fertile = timeline.floats(table["time"]), table["n_observed"] > 0
        is_top = layer == posterior.model.depth
        if 1 < size <= (_MAX_TOP_ROWS if is_top else _MAX_LOWER_ROWS):
            rows += [
                _HiddenRow(layer, k, times[fertile & (table["process"] == k)])
                for k in reversed(range(size))
            ]
        else:
            rows.append(_HiddenRow(layer, None, times[fertile]))
    return rows


def _draw_density(
    ax: Axes,
    timeline: Timeline,
    times: np.ndarray,
    baseline: float,
    height: float,
    tint: str,
) -> None:
    counts, edges = np.histogram(times, _N_BINS, (timeline.start, timeline.end))
    density = gaussian_filter1d(counts.astype(float), 1.5)
    x = timeline.x((edges[:-1] + edges[1:]) / 2)
    y = baseline - height * density / (density.max() or 1)
    ax.fill_between(x, baseline, y, color=tint, alpha=0.2, lw=0)
    ax.plot(x, y, color=tint, lw=0.6, alpha=0.75)


def _draw_raster(ax: Axes, x: np.ndarray, y: np.ndarray, tints: np.ndarray) -> None:
    room = canvas.row_height(ax)
    order = np.lexsort((tints != _SLATE, tints != GREY))
    # Ticks would merge into a bar in a busy row. Scattered dots show its density.
    x, y, colors = x[order], y[order], canvas.as_rgba(tints[order])
    in_row = np.bincount(y.astype(int))[y.astype(int)]
    style: dict[str, Any] = {"zorder": 3, "rasterized": len(x) > 5000}
    if (busy := in_row > _MAX_TICKS_PER_ROW).any():
        heights = y[busy] + 0.8 * (np.random.default_rng(0).random(busy.sum()) - 0.5)
        areas = np.clip(0.25 * room * 600 / in_row[busy], 0.5, 7)
        ax.scatter(x[busy], heights, areas, colors[busy], linewidths=0, **style)
    if not busy.all() or len(x) == 0:
        area = np.clip(0.8 * room, 1.5, 18) ** 2
        style.update(marker="|", linewidths=1.2)
        ax.scatter(x[~busy], y[~busy], area, colors[~busy], **style)


def _add_legend(ax: Axes, cause_tint: str, keys: dict[str, str]) -> None:
    if len(keys) > len(canvas.COLORS):
        keys = {}
    entries = [
        (canvas.marker("|", tint, 9), label)
        for label, tint in {**keys, "in no cluster": GREY}.items()
    ]
    canvas.legend(ax, [(canvas.marker("v", cause_tint, 7), "onset"), *entries])
