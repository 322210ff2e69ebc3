"""All that the two estimators for sequences share: everything but the fit."""

from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_dnsp._base import BaseDNSP
from sklearn_dnsp._model._random import RandomStateLike
from sklearn_dnsp._state import State, restore_tuple
from sklearn_dnsp._utils._checks import is_auto
from sklearn_dnsp._utils._weights import as_weights, per_event
lazy from sklearn_dnsp._data import EventSequence
lazy from sklearn_dnsp._data._encoding import as_single
lazy from sklearn_dnsp._data._heaps import warn_of_heaps
lazy from sklearn_dnsp._data._time import as_length
lazy from sklearn_dnsp._em._settings import ModelOptions
lazy from sklearn_dnsp._inference._fitted import Fitted
lazy from sklearn_dnsp._inference._predictions import (
    predict_each_event,
    predict_next_events,
    predict_next_types,
    predict_time_quantiles,
)
lazy from sklearn_dnsp._inference._scores import log_likelihoods, scores_with_places
lazy from sklearn_dnsp._inference.filtering._record import Record
lazy from sklearn_dnsp._inference.mcmc._moves import Moves
lazy from sklearn_dnsp._inference.summaries._features import feature_names, features
lazy from sklearn_dnsp._model import DNSPModel
lazy from sklearn_dnsp._report._sections import write_report
lazy from sklearn_dnsp.results import Forecast, Posterior, Tracker
lazy from sklearn_dnsp.results._arguments import as_levels
lazy from sklearn_dnsp.results._forecasting import draw_forecast
lazy from sklearn_dnsp.results._sampling import draw_posterior


class BaseSequenceDNSP(TransformerMixin, BaseDNSP["DNSPModel"]):
    """Scores, predicts and explains, with the models that a subclass has fitted."""

    _fitted_attributes: ClassVar[tuple[str, ...]] = (
        *BaseDNSP._fitted_attributes,
        "_record",
    )

    vary_rates: bool
    cycles: Any
    triggering: bool | str
    holidays: Any
    drift: bool | str
    recency: bool | str
    n_particles: int
    time_resolution: Any
    _record: Record | None  # None unless the training data are known

    @property
    def cycles_(self) -> list[float]:
        """The periods of the fitted cycles, in the model's unit of time."""
        check_is_fitted(self)
        return [cycle.period for cycle in self.model_.cycles]

    @property
    def triggering_(self) -> bool:
        """Whether events trigger events in the fitted model."""
        check_is_fitted(self)
        return self.model_.triggering is not None

    @property
    def time_resolution_(self) -> float:
        """The width over which times are spread, in the model's unit, or 0."""
        check_is_fitted(self)
        fixed = self._get_fixed_resolution(self.model_.unit)
        return self.model_.time_resolution if fixed is None else fixed

    def score_samples(self, X: Sequence[EventSequence]) -> np.ndarray:
        """Estimate log p(x) of each sequence, over its whole window.

        For a sequence with a history, this is log p(x | history).

        Parameters
        ----------
        X : list of EventSequence
            The sequences.

        Returns
        -------
        ndarray of shape (n_sequences,)
            Log densities, with time in the model's unit.
        """
        fitted = self._get_fitted()
        return log_likelihoods(fitted, fitted.encode(X)[1])

    def score(
        self,
        X: Sequence[EventSequence],
        y: None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Estimate the log-likelihood per event. Higher is better.

        This is the marginal log p(x), with all hidden events integrated out by a
        particle filter, so it can be compared with any other point process's. The
        paper's figure is E[log p(x | z)], with the hidden events z inferred from the
        very sequence that is scored. That is higher, and is no held-out score: see
        :func:`~sklearn_dnsp.metrics.posterior_log_likelihood`.

        The score is a log density, so it depends on the unit of time and may be
        positive: counting in hours instead of days lowers it by log(24). Too few
        particles bias it downwards. For events with locations, it is a density of their
        places too.

        Parameters
        ----------
        X : list of EventSequence
            The sequences.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_sequences,), default=None
            How often each sequence counts. By default once.

        Returns
        -------
        float
            The sum of :meth:`score_samples`, over the number of modelled events.

        Warns
        -----
        RuntimeWarning
            If the particles were far too few for these events.
        """
        fitted = self._get_fitted()
        encoded = fitted.encode(X)[1]
        weights = as_weights(sample_weight, len(encoded))
        sizes = [len(sequence.times) for sequence in encoded]
        return per_event(log_likelihoods(fitted, encoded), sizes, weights)

    def score_parts(self, X: Sequence[EventSequence]) -> pd.Series:
        """Split :meth:`score` into its temporal and its spatial part.

        Parameters
        ----------
        X : list of EventSequence
            The sequences.

        Returns
        -------
        pandas.Series
            Per event: ``"temporal"``, the log density of times and types, and
            ``"spatial"``, that of each place given its time and type. Both know all
            earlier places. ``"total"`` is their sum. Without places, the second is 0.
        """
        fitted = self._get_fitted()
        encoded = fitted.encode(X)[1]
        n_events = max(sum(len(sequence.times) for sequence in encoded), 1)
        total, spatial = np.sum(scores_with_places(fitted, encoded), axis=1) / n_events
        return pd.Series(
            {"temporal": total - spatial, "spatial": spatial, "total": total}
        )

    def predict(self, X: Sequence[EventSequence]) -> np.ndarray:
        """Predict the first event after each sequence's end.

        Parameters
        ----------
        X : list of EventSequence
            The sequences.

        Returns
        -------
        structured ndarray of shape (n_sequences,)
            The mean ``"time"``, on the sequence's axis, and the likeliest ``"type"``.
            An infinite mean is ``inf``, with a warning. After a ``TimeRescaler``, that
            is the new axis: see :ref:`rescaled`.
        """
        return predict_next_events(self._get_fitted(), X)

    def predict_proba(self, X: Sequence[EventSequence]) -> np.ndarray:
        """Give the type probabilities of the first event after each sequence's end.

        Parameters
        ----------
        X : list of EventSequence
            The sequences.

        Returns
        -------
        ndarray of shape (n_sequences, n_types)
            In the order of `event_types_`.
        """
        return predict_next_types(self._get_fitted(), X)

    def predict_quantiles(
        self, X: Sequence[EventSequence], quantiles: ArrayLike = (0.05, 0.5, 0.95)
    ) -> np.ndarray:
        """Give quantiles of the time of the first event after each sequence's end.

        Waits are skewed, so these often say more than the mean does.

        Parameters
        ----------
        X : list of EventSequence
            The sequences.
        quantiles : array-like of shape (n_quantiles,), default=(0.05, 0.5, 0.95)
            Levels between 0 and 1, exclusive.

        Returns
        -------
        ndarray of shape (n_sequences, n_quantiles)
            Times on each sequence's axis.
        """
        levels = as_levels(quantiles)
        return predict_time_quantiles(self._get_fitted(), X, levels)

    def predict_sequential(self, X: Sequence[EventSequence]) -> list[np.ndarray]:
        """Predict each modelled event from the events before it alone.

        Parameters
        ----------
        X : list of EventSequence
            The sequences.

        Returns
        -------
        list of structured ndarray
            For each sequence, a row as of :meth:`predict` for each modelled event.
            Events of unknown type have no row.
        """
        return predict_each_event(self._get_fitted(), X)

    def sample(
        self,
        n_sequences: int,
        duration: Any,
        random_state: RandomStateLike = None,
        *,
        start: Any = None,
        covariates: Any = None,
    ) -> list[EventSequence]:
        """Simulate sequences from `model_`.

        Parameters
        ----------
        n_sequences : int
            How many.
        duration : float, str or timedelta
            The length of each window: a number in the model's unit, or such as
            ``"7D"``.
        random_state : int, RandomState or Generator, default=None
            By default, every call gives the same sequences.
        start : number or datetime, default=None
            When each window begins, as for :meth:`DNSPModel.sample`.
        covariates : table or dict, default=None
            Those of every window, if the model has any.

        Returns
        -------
        list of EventSequence
            With the model's labels and unit.
        """
        seed = self._get_sampling_seed(random_state)
        length = as_length(duration, "duration", self.model_.unit)
        return self.model_.sample(
            n_sequences, length, seed, start=start, covariates=covariates
        )

    def sample_posterior(
        self,
        sequence: EventSequence,
        n_draws: int | str = "auto",
        *,
        n_chains: int = 4,
        thin: int | None = None,
        n_warmup: int | None = None,
    ) -> Posterior:
        """Draw the hidden events behind one sequence, given `model_`.

        Parameters
        ----------
        sequence : EventSequence
            A single sequence. Its history is drawn too, at the same cost an event.
        n_draws : int or "auto", default="auto"
            The number of draws over all chains. "auto" takes 1,000. Beyond 4,000
            events it tries fewer first, down to 40. It keeps them if the chains agree
            on the bursts, and on the share of hidden causes to within 0.01.
        n_chains : int, default=4
            The number of independent chains, which run under `n_jobs`.
        thin : int, default=None
            Sweeps to a draw. By default 10, falling to 1 as a sequence grows from
            1,000 events to 5,000. A run with less is tried first, and kept if its
            effective sample size is over 15% of the draws.
        n_warmup : int, default=None
            Sweeps with which each chain settles and tunes itself. By default
            ``50 * thin``, and at least 200, or 100 in that first try.

        Returns
        -------
        Posterior
            Hidden events, intensities, clusters and bursts. Every call gives the same.

        Warns
        -----
        ConvergenceWarning
            If the chains plainly disagree on the bursts, or on the log-likelihood.
        """
        fitted = self._get_fitted()
        [sequence], [encoded] = fitted.encode(as_single(sequence))
        if is_auto(self.time_resolution):
            warn_of_heaps([sequence], self.time_resolution_, self.model_.unit)
        return draw_posterior(
            fitted, sequence, encoded, n_draws, n_chains, thin, n_warmup
        )

    def forecast(
        self,
        sequence: EventSequence,
        horizon: Any,
        n_draws: int = 1000,
        *,
        covariates: Any = None,
        random_state: RandomStateLike = None,
    ) -> Forecast:
        """Simulate what follows a sequence's end.

        The futures continue the clusters under way, those that have shown no event
        yet included, and add new ones.

        Parameters
        ----------
        sequence : EventSequence
            A single sequence.
        horizon : float, str or timedelta
            How far to look: a number in the sequence's unit, or such as ``"3D"``.
        n_draws : int, default=1000
            The number of futures. Together they may hold 1e8 events, where each future
            counts for 20 events and one more for each type.
        covariates : table or dict, default=None
            Those of the future, if the sequence's own do not reach that far.
        random_state : int, RandomState or Generator, default=None
            By default, every call gives the same futures. In either case, sequences
            that differ in their events, end or name get independent ones.

        Returns
        -------
        Forecast
            The futures, their counts and quantiles.

        Warns
        -----
        UserWarning
            If the sequence is a window that was cut off from earlier events.
        RuntimeWarning
            If the model expects far more events than the training data ever held in so
            long a time.

        See Also
        --------
        track : For many forecasts of a log that is still growing.
        """
        [sequence] = as_single(sequence)
        return draw_forecast(
            self._get_fitted(),
            sequence,
            horizon,
            n_draws,
            covariates,
            random_state,
        )

    def track(self, sequence: EventSequence) -> Tracker:
        """Start to follow a log that is still growing.

        Parameters
        ----------
        sequence : EventSequence
            The log so far. If it holds no event yet, give it a `start`.

        Returns
        -------
        Tracker
            It takes new events, says how surprising they were, and forecasts. A later
            fit of this estimator does not change it.
        """
        return Tracker(self._get_fitted(), *as_single(sequence))

    def report(
        self, sequence: EventSequence, path: str | PathLike[str], *, horizon: Any = None
    ) -> None:
        """Write one HTML file that says in plain words what the model finds in a log.

        It shows the log, its bursts, the parts that the fit kept, the usual rate, a
        forecast, a check of the model, and the warnings that these gave. It opens with
        no network. This needs matplotlib (the extra ``plot``).

        Parameters
        ----------
        sequence : EventSequence
            A single sequence.
        path : str or path
            Where to write. An earlier file is replaced only by a whole report.
        horizon : float, str or timedelta, default=None
            That of the forecast. By default, a round length up to a tenth of the log's.
        """
        check_is_fitted(self)
        [sequence] = as_single(sequence)
        write_report(self, sequence, path, horizon)

    def transform(self, X: Sequence[EventSequence]) -> np.ndarray:
        """Describe each sequence by a row of features.

        ``event_rate``
            Modelled events per unit of time.
        ``log_likelihood``
            log p(x) per event.
        ``gain_over_poisson``
            By how much that beats constant rates fitted to this very sequence. Places
            do not count here.
        ``background_share``
            The share of the events that have no parent.
        ``largest_family_share``
            The share that descends from the most fertile top event.
        ``top0_share``, ...
            The share that descends from each top process.
        ``layer1_process0_rate``, ...
            Each hidden process's events per unit of time.
        ``triggered_share``
            The share whose parent is an observed event, if the model has triggering.

        Shares and hidden rates are means over a short chain. Rates are in the model's
        unit. A share of no events, or a rate over no time, is 0. Of a history, the
        chain takes twice as much as the kernels reach.

        Parameters
        ----------
        X : list of EventSequence
            The sequences.

        Returns
        -------
        ndarray of shape (n_sequences, n_features)
            Each row depends on its own sequence alone.
        """
        fitted = self._get_fitted()
        encoded = fitted.encode(X)[1]
        joined = [fitted.for_sampling(x, recent_only=True) for x in encoded]
        describe = partial(features, fitted.sweep_config, fitted.seed)
        return np.array(fitted.map(describe, encoded, joined))

    def get_feature_names_out(
        self, input_features: ArrayLike | None = None
    ) -> np.ndarray:
        """Name the columns of :meth:`transform`.

        Parameters
        ----------
        input_features : None
            Ignored, since sequences have no columns.

        Returns
        -------
        ndarray of str objects
            The names.
        """
        check_is_fitted(self)
        return np.array(feature_names(self.model_), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    @staticmethod
    def _get_model_class() -> type[DNSPModel]:
        return DNSPModel

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not self.background and True in (self.drift, self.recency):
            raise ValueError("drift and recency act on the background, and need one.")

    def _get_model_options(self) -> ModelOptions:
        return ModelOptions(
            *map(bool, (self.background, self.vary_rates, self.vary_sizes))
        )

    def _get_fixed_resolution(self, unit: str | None) -> float | None:
        """Return `time_resolution` in the model's unit, or None for "auto"."""
        if is_auto(self.time_resolution):
            return None
        if self.time_resolution is None:
            return 0.0
        return as_length(self.time_resolution, "time_resolution", unit)

    def _get_fitted(self) -> Fitted:
        """Return all that scores, predictions, draws and diagnostics need."""
        check_is_fitted(self)
        self._check_parameters()
        return Fitted(
            self.model_,
            self._get_models(),
            self.model_._encoding(
                resolution=self.time_resolution_,
                handle_unknown=self.handle_unknown,
                seed=self._seed,
                reports_ties=is_auto(self.time_resolution),
            ),
            Moves.from_shares(self.move_probabilities),
            self.n_particles,
            self.n_jobs,
            self._record,
            bool(self.verbose),
            self._get_type_groups(),
            is_auto(self.triggering),
        )

    def _get_models(self) -> list[DNSPModel]:
        """Return the models over which predictions average."""
        return [self.model_]

    def _get_type_groups(self) -> np.ndarray | None:
        """Return the groups in which the fit pooled rare types, if it kept them."""
        return None

    def _get_state(self) -> State:
        state = super()._get_state()
        if state.get("_record") is not None:
            state["_record"] = state["_record"]._asdict()
        return state

    def _set_state(self, state: State) -> None:
        super()._set_state(state)
        if state.get("_record") is not None:
            self._record = restore_tuple(Record, state["_record"])
