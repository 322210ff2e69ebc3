"""How far to trust what a fit says, and which type triggers which."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._covariance._analysis import Analysis, Request
from sklearn_dnsp._covariance._influences import influence_table
from sklearn_dnsp._covariance._parameters import parameter_table
from sklearn_dnsp._data._encoding import check_sequences, refuse_events_at_start
from sklearn_dnsp._data._history import join_windows
from sklearn_dnsp._data._time import as_length
from sklearn_dnsp._em._scales import DataScales
from sklearn_dnsp._inference._fitted import Fitted
from sklearn_dnsp._unwrap import find_spatial, get_outer_unit, unwrap
from sklearn_dnsp._utils._workers import Workers
from sklearn_dnsp.patterns import PointPattern, _intervals
from sklearn_dnsp.results._arguments import as_interval

from ._inputs import Sequences, as_list


def parameter_intervals(estimator: Any, X: Any, level: float = 0.9) -> pd.DataFrame:
    """Give an interval for each share, effect and parameter of a fit.

    They allow for counts that vary more than the model says. What the data cannot tell
    gets a wide interval. See :doc:`/intervals`.

    Parameters
    ----------
    estimator : estimator
        Any of the three, fitted. With ``verbose``, it shows progress.
    X : list of EventSequence or of PointPattern
        The data that it was fitted to.
    level : float, default=0.9
        The share of data sets for which an interval should hold the truth.

    Returns
    -------
    pandas.DataFrame
        The ``estimate``, ``lower`` and ``upper`` of each of these, if the model has it:

        ``share[background]``, ``share[triggering]``, ``share[hidden causes]``
            As from :meth:`Posterior.shares <sklearn_dnsp.results.Posterior.shares>`.
        ``coef[name]``, ``mark_effect``, ``spread_effect``
            The effects of covariates and of marks.
        ``background[a]``, ``mass[h1.0 -> a]``, ``trigger_mass[a -> b]`` and so on
            As in the Bayesian estimator's ``summary_``, in the model's units.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel
    >>> from sklearn_dnsp.diagnostics import parameter_intervals
    >>> X = DNSPModel([], [], background=[2]).sample(1, 500, random_state=0)
    >>> estimator = DNSPEstimator(depth=0, triggering=False).fit(X)
    >>> row = parameter_intervals(estimator, X).loc["background[0]"]
    >>> bool(1.8 < row["lower"] < 2 < row["upper"] < 2.3)
    True
    """
    level = _as_level(level)
    if (spatial := find_spatial(estimator)) is not None:
        config, patterns = spatial._encode([X] if isinstance(X, PointPattern) else X)
        effects, labels = spatial.model_.effects, spatial.event_types_
        given = config, patterns, effects, labels, level, spatial._seed
        with Workers(spatial.n_jobs) as workers, spatial._sweeps("Sampling"):
            return _intervals.parameter_table(*given, workers)
    fitted, request = _read(estimator, X)
    return parameter_table(fitted.model, request, fitted.selects_triggering, level)


def influences(
    estimator: Any, X: Sequences, max_lag: Any = None, level: float = 0.9
) -> pd.DataFrame:
    """Say which type of event triggers which, beyond what hidden causes explain.

    :doc:`/intervals` says how to choose among the rows, and what they cannot prove.

    Parameters
    ----------
    estimator : estimator
        A fitted one. Only with a hidden layer can it tell a common cause from an
        influence. With ``verbose``, it shows progress.
    X : list of EventSequence
        The data that it was fitted to.
    max_lag : float, str or timedelta, default=None
        Count only the children that come so soon, such as ``"10min"``. Slower ones may
        only reflect a level that two types share.
    level : float, default=0.9
        The share of data sets for which an interval should hold the truth.

    Returns
    -------
    pandas.DataFrame
        A row for each pair of types, the clearest first. Beyond about 30 types, a rare
        parent has rows only for the children that have soon followed it.

        ``parent``, ``child``
            The two types. They may be the same.
        ``mass``, ``lower``, ``upper``
            The mean number of direct children of one parent, with its interval.
        ``lag``
            The median time to such a child, in the unit of the training data.
        ``p_value``
            The chance of so much evidence if the mass were 0, at most.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, Triggering
    >>> from sklearn_dnsp.diagnostics import influences
    >>> a_brings_b = Triggering([20], [[[0, 0.5], [0, 0]]])
    >>> model = DNSPModel([], [], background=[1, 1], triggering=a_brings_b)
    >>> X = model.sample(1, 300, random_state=0)
    >>> table = influences(DNSPEstimator(depth=0).fit(X), X)
    >>> table.query("p_value < 0.01")[["parent", "child"]]
       parent  child
    0       0      1
    """
    level, (fitted, request) = _as_level(level), _read(estimator, X)
    model, (unit, length) = fitted.model, get_outer_unit(estimator)
    reach = np.inf
    if not (max_lag is None or (isinstance(max_lag, Real) and max_lag == np.inf)):
        reach = as_length(max_lag, "max_lag", unit) * length
    if not reach:
        raise ValueError(f"max_lag must be positive, got {max_lag!r}.")
    if model.map is not None and model.triggering is None:
        raise ValueError(
            "With places, influences need a model that has triggering. Fit it with "
            "triggering=True."
        )
    table = influence_table(Analysis.of(model, request, True), reach, level)
    labels = {name: model.event_types[table[name]] for name in ("parent", "child")}
    return table.assign(**labels, lag=table["lag"] / length)


def _as_level(level: Any) -> float:
    as_interval(level)
    return float(level)


def _read(estimator: Any, X: Sequences) -> tuple[Fitted, Request]:
    """Find the estimator within, and encode X as its fit did."""
    fitted, reaching = unwrap(estimator, as_list(X))
    encoded = fitted.encoding.encode_for_fit(join_windows(check_sequences(reaching)))
    refuse_events_at_start(encoded, fitted.model.background > 0)
    encoded = [own for own in encoded if own.duration > 0]
    if not any(len(own.times) for own in encoded):
        raise ValueError(
            "X holds no event. Pass the data that the model was fitted to."
        )
    encoded = [s._replace(clock=s.clock._replace(log=i)) for i, s in enumerate(encoded)]
    scales = DataScales.of(encoded, fitted.model.n_types, fitted.encoding.resolution)
    group = fitted.type_groups
    return fitted, Request(
        encoded,
        scales,
        scales.groups() if group is None else group,
        fitted.moves,
        fitted.seed,
        fitted.n_jobs,
        fitted.verbose,
    )
