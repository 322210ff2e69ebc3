"""The bursts and the forecasts of many sequences, each as one table."""

from typing import Any

import pandas as pd

from sklearn_dnsp._utils._checks import as_amount, as_flag
from sklearn_dnsp.results._arguments import as_interval
from sklearn_dnsp.results._bursts import sort_bursts
from sklearn_dnsp.results._forecast import describe_counts
from sklearn_dnsp.results._forecasting import draw_forecast
from sklearn_dnsp.results._sampling import draw_posterior

from ._inputs import Sequences, read, stack


def bursts(
    estimator: Any,
    X: Sequences,
    *,
    n_draws: int | str = "auto",
    sort_by: str | None = None,
    describe: Any = None,
) -> pd.DataFrame:
    """List the bursts of each sequence.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        The sequences.
    n_draws : int or "auto", default="auto"
        The number of draws from each one's posterior, as for ``sample_posterior``.
    sort_by : str, default=None
        A column that ranks all bursts together. By default they go by sequence.
    describe : pandas or polars DataFrame, default=None
        As for :meth:`Posterior.bursts <sklearn_dnsp.results.Posterior.bursts>`.

    Returns
    -------
    pandas.DataFrame
        The columns of :meth:`Posterior.bursts <sklearn_dnsp.results.Posterior.bursts>`,
        after the ``sequence``'s position in X, its ``name`` if any has one, and the
        ``cluster``. Novelty and kinds compare the bursts of one sequence.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPModel, EventSequence, GammaKernel
    >>> from sklearn_dnsp.diagnostics import bursts
    >>> model = DNSPModel([0.1], [GammaKernel([[4]], [[1]], [[5]])], background=[0.1])
    >>> X = [
    ...     EventSequence([1, 1.1, 1.2, 1.3, 7], start=0, end=10, name="web"),
    ...     EventSequence([2, 8, 8.1, 8.2], start=0, end=10, name="mail"),
    ... ]
    >>> bursts(model, X)[["name", "first", "n_events"]]
       name  first  n_events
    0   web    1.0         4
    1  mail    8.0         3
    """
    fitted, sequences, encoded, *_ = read(estimator, X)
    tables = []
    for sequence, own in zip(sequences, encoded, strict=True):
        posterior = draw_posterior(fitted, sequence, own, n_draws, 4, None, None)
        tables.append(
            posterior.bursts(sort_by=sort_by, describe=describe).reset_index()
        )
    return sort_bursts(stack(tables, sequences), sort_by).reset_index(drop=True)


def forecasts(
    estimator: Any,
    X: Sequences,
    horizon: Any,
    *,
    n_draws: int = 1000,
    level: float = 0.9,
    by_type: bool = False,
) -> pd.DataFrame:
    """Forecast the number of events after each sequence's end.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        The sequences. Any covariates must cover the horizon.
    horizon : float, str or timedelta
        How far to look: a number in the sequence's unit, or such as ``"3D"``.
    n_draws : int, default=1000
        The number of futures of each.
    level : float, default=0.9
        The interval holds at least this share of the futures.
    by_type : bool, default=False
        Whether each ``type`` has a row of its own.

    Returns
    -------
    pandas.DataFrame
        The ``sequence``'s position in X, its ``name`` if any has one, the ``start`` and
        ``end`` of its forecast, and the columns of
        :meth:`Forecast.summary <sklearn_dnsp.results.Forecast.summary>`.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPModel, EventSequence
    >>> from sklearn_dnsp.diagnostics import forecasts
    >>> X = [EventSequence([1, 4], start=0, end=end) for end in (5, 8)]
    >>> table = forecasts(DNSPModel([], [], background=[1]), X, horizon=2)
    >>> table[["sequence", "start", "end", "median"]]
       sequence  start   end  median
    0         0    5.0   7.0       2
    1         1    8.0  10.0       2
    """
    as_interval(level)
    fitted, sequences, _, rescaled, factors = read(estimator, X)
    quiet, tables = fitted.reseeded(fitted.seed), []
    for given, own, factor in zip(sequences, rescaled, factors, strict=True):
        length = as_amount(given._axis.length(horizon, "horizon"), "horizon")
        forecast = draw_forecast(quiet, own, factor * length, n_draws, None, None)
        if as_flag(by_type, "by_type"):
            table = forecast.summary(level=level).reset_index()
        else:
            table = describe_counts(forecast.counts.sum(axis=1, keepdims=True), level)
        table.insert(0, "start", given._display(given.end))
        table.insert(1, "end", given._display(given.end + length))
        tables.append(table)
    return stack(tables, sequences).reset_index(drop=True)
