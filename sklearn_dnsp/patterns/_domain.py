"""A window with a weight at each place, in the forms that the core and draws need."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from threading import RLock, get_ident
from typing import Any, Self

import numpy as np

from sklearn_dnsp._core.pattern_sampler import BLURRED, Cutter, Masses, are_inside
from sklearn_dnsp._data._covariates import EXPOSURE
from sklearn_dnsp._data._design import Design, check_names
from sklearn_dnsp._model._effects import Effects, factors_of

from ._covariates import Raster
from ._geometry import Window

# An outline is cut into about so many patches at most.
MOST_PATCHES = 1e5
# A fit asks for other spreads and margins in each iteration. They are rounded to one
# of so many steps to a factor of 2, so that what was built for them serves again.
RUNGS_PER_OCTAVE = 4
# A table of masses serves spreads of at least so many of its steps.
LEAST_STEPS = 1.3
# It holds so many nodes at most. Narrower Gaussians seldom meet any detail.
MOST_NODES = 5e5


class Region(ABC):
    """Where the events of one layer count. It keeps what it builds."""

    def __init__(self, window: Window) -> None:
        self.window, self._lock = window, RLock()
        self._perimeter = 0.0 if window.polygon is None else window.polygon.length
        self._known: dict[Hashable, Any] = {}

    @abstractmethod
    def tree(self, spread: float) -> np.ndarray:
        """Return patches that are fine enough for Gaussians of this spread."""

    def masses(self, spread: float) -> Masses:
        """Return what gives the masses of such Gaussians, for this thread alone."""
        window, step = self.window, _rung(spread / LEAST_STEPS, math.floor)
        n_nodes = window.volume / step**2 + 8 * self._perimeter / step
        is_plain = len(tree := self.tree(step)) == 1 and tree["is_even"][0]
        is_vast = n_nodes > MOST_NODES or window.widths.max() > 1e9 * step
        if is_plain or is_vast or window.n_dims != 2:
            return Masses(self.tree(spread), window.n_dims, 0)
        return self._remember((step, get_ident()), lambda: Masses(tree, 2, step))

    def _remember(self, key: Hashable, make: Callable[[], Any]) -> Any:
        with self._lock:
            if key not in self._known:
                self._known[key] = make()
            return self._known[key]


class Terrain(Region):
    """The factor by which covariates scale the rate of points. It is 0 outside."""

    def __init__(
        self,
        window: Window,
        raster: Raster | None = None,
        weights: np.ndarray | None = None,
    ) -> None:
        super().__init__(window)
        self.raster = raster or Raster.blank(window)
        self.weights = np.ones(len(self.raster.keys)) if weights is None else weights
        #: The integral of the weight.
        self.volume = float(self.raster.volumes @ self.weights)

    @classmethod
    def of(
        cls, window: Window, raster: Raster | None, effects: Effects | None, name: str
    ) -> Self:
        """Weigh the cells by a model's effects. `name` says whose cells they are."""
        wanted = effects.covariates if effects else ()
        check_names(raster.columns if raster else (), wanted, name)
        if raster is None or effects is None:
            return cls(window)
        columns = columns_of(raster, effects._design)
        seen = raster.columns.get(EXPOSURE, np.ones(len(columns))) > 0
        if seen.any():
            effects._warn_if_beyond(columns[seen])
        weights = seen * factors_of(columns, effects.coef, effects.centre)
        return cls(window, raster, weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.window, self.raster, self.weights)

    def tree(self, spread: float) -> np.ndarray:
        size = np.inf
        if self._perimeter or len(self.weights) > 1:
            size = self.window.widths.max()
            size /= 2 ** np.ceil(np.log2(max(size / (BLURRED * spread), 1)))
            size = max(size * (1 + 1e-9), self._perimeter / MOST_PATCHES)
        return self._remember(
            ("tree", size),
            lambda: Cutter(self.window, self.raster, self.weights, size, True).tree(),
        )

    def around(self, margin: float) -> Surroundings:
        """Return the region of hidden events, which reaches at least so far."""
        if not self._perimeter:
            return Surroundings(self.window, margin)
        margin = _rung(margin, math.ceil)
        return self._remember(margin, lambda: Surroundings(self.window, margin))

    @property
    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The patches and the sides, by which the core tells what is inside."""
        blank, size = Raster.blank(self.window), self._perimeter / 2**10
        tree = self._remember(
            "outline", lambda: Cutter(self.window, blank, np.ones(1), size, True).tree()
        )
        return tree, self.window.sides

    def weights_at(self, places: np.ndarray) -> np.ndarray:
        """Return the weights at any places."""
        weights = are_inside(*self.outline, np.ascontiguousarray(places)).astype(float)
        inside = weights > 0
        weights[inside] = self.weights[self.raster.rows_at(places[inside])]
        return weights

    @property
    def boxes(self) -> Boxes:
        """Boxes that hold the window, each with the weight of its part inside."""
        size = self.window.volume / (self._perimeter or 1)
        size = max(size, self._perimeter / MOST_PATCHES)
        given = self.window, self.raster, self.weights, size, False
        return self._remember(
            "boxes", lambda: Boxes(Cutter(*given).tree(), self.window.n_dims)
        )

    def draw(self, n_points: int, rng: np.random.Generator) -> np.ndarray:
        """Return about so many independent points, whose density is the weight."""
        if not self.volume:
            return np.empty((0, self.window.n_dims))
        n_drawn = min(n_points * self.boxes.volume / self.volume, 100 * n_points)
        points = self.boxes.draw(int(n_drawn), rng)
        return points[self.weights_at(points) > 0]


class Surroundings(Region):
    """Whole patches that hold all places within a margin of a window."""

    def __init__(self, window: Window, margin: float) -> None:
        super().__init__(wider := window.widened(margin))
        size = max(margin / 3, self._perimeter / MOST_PATCHES)
        cutter = Cutter(wider, Raster.blank(wider), np.ones(1), size, False, True)
        self._tree = cutter.tree()
        self.volume = float(self._tree["mass"][0])

    def tree(self, spread: float = 0) -> np.ndarray:
        return self._tree

    @property
    def boxes(self) -> Boxes:
        """The patches that are not cut further."""
        return Boxes(self._tree, self.window.n_dims)

    def contains(self, places: np.ndarray) -> np.ndarray:
        """Say which lie inside."""
        return are_inside(self._tree, np.empty((0, 2, 2)), np.ascontiguousarray(places))


class Boxes:
    """The smallest patches of a tree, each with an even weight all over."""

    def __init__(self, tree: np.ndarray, n_dims: int) -> None:
        own = tree[(tree["n_patches"] == 1) & (tree["mass"] > 0)]
        self.low, self.high = own["low"][:, :n_dims], own["high"][:, :n_dims]
        self._sums = np.cumsum(own["weight"] * (self.high - self.low).prod(axis=1))
        self.volume = float(self._sums[-1:].sum())

    def draw(self, n_points: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent points, whose density is the weight."""
        chosen = np.zeros(n_points, int)
        if len(self._sums) > 1:
            chosen = self._sums.searchsorted(self.volume * rng.random(n_points))
        return rng.uniform(self.low[chosen], self.high[chosen])


def _rung(length: float, rounded: Callable[[float], int]) -> float:
    return 2 ** (rounded(RUNGS_PER_OCTAVE * math.log2(length)) / RUNGS_PER_OCTAVE)


def columns_of(raster: Raster, design: Design) -> np.ndarray:
    """Return the design's columns, with a row for each cell."""
    design.check_values(raster.columns, slice(None))
    return np.column_stack(design.numbers(raster.columns, slice(None))).astype(float)
