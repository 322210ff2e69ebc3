"""Whether to believe a fitted model, and what it finds in many sequences at once.

An ``estimator`` may also be a pipeline that holds one, or a fitted search. ``X`` is a
list of sequences or a single one. It is best held out from the fit, but intervals and
influences take the training data. Times and rates are on each sequence's own axis and
in its unit, and tables hold datetimes if the sequence came from them. No function
changes the estimator, and every call gives the same result.
"""

from ._alarms import alarms
from ._forecasts import ForecastTest, forecast_test
from ._intervals import influences, parameter_intervals
from ._many import bursts, forecasts
from ._pairs import PairCorrelationTest, pair_correlation_test
from ._regularity import regularity
from ._residuals import ResidualTest, residual_test
from ._scores import ScoreComparison, ScoreError, compare_scores, score_error
from ._surprise import event_surprise, filtered_intensity, window_surprise

__all__ = [
    "ForecastTest",
    "PairCorrelationTest",
    "ResidualTest",
    "ScoreComparison",
    "ScoreError",
    "alarms",
    "bursts",
    "compare_scores",
    "event_surprise",
    "filtered_intensity",
    "forecast_test",
    "forecasts",
    "influences",
    "pair_correlation_test",
    "parameter_intervals",
    "regularity",
    "residual_test",
    "score_error",
    "window_surprise",
]
