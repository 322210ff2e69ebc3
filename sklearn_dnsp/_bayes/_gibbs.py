"""Markov chains over the parameters and the hidden events together."""

from collections.abc import Sequence
from typing import Self

import numpy as np
lazy from tqdm.auto import tqdm

from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import Drift
from sklearn_dnsp._baseline.terms._recency import Recent
from sklearn_dnsp._core import mcmc
from sklearn_dnsp._core.mcmc import draw_parameters, pruned_sweeps
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._em._fit import fit
from sklearn_dnsp._em._settings import Settings
from sklearn_dnsp._inference._priors import clip_to_prior
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._draws import Schedule
from sklearn_dnsp._inference.mcmc._states import States
from sklearn_dnsp._utils._workers import Workers

from ._priors import GammaPrior
from ._triggers import TriggerSampler

N_SETTLING = 10
REGRAFT_ODDS = 1, 100
N_REPORTS = 10
# The most sweeps between two draws of the trigger weights.
TRIGGER_EVERY = 10


class GibbsChain:
    """One chain, which updates the hidden events and the parameters in turn.

    Each of `draws` is a parameter vector, followed by the trigger weights.
    """

    def __init__(
        self,
        sequences: Sequence[Encoded],
        config: SweepConfig,
        prior: GammaPrior,
        seed: np.random.SeedSequence,
    ) -> None:
        self._moves, self._prior = config.moves, prior
        self._config = config._replace(moves=config.moves._replace(regraft=0))
        self._rng = np.random.default_rng(seed)
        self._adopt(clip_to_prior(config.parameters, prior.table, config.graph))
        states = States.observed(sequences, config.graph, config.baseline)
        sums = config.statistics()
        self._states = states._replace(
            **mcmc.advance(self._config, states, self._rng, N_SETTLING, True, sums)
        )
        self._triggers = None
        if config.baseline.triggers is not None or config.baseline.beyond_core:
            exposure = sums.bases["exposure"][: config.graph.n_types] / N_SETTLING
            self._triggers = TriggerSampler(sequences, config, prior, exposure)
        # For whole and for pruned states.
        self._widths = np.full((2, 2 * len(prior.table)), 0.3)
        self.draws: list[np.ndarray] = []

    def warm_up(self, n_sweeps: int) -> Self:
        """Settle, and tune the steps and an automatic mix, which then stay fixed."""
        for adaptations in np.array_split(np.arange(2, n_sweeps + 2) ** -0.5, 4):
            if self._moves.automatic:
                self._share_out_sweeps()
            self._advance(adaptations)
        return self

    def draw(self, n_draws: int, thin: int) -> Self:
        """Add to `draws`."""
        for _ in range(n_draws):
            self._advance(np.zeros(thin))
            config = self._config
            self.draws.append(np.append(config.parameters, config.baseline.weights))
        return self

    def _share_out_sweeps(self) -> None:
        """Make whole sweeps rare where many hidden events make them slow."""
        counts, n_types = self._states.counts.sum(axis=0), self._config.graph.n_types
        crowding = counts[n_types:].sum() / (counts[:n_types].sum() + 1)
        odds = np.clip(20 * crowding, *REGRAFT_ODDS)
        self._moves = self._moves._replace(regraft=odds / (1 + odds))

    def _advance(self, adaptations: np.ndarray) -> None:
        """Take a sweep for each rate of adaptation. A run of regrafts stays pruned."""
        whole = self._rng.random(len(adaptations)) >= self._moves.regraft
        cuts = whole.copy()
        cuts[::TRIGGER_EVERY] |= self._triggers is not None
        for run in filter(len, np.split(np.arange(len(whole)), np.flatnonzero(cuts))):
            if whole[run[0]]:
                # These are few, so each has to adapt more.
                self._sweep_whole(adaptations[run[0]] ** 0.5)
                run = run[1:]
            if len(run):
                self._sweep_pruned(adaptations[run])
            if self._triggers is not None:
                self._config, self._states = self._triggers.update(
                    self._config, self._states, self._rng
                )

    def _sweep_whole(self, adaptation: float) -> None:
        config, rng, statistics = self._config, self._rng, self._config.statistics()
        fields = mcmc.advance(config, self._states, rng, 1, real=statistics)
        self._states = self._states._replace(**fields)
        prior, widths = self._draw_prior(), self._widths[0]
        self._adopt(draw_parameters(config, statistics, prior, rng, widths, adaptation))

    def _sweep_pruned(self, adaptations: np.ndarray) -> None:
        parameters, fields = pruned_sweeps(
            self._config,
            self._states,
            self._draw_prior(),
            self._rng,
            self._widths[1],
            adaptations,
        )
        self._states = self._states._replace(**fields)
        self._adopt(parameters)

    def _draw_prior(self) -> np.ndarray:
        config = self._config
        table = self._prior.given(config.graph, config.parameters, self._rng)
        if self._triggers is not None:
            # The core would count triggered events as background. Bounds that nothing
            # meets keep it from drawing that.
            table = table.copy()
            table["lowest"][config.graph.part("background")] = np.inf
        return table

    def _adopt(self, parameters: np.ndarray) -> None:
        """The virtual kernels follow from the real ones, so they need no tuning."""
        self._config = self._config.restarted(parameters)


def settle_parts(
    sequences: Sequence[Encoded],
    settings: Settings,
    seed: np.random.SeedSequence,
    workers: Workers,
) -> tuple[Settings, Baseline]:
    """Let a short fit choose the parts for all chains, and what is usual.

    Top processes may trade roles, so all of them get their mean shape and mean map.
    """
    parts, graph = settings.parts, settings.graph
    usual = parts.periods or parts.design or parts.drift or parts.recency
    if not (usual or parts.triggering or graph.n_dims):
        return settings, Baseline()
    trial = fit(sequences, settings._replace(verbose=False), seed, workers)
    rates = trial.parameters[graph.part("top_rate")]
    mixing = np.tile(rates / rates.sum(), (len(rates), 1))
    settled = Baseline(term.with_tops_mixed(mixing) for term in trial.baseline.terms)
    chosen = parts._replace(
        periods=tuple(cycle.period for cycle in settled.cycles),
        try_cycles=False,
        triggering=settled.triggers is not None,
        try_triggering=False,
        drift=settled.find(Drift) is not None,
        try_drift=False,
        recency=settled.find(Recent) is not None,
    )
    return settings._replace(parts=chosen), settled


def sample_parameters(
    sequences: Sequence[Encoded],
    settings: Settings,
    settled: Baseline,
    prior: GammaPrior,
    schedule: Schedule,
    seed: np.random.SeedSequence,
    workers: Workers,
) -> np.ndarray:
    """Return draws by chain, draw and parameter. Chains have equal lengths."""
    length = -(-schedule.n_draws // schedule.n_chains)
    quiet = [
        settings._replace(verbose=False, starts=range(i, i + 1))
        for i in range(schedule.n_chains)
    ]
    with tqdm(desc="Warming up", total=length, disable=not settings.verbose) as bar:
        chains = workers.map(
            _start,
            (
                (sequences, own, settled, prior, schedule.n_warmup, stream)
                for own, stream in zip(quiet, seed.spawn(len(quiet)), strict=True)
            ),
        )
        bar.set_description("Drawing", refresh=False)
        bar.reset()
        for part in np.array_split(np.arange(length), min(N_REPORTS, length)):
            tasks = ((chain, len(part), schedule.thin) for chain in chains)
            chains = workers.map(GibbsChain.draw, tasks)
            bar.update(len(part))
    return np.array([chain.draws for chain in chains])


def _start(
    sequences: Sequence[Encoded],
    settings: Settings,
    settled: Baseline,
    prior: GammaPrior,
    n_warm_up: int,
    seed: np.random.SeedSequence,
) -> GibbsChain:
    """Start from a short fit of the chain's own, so that R-hat can see other modes."""
    with Workers(1) as workers:
        start = fit(sequences, settings, seed, workers)
    config = SweepConfig.start(
        settings.graph,
        start.parameters,
        start.memory.longest,
        settings.moves,
        settled.with_weights(start.baseline.weights),
    )
    return GibbsChain(sequences, config, prior, seed).warm_up(n_warm_up)
