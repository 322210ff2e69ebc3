"""Predictions for one sequence, as tasks for `FilterFactory.map`."""

import numpy as np

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._moments import expected_counts

from ._filter import most_events
from ._runner import Runner

# An empty future takes the memory of about so many events.
FUTURE_IN_EVENTS = 20


def next_event(runner: Runner, sequence: Encoded) -> tuple[float, np.ndarray]:
    """Return the mean wait after the window's end, and the type probabilities."""
    runner.run(sequence)
    return runner.filter.next_event()


def wait_quantiles(levels: np.ndarray, runner: Runner, sequence: Encoded) -> np.ndarray:
    """Return quantiles of the wait after the window's end."""
    runner.run(sequence)
    return runner.filter.wait_quantiles(levels)


def sequential_predictions(
    runner: Runner, sequence: Encoded
) -> tuple[np.ndarray, np.ndarray]:
    """Return each event's mean time and likeliest type, in the user's order."""
    trace = runner.run(sequence, predict=True)
    times = np.append(sequence.start, sequence.times)[:-1] + trace.mean_wait
    order = np.argsort(sequence.positions)
    return times[order], trace.proba.argmax(axis=1)[order]


def refuse_vast_forecast(model: DNSPModel, horizon: float, n_draws: int) -> None:
    """Refuse a forecast whose events, or whose counts, would not fit in memory."""
    overhead = FUTURE_IN_EVENTS + model.n_types
    most = most_events(bool(model.map or model.marks))
    if n_draws * overhead >= most:
        raise ValueError(
            f"n_draws must be at most {(most - 1) // overhead:,} with "
            f"{model.n_types:,} event types, got {n_draws:,}."
        )
    n_events = n_draws * expected_counts(model, horizon).sum()
    if n_events >= (limit := most - n_draws * overhead):
        raise ValueError(
            f"This forecast would simulate about {n_events:.3g} events, and the limit "
            f"is {limit:.3g}. Shorten the horizon or lower n_draws. A plain "
            "number as the horizon counts in the sequence's unit."
        )
