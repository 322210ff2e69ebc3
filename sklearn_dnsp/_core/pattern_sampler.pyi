from typing import Any

import numpy as np

# The core reads these objects of patterns/ by their attributes, and imports none.
type Config = Any
type Points = Any
type Raster = Any
type Terrain = Any
type Window = Any

BLURRED: float
NODE_SUMS: np.dtype[Any]

class Chain:
    def __init__(
        self,
        config: Config,
        terrain: Terrain,
        points: Points,
        generator: np.random.Generator,
    ) -> None: ...
    def sweep(
        self,
        n_sweeps: int,
        by_node: np.ndarray | None = None,
        by_edge: np.ndarray | None = None,
    ) -> None: ...
    def blend(
        self, layer: int, shares: np.ndarray, poisson: np.ndarray
    ) -> np.ndarray: ...
    def points(self) -> dict[str, np.ndarray]: ...
    def tallies(self) -> dict[str, dict[str, float]]: ...
    def intensities(self) -> np.ndarray: ...
    def log_likelihood(self) -> float: ...
    def counts_inside(self, tree: np.ndarray, sides: np.ndarray) -> list[int]: ...

class Cutter:
    volumes: Any
    missing: float
    most_missing: float
    missing_place: dict[str, float]
    def __init__(
        self,
        window: Window,
        grid: Raster,
        weights: np.ndarray,
        finest: float,
        coarse: bool,
        outward: bool = False,
    ) -> None: ...
    def tree(self) -> np.ndarray: ...

class Masses:
    def __init__(self, tree: np.ndarray, n_dims: int, step: float) -> None: ...
    def __call__(
        self, places: np.ndarray, spread: float, widening: float = 1
    ) -> np.ndarray: ...

def are_inside(
    tree: np.ndarray, sides: np.ndarray, places: np.ndarray
) -> np.ndarray: ...
