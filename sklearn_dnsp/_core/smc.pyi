from typing import Any

import numpy as np

# The core reads these objects by their attributes, and imports none.
type Clock = Any
type FilterTables = Any
type Level = Any
type ParentWeights = Any

class Particles:
    generator: np.random.Generator
    n_usual: int
    def __init__(
        self,
        tables: FilterTables,
        n_particles: int,
        rule: dict[str, float],
        generator: np.random.Generator,
    ) -> None: ...
    def reset(
        self,
        clock: Clock,
        to_come: np.ndarray | None,
        latest: tuple[np.ndarray, np.ndarray] | None,
    ) -> None: ...
    def get_state(self) -> dict[str, Any]: ...
    def set_state(self, state: dict[str, Any]) -> None: ...
    def set_clock(self, clock: Clock) -> None: ...
    def copy(self, generator: np.random.Generator) -> Particles: ...
    def after_silence(self, generator: np.random.Generator) -> Particles: ...

class PlacedParticles(Particles): ...
class TiledParticles(PlacedParticles): ...

def advance(
    particles: Particles,
    times: np.ndarray,
    codes: np.ndarray,
    end: float,
    probes: np.ndarray,
    n_predicting: int,
    step: float,
    places: np.ndarray | None = None,
    mapped: np.ndarray | None = None,
    triggered: np.ndarray | None = None,
    standard_marks: np.ndarray | None = None,
) -> dict[str, np.ndarray]: ...
def next_event(particles: Particles, step: float) -> tuple[float, np.ndarray]: ...
def survival(particles: Particles, waits: np.ndarray) -> np.ndarray: ...
def simulate(
    particles: Particles,
    horizon: float,
    n_draws: int,
    limit: int,
    past: ParentWeights,
    scatter: float = 0.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]: ...
def smooth_levels(
    level: Level,
    counts: np.ndarray,
    expected: np.ndarray,
    bounds: np.ndarray,
    backwards: bool = True,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, float, float]: ...
