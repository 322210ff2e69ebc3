"""Covariates on a regular grid over a window."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sklearn_dnsp._core.pattern_sampler import Cutter
from sklearn_dnsp._data._covariates import as_column
from sklearn_dnsp._data._places import as_locations
from sklearn_dnsp._io._table import Table, find_column

from ._geometry import Window

AXES = "x", "y", "z"
# Coordinates may have been rounded, by this share of a cell.
ROUNDING = 0.02
_REMEDY = (
    "Each row stands for the cell around its coordinates, and every cell that the "
    "window touches needs one. Fill the grid in, or make the window smaller."
)


class Raster(NamedTuple):
    """The cells of a grid that a window touches, each with a row of values."""

    origin: np.ndarray  # the low corner of the first cell
    step: np.ndarray
    shape: np.ndarray
    keys: np.ndarray  # the cells' positions in the flattened grid, in order
    columns: dict[str, np.ndarray]
    volumes: np.ndarray  # of the window in each cell

    @classmethod
    def blank(cls, window: Window) -> Self:
        """Return a single cell, with no column."""
        shape, keys = np.ones(window.n_dims, np.int64), np.zeros(1, np.int64)
        volumes = np.array([window.volume])
        return cls(window.corners[0], window.widths, shape, keys, {}, volumes)

    @classmethod
    def of(cls, given: Any, window: Window, aliases: Sequence[str] = ()) -> Self:
        """Check a user's table. Its axes may also go by the names in `aliases`."""
        if isinstance(given, cls):
            return given
        table = _as_table(given)
        axes = _find_axes(table, window.n_dims, aliases)
        by_axis = [_regular_axis(table.column(i), table.names[i]) for i in axes]
        cells, origin, step = map(np.array, zip(*by_axis, strict=True))
        shape = cells.max(axis=1) + 1
        if np.prod(shape, dtype=float) > 1e18:
            raise ValueError("The covariates' grid is irregular: it has no even steps.")
        keys = np.ravel_multi_index(tuple(cells), shape).astype(np.int64)
        order = np.argsort(keys, kind="stable")
        for row in order[1:][np.diff(keys[order]) == 0]:
            raise ValueError(
                f"The covariates' grid has a cell twice: see {table.describe_row(row)}."
            )
        others = [i for i in range(len(table.names)) if i not in axes]
        names = [str(table.names[i]) for i in others]
        if not names or len(set(names)) < len(names):
            raise ValueError(
                "covariates needs a column beside the coordinates, and distinct names."
            )
        # Rows outside the window are dropped first, since they may lack their values.
        whole = cls(origin, step, shape, keys[order], {"rows": order}, np.empty(0))
        inside = whole.within(window)
        rows = inside.columns["rows"]
        labels = pd.MultiIndex.from_arrays([table.column(i).iloc[rows] for i in axes])
        matters = np.ones(len(rows), bool)
        return inside._replace(
            columns={
                name: as_column(
                    name, table.column(i).iloc[rows].set_axis(labels), matters
                )
                for name, i in zip(names, others, strict=True)
            }
        )

    def within(self, window: Window) -> Self:
        """Keep the cells that a window touches, and refuse it if any is missing."""
        low, high = self.origin, self.origin + self.shape * self.step
        beyond = np.maximum(low - window.corners[0], window.corners[1] - high)
        for axis in np.flatnonzero(beyond > ROUNDING * self.step):
            raise ValueError(
                f"The covariates' grid misses part of the window: it reaches from "
                f"{AXES[axis]}={low[axis]:.8g} to {high[axis]:.8g}, and the window "
                f"from {window.corners[0, axis]:.8g} to {window.corners[1, axis]:.8g}. "
                f"{_REMEDY}"
            )
        cutter = Cutter(window, self, np.ones(len(self.keys)), np.inf, True)
        sliver = ROUNDING * self.step.prod()
        if cutter.most_missing > sliver or cutter.missing > ROUNDING * window.volume:
            place = [cutter.missing_place[name] for name in AXES[: window.n_dims]]
            raise ValueError(
                "The covariates' grid is irregular, or misses part of the window: it "
                f"has no row near {np.round(place, 8).tolist()}. {_REMEDY}"
            )
        volumes = np.asarray(cutter.volumes)
        kept = volumes > 1e-9 * volumes.max()
        columns = {name: own[kept] for name, own in self.columns.items()}
        return self._replace(
            keys=self.keys[kept], columns=columns, volumes=volumes[kept]
        )

    def rows_at(self, places: np.ndarray) -> np.ndarray:
        """Return the cell of each place in the window. One on its edge looks inward."""
        rows, left = np.zeros(len(places), int), np.arange(len(places))
        for nudge in product([0, -ROUNDING, ROUNDING], repeat=len(self.shape)):
            cells = np.floor((places[left] - self.origin) / self.step + nudge)
            keys = np.ravel_multi_index(tuple(cells.astype(int).T), self.shape, "clip")
            rows[left] = self.keys.searchsorted(keys).clip(max=len(self.keys) - 1)
            if not len(left := left[self.keys[rows[left]] != keys]):
                break
        return rows

    def to_frame(self) -> pd.DataFrame:
        """Return a table that `of` would take."""
        cells = np.column_stack(np.unravel_index(self.keys, self.shape))
        centres = self.origin + (cells + 0.5) * self.step
        table = pd.DataFrame(dict(zip(AXES, centres.T, strict=False)) | self.columns)
        if (is_flat := np.ptp(cells, axis=0) == 0).any():
            # A row with no values, outside the window, shows the width of a cell.
            beside = centres[0] + is_flat * self.step
            table.loc[len(table)] = pd.Series(beside, AXES[: len(beside)])
        return table


def same_rasters(a: Raster | None, b: Raster | None) -> bool:
    """Tell whether two have the same cells and values."""
    if a is None or b is None:
        return a is b
    first, second = a.to_frame(), b.to_frame()
    n_dims = len(a.shape)
    return first.iloc[:, n_dims:].equals(second.iloc[:, n_dims:]) and np.allclose(
        first.iloc[:, :n_dims], second.iloc[:, :n_dims], 0, 1e-6 * a.step
    )


def _as_table(given: Any) -> Table:
    try:
        return Table.from_frame(given)
    except ValueError:
        raise ValueError(
            "covariates must be a table with a row for each cell of a grid: its "
            f"coordinates, and then its values. Got a {type(given).__name__}."
        ) from None


def _find_axes(table: Table, n_dims: int, aliases: Sequence[str]) -> list[int]:
    for names in aliases, AXES[:n_dims]:
        found = [find_column(table.names, name) for name in names]
        if len(found) == n_dims and None not in found:
            return [i for i in found if i is not None]
    raise ValueError(
        f"covariates needs the columns {list(AXES[:n_dims])}, with the centre of each "
        f"cell. It has {list(table.names)!r:.200}."
    )


def _regular_axis(column: pd.Series, name: Any) -> tuple[np.ndarray, float, float]:
    """Return each row's cell, the low edge of the first cell, and their width."""
    values = as_locations(column, f"The covariates' column {name!r}")[:, 0]
    distinct = np.unique(values)
    if len(distinct) < 2:
        raise ValueError(
            f"The covariates' grid needs at least two values of {name!r}, which give "
            "the width of a cell."
        )
    span, gaps = np.ptp(distinct), np.diff(distinct)
    step = np.quantile(gaps[gaps > 1e-9 * span], 0.5, method="lower")
    # The long gap between two plots is counted in the steps of the plots themselves.
    step = gaps[np.round(gaps / step) == 1].mean()
    step = span / np.round(gaps / step).sum()
    positions = (values - distinct[0]) / step
    errors = np.abs(positions - np.round(positions))
    if errors.max() > ROUNDING:
        raise ValueError(
            f"The covariates' grid is irregular: {name}={values[errors.argmax()]:.8g} "
            f"is no whole number of steps of {step:.4g} from {distinct[0]:.8g}. "
            "Interpolate the values onto a regular grid, as with "
            "scipy.interpolate.griddata."
        )
    return np.round(positions).astype(np.int64), distinct[0] - step / 2, step
