"""What the filter expected along a sequence, beside what came."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded, as_single
from sklearn_dnsp._data._windows import cut_windows
from sklearn_dnsp._inference.filtering._runner import Runner
from sklearn_dnsp.results._arguments import as_grid
from sklearn_dnsp.results._surprise import describe_events, describe_stretches

from ._inputs import Sequences, read, stack


def filtered_intensity(
    estimator: Any, sequence: EventSequence, times: Any = 200
) -> pd.DataFrame:
    """Give each type's intensity, from the events before each time alone.

    :meth:`Posterior.intensity <sklearn_dnsp.results.Posterior.intensity>` gives it in
    hindsight instead.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    sequence : EventSequence
        A single sequence.
    times : int or array-like, default=200
        A number of evenly spaced times, or the times themselves. At an event's own
        time, that event is still to come.

    Returns
    -------
    pandas.DataFrame
        A row for each time and a column for each type, in events per unit of time.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel
    >>> from sklearn_dnsp.diagnostics import filtered_intensity
    >>> model = DNSPModel([0.1], [GammaKernel([[4]], [[1]], [[5]])], background=[0.1])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> sequence = EventSequence([5.0, 5.1, 5.2], start=0, end=10)
    >>> (filtered_intensity(estimator, sequence, [5.0, 5.3, 9.0])[0] > 1).tolist()
    [False, True, False]
    """
    fitted, sequences, encoded, *_ = read(estimator, as_single(sequence))
    if len(sequences) > 1:
        raise ValueError("The pipeline cuts the sequence up. Pass its last step.")
    [sequence], [own] = sequences, encoded
    grid = as_grid(times, sequence)
    probes, back = np.unique(own.to_model_time(sequence, grid), return_inverse=True)
    with fitted.filtering(encoded):
        trace = fitted.filter_factory().new_runner().run(own, probes)
    return pd.DataFrame(
        trace.probe_intensity[back] * own.scale,
        pd.Index(sequence._display(grid), name="time"),
        pd.Index(fitted.model.event_types, name="type"),
    )


def event_surprise(estimator: Any, X: Sequences) -> pd.DataFrame:
    """Say how unexpected each event was, given the events before it.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        The sequences.

    Returns
    -------
    pandas.DataFrame
        A row for each modelled event. The index holds ``sequence.rows``, so
        ``table.reset_index(drop=True).join(result["surprise"])`` puts a column beside
        the table that the events came from.

        ``sequence``, ``time``, ``type``
            The sequence's position in X, and the event.
        ``surprise``
            Minus the log density of its time and type. This ranks events, but like any
            log density it shifts with the unit of time.
        ``p_early``, ``p_late``
            The chance of a wait, since the event before, that is so short or so long.
            Both are uniform if the model is right.
        ``type_probability``
            The chance of its type, given that an event came then.
        ``place_surprise``
            With locations: the part of ``surprise`` that is due to its place.

    See Also
    --------
    window_surprise : Bursts and silences, of which no single event need be odd.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel
    >>> from sklearn_dnsp.diagnostics import event_surprise
    >>> model = DNSPModel([0.5], [GammaKernel([[4]], [[1]], [[5]])], background=[0.1])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> sequence = EventSequence([1.0, 1.1, 1.2, 19.0, 19.1], start=0, end=20)
    >>> event_surprise(estimator, sequence).nlargest(1, "surprise")["time"].tolist()
    [19.0]
    """
    return stack(read(estimator, X).map(_by_event))


def window_surprise(estimator: Any, X: Sequences, window: Any) -> pd.DataFrame:
    """Find the stretches of time that hold too many events, or too few.

    The expectation follows the events as they come. So a cluster of the kind that the
    model knows is no surprise, however many events it has.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        The sequences.
    window : float, str or timedelta
        The length of a stretch: a number in the sequence's unit, or such as ``"6h"``.
        A sequence's last stretch may be shorter.

    Returns
    -------
    pandas.DataFrame
        A row for each stretch.

        ``sequence``, ``start``, ``end``
            The sequence's position in X, and the stretch.
        ``n_events``, ``expected``
            Its events, of unknown types too, and the integral of
            :func:`filtered_intensity`.
        ``kind``
            ``"burst"`` if there are more events than expected, or else ``"silence"``.
        ``surprise``
            The log-likelihood that rescaling the intensity to fit the stretch would
            gain. If the model is right, it exceeds s in about ``exp(-s)`` of the
            stretches or fewer, so look for values well above the log of their number.

    See Also
    --------
    alarms : By type, with evidence that adds up over windows.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel
    >>> from sklearn_dnsp.diagnostics import window_surprise
    >>> model = DNSPModel([0.5], [GammaKernel([[1]], [[1]], [[5]])], background=[0.7])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> sequence = EventSequence([*range(10), *range(20, 30)], start=0, end=30)
    >>> table = window_surprise(estimator, sequence, window=10)
    >>> table.query("surprise > 5")[["start", "end", "n_events", "kind"]]
       start   end  n_events     kind
    1   10.0  20.0         0  silence
    """
    return stack(
        read(estimator, X).map(partial(_by_window, window=window))
    ).reset_index(drop=True)


def _by_event(
    runner: Runner, encoded: Encoded, sequence: EventSequence
) -> pd.DataFrame:
    return describe_events(sequence, encoded, runner.run(encoded, encoded.times))


def _by_window(
    runner: Runner, encoded: Encoded, sequence: EventSequence, window: Any
) -> pd.DataFrame:
    starts = np.array([piece.start for piece in cut_windows([sequence], window)])
    probes = encoded.to_model_time(sequence, starts)
    trace = runner.run(encoded, probes)
    n_before = np.searchsorted(encoded.times, probes)
    so_far = np.cumsum(np.append(0, -trace.log_gap))
    at_edges = np.append(so_far[n_before] - trace.probe_gap, so_far[-1])
    expected = np.maximum(np.diff(at_edges), 0)
    n_events = np.diff(n_before, append=len(encoded.times))
    # Events of unknown type count too, or a flood of them would be a silence.
    unknown = np.delete(sequence.times, encoded.positions)[
        len(sequence) - sequence.n_modelled :
    ]
    n_events += np.diff(unknown.searchsorted(starts), append=len(unknown))
    return describe_stretches(
        sequence, np.append(starts, sequence.end), n_events, expected
    )
