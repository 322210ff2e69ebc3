"""Deep Neyman-Scott processes as a scikit-learn estimator."""

from importlib.util import find_spec as _find_spec

if _find_spec("sklearn_dnsp._core.smc") is None:
    raise ImportError(
        f"sklearn_dnsp was found at {__path__[0]}, but its compiled core is not built. "
        "In that checkout, run `pip install -e .`. If you have installed the package, "
        "start Python from another directory."
    )

from . import _migrations as _migrations
from ._version import __version__ as __version__
lazy from . import (
    datasets,
    diagnostics,
    metrics,
    patterns,
    plot,
    preprocessing,
    results,
)
lazy from ._data import EventSequence, Projection
lazy from ._estimators._bayesian import BayesianDNSPEstimator
lazy from ._estimators._em import DNSPEstimator
lazy from ._io import from_frame, read_events, to_frame
lazy from ._model import (
    Cycle,
    DNSPModel,
    Effects,
    GammaKernel,
    Level,
    Map,
    Marks,
    Recency,
    Triggering,
)
lazy from .patterns import PointPattern, SpatialDNSPEstimator, SpatialDNSPModel

__all__ = [
    "BayesianDNSPEstimator",
    "Cycle",
    "DNSPEstimator",
    "DNSPModel",
    "Effects",
    "EventSequence",
    "GammaKernel",
    "Level",
    "Map",
    "Marks",
    "PointPattern",
    "Projection",
    "Recency",
    "SpatialDNSPEstimator",
    "SpatialDNSPModel",
    "Triggering",
    "datasets",
    "diagnostics",
    "from_frame",
    "metrics",
    "patterns",
    "plot",
    "preprocessing",
    "read_events",
    "results",
    "to_frame",
]
