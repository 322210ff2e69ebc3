"""The deep Neyman-Scott process, with a posterior over its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from sklearn_dnsp._model._random import RandomStateLike
from sklearn_dnsp._utils._callbacks import report_to_callbacks
from sklearn_dnsp._utils._warnings import warn_user
lazy from sklearn_dnsp._bayes._gibbs import sample_parameters, settle_parts
lazy from sklearn_dnsp._bayes._priors import GammaPrior, complete_priors
lazy from sklearn_dnsp._bayes._relabel import align
lazy from sklearn_dnsp._covariance._parameters import MAX_LISTED_TYPES
lazy from sklearn_dnsp._data import EventSequence
lazy from sklearn_dnsp._em._scales import DataScales
lazy from sklearn_dnsp._em._settings import Parts, Settings
lazy from sklearn_dnsp._inference.filtering._record import Record
lazy from sklearn_dnsp._inference.mcmc._draws import Schedule
lazy from sklearn_dnsp._inference.mcmc._moves import Moves
lazy from sklearn_dnsp._inference.mcmc._rhat import effective_size, r_hat
lazy from sklearn_dnsp._model import DNSPModel
lazy from sklearn_dnsp._utils._workers import Workers
lazy from sklearn_dnsp.results._arviz import to_arviz

from ._sequence_base import BaseSequenceDNSP
lazy from ._training import read_training, warn_of_misfits

MAX_R_HAT = 1.05
MAX_TRIGGER_PAIRS = 2 * 10**7  # over all draws


class BayesianDNSPEstimator(BaseSequenceDNSP):
    """A deep Neyman-Scott process, with the uncertainty of its parameters.

    It suits a few hundred to a few thousand events, where a point estimate would hide
    how little they say. Scores, predictions and forecasts average over the draws.
    :meth:`sample`, :meth:`sample_posterior` and the hidden features of
    :meth:`transform` use `model_`.

    Parameters
    ----------
    depth, width, hidden_layer_sizes
        The architecture, as for :class:`DNSPEstimator`.
    move_probabilities
        The sampler's mix of moves, as for :class:`DNSPEstimator`. Here "auto" sets
        the share of regraft in the warm-up.
    background, vary_rates, vary_sizes
        The additions to the paper's model, as for :class:`DNSPEstimator`.
    cycles, triggering
        As for :class:`DNSPEstimator`. A short EM fit settles "auto". The cycles keep
        the shapes that it found, with one shape for all top processes, so the draws do
        not show their uncertainty. Each draw holds all masses of triggering, so that
        needs `n_draws` times the number of types squared to be under 20 million. For
        events with locations, the map is held at that fit's too, and spreads are drawn.
    holidays, drift, recency
        As for :class:`DNSPEstimator`. These parts, and the effects of covariates, also
        keep the values of that short fit.
    priors : dict, default=None
        The (shape, rate) of a gamma prior, for any of ``"mass"``, ``"shape"`` and
        ``"rate"`` of the kernels, ``"background"``, ``"top_rate"``,
        ``"size_dispersion"``, ``"rate_dispersion"``, ``"spread"``, and the masses of
        triggering, ``"own_trigger_mass"`` within a type and ``"trigger_mass"`` between
        two. They are in the model's units. The others are weak, and scaled to the data:
        see `priors_`. The default for shapes, (2, 1), expects children soon after
        their parent, so widen it if they come at a fixed delay. Shapes stay within 0.05
        to 10,000, and dispersions within 0.001 to 50.

        Above layer 1, a process's kernels share a time scale, whose prior is
        ``"hidden_lag"``. Their rates are exponential, with a mean of one over it. If
        you give ``"rate"`` alone, that holds in every layer instead.
    n_draws : int, default=1000
        The number of draws over all chains, rounded up to a multiple of `n_chains`.
    n_chains : int, default=4
        The number of chains. Each starts from a short EM fit of its own.
    n_warmup : int, default=1000
        Sweeps with which each chain settles and tunes its steps.
    thin : int, default=20
        Sweeps to a draw. Raise it if chains have not mixed.
    n_predictive : int or None, default=50
        The number of evenly spaced draws over which predictions average. None for all.
    n_particles : int, default=100
        Size of the particle filter, for each of those draws.
    time_resolution, location_resolution, event_types, handle_unknown
        How to read X, as for :class:`DNSPEstimator`.
    n_jobs : int, default=None
        Number of threads, which share out the chains. No result depends on it.
    random_state : int, RandomState or Generator, default=None
        Pass an int for the same draws each time.
    verbose : int, default=0
        Whether `fit` shows a progress bar, as does any other call that lasts over a
        second.

    Attributes
    ----------
    draws_ : list of DNSPModel
        The chains end to end. Interchangeable hidden processes are matched across
        draws, and ordered from fast to slow.
    model_ : DNSPModel
        Each parameter's geometric mean, which keeps the products that the data pin
        down, such as a rate times a mass. The masses of triggering are plain means.
    summary_ : pandas.DataFrame
        A row for each parameter, with its ``mean``, ``sd``, ``5%``, ``median``,
        ``95%``, ``ess`` and ``r_hat``. In its name, ``h2.0`` is hidden process 0 of
        layer 2. The masses of triggering are summed over its rates, and beyond 20 types
        only those within a type are listed.
    priors_ : dict
        All the priors, defaults included.
    converged_ : bool
        Whether every R-hat is below 1.05. If not, `fit` warns.
    cycles_ : list of float
        The periods of the model's cycles, in its unit of time.
    triggering_ : bool
        Whether events trigger events in the model.
    event_types_ : ndarray of shape (n_types,)
        The labels, in the order of every array by type.
    time_resolution_ : float
        The width over which times are spread, in the model's unit, or 0.
    location_resolution_ : float
        The spacing to which places were taken to be rounded, or 0.

    Examples
    --------
    >>> from sklearn_dnsp import BayesianDNSPEstimator
    >>> from sklearn_dnsp.datasets import make_dnsp_sequences
    >>> X = make_dnsp_sequences(n_sequences=3, depth=1, random_state=0)
    >>> estimator = BayesianDNSPEstimator(
    ...     depth=1, width=1, n_warmup=200, thin=5, random_state=0
    ... ).fit(X)
    >>> list(estimator.summary_.columns)
    ['mean', 'sd', '5%', 'median', '95%', 'ess', 'r_hat']
    """

    _fitted_attributes = (
        *BaseSequenceDNSP._fitted_attributes,
        *("draws_", "summary_", "priors_", "_traces"),
    )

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
        priors: Mapping[str, tuple[float, float]] | None = None,
        n_draws: int = 1000,
        n_chains: int = 4,
        n_warmup: int = 1000,
        thin: int = 20,
        n_predictive: int | None = 50,
        n_particles: int = 100,
        time_resolution: Any = "auto",
        location_resolution: float | str = "auto",
        event_types: ArrayLike | None = None,
        handle_unknown: str = "warn",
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
        self.priors = priors
        self.n_draws = n_draws
        self.n_chains = n_chains
        self.n_warmup = n_warmup
        self.thin = thin
        self.n_predictive = n_predictive
        self.n_particles = n_particles
        self.time_resolution = time_resolution
        self.location_resolution = location_resolution
        self.event_types = event_types
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @report_to_callbacks
    def fit(self, X: Sequence[EventSequence], y: None = None, **params: Any) -> Self:
        """Draw the parameters from their posterior.

        Parameters
        ----------
        X : list of EventSequence
            The training sequences.
        y : None
            Ignored.
        **params : dict
            Metadata for callbacks, such as ``X_val``, if metadata routing is enabled.

        Returns
        -------
        BayesianDNSPEstimator
            This estimator. If the fit fails or is interrupted, it is unchanged.
        """
        self._check_parameters()
        data = read_training(self, X)
        graph = data.graph
        scales = DataScales.of(data.sequences, graph.n_types, data.resolution)
        settings = Settings(
            graph,
            self._get_model_options(),
            Moves.from_shares(self.move_probabilities),
            data.resolution,
            bool(self.verbose),
            parts=self._limit_triggering(data.parts, graph.n_types),
            location_resolution=data.location_resolution,
        )
        with Workers(self.n_jobs) as workers:
            seed = np.random.SeedSequence([data.seed, 1])
            settings, baseline = settle_parts(data.sequences, settings, seed, workers)
            n_rates = 0 if baseline.triggers is None else len(baseline.triggers.rate)
            places = np.vstack([sequence.located for sequence in data.sequences])
            extent = float(np.ptp(places, axis=0).max(initial=data.location_resolution))
            priors = complete_priors(self.priors, scales, n_rates, extent)
            least_spread = max(data.location_resolution / 2, 1e-6 * extent)
            chains = sample_parameters(
                data.sequences,
                settings,
                baseline,
                GammaPrior.of(graph, priors, scales.longest, least_spread),
                Schedule(self.n_draws, self.n_chains, self.thin, self.n_warmup),
                np.random.SeedSequence(data.seed),
                workers,
            )

        def unpack(row: np.ndarray, weights: np.ndarray) -> DNSPModel:
            return data.build_model(row, baseline.with_weights(weights))

        rows, weights = np.split(np.concatenate(chains), [graph.n_parameters], axis=1)
        rows = align(graph, rows)
        draws = list(map(unpack, rows, weights, strict=True))
        used = rows[0] > 0
        centre = np.zeros(len(used))
        centre[used] = np.exp(np.log(rows[:, used]).mean(axis=0))
        names = graph.parameter_names(data.event_types)[used]
        columns = dict(zip(names, rows[:, used].T, strict=True)) | _sum_trigger_masses(
            draws
        )
        traces = {name: x.reshape(chains.shape[:2]) for name, x in columns.items()}
        summary = _summarize(traces)

        model = unpack(centre, weights.mean(axis=0))
        warn_of_misfits(data, model)
        record, converged = Record.of(data.sequences), summary["r_hat"] < MAX_R_HAT
        self._set_model(model, data.seed, bool(converged.all()))
        self.draws_, self.summary_, self.priors_ = draws, summary, priors
        self._record, self._traces = record, traces
        if not self.converged_:
            warn_user(
                f"The chains have not mixed: {(~converged).sum()} "
                f"parameters have no R-hat below {MAX_R_HAT} (see summary_). Raise "
                f"thin={self.thin} and n_warmup={self.n_warmup}, or lower depth.",
                ConvergenceWarning,
            )
        return self

    def to_arviz(self) -> Any:
        """Export the draws, under the names of `summary_`.

        A ``/`` in a label becomes ``%2F``, since netCDF allows none in a name.

        Returns
        -------
        xarray.DataTree
            With the group ``posterior``.
        """
        check_is_fitted(self)
        return to_arviz(self._traces)

    def _limit_triggering(self, parts: Parts, n_types: int) -> Parts:
        if self.n_draws * n_types**2 < MAX_TRIGGER_PAIRS or not parts.triggering:
            return parts
        message = (
            f"With triggering, {self.n_draws:,} draws for {n_types:,} event types "
            "would not fit in memory. Lower n_draws, or pool the rare types."
        )
        if not parts.try_triggering:
            raise ValueError(message)
        warn_user(f"{message} This fit goes on as with triggering=False.")
        return parts._replace(triggering=False)

    def _get_models(self) -> list[DNSPModel]:
        n_all = len(self.draws_)
        n = min(self.n_predictive or n_all, n_all)
        return [self.draws_[(2 * i + 1) * n_all // (2 * n)] for i in range(n)]


def _sum_trigger_masses(draws: list[DNSPModel]) -> dict[str, np.ndarray]:
    """Sum over the rates, among which the data hardly choose."""
    masses = np.array(
        [draw.triggering.mass.sum(0) for draw in draws if draw.triggering]
    )
    labels = list(enumerate(draws[0].event_types)) if len(masses) else []
    return {
        f"trigger_mass[{parent} -> {child}]": masses[:, a, b]
        for a, parent in labels
        for b, child in labels
        if a == b or len(labels) <= MAX_LISTED_TYPES
    }


def _summarize(traces: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = [
        [
            chains.mean(),
            chains.std(),
            *np.quantile(chains, [0.05, 0.5, 0.95]),
            effective_size(chains),
            r_hat(chains),
        ]
        for chains in traces.values()
    ]
    return pd.DataFrame(
        rows,
        index=pd.Index(list(traces), name="parameter"),
        columns=["mean", "sd", "5%", "median", "95%", "ess", "r_hat"],
    )
