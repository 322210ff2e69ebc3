"""What all pictures share: axes, colours, plain labels and the axis of time."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._time import as_bound, as_times, unit_ratio
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._units import in_unit
from sklearn_dnsp._unwrap import find_estimator, get_outer_unit
from sklearn_dnsp._utils._optional import import_optional

# Mostly Okabe and Ito's, which colour-blind readers can tell apart.
COLORS = np.array(
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#5d4fa3", "#56b4e9"]
)
INK, GREY, FAINT = "#30343b", "#a4a9b0", "#e6e8eb"
WIDE = 9.0  # inches

# The user's labels are never markup.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_LABEL = 32
_FONT_SIZES = 6.0, 9.0


def color(index: Any) -> Any:
    """Return the colour of a number, or of each in an array."""
    return COLORS[index % len(COLORS)]


def as_rgba(tints: np.ndarray) -> np.ndarray:
    """Convert colours, each distinct one only once."""
    distinct, back = np.unique(tints, return_inverse=True)
    return _module("colors").to_rgba_array(distinct).reshape(-1, 4)[back]


def expect[Kind](value: Any, kind: type[Kind], name: str, source: str) -> Kind:
    """Return `value`, or say where one of the right kind comes from."""
    if not isinstance(value, kind):
        raise ValueError(
            f"{name} must be a {kind.__name__}, as from {source}, got "
            f"{type(value).__name__}."
        )
    return value


def as_model(source: Any) -> DNSPModel:
    """Return a model, or that of the estimator within, in the caller's unit."""
    if isinstance(source, DNSPModel):
        return source
    return in_unit(find_estimator(source)[0].model_, *get_outer_unit(source))


def new_axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return `ax`, or the axes of a new figure of that size in inches."""
    if ax is not None:
        return expect(ax, _module("axes").Axes, "ax", "pyplot.subplots")
    _, made = _module("pyplot").subplots(figsize=(width, height), layout="constrained")
    made.spines[["top", "right"]].set_visible(False)
    made.spines[["left", "bottom"]].set_color(GREY)
    made.tick_params(which="both", color=GREY)
    return made


def height_for(n_rows: float) -> float:
    """Return a figure's height in inches."""
    return float(np.clip(1.6 + 0.45 * n_rows, 2.6, np.clip(2 + 0.1 * n_rows, 5, 10)))


def dot_size(n_dots: int) -> float:
    """Return an area in square points, which is smaller among many dots."""
    return float(np.clip(600 / np.sqrt(n_dots + 1), 2, 14))


def row_height(ax: Axes) -> float:
    """Return the length of one unit of y, in points."""
    return ax.bbox.height * 72 / ax.figure.dpi / abs(np.diff(ax.get_ylim())[0])


def label_rows(
    ax: Axes, labels: Sequence[Any], headings: dict[float, str] | None = None
) -> None:
    """Label rows 0, 1, ... as densely as is legible, and `headings` in any case."""
    room = row_height(ax)
    size = float(np.clip(0.85 * room, *_FONT_SIZES))
    rows = range(0, len(labels), int(np.ceil(size / room)))
    texts: dict[float, str] = {row: _shorten(labels[row]) for row in rows}
    texts |= headings or {}
    ax.set_yticks(list(texts), list(texts.values()), **_PLAIN)
    ax.tick_params(axis="y", length=0)
    for position, text in enumerate(ax.get_yticklabels()):
        text.set_fontsize(size if position < len(rows) else _FONT_SIZES[1])


def label_columns_as_rows(ax: Axes) -> None:
    """Repeat the labels of the y axis along the x axis."""
    labels = ax.get_yticklabels()
    texts = [label.get_text() for label in labels]
    upright = 90 * (max(map(len, texts)) * len(texts) > 30)
    style = {"rotation": upright, "fontsize": labels[0].get_fontsize(), **_PLAIN}
    ax.set_xticks(ax.get_yticks(), texts, **style)
    ax.tick_params(axis="x", length=0)


def legend(ax: Axes, entries: Sequence[tuple[Any, Any]]) -> None:
    """Put a legend of (artist, label) pairs above the axes."""
    # Labels go in afterwards, since matplotlib may skip one that starts with "_".
    box = ax.legend(
        [artist for artist, _ in entries],
        ["-"] * len(entries),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(len(entries), 5),
        borderaxespad=0.2,
        columnspacing=1.2,
        handletextpad=0.4,
        frameon=False,
        fontsize=_FONT_SIZES[1],
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=_shorten(label), **_PLAIN)


def marker(shape: str, tint: str, size: float = 5) -> Any:
    """Return a symbol for a legend."""
    style = {"marker": shape, "ms": size, "mew": 1.5 if shape == "|" else 0}
    return _module("lines").Line2D([], [], color=tint, ls="", **style)


def segments(ax: Axes, starts: Any, ends: Any, **style: Any) -> None:
    """Draw a line from each (x, y) of `starts` to that of `ends`."""
    points = np.stack([np.column_stack(starts), np.column_stack(ends)], axis=1)
    ax.add_collection(_module("collections").LineCollection(points, **style))


def whole_ticks(axis: Any) -> None:
    """Tick an axis of counts."""
    axis.set_major_locator(
        _module("ticker").MaxNLocator("auto", steps=[1, 2, 5], integer=True)
    )


def choose(wanted: Any, known: np.ndarray, name: str) -> np.ndarray:
    """Return the positions in `known` of the `wanted` labels, or all for None."""
    if wanted is None:
        return np.arange(len(known))
    positions = {label: position for position, label in enumerate(known.tolist())}
    labels = np.atleast_1d(wanted).tolist()
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"{name} must list at least one label, each once.")
    for label in labels:
        if label not in positions:
            raise ValueError(f"{name} has {label!r}, not among {[*positions]!r:.200}.")
    return np.array([positions[label] for label in labels])


def with_unit(label: str, unit: str | None) -> str:
    """Return an axis label such as "time (s)"."""
    return label if unit is None else f"{label} ({unit_name(unit)})"


def unit_name(unit: str | None) -> str:
    """Return a unit as an axis label has it."""
    return {None: "unit of time", "D": "day"}.get(unit, str(unit))


class Timeline:
    """Places a sequence's times, from `start` to `end`, along the x axis."""

    def __init__(self, sequence: EventSequence, start: Any = None, end: Any = None):
        self._sequence = sequence
        self.start = sequence.start if start is None else self._bound(start, "start")
        self.end = sequence.end if end is None else self._bound(end, "end")
        if self.start >= self.end and (start is not None or end is not None):
            raise ValueError(
                f"start={start!r} must come before end={end!r}, within the window."
            )

    def holds(self, times: np.ndarray) -> np.ndarray:
        """Tell which times are in view."""
        return (times >= self.start) & (times <= self.end)

    def floats(self, column: Any) -> np.ndarray:
        """Return a table's times as they are on the sequence's axis."""
        axis = self._sequence._axis
        if axis.is_calendar:
            return axis.to_floats(as_times(column))
        return np.asarray(column, dtype=float)

    def x(self, times: Any) -> Any:
        """Return the coordinates of times on the sequence's axis."""
        sequence = self._sequence
        if not sequence._axis.is_calendar:
            return times
        zero = _module("dates").date2num(sequence.origin)
        return zero + np.asarray(times) * unit_ratio(sequence.unit, "D")

    def frame(self, ax: Axes) -> None:
        """Limit, tick and label the x axis."""
        sequence = self._sequence
        if sequence._axis.is_calendar:
            dates, zone = _module("dates"), sequence.to_datetime(0.0).tz
            ax.xaxis_date(zone)
            locator = dates.AutoDateLocator(zone, minticks=4, maxticks=10)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
        else:
            since = "" if sequence.origin is None else f" since {sequence.origin}"
            ax.set_xlabel(with_unit(f"time{since}", sequence.unit))
        if self.end > self.start:
            ax.set_xlim(self.x(self.start), self.x(self.end))

    def _bound(self, value: Any, name: str) -> float:
        sequence = self._sequence
        if not isinstance(value, Real):
            value = as_bound(value, sequence._display(np.empty(0)), name)
            value = sequence._axis.to_float(value)
        if np.isnan(value):
            raise ValueError(f"{name} must not be NaN.")
        return float(np.clip(value, sequence.start, sequence.end))


def _module(name: str) -> Any:
    return import_optional(f"matplotlib.{name}", "plot")


def _shorten(label: Any) -> str:
    text, half = str(label), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"
