"""Predictions of the next event, as the structured arrays that users get."""

from functools import partial
from typing import Any

import numpy as np

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._data._rescaled import time_title, warn_if_dates_were_rescaled
from sklearn_dnsp._utils._warnings import warn_user

from ._fitted import Fitted
from .filtering._predict import next_event, sequential_predictions, wait_quantiles


def predict_next_events(fitted: Fitted, X: Any) -> np.ndarray:
    """Return the mean time and the likeliest type of the event after each sequence."""
    sequences, encoded = fitted.encode(X)
    waits, probas = map(np.array, zip(*fitted.map(next_event, encoded), strict=True))
    ends, scales = _get_ends_and_scales(sequences, encoded)
    _warn_if_infinite(waits)
    warn_if_dates_were_rescaled(sequences)
    types = fitted.model.event_types[probas.argmax(axis=1)]
    return _make_records(ends + waits / scales, types, time_title(sequences))


def predict_next_types(fitted: Fitted, X: Any) -> np.ndarray:
    """Return the type probabilities of the event after each sequence."""
    return np.array([proba for _, proba in fitted.map(next_event, fitted.encode(X)[1])])


def predict_time_quantiles(fitted: Fitted, X: Any, levels: np.ndarray) -> np.ndarray:
    """Return quantiles of the time of the event after each sequence."""
    sequences, encoded = fitted.encode(X)
    waits = np.array(fitted.map(partial(wait_quantiles, levels), encoded))
    ends, scales = _get_ends_and_scales(sequences, encoded)
    return ends[:, None] + waits / scales[:, None]


def predict_each_event(fitted: Fitted, X: Any) -> list[np.ndarray]:
    """Predict each modelled event from the events before it."""
    sequences, encoded = fitted.encode(X)
    results = fitted.map(sequential_predictions, encoded)
    _warn_if_infinite(np.concatenate([times for times, _ in results]))
    labels = fitted.model.event_types
    return [
        _make_records(window.to_sequence_time(sequence, times), labels[codes])
        for sequence, window, (times, codes) in zip(
            sequences, encoded, results, strict=True
        )
    ]


def _make_records(
    times: np.ndarray, types: np.ndarray, title: str | None = None
) -> np.ndarray:
    time_field = (title, "time") if title else "time"
    records = np.empty(len(times), [(time_field, float), ("type", types.dtype)])
    records["time"], records["type"] = times, types
    return records


def _get_ends_and_scales(
    sequences: list[EventSequence], encoded: list[Encoded]
) -> tuple[np.ndarray, np.ndarray]:
    return np.array([s.end for s in sequences]), np.array([s.scale for s in encoded])


def _warn_if_infinite(times: np.ndarray) -> None:
    if np.isinf(times).any():
        warn_user(
            "The mean wait for an event is infinite, as it can be with varying rates "
            "and no background. predict_quantiles gives finite times.",
            RuntimeWarning,
        )
