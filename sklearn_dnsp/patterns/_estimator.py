"""The deep Neyman-Scott process for point patterns, fitted by Monte Carlo EM."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted
lazy from tqdm.auto import tqdm

from sklearn_dnsp._base import BaseDNSP, warn_not_converged
from sklearn_dnsp._data._encoding import collect_event_types
from sklearn_dnsp._data._repeats import find_location_resolution
from sklearn_dnsp._em._driver import Course, climb
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._draws import Schedule
from sklearn_dnsp._model._architecture import edge_masks, refuse_vast_architecture
from sklearn_dnsp._model._effects import Effects
from sklearn_dnsp._model._random import RandomStateLike, draw_seed
from sklearn_dnsp._utils._callbacks import report_to_callbacks
from sklearn_dnsp._utils._checks import is_auto
from sklearn_dnsp._utils._progress import progress
from sklearn_dnsp._utils._warnings import warn_user
from sklearn_dnsp._utils._weights import as_weights, per_event
from sklearn_dnsp._utils._workers import Workers

from ._fit import EM
from ._model import SpatialDNSPModel
from ._pattern import PointPattern, check_patterns
from ._posterior import SpatialPosterior, run_chain
from ._regression import fit_effects
from ._sampler import Config, Encoded, as_moves
from ._score import Estimate, log_likelihood, poisson_log_likelihood
from ._starts import starting_values

# The test for clustering tries these shares of a score's sweeps, until it is sure.
_TEST_EFFORTS = 0.02, 0.15
# Chance gives a fit so many nats over a Poisson process, beyond half a nat a parameter.
_CHANCE_GAIN = 2.0
_STUCK_R_HAT = 1.5


class SpatialDNSPEstimator(BaseDNSP[SpatialDNSPModel]):
    """A deep Neyman-Scott process in space alone: clusters, or clusters of clusters.

    X is a list of :class:`PointPattern`. A Poisson regression gives the effects of any
    covariates. The fit then maximises the likelihood by Monte Carlo EM, and allows for
    parents outside the window.

    Parameters
    ----------
    depth : int, default=1
        Number of hidden layers, 8 at most. 0 gives a Poisson process, and 1 the Thomas
        process if `background` and `vary_sizes` are False. Each layer but the top has a
        process for each type.
    width : int, default=1
        Number of processes in the top layer, each joined to everything below.
    hidden_layer_sizes : sequence of int, default=None
        Sizes of fully connected layers, bottom first. Overrides `depth` and `width`.
    move_probabilities : "auto", tuple or dict, default="auto"
        As for :class:`DNSPEstimator`, but with no regraft. "auto" gives equal shares to
        resample, flip and shift.
    background : bool, default=True
        Whether points may have no parent.
    vary_sizes : bool, default=True
        Whether hidden events vary in size, beyond Poisson counts of children.
    max_iter : int, default=2000
        The most iterations.
    tol : float, default=1e-3
        The fit stops when the last third of its iterations has raised the
        log-likelihood per point by less than this, beyond Monte Carlo noise.
    n_score_steps : "auto" or int, default="auto"
        Sweeps for each layer, with which a score goes from a Poisson process to the
        model, and as many back. "auto" takes 15,000 for a few points, and down to 300.
    location_resolution : "auto" or float, default="auto"
        The spacing to which points were rounded. No fitted spread is below half of it.
        "auto" measures it where points repeat.
    event_types, handle_unknown
        The labels, and what to do about others, as for :class:`DNSPEstimator`.
    n_jobs : int, default=None
        Number of threads, which share out patterns and chains. No result depends on it.
    random_state : int, RandomState or Generator, default=None
        Pass an int for the same fit each time.
    verbose : int, default=0
        Whether fits, scores and posteriors show progress bars.

    Attributes
    ----------
    model_ : SpatialDNSPModel
        The fitted parameters.
    event_types_ : ndarray of shape (n_types,)
        The labels, in the order of every array by type.
    coef_ : pandas.Series
        By covariate, the change in the log rate of points for one unit.
    clustered_ : bool
        Whether the model explains the training points better than a Poisson process
        with the same covariates does, beyond chance. If not, `fit` warns.
    location_resolution_ : float
        The spacing that the fit assumed, or 0.
    n_iter_ : int
        The number of iterations.
    converged_ : bool
        Whether the rule under `tol` was met.
    history_ : pandas.DataFrame
        A row for each stage of the fit, with its last ``iteration`` and its ``gain``.

    Examples
    --------
    >>> from sklearn_dnsp import SpatialDNSPEstimator, SpatialDNSPModel
    >>> thomas = SpatialDNSPModel([25], mass=[[[6]]], spread=[[0.03]])
    >>> X = thomas.sample(1, window=([0, 0], [1, 1]), random_state=0)
    >>> estimator = SpatialDNSPEstimator(random_state=0).fit(X)
    >>> estimator.model_.spread[0].round(2)
    array([0.03])
    """

    _fitted_attributes = (
        *BaseDNSP._fitted_attributes,
        *("n_iter_", "history_", "clustered_"),
    )

    def __init__(
        self,
        depth: int = 1,
        *,
        width: int = 1,
        hidden_layer_sizes: Sequence[int] | None = None,
        move_probabilities: Any = "auto",
        background: bool = True,
        vary_sizes: bool = True,
        max_iter: int = 2000,
        tol: float = 1e-3,
        n_score_steps: int | str = "auto",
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
        self.vary_sizes = vary_sizes
        self.max_iter = max_iter
        self.tol = tol
        self.n_score_steps = n_score_steps
        self.location_resolution = location_resolution
        self.event_types = event_types
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_model(cls, model: SpatialDNSPModel, **params: Any) -> Self:
        """Make a fitted estimator with known parameters.

        Parameters
        ----------
        model : SpatialDNSPModel
            Such as one from :meth:`SpatialDNSPModel.load`.
        **params
            Hyperparameters. Those of the architecture default to the model's.

        Returns
        -------
        SpatialDNSPEstimator
            Ready to score, and to draw hidden events.
        """
        estimator = cls._wrap_model(model, params)
        estimator.history_ = pd.DataFrame(columns=["iteration", "gain"], dtype=float)
        estimator.n_iter_, estimator.clustered_ = 0, model.depth > 0
        return estimator

    @report_to_callbacks
    def fit(self, X: Sequence[PointPattern], y: None = None, **params: Any) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : list of PointPattern
            The training patterns. Empty ones count too.
        y : None
            Ignored.
        **params : dict
            Metadata for callbacks, such as ``X_val``, if metadata routing is enabled.

        Returns
        -------
        SpatialDNSPEstimator
            This estimator. If the fit fails or is interrupted, it is unchanged.
        """
        self._check_parameters()
        patterns, seed = check_patterns(X), draw_seed(self.random_state)
        if self.event_types is None and not any(map(len, patterns)):
            raise ValueError("There is no point to fit.")
        labels = collect_event_types(patterns, self.event_types)
        encoded = Encoded.all(patterns, labels, self.handle_unknown)
        places = np.vstack([own.places for own in encoded])
        if len(places) == 0:
            raise ValueError("There is no point to fit.")
        effects = fit_effects(encoded)
        encoded = _weighted(encoded, effects)
        sizes = self.depth, self.width, self.hidden_layer_sizes
        refuse_vast_architecture(*sizes, len(places))
        graph = Graph(edge_masks(len(labels), *sizes), len(labels), places.shape[1])
        resolution = self._resolution(encoded)
        moves, stream = as_moves(self.move_probabilities), np.random.SeedSequence(seed)
        values = starting_values(graph, encoded, self.background, self.vary_sizes)
        course = Course(converged=True, iterations=[], gains=[])
        if graph.depth:
            run = EM(graph, values, encoded, resolution, moves, stream)
            bar = tqdm(desc="Fitting", disable=not self.verbose)
            with Workers(self.n_jobs) as workers, bar:
                course = climb(run, self.max_iter, self.tol, workers, bar)
            values = run.estimate()
        converged, history = course.converged, course.history()
        config = Config.of(graph, values, moves)
        clustered = graph.depth > 0 and self._beats_poisson(config, encoded, seed)
        self._set_model(config.to_model(labels, effects, resolution), seed, converged)
        self.history_, self.clustered_ = history, clustered
        self.n_iter_ = int(history["iteration"].iloc[-1]) if len(history) else 0
        if graph.depth and not clustered:
            warn_user(
                "The points show no clustering: the fit explains them no better than a "
                "Poisson process does, so its clusters mean nothing. depth=0 fits that."
            )
        elif not converged:
            warn_not_converged(self.max_iter)
        return self

    def score_samples(self, X: Sequence[PointPattern]) -> np.ndarray:
        """Estimate log p(x) of each pattern, with all hidden events integrated out.

        Parameters
        ----------
        X : list of PointPattern
            The patterns.

        Returns
        -------
        ndarray of shape (n_patterns,)
            Log densities, in the model's unit of length.
        """
        return np.array([own.value for own in self._estimate(*self._encode(X))])

    def score(
        self,
        X: Sequence[PointPattern],
        y: None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Estimate the log-likelihood per point. Higher is better.

        It is a log density: in d dimensions, multiplying all coordinates by c lowers it
        by d log c. :func:`~sklearn_dnsp.diagnostics.score_error` gives its Monte Carlo
        error.

        Parameters
        ----------
        X : list of PointPattern
            The patterns.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_patterns,), default=None
            How often each pattern counts. By default once.

        Returns
        -------
        float
            The sum of :meth:`score_samples`, over the number of points.
        """
        config, encoded = self._encode(X)
        weights = as_weights(sample_weight, len(encoded))
        values = [own.value for own in self._estimate(config, encoded)]
        return per_event(values, [len(own.codes) for own in encoded], weights)

    def sample(
        self,
        n_patterns: int,
        window: Any,
        random_state: RandomStateLike = None,
        *,
        covariates: Any = None,
    ) -> list[PointPattern]:
        """Simulate patterns from `model_`.

        Parameters
        ----------
        n_patterns : int
            How many.
        window : box or polygon
            As for :class:`PointPattern`, such as ``pattern.window``.
        random_state : int, RandomState or Generator, default=None
            By default, every call gives the same patterns.
        covariates : table, default=None
            Those of the window, such as ``pattern.covariates``, if the fit had any.

        Returns
        -------
        list of PointPattern
            With the model's labels.
        """
        seed = self._get_sampling_seed(random_state)
        return self.model_.sample(n_patterns, window, seed, covariates=covariates)

    def sample_posterior(
        self,
        pattern: PointPattern,
        n_draws: int = 1000,
        *,
        n_chains: int = 4,
        thin: int | None = None,
        n_warmup: int | None = None,
    ) -> SpatialPosterior:
        """Draw the hidden events behind one pattern, given `model_`.

        Parameters
        ----------
        pattern : PointPattern
            A single pattern.
        n_draws, n_chains, thin, n_warmup : int
            As for :meth:`DNSPEstimator.sample_posterior`.

        Returns
        -------
        SpatialPosterior
            Clusters, their centres and the intensity. Every call gives the same.
        """
        if not isinstance(pattern, PointPattern):
            raise ValueError(
                f"pattern must be a single PointPattern, got {type(pattern).__name__}."
            )
        config, [encoded] = self._encode([pattern])
        if not config.graph.event_rates(config.parameters)[encoded.codes].all():
            raise ValueError("The model cannot produce one of the points.")
        schedule = Schedule.choose(len(pattern), n_draws, n_chains, thin, n_warmup)
        seeds = np.random.SeedSequence(self._seed).spawn(schedule.n_chains)
        tasks = zip(seeds, schedule.lengths, strict=True)
        with (
            Workers(self.n_jobs) as workers,
            self._sweeps("Sampling", schedule.n_sweeps),
        ):
            chains = workers.map(
                run_chain, ((config, encoded, *own, schedule) for own in tasks)
            )
        posterior = SpatialPosterior(pattern, encoded, self.model_, config, chains)
        if (r_hat := posterior.mixing["r_hat"].iloc[0]) > _STUCK_R_HAT:
            warn_user(
                f"The chains have mixed poorly, with an R-hat of {r_hat:.2f}. Raise "
                f"thin={schedule.thin} and n_warmup={schedule.n_warmup} about tenfold.",
                ConvergenceWarning,
            )
        return posterior

    @staticmethod
    def _get_model_class() -> type[SpatialDNSPModel]:
        return SpatialDNSPModel

    def _check_parameters(self) -> None:
        super()._check_parameters()
        as_moves(self.move_probabilities)

    def _sweeps(
        self, name: str, total: int | None = None
    ) -> AbstractContextManager[None]:
        return progress(bool(self.verbose), name, total, "sweep")

    def _resolution(self, encoded: list[Encoded]) -> float:
        if not is_auto(self.location_resolution):
            return float(self.location_resolution)
        return find_location_resolution(np.vstack([own.places for own in encoded]))

    def _encode(self, X: Any) -> tuple[Config, list[Encoded]]:
        check_is_fitted(self)
        self._check_parameters()
        patterns, moves = (
            check_patterns(X, self.model_.n_dims),
            as_moves(self.move_probabilities),
        )
        config = Config.of_model(self.model_, patterns[0]._window.n_dims, moves)
        encoded = Encoded.all(patterns, self.event_types_, self.handle_unknown)
        return config, _weighted(encoded, self.model_.effects)

    def _estimate(
        self, config: Config, encoded: list[Encoded], seed: int | None = None
    ) -> list[Estimate]:
        n_steps = None if is_auto(self.n_score_steps) else self.n_score_steps
        seed = self._seed if seed is None else seed
        with Workers(self.n_jobs) as workers, self._sweeps("Scoring"):
            found = workers.map(
                log_likelihood, ((config, own, n_steps, seed) for own in encoded)
            )
        if impossible := [i for i, own in enumerate(found) if own.value == -np.inf]:
            warn_user(
                f"X[{impossible[0]}] scores -inf: it holds a point that the model "
                "cannot produce.",
                RuntimeWarning,
            )
        return found

    def _beats_poisson(self, config: Config, encoded: list[Encoded], seed: int) -> bool:
        codes = np.concatenate([own.codes for own in encoded])
        rates = np.bincount(codes) / sum(own.terrain.volume for own in encoded)
        n_extra = np.count_nonzero(config.parameters) - config.graph.n_types
        needed = sum(poisson_log_likelihood(own, rates) for own in encoded)
        needed += n_extra / 2 + _CHANCE_GAIN
        for effort in np.array(_TEST_EFFORTS) / np.sqrt(len(encoded)):
            tasks = ((config, x, None, seed + i, effort) for i, x in enumerate(encoded))
            with Workers(self.n_jobs) as workers, self._sweeps("Checking"):
                total, variance, gap = np.sum(
                    workers.map(log_likelihood, tasks), axis=0
                )
            if abs(total - needed) > 4 * np.sqrt(variance) + abs(gap) / 2:
                break
        return bool(total - np.sqrt(variance) > needed)


def _weighted(encoded: list[Encoded], effects: Effects | None) -> list[Encoded]:
    return [own.weighted(effects, f"X[{i}]") for i, own in enumerate(encoded)]
