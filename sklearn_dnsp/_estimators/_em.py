"""The deep Neyman-Scott process, fitted by Monte Carlo EM."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklearn_dnsp._base import warn_not_converged
from sklearn_dnsp._model._random import RandomStateLike
from sklearn_dnsp._state import State, restore_tuple
from sklearn_dnsp._utils._callbacks import report_to_callbacks
from sklearn_dnsp._utils._warnings import warn_user
lazy from sklearn_dnsp._data import EventSequence
lazy from sklearn_dnsp._em._fit import PastStatistics, fit
lazy from sklearn_dnsp._em._mark_law import with_law
lazy from sklearn_dnsp._em._selection import Verdict
lazy from sklearn_dnsp._em._settings import Settings
lazy from sklearn_dnsp._inference.filtering._record import Record
lazy from sklearn_dnsp._inference.mcmc._moves import Moves
lazy from sklearn_dnsp._model import DNSPModel
lazy from sklearn_dnsp._utils._workers import Workers

from ._sequence_base import BaseSequenceDNSP
lazy from ._parts import periods_of
lazy from ._training import read_training, warn_of_misfits

_PARTIAL_ITERATIONS = 40
_NO_HIDDEN_CAUSES = (
    "The events show no hidden causes: a model without them explains X as well, so "
    "their rates are 0 in model_. parts_ has the figures. depth=0 fits the same model."
)
_WARM_START_HINT = (
    " An earlier fit found that, and warm_start=False would judge them anew."
)


class DNSPEstimator(BaseSequenceDNSP):
    """A deep Neyman-Scott process: events as the offspring of hidden events.

    X is a list of :class:`~sklearn_dnsp.EventSequence`, and one sequence is one
    sample. The fit is Monte Carlo EM, after Hong and Shelton (2022).

    Parameters
    ----------
    depth : int, default=2
        Number of hidden layers, 8 at most. Each layer but the top has a process for
        each event type. With 0 there is no hidden cause, and the model is a Hawkes
        process, or without triggering a Poisson process. If X shows no hidden causes,
        `fit` warns, and sets the top layer's rates to 0.
    width : int, default=3
        Number of processes in the top layer, each joined to everything below. The
        paper's models have 1. Beyond 200, it may not exceed the number of events.
    hidden_layer_sizes : sequence of int, default=None
        Sizes of fully connected layers, bottom first. Overrides `depth` and `width`.
    move_probabilities : "auto", tuple or dict, default="auto"
        The sampler's shares of (resample, flip, swap), or with shift as a fourth.
        They need not sum to 1, and the paper's are (0.2, 0.6, 0.2). A dict may also
        give ``"birth_death"`` and ``"regraft"``, and its missing keys are zero. "auto"
        gives equal shares to resample, flip and shift, and spends most of its
        sweeps on regraft where hidden events are many and their families small. The
        mix changes how fast chains move, and never what they converge to.
    background : bool, default=True
        Whether events may have no parent.
    vary_rates : bool, default=True
        Whether top rates vary from one sequence to the next.
    vary_sizes : bool, default=True
        Whether hidden events vary in size, beyond Poisson counts of children.
    cycles : "auto", False or list of periods, default="auto"
        Rhythms in the rates of top events and of the background. A period is a number
        in the sequences' unit, a length such as ``"1D"`` or ``"7D"``, or ``"1Y"`` for a
        year. The data must cover it twice. For datetimes, "auto" tries a day, a week
        and a year.
    triggering : "auto" or bool, default="auto"
        Whether observed events bring further ones. Here and in `cycles`, "auto" keeps a
        part if it raises the likelihood by more than its parameters explain: see
        `parts_`. With ``background=False`` it adds nothing, and with `warm_start` or in
        a later `partial_fit` it keeps the parts that the model has.
    holidays : list of dates, calendar or str, default=None
        Days on which the rates of top events and of the background differ, by one
        factor. A calendar is one of the ``holidays`` package, and a string names one by
        its country and any region, such as ``"US"`` or ``"DE-BY"``.
    drift : "auto" or bool, default="auto"
        Whether the background has a level that shifts. Types, weekends and times of
        day get levels of their own where the data call for them.
    recency : "auto" or bool, default="auto"
        Whether the background depends on the time since the last event, as with
        heartbeats, or types that take turns. Here and in `drift`, "auto" judges the
        part as for `triggering`, and adds none if `triggering` is False.
    solver : {"em", "adam"}, default="em"
        Whether kernels are maximised in each iteration, or take the paper's gradient
        steps.
    max_iter : int, default=1000
        The most iterations on the whole of X.
    tol : float, default=1e-3
        The fit stops when the last third of its iterations has raised the
        log-likelihood per event by less than this, beyond Monte Carlo noise. With
        hidden layers, large data take 27 iterations at least, and small data 60. With
        0, those run for `max_iter` iterations.
    n_init : int, default=1
        Number of starts for the hidden layers. Each follows from the data, with other
        time scales, and is fitted to the end. The best is kept.
    batch_size : int, default=None
        Number of sequences swept in an iteration. All of them by default.
    n_particles : int, default=500
        Size of the particle filter behind scores, predictions and forecasts. In a
        surge it grows for a while, up to 16-fold.
    time_resolution : "auto", float, str or None, default="auto"
        The grid to which times were rounded, as a number or such as ``"1s"``. Each time
        is spread at random over its cell, since ties make the likelihood unbounded.
        "auto" looks for a grid in `fit`. None or 0 spreads nothing. A new value takes
        effect without a new fit.
    location_resolution : "auto" or float, default="auto"
        For events with locations: the spacing of the grid or of the addresses to which
        they were rounded, in their unit. No fitted spread is below half of it. "auto"
        measures it where places repeat.
    event_types : array-like, default=None
        The labels and their order. By default, those seen in `fit`, sorted.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do about events of another type, which are dropped and not counted.
    warm_start : bool, default=False
        Whether `fit` starts from the fitted model, whose types and unit it then keeps.
    n_jobs : int, default=None
        Number of threads, or of the workers of joblib's current backend. No result
        depends on it.
    random_state : int, RandomState or Generator, default=None
        Pass an int for the same fit each time.
    verbose : int, default=0
        Whether `fit` shows a progress bar, as does any other call that lasts over a
        second.

    Attributes
    ----------
    model_ : DNSPModel
        The fitted parameters. Its :meth:`~sklearn_dnsp.DNSPModel.summary` describes
        them.
    cycles_ : list of float
        The periods of the model's cycles, in its unit of time.
    triggering_ : bool
        Whether events trigger events in the model.
    coef_ : pandas.Series
        By covariate, the change in the log rate for one unit. A category, such as
        ``"weather[rain]"``, is compared with the commonest. Holidays are ``"holiday"``.
    parts_ : pandas.DataFrame
        A row for each part that `fit` has judged, such as a cycle or hidden causes.
        It was ``kept`` if its ``gain`` in the log-likelihood of X, in nats, was above
        the gain that it ``needed``.
    event_types_ : ndarray of shape (n_types,)
        The labels, in the order of every array by type.
    time_resolution_ : float
        The width over which times are spread, in the model's unit, or 0.
    location_resolution_ : float
        The spacing that the fit assumed, or 0.
    n_iter_ : int
        Iterations on the whole of X, for the model that the latest call has kept.
    converged_ : bool
        Whether the rule under `tol` was met.
    history_ : pandas.DataFrame
        A row for each stage of the fit: its last ``iteration``, the ``log_likelihood``
        per event of X by then, and its ``gain`` in that. Both are estimates.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator
    >>> from sklearn_dnsp.datasets import make_dnsp_sequences
    >>> X = make_dnsp_sequences(n_sequences=10, depth=1, random_state=0)
    >>> estimator = DNSPEstimator(depth=1, width=1, random_state=0).fit(X[:8])
    >>> estimator.predict(X[8:]).dtype.names
    ('time', 'type')
    """

    _fitted_attributes = (
        *BaseSequenceDNSP._fitted_attributes,
        *("n_iter_", "history_", "_parts", "_past_statistics"),
    )
    _parts: pd.DataFrame
    _past_statistics: PastStatistics | None

    def __init__(
        self,
        depth: int = 2,
        *,
        width: int = 3,
        hidden_layer_sizes: Sequence[int] | None = None,
        move_probabilities: Any = "auto",
        background: bool = True,
        vary_rates: bool = True,
        vary_sizes: bool = True,
        cycles: Any = "auto",
        triggering: bool | str = "auto",
        holidays: Any = None,
        drift: bool | str = "auto",
        recency: bool | str = "auto",
        solver: str = "em",
        max_iter: int = 1000,
        tol: float = 1e-3,
        n_init: int = 1,
        batch_size: int | None = None,
        n_particles: int = 500,
        time_resolution: Any = "auto",
        location_resolution: float | str = "auto",
        event_types: ArrayLike | None = None,
        handle_unknown: str = "warn",
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: RandomStateLike = None,
        verbose: int = 0,
    ) -> None:
        self.depth = depth
        self.width = width
        self.hidden_layer_sizes = hidden_layer_sizes
        self.move_probabilities = move_probabilities
        self.background = background
        self.vary_rates = vary_rates
        self.vary_sizes = vary_sizes
        self.cycles = cycles
        self.triggering = triggering
        self.holidays = holidays
        self.drift = drift
        self.recency = recency
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.batch_size = batch_size
        self.n_particles = n_particles
        self.time_resolution = time_resolution
        self.location_resolution = location_resolution
        self.event_types = event_types
        self.handle_unknown = handle_unknown
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_model(cls, model: DNSPModel, **params: Any) -> Self:
        """Make a fitted estimator with known parameters.

        Parameters
        ----------
        model : DNSPModel
            Such as one from :meth:`DNSPModel.load`.
        **params
            Hyperparameters. Those of the architecture default to the model's.

        Returns
        -------
        DNSPEstimator
            Ready to score and predict.
        """
        estimator = cls._wrap_model(model, params)
        estimator._get_fixed_resolution(model.unit)  # so that a bad one fails here
        estimator.n_iter_, estimator._parts = 0, _tabulate_parts((), model.unit)
        estimator.history_ = pd.DataFrame(
            columns=["iteration", "log_likelihood", "gain"], dtype=float
        )
        estimator._record = estimator._past_statistics = None
        return estimator

    @report_to_callbacks
    def fit(self, X: Sequence[EventSequence], y: None = None, **params: Any) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : list of EventSequence
            The training sequences. One whose history ends with another of them is
            joined to that one. Otherwise, a history's events only serve to trigger.
        y : None
            Ignored.
        **params : dict
            Metadata for callbacks, such as ``X_val``, if metadata routing is enabled.

        Returns
        -------
        DNSPEstimator
            This estimator. If the fit fails or is interrupted, it is unchanged.
        """
        self._check_parameters()
        resume = self.warm_start and hasattr(self, "model_")
        self._fit(X, self.max_iter, resume, memory=None, is_whole=True)
        if self.model_.depth and not self.model_.top_rate.any():
            warn_user(_NO_HIDDEN_CAUSES + _WARM_START_HINT * resume)
        if not self.converged_:
            warn_not_converged(self.max_iter)
        return self

    @report_to_callbacks
    def partial_fit(
        self, X: Sequence[EventSequence], y: None = None, **params: Any
    ) -> Self:
        """Update the model with more sequences, in 40 iterations at most.

        Earlier sequences count through their statistics, which slowly fade. The first
        call settles the types, so pass `event_types` if it may not see them all.

        Parameters
        ----------
        X : list of EventSequence
            The new sequences.
        y : None
            Ignored.
        **params : dict
            Metadata for callbacks, such as ``X_val``, if metadata routing is enabled.

        Returns
        -------
        DNSPEstimator
            This estimator.
        """
        self._check_parameters()
        resume = hasattr(self, "model_")
        max_iter = min(self.max_iter, _PARTIAL_ITERATIONS)
        self._fit(X, max_iter, resume, self._past_statistics if resume else None)
        return self

    @property
    def parts_(self) -> pd.DataFrame:
        """The parts that the fit has tested: their gains, and which it has kept."""
        check_is_fitted(self)
        return self._parts.copy()

    @classmethod
    def _infer_params(cls, model: DNSPModel) -> dict[str, Any]:
        return super()._infer_params(model) | {
            "vary_rates": model.rate_dispersion > 0,
            "cycles": periods_of(model),
            "triggering": model.triggering is not None,
            "holidays": model.effects and model.effects.holidays,
            "drift": model.level is not None,
            "recency": model.recency is not None,
        }

    def _fit(
        self,
        X: Any,
        max_iter: int,
        resume: bool,
        memory: PastStatistics | None,
        is_whole: bool = False,
    ) -> None:
        """Hidden causes are judged only if X `is_whole`, with no more to come."""
        data = read_training(self, X, resume, adds=memory is not None)
        graph = data.graph
        rewired = memory is not None and memory.n_edges != graph.n_edges
        if rewired or (resume and not graph.holds(self.model_)):
            raise ValueError(
                "The fitted model has another architecture than depth, width and "
                "hidden_layer_sizes now ask for. Call fit with warm_start=False."
            )
        settings = Settings(
            graph,
            self._get_model_options(),
            Moves.from_shares(self.move_probabilities),
            data.resolution,
            bool(self.verbose),
            self.solver,
            max_iter,
            self.tol,
            range(self.n_init),
            self.batch_size,
            data.parts._replace(try_hidden=is_whole),
            data.location_resolution,
        )
        seed = np.random.SeedSequence([data.seed, memory.n_calls if memory else 0])
        earlier = with_law(self.model_, data.parts.marks) if resume else None
        with Workers(self.n_jobs) as workers:
            result = fit(data.sequences, settings, seed, workers, earlier, memory)

        model = data.build_model(result.parameters, result.baseline)
        if not resume:
            warn_of_misfits(data, model)
        record = Record.of(data.sequences, self._record if memory else None)
        parts = self._parts if resume else _tabulate_parts(result.verdicts, model.unit)
        self._set_model(model, data.seed, result.converged)
        self._record, self._past_statistics = record, result.memory
        self.history_, self._parts = result.history, parts
        self.n_iter_ = int(result.history["iteration"].iloc[-1])

    def _get_type_groups(self) -> np.ndarray | None:
        return None if self._past_statistics is None else self._past_statistics.group

    def _get_state(self) -> State:
        state = super()._get_state()
        if state.get("_past_statistics") is not None:
            state["_past_statistics"] = state["_past_statistics"]._asdict()
        return state

    def _set_state(self, state: State) -> None:
        super()._set_state(state)
        if (stored := state.get("_past_statistics")) is not None:
            self._past_statistics = restore_tuple(PastStatistics, stored)


def _tabulate_parts(comparisons: Sequence[Verdict], unit: str | None) -> pd.DataFrame:
    """Return `parts_`. The key of a cycle is its period."""
    names = [
        part if isinstance(part, str) else f"cycle of {part:g}{unit or ''}"
        for part, *_ in comparisons
    ]
    return pd.DataFrame(
        [(row.gain, row.needed, row.kept) for row in comparisons],
        pd.Index(names, name="part"),
        ["gain", "needed", "kept"],
    )
