"""From a filter at a sequence's end to its `Forecast`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._covariates import Covariates
from sklearn_dnsp._data._design import check_columns
from sklearn_dnsp._data._gaps import NO_GAPS
from sklearn_dnsp._data._time import unit_ratio
from sklearn_dnsp._inference._fitted import Fitted
from sklearn_dnsp._inference.filtering._filter import Filter
from sklearn_dnsp._inference.filtering._predict import refuse_vast_forecast
from sklearn_dnsp._inference.filtering._record import Future, Record
from sklearn_dnsp._inference.mcmc._draws import MAX_DRAWS
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._random import RandomStateLike, seed_sequence
from sklearn_dnsp._utils._checks import as_amount, as_count
from sklearn_dnsp._utils._warnings import warn_user

from ._forecast import Forecast

# A forecast is far beyond the training data at so many times their most events, and so
# many more.
FAR_FACTOR, FAR_MARGIN = 2, 20
# That is judged at so many lengths of time, by so many futures.
N_LENGTHS, N_JUDGED = 12, 100


def draw_forecast(
    fitted: Fitted,
    sequence: EventSequence,
    horizon: Any,
    n_draws: int,
    covariates: Any,
    random_state: RandomStateLike,
) -> Forecast:
    """Filter a sequence, and simulate what follows."""
    [sequence], [encoded] = fitted.encode([sequence])
    origin = sequence._pieces()[0].start
    request = ForecastRequest(
        fitted.model,
        fitted.models,
        fitted.record,
        sequence,
        origin,
        covariates,
        horizon,
        n_draws,
        random_state,
    )
    runner = fitted.filter_factory().new_runner()
    with fitted.filtering([encoded]):
        impossible = runner.run_to_end(encoded, fitted.memory) == -np.inf
    return request.simulate(runner.filter, impossible)


class ForecastRequest:
    """The checked arguments of a forecast, so that bad ones fail before filtering."""

    def __init__(
        self,
        model: DNSPModel,
        models: Sequence[DNSPModel],
        record: Record | None,
        sequence: EventSequence,
        origin: float,
        covariates: Any,
        horizon: Any,
        n_draws: int,
        random_state: RandomStateLike,
    ) -> None:
        """`origin` is model time 0, on the sequence's axis."""
        if covariates is not None:
            table = Covariates.of(covariates, sequence._axis, NO_GAPS)
            known = sequence._followed_by(table, sequence._gaps)
            sequence = sequence._take(**known, in_order=True)
            check_columns(model._encoding().design, [sequence])
        self._sequence = sequence
        self._models, self._record = models, record
        self._scale = unit_ratio(sequence.unit, model.unit)
        self._length = as_amount(sequence._axis.length(horizon, "horizon"), "horizon")
        self._n_draws = as_count(n_draws, "n_draws", high=MAX_DRAWS)
        refuse_vast_forecast(model, self._length * self._scale, self._n_draws)
        self._clock = None
        if model.effects is not None:
            self._clock = model._encoding().clock(sequence, origin, self._length)
            now = sequence._recorded(sequence.end, origin) * self._scale
            model.effects._warn_if_far(
                self._clock, now, now + self._length * self._scale
            )
        self._key = [repr(sequence.name), _describe_end(sequence, self._scale)]
        if random_state is not None:
            self._key.append(str(seed_sequence(random_state).entropy))

    def simulate(self, filter: Filter, impossible: bool) -> Forecast:
        """Simulate the futures. The forecast keeps `filter`, which must not go on."""
        if impossible:
            warn_user(
                "The model gives the sequence no chance, so the forecast cannot rest "
                "on all of its events. A model with a background allows any event.",
                RuntimeWarning,
            )
        if self._sequence._cut_off:
            warn_user(
                "This window was cut off from the events before it, so the forecast "
                'misses any burst that they began. Pass history="all" beside window= '
                "where the sequences are made.",
            )
        length = self._length * self._scale
        if self._clock is not None:
            filter = filter.copy()
            filter.set_clock(self._clock)
        futures = filter.futures(length, self._n_draws, self._key)
        if self._record is not None:
            self._warn_if_beyond_record(futures, self._record)
        return Forecast(
            self._sequence, self._length, self._scale, futures, filter, self._models
        )

    def _warn_if_beyond_record(self, futures: list[Future], record: Record) -> None:
        """Warn of futures that lie far beyond the training data."""
        length = self._length * self._scale
        # A burst may be unheard of for its pace alone, so shorter times count too.
        lengths = length / 4.0 ** np.arange(N_LENGTHS)
        medians = _median_counts(futures, lengths)
        records = np.array([record.most_within(own) for own in lengths])
        excess = medians / (FAR_FACTOR * records + FAR_MARGIN)
        if excess[worst := excess.argmax()] <= 1:
            return
        warn_user(
            f"The model expects about {medians[worst]:,.0f} events in a time in which "
            f"the training data never held over about {records[worst]:,.0f}, but for "
            f"any burst that their end cut off. They cannot say how long such a rate "
            "lasts. Fit again when more of it has been seen, or end the window before "
            "it.",
            RuntimeWarning,
        )


def _median_counts(futures: list[Future], lengths: np.ndarray) -> np.ndarray:
    counts = [np.sort(own.waits).searchsorted(lengths) for own in futures[:N_JUDGED]]
    return np.median(counts, axis=0)


def _describe_end(sequence: EventSequence, scale: float) -> str:
    """Write a sequence's end alike in every unit and zone."""
    origin = sequence.origin
    zero = origin.timestamp() if isinstance(origin, pd.Timestamp) else origin
    return f"{zero} + {sequence.end * scale:.12g}"
