"""What an estimator says about one sequence: its hidden past and its future."""

from ._forecast import Forecast
from ._posterior import Posterior
from ._tracker import Tracker

__all__ = ["Forecast", "Posterior", "Tracker"]
