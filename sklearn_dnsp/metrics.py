"""Scorers to pass as ``scoring=``. Higher is better for each.

Each takes a fitted estimator, a pipeline that holds one, a fitted search over either,
or a model. Times are in the model's unit. If a pipeline rescales them, they are in the
unit that they had before, so that a search can compare scales.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._data import EventSequence
from ._data._encoding import check_sequences
from ._data._labels import find_labels
from ._data._time import unit_ratio
from ._inference._fitted import Fitted
from ._inference._predictions import predict_each_event
from ._inference.mcmc._draws import mean_log_likelihoods
from ._unwrap import get_outer_unit, unwrap
from ._utils._progress import progress

__all__ = ["neg_next_time_rmse", "next_type_accuracy", "posterior_log_likelihood"]


def posterior_log_likelihood(
    estimator: Any, X: Sequence[EventSequence], y: None = None
) -> float:
    """Estimate E[log p(x | z)] per event, as Hong and Shelton (2022) report it.

    The hidden events z are inferred from the very sequences that are scored. So this
    is no held-out score: it exceeds ``estimator.score(X)``, favours flexible models
    and cannot be compared with another kind of model's log-likelihood.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : list of EventSequence
        The sequences. Each gets one chain of 500 sweeps, after a burn-in. Of a
        history, it takes twice as much as the kernels reach.
    y : None
        Ignored.

    Returns
    -------
    float
        The sum over sequences, over the number of modelled events (at least 1).

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel
    >>> from sklearn_dnsp.metrics import posterior_log_likelihood
    >>> model = DNSPModel([0.5], [GammaKernel([[4]], [[1]], [[5]])])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> X = model.sample(3, duration=20, random_state=0)
    >>> posterior_log_likelihood(estimator, X) > estimator.score(X)
    True
    """
    fitted, X = unwrap(estimator, X)
    encoded = [
        fitted.for_sampling(own, recent_only=True) for own in fitted.encode(X)[1]
    ]
    with progress(fitted.verbose, "Sampling", None, "sweep"):
        means = mean_log_likelihoods(
            fitted.sweep_config, encoded, fitted.seed, fitted.n_jobs
        )
    n_events = sum(sequence.n_own for sequence in encoded)
    total = sum(means) + n_events * math.log(get_outer_unit(estimator)[1])
    return total / max(n_events, 1)


def neg_next_time_rmse(
    estimator: Any, X: Sequence[EventSequence], y: None = None
) -> float:
    """Give minus the root mean squared error of each event's predicted time.

    Each modelled event is predicted from the events before it alone, by
    :meth:`~sklearn_dnsp.DNSPEstimator.predict_sequential`.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : list of EventSequence
        The sequences, with at least one modelled event among them.
    y : None
        Ignored.

    Returns
    -------
    float
        In the model's unit of time, or in that before a pipeline's rescaling. Every
        event is weighted alike.
    """
    errors, _ = _compare_predictions(*unwrap(estimator, X))
    return -float(np.sqrt(np.mean(errors**2))) / get_outer_unit(estimator)[1]


def next_type_accuracy(
    estimator: Any, X: Sequence[EventSequence], y: None = None
) -> float:
    """Give the share of events whose type was the likeliest one beforehand.

    Each modelled event is predicted from the events before it alone, by
    :meth:`~sklearn_dnsp.DNSPEstimator.predict_sequential`.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : list of EventSequence
        The sequences, with at least one modelled event among them.
    y : None
        Ignored.

    Returns
    -------
    float
        From 0 to 1. Events of unknown type are not counted.
    """
    _, hits = _compare_predictions(*unwrap(estimator, X))
    return float(hits.mean())


def _compare_predictions(fitted: Fitted, X: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return each prediction's error in time, and whether its type was right."""
    sequences = check_sequences(X)
    predictions = predict_each_event(fitted, sequences)
    known, errors, hits = fitted.model.event_types, [], []
    for sequence, predicted in zip(sequences, predictions, strict=True):
        codes = find_labels(sequence.types, known)
        counted = codes >= 0
        counted[: len(sequence) - sequence.n_modelled] = False
        scale = unit_ratio(sequence.unit, fitted.model.unit)
        errors.append((predicted["time"] - sequence.times[counted]) * scale)
        hits.append(predicted["type"] == known[codes[counted]])
    if not any(map(len, errors)):
        raise ValueError("X holds no modelled event, so there is nothing to predict.")
    return np.concatenate(errors), np.concatenate(hits)
