"""Pictures of a model and of what it found. They need matplotlib (the extra ``plot``).

Each function draws on the axes `ax`, or else on a new figure, and returns the axes.
Times appear as dates if the sequence came from them.
"""

from ._baseline import cycles, triggering
from ._checks import history, residuals
from ._curves import intensity, kernels
from ._events import events
from ._forecast import forecast
from ._influences import influences
from ._maps import burst_map, forecast_map
from ._marks import marks
from ._patterns import clusters, pair_correlation, surface
from ._rate import rate

__all__ = [
    "burst_map",
    "clusters",
    "cycles",
    "events",
    "forecast",
    "forecast_map",
    "history",
    "influences",
    "intensity",
    "kernels",
    "marks",
    "pair_correlation",
    "rate",
    "residuals",
    "surface",
    "triggering",
]
