"""Follows a log that is still growing."""

from threading import Lock
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._bounds import as_moment, is_same_moment
from sklearn_dnsp._data._cells import last_event
from sklearn_dnsp._data._encoded_history import Encoding
from sklearn_dnsp._data._encoding import refuse_events_at_start
from sklearn_dnsp._data._history import concatenate, place_after
from sklearn_dnsp._inference._fitted import Fitted
from sklearn_dnsp._inference.filtering._record import Record
from sklearn_dnsp._inference.filtering._stream import Stream
from sklearn_dnsp._model._mark_effect import MarkEffect
from sklearn_dnsp._model._random import RandomStateLike
from sklearn_dnsp._state import State, VersionedState, check_lengths, restore_tuple

from ._alarms import AlarmRequest, displayed
from ._event_counts import EventCounts
from ._forecast import Forecast
from ._forecasting import ForecastRequest
from ._surprise import describe_events, describe_stretches

# The fields of an encoding that do not follow from the model.
_SETTINGS = "resolution", "handle_unknown", "seed", "reports_ties"


class Tracker(VersionedState):
    """The particle filter of one log, kept open for the events still to come.

    :meth:`~sklearn_dnsp.DNSPEstimator.track` makes it, and the constructor is private.
    However the log is cut into pieces, it gives what the estimator gives for the whole.
    It keeps only the latest events and the hidden ones that can still have children, so
    an update costs the same however long it has run. It can be pickled, and a call that
    fails leaves it as it was. Threads that update it take turns.

    Attributes
    ----------
    end : float or pandas.Timestamp
        The time up to which the log is known. The next piece starts here.
    n_events : int
        The modelled events so far, those of a history aside.
    log_likelihood : float
        Their log p(x), as :meth:`~sklearn_dnsp.DNSPEstimator.score_samples` gives it.
    event_surprise : pandas.DataFrame
        A row for each event of the latest piece, as from
        :func:`~sklearn_dnsp.diagnostics.event_surprise`.
    window_surprise : pandas.Series
        The latest piece as a whole, as a row of
        :func:`~sklearn_dnsp.diagnostics.window_surprise`.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel
    >>> model = DNSPModel([0.1], [GammaKernel([[9]], [[1]], [[1]])], background=[0.1])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> tracker = estimator.track(EventSequence([1.0, 1.1, 1.3], start=0, end=10))
    >>> tracker.forecast(horizon=2).probability_at_least(3) < 0.3
    True
    >>> tracker.update(EventSequence([11.6, 11.7, 11.9], start=10, end=12))
    <Tracker: 6 events up to 12.0>
    >>> tracker.forecast(horizon=2).probability_at_least(3) > 0.8
    True
    """

    event_surprise: pd.DataFrame
    window_surprise: pd.Series

    def __init__(self, fitted: Fitted, sequence: EventSequence) -> None:
        [encoded] = fitted.encode([sequence])[1]
        self._lock = Lock()
        # The end of the last cell that holds an event, or else `end`.
        self._reach = float(encoded.to_sequence_time(sequence, encoded.start))
        self._model, self._encoding = fitted.model, fitted.encoding
        self._models, self._record = list(fitted.models), fitted.record
        self._origin = sequence._pieces()[0].start
        self.n_events, self._start = 0, sequence.start
        # The events before the latest piece, as far as alarms can use them.
        self._earlier = EventCounts(self._origin, fitted.model.event_types)
        if sequence.history is not None:
            history = concatenate(sequence.history._pieces())
            self._earlier = self._earlier.extended(history, fitted.encoding)
        self._earlier = self._earlier.compacted(self._start)
        # Encoding has warned of unknown types already.
        quiet = fitted.reseeded(fitted.seed).encoding
        with fitted.filtering([encoded]):
            filter = fitted.filter_factory().new_runner().begin(encoded)
            self._stream = Stream(filter, fitted.encoding, encoded)
            self._add(sequence._take(history=None), quiet)

    @property
    def end(self) -> Any:
        """The time up to which the log is known."""
        return self._latest._axis.to_original(self._latest.end)

    @property
    def log_likelihood(self) -> float:
        """log p(x) of all pieces so far."""
        return self._stream.log_likelihood

    def update(self, piece: EventSequence) -> Self:
        """Take in what happened next.

        Parameters
        ----------
        piece : EventSequence
            The events from `end` on, in a window that ends at the present. Its window
            must start at `end`, and does so if it was given no start. Its own history
            is ignored. If times are rounded, it may also start where the last event's
            cell ends.

        Returns
        -------
        Tracker
            This tracker.

        Raises
        ------
        ValueError
            If the piece overlaps what is known, or leaves a gap after it.
        """
        if not isinstance(piece, EventSequence):
            raise ValueError(
                f"piece must be a single EventSequence, got {type(piece).__name__}."
            )
        with self._lock:
            placed = place_after(piece, self._latest, self._reach, "the tracked log")
            earlier = self._with_latest().compacted(self._start)
            self._add(placed, self._encoding)
            self._earlier = earlier
        return self

    def wait(self, until: Any) -> Self:
        """Take in that nothing happened.

        Parameters
        ----------
        until : number, datetime or timedelta
            The present, which is not before `end`.

        Returns
        -------
        Tracker
            This tracker.
        """
        latest = self._latest._reopened()
        end = as_moment(until, latest._axis, "until")
        if is_same_moment(latest._axis, end, latest.end):
            end = latest.end
        elif end < latest.end:
            raise ValueError(f"until must not be before {self.end}; got {until!r}.")
        return self.update(latest._take(slice(0), start=latest.end, end=end))

    def forecast(
        self,
        horizon: Any,
        n_draws: int = 1000,
        *,
        covariates: Any = None,
        random_state: RandomStateLike = None,
    ) -> Forecast:
        """Simulate what follows `end`, or the last event's cell if that ends later.

        No later result depends on this.

        Parameters
        ----------
        horizon : float, str or timedelta
            How far to look: a number in the sequence's unit, or such as ``"3D"``.
        n_draws : int, default=1000
            The number of futures.
        covariates : table or dict, default=None
            Those of the future, if the log so far lacks them.
        random_state : int, RandomState or Generator, default=None
            As for :meth:`~sklearn_dnsp.DNSPEstimator.forecast`.

        Returns
        -------
        Forecast
            The futures. Its ``sequence`` is the latest piece.
        """
        with self._lock:
            stream, latest = self._stream, self._latest
            latest = latest._within(latest.start, self._reach)
        request = ForecastRequest(
            self._model,
            self._models,
            self._record,
            latest,
            self._origin,
            covariates,
            horizon,
            n_draws,
            random_state,
        )
        return request.simulate(stream.filter, stream.log_likelihood == -np.inf)

    def alarms(
        self, window: Any = "1h", false_alarm_every: Any = "30D"
    ) -> pd.DataFrame:
        """List the surges, the silences and the new types, up to `end`.

        An alarm that is still on ends at `end`, and a later call lists it again. Beside
        the latest piece, the tracker remembers 16,384 events. After the first call it
        remembers as many counts of a type in a `window`, however busy the log is.

        Parameters
        ----------
        window, false_alarm_every : float, str or timedelta
            As for :func:`~sklearn_dnsp.diagnostics.alarms`.

        Returns
        -------
        pandas.DataFrame
            As from that function, without the columns that name a sequence.
        """
        with self._lock:
            request = AlarmRequest.of(self._latest, window, false_alarm_every)
            self._earlier = self._earlier.for_window(request.window)
            event_counts = self._with_latest()
            frame = self._latest._take(slice(0), start=self._start, end=self._reach)
        table = request.answer(
            self._model, self._encoding, event_counts, frame, self._origin
        )
        return displayed(table, frame, table[["start", "end"]].to_numpy())

    def _get_state(self) -> State:
        with self._lock:
            return {
                "model": self._model,
                "models": self._models,
                "encoding": {key: getattr(self._encoding, key) for key in _SETTINGS},
                "record": self._record and self._record._asdict(),
                "stream": self._stream.to_state(),
                "origin": self._origin,
                "start": self._start,
                "last_cell_end": self._reach,
                "earlier_counts": self._earlier._asdict(),
                "latest_piece": self._latest,
                "n_events": self.n_events,
                "event_surprise": self.event_surprise,
                "window_surprise": self.window_surprise,
            }

    def _set_state(self, state: State) -> None:
        self._lock = Lock()
        self._model, self._models = state["model"], state["models"]
        settings = {key: state["encoding"][key] for key in _SETTINGS}
        self._encoding = self._model._encoding(**settings)
        self._record = state["record"] and restore_tuple(Record, state["record"])
        self._stream = Stream.from_state(state["stream"], self._models, self._encoding)
        self._origin, self._start = state["origin"], state["start"]
        self._reach, self._latest = state["last_cell_end"], state["latest_piece"]
        self._earlier = earlier = restore_tuple(EventCounts, state["earlier_counts"])
        check_lengths(len(earlier.times), codes=earlier.codes, counts=earlier.counts)
        self.n_events = state["n_events"]
        self.event_surprise = state["event_surprise"]
        self.window_surprise = state["window_surprise"]

    def __repr__(self) -> str:
        return f"<Tracker: {self.n_events} events up to {self.end}>"

    def _with_latest(self) -> EventCounts:
        latest = self._latest._within(self._latest.start, self._reach)
        return self._earlier.extended(latest, self._encoding)

    def _add(self, piece: EventSequence, encoding: Encoding) -> None:
        grid = encoding.grid(piece, self._origin)
        reach = grid.cells.covering(max(piece.end, self._reach), last_event(piece))
        raw = encoding.unspread(piece._within(piece.start, reach), self._origin)
        encoding.report_ties([piece])
        if effect := MarkEffect.of(self._model.triggering, self._model.marks):
            effect.law._warn_if_far([raw])
        closed = piece._recorded(piece._reopened().end, self._origin) * raw.scale
        stream, events, trace = self._stream.extended(raw, grid, closed)
        refuse_events_at_start([events], self._model.background > 0)
        expected = max(stream.hazard - self._stream.hazard, 0.0)
        if len(raw.times) and (shared := self._stream.filter.end - raw.times[0]) > 0:
            # The piece's first cell is also the last of the piece before.
            first = np.argmax(events.positions >= 0)
            expected += shared * trace.probe_intensity[first].sum()
        by_event = describe_events(piece, events, trace)
        edges, n_events = np.array([piece.start, piece.end]), len(raw.times)
        whole = describe_stretches(
            piece, edges, np.array([piece.n_modelled]), np.array([expected])
        )
        # Nothing changes before all has gone well.
        self._stream, self._latest, self._reach = stream, piece, reach
        self.n_events += n_events
        self.event_surprise = by_event
        self.window_surprise = whole.iloc[0].rename(None)
