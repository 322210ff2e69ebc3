"""The graph of which type triggers which."""

from typing import Any

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from . import _canvas as canvas
from ._canvas import GREY, INK

_MAX_ARROWS = 60
# With more types than this, only those with an arrow are drawn.
_MAX_TYPES = 20


def influences(
    table: pd.DataFrame, *, max_p_value: float = 0.01, ax: Axes | None = None
) -> Axes:
    """Draw an arrow from each type to those that it triggers.

    An arrow's width shows its mass. A type's mass on itself, which is often far larger,
    stands in brackets after its name.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`sklearn_dnsp.diagnostics.influences`, or some of its rows.
    max_p_value : float, default=0.01
        Rows above this are left out. Of the others, the 60 clearest get arrows.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    canvas.expect(table, pd.DataFrame, "table", "diagnostics.influences")
    if missing := {"parent", "child", "mass", "p_value"} - set(table):
        raise ValueError(
            f"table lacks the columns {sorted(missing)} of diagnostics.influences."
        )
    if not 0 <= max_p_value <= 1:
        raise ValueError(f"max_p_value must be from 0 to 1, got {max_p_value!r}.")
    clear = table[table["p_value"] <= max_p_value]
    is_loop = clear["parent"] == clear["child"]
    arrows = clear[~is_loop].nsmallest(_MAX_ARROWS, "p_value")
    on_itself = clear[is_loop].set_index("parent")["mass"]
    types = _types_of(table)
    if len(types) > _MAX_TYPES:
        types = _types_of(arrows)
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(types)) + 0.5) / max(len(types), 1)
    places = {
        label: (np.cos(angle), np.sin(angle))
        for label, angle in zip(types, angles, strict=True)
    }

    ax = canvas.new_axes(ax, 6, 5)
    for label, (x, y) in places.items():
        own = f" ({on_itself[label]:.2f})" if label in on_itself else ""
        ax.plot(x, y, "o", color=INK)
        style: dict[str, Any] = {"ha": "right" if x < 0 else "left", "va": "center"}
        ax.text(1.08 * x, 1.08 * y, f"{label}{own}", parse_math=False, **style)
    largest = arrows["mass"].max()
    for parent, child, mass in arrows[["parent", "child", "mass"]].itertuples(False):
        # Bent, so that the two directions of a pair stay apart.
        look = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.12"}
        width = 0.5 + 3 * mass / (largest or 1)
        style = {"lw": width, "color": canvas.color(0), "shrinkA": 6, "shrinkB": 6}
        ax.annotate("", places[child], places[parent], arrowprops=look | style)
    n_clear = np.sum(~is_loop)
    note = f"widest arrow: {largest:.2g} children for each parent"
    if n_clear > len(arrows):
        note += f"; the {len(arrows)} clearest of {n_clear}"
    note = note if n_clear else "no type clearly triggers another"
    ax.text(0, -1.3, note, ha="center", color=GREY, fontsize=9)
    ax.set(xlim=(-1.5, 1.5), ylim=(-1.35, 1.2))
    ax.set_axis_off()
    return ax


def _types_of(table: pd.DataFrame) -> list[Any]:
    return sorted({*table["parent"], *table["child"]})
