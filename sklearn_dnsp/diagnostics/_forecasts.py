"""Forecast counts against what happened."""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
lazy from scipy import stats

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.filtering._predict import refuse_vast_forecast
from sklearn_dnsp._inference.filtering._runner import Runner
from sklearn_dnsp._inference.mcmc._draws import MAX_DRAWS
from sklearn_dnsp._state import DataclassState
from sklearn_dnsp._utils._checks import as_count

from ._inputs import Sequences, read, stack

_COLUMNS = ["n_events", "mean", "lower", "upper", "rank"]


@dataclass(frozen=True, eq=False)
class ForecastTest(DataclassState):
    """The result of :func:`forecast_test`.

    Attributes
    ----------
    statistic : float
        The Kolmogorov-Smirnov distance of the ranks from uniform, 0 to 1.
    pvalue : float
        The chance of so large a distance if the model is right.
    forecasts : pandas.DataFrame
        A row for each forecast: the ``sequence``'s position in X, the ``start`` and
        ``end``, the ``n_events`` that came, the forecast's ``mean`` and the ``lower``
        and ``upper`` end of its 90% interval, and the ``rank`` of ``n_events`` among
        the futures, from 0 to 1. Ranks pile up near 1 if forecasts are too low, and at
        both ends if they are too sure.
    """

    statistic: float
    pvalue: float
    forecasts: pd.DataFrame = field(repr=False)


def forecast_test(
    estimator: Any,
    X: Sequences,
    horizon: Any,
    *,
    max_forecasts: int = 20,
    n_draws: int = 200,
) -> ForecastTest:
    """Test forecasts of the number of events against what happened.

    Each sequence is cut into stretches of `horizon` from its start, and each whole
    stretch is forecast from the events before it. If the model is right, the ranks of
    the true counts among the simulated ones are independent and uniform. Ties are
    broken at random.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        The sequences, of which at least one is as long as `horizon`.
    horizon : float, str or timedelta
        A number in the sequence's unit, or such as ``"3D"``.
    max_forecasts : int, default=20
        Only so many stretches of a sequence, its last, are forecast.
    n_draws : int, default=200
        The number of futures in each forecast.

    Returns
    -------
    ForecastTest
        The ``statistic``, the ``pvalue`` and the table of ``forecasts``.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel, diagnostics
    >>> model = DNSPModel([0.5], [GammaKernel([[4]], [[1]], [[5]])], background=[0.1])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> X = model.sample(10, duration=20, random_state=0)
    >>> result = diagnostics.forecast_test(estimator, X, horizon=5)
    >>> len(result.forecasts), result.pvalue > 0.05
    (40, True)
    """
    fitted, sequences, encoded, *_ = read(estimator, X)
    max_forecasts = as_count(max_forecasts, "max_forecasts", high=10**6)
    n_draws = as_count(n_draws, "n_draws", high=MAX_DRAWS)
    edges = [_edges(sequence, horizon, max_forecasts) for sequence in sequences]
    bounds = [
        own.to_model_time(sequence, sequence.start + cuts)
        for own, sequence, cuts in zip(encoded, sequences, edges, strict=True)
    ]
    lengths = np.concatenate([np.diff(cuts) for cuts in bounds])
    if len(lengths) == 0:
        raise ValueError(
            f"No sequence is as long as horizon={horizon!r}. A plain number counts in "
            "the sequence's unit."
        )
    refuse_vast_forecast(fitted.model, lengths.max(), n_draws)

    # Sequences that are alike would share a random stream, and their ranks would err
    # alike. So each has a key of its own.
    keys = [(fitted.seed, position) for position in range(len(encoded))]
    parts = fitted.map(
        partial(_judge, n_draws=n_draws),
        encoded,
        bounds,
        keys,
    )
    rows = [row for part in parts for row in part]

    tables = list(map(_describe, sequences, edges, strict=True))
    table = stack(tables).reset_index(drop=True)
    table = table.join(pd.DataFrame(rows, columns=_COLUMNS))
    test = stats.kstest(table["rank"], "uniform")
    return ForecastTest(float(test.statistic), float(test.pvalue), table)


def _edges(sequence: EventSequence, horizon: Any, max_forecasts: int) -> np.ndarray:
    """Return the bounds of the last whole stretches, from the window's start."""
    length = sequence._axis.length(horizon, "horizon")
    duration = sequence.end - sequence.start
    if not duration * 1e-12 < length < np.inf:
        raise ValueError(f"horizon must be positive and finite, got {horizon!r}.")
    n_whole = int(duration / length + 1e-9)
    return length * np.arange(max(n_whole - max_forecasts, 0), n_whole + 1)


def _describe(sequence: EventSequence, edges: np.ndarray) -> pd.DataFrame:
    times = sequence._display(sequence.start + edges)
    return pd.DataFrame({"start": times[:-1], "end": times[1:]})


def _judge(
    runner: Runner,
    encoded: Encoded,
    bounds: np.ndarray,
    key: tuple[int, int],
    n_draws: int,
) -> list[tuple[int, float, int, int, float]]:
    """Forecast each stretch of a sequence, and return their rows of `_COLUMNS`."""
    filter, rng = runner.begin(encoded), np.random.default_rng(key)
    n_before, n_done, rows = np.searchsorted(encoded.times, bounds), 0, []
    for (start, end), (n_past, n_by_end) in zip(
        pairwise(bounds), pairwise(n_before), strict=True
    ):
        filter.advance(encoded.take(slice(n_done, n_past), start))
        futures = filter.futures(end - start, n_draws, key)
        counts = np.array([len(own.waits) for own in futures])
        n_events, n_done = n_by_end - n_past, n_past
        n_below, n_tied = np.sum(counts < n_events), np.sum(counts == n_events)
        rank = (n_below + rng.random() * (n_tied + 1)) / (n_draws + 1)
        lower, upper = np.quantile(counts, [0.05, 0.95], method="inverted_cdf")
        rows.append((n_events, float(counts.mean()), int(lower), int(upper), rank))
    return rows
