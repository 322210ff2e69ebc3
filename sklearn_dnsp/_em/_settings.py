"""What a fit is asked for."""

from typing import NamedTuple

from sklearn_dnsp._data._design import Design
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp._model import Marks


class ModelOptions(NamedTuple):
    """Which of the additions to the paper's model are on."""

    background: bool
    vary_rates: bool
    vary_sizes: bool


class Parts(NamedTuple):
    """The parts of the model. Those to `try` are kept only if they earn their place."""

    periods: tuple[float, ...] = ()
    try_cycles: bool = False
    triggering: bool = False
    try_triggering: bool = False
    day: float | None = None  # in the model's unit, if that is known
    try_hidden: bool = False
    design: Design | None = None
    drift: bool = False
    try_drift: bool = False
    recency: bool = False
    try_recency: bool = False
    dated: bool = False
    marks: Marks | None = None


class Settings(NamedTuple):
    """The hyperparameters of a fit, already checked. The defaults make a short one."""

    graph: Graph
    options: ModelOptions
    moves: Moves
    resolution: float  # over which times were spread
    verbose: bool
    solver: str = "em"
    max_iter: int = 40
    tol: float = 0.0
    starts: range = range(1)  # by their numbers
    batch_size: int | None = None
    parts: Parts = Parts()
    location_resolution: float = 0.0
