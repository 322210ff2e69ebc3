"""Alarms for a stored log."""

from typing import Any

import pandas as pd

from sklearn_dnsp._data._history import concatenate
from sklearn_dnsp.results._alarms import AlarmRequest, displayed
from sklearn_dnsp.results._event_counts import EventCounts

from ._inputs import Sequences, read, stack


def alarms(
    estimator: Any, X: Sequences, window: Any = "1h", false_alarm_every: Any = "30D"
) -> pd.DataFrame:
    """List the surges, the silences and the new types.

    Events are counted by window, for each type and for all together. Evidence adds up
    over stretches of up to 1,024 windows, or `false_alarm_every` if that is shorter,
    so a slight or slow change shows too. A stretch must depart both from the model's
    average for those hours, and from the rate just before it. Its own events never
    move that expectation.

    The thresholds are set on logs that are simulated from the model. So the bursts that
    it knows raise about as many alarms as `false_alarm_every` allows.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        The sequences. A history gives the rate before the window.
    window : float, str or timedelta, default="1h"
        The shortest stretch: a number in the sequence's unit, or such as ``"5min"``.
    false_alarm_every : float, str or timedelta, default="30D"
        The mean time between surges and silences of a sequence, over all its types,
        if the model is right.

    Returns
    -------
    pandas.DataFrame
        A row for each alarm, in order of time.

        ``sequence``, ``name``
            The sequence's position in X, and its name if any has one.
        ``start``, ``end``
            The stretch. It may begin in the history.
        ``type``
            Missing for all types together, which includes unknown ones, and for a
            model with one type.
        ``kind``
            ``"surge"``, ``"silence"``, or ``"new type"`` for one that the model lacks.
        ``n_events``, ``expected``
            The events that came, and the number from which they departed.

    See Also
    --------
    sklearn_dnsp.results.Tracker.alarms : The same for a log that is still growing.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPModel, EventSequence
    >>> from sklearn_dnsp.diagnostics import alarms
    >>> model = DNSPModel([], [], background=[1])
    >>> log = EventSequence([*range(50), *range(80, 100)], start=0, end=100)
    >>> table = alarms(model, log, window=10, false_alarm_every=10_000)
    >>> table[["start", "end", "kind", "n_events"]]
       start   end     kind  n_events
    0   50.0  80.0  silence         0
    """
    fitted, sequences, _, rescaled, factors = read(estimator, X, lists_unknown=True)
    tables = []
    for given, own, factor in zip(sequences, rescaled, factors, strict=True):
        lengths = AlarmRequest.of(given, window, false_alarm_every)
        request = AlarmRequest(*(factor * length for length in lengths))
        log = concatenate(own._pieces())
        event_counts = EventCounts(log.start, fitted.model.event_types).extended(
            log, fitted.encoding
        )
        frame = log._take(slice(0), start=own.start)
        table = request.answer(
            fitted.model, fitted.encoding, event_counts, frame, log.start
        )
        times = given.start + (table[["start", "end"]].to_numpy() - own.start) / factor
        tables.append(displayed(table, given, times))
    return stack(tables, sequences).reset_index(drop=True)
