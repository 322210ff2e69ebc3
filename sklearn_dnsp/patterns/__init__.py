"""Point patterns with no time, and their deep Neyman-Scott process."""

from ._estimator import SpatialDNSPEstimator
from ._model import SpatialDNSPModel
from ._pattern import PointPattern
from ._posterior import SpatialPosterior

__all__ = [
    "PointPattern",
    "SpatialDNSPEstimator",
    "SpatialDNSPModel",
    "SpatialPosterior",
]
