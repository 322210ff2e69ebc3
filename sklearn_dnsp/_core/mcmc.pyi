from typing import Any, TypedDict

import numpy as np

# The core reads these objects of _inference/ by their attributes, and imports none.
type Graph = Any
type Map = Any
type ParentTable = Any
type PlacedEvents = Any
type States = Any
type SweepConfig = Any
type TriggerWeights = Any

TRIGGER_TAIL: float

class Draws(TypedDict):
    counts: np.ndarray
    log_likelihood: np.ndarray
    states: dict[str, Any]
    tallies: dict[str, dict[str, float]]

class Statistics:
    flat: np.ndarray
    lags: np.ndarray
    bases: np.ndarray
    by_time_left: np.ndarray
    by_brood: np.ndarray
    spreads: np.ndarray
    def __init__(
        self, graph: Graph, longest: float, flat: np.ndarray | None = None
    ) -> None: ...
    def join_blocks(self, graph: Graph) -> None: ...

def draw(
    config: SweepConfig,
    states: States,
    generator: np.random.Generator,
    n_draws: int,
    thin: int,
    stride: int,
    start: float = 0,
    n_given: list[int] | None = None,
) -> Draws: ...
def intensities(
    config: SweepConfig, states: States, node: int, times: np.ndarray
) -> np.ndarray: ...
def papangelou(
    config: SweepConfig, states: States, node: int, times: np.ndarray, size: float
) -> np.ndarray: ...
def advance(
    config: SweepConfig,
    states: States,
    generator: np.random.Generator,
    n_sweeps: int,
    start: bool = False,
    real: Statistics | None = None,
    virtual: Statistics | None = None,
) -> dict[str, Any]: ...
def add_states(config: SweepConfig, states: States, real: Statistics) -> None: ...
def triggered_intensities(
    events: ParentTable,
    triggers: TriggerWeights,
    background: np.ndarray | None = None,
    parentless: np.ndarray | None = None,
    counts: np.ndarray | None = None,
    generator: np.random.Generator | None = None,
    squared: bool = False,
) -> np.ndarray: ...
def triggered_by_rate(
    events: ParentTable, triggers: TriggerWeights, stride: int
) -> np.ndarray: ...
def excitations_at(
    events: ParentTable, triggers: TriggerWeights, chosen: np.ndarray
) -> np.ndarray: ...
def map_densities(map: Map, weights: np.ndarray, places: np.ndarray) -> np.ndarray: ...
def sum_parents(
    events: PlacedEvents, children: np.ndarray, triggers: TriggerWeights, weighted: bool
) -> Any: ...
def draw_parents(
    events: PlacedEvents,
    triggers: TriggerWeights,
    slowest: np.ndarray,
    n_draws: int,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]: ...
def likeliest_parents(
    events: PlacedEvents, triggers: TriggerWeights
) -> tuple[np.ndarray, np.ndarray]: ...
def likeliest_parents_in_time(
    events: PlacedEvents, triggers: TriggerWeights
) -> tuple[np.ndarray, np.ndarray]: ...
def recent_shares(
    events: PlacedEvents, triggers: TriggerWeights, n_recent: int
) -> np.ndarray: ...
def maximize_real(
    graph: Graph,
    statistics: Statistics,
    values: np.ndarray,
    prior: np.ndarray,
    floor: float,
) -> np.ndarray: ...
def maximize_virtual(
    graph: Graph,
    statistics: Statistics,
    values: np.ndarray,
    prior: np.ndarray,
    floor: float,
) -> np.ndarray: ...
def childless_step(
    graph: Graph,
    statistics: Statistics,
    before: np.ndarray,
    after: np.ndarray,
    prior: np.ndarray,
    free_ratio: float,
    penalty: float,
) -> np.ndarray: ...
def draw_parameters(
    config: SweepConfig,
    statistics: Statistics,
    prior: np.ndarray,
    generator: np.random.Generator,
    widths: np.ndarray,
    adaptation: float,
) -> np.ndarray: ...
def pruned_sweeps(
    config: SweepConfig,
    states: States,
    prior: np.ndarray,
    generator: np.random.Generator,
    widths: np.ndarray,
    adaptations: np.ndarray,
) -> tuple[np.ndarray, dict[str, Any]]: ...
