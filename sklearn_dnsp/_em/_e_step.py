"""The E-step: Markov chains over the hidden events, kept between iterations."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from sklearn_dnsp._baseline._sums import EventCounter
from sklearn_dnsp._core import mcmc
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._states import States
from sklearn_dnsp._utils._workers import Workers

from ._pieces import Pieces, Stretches


class EStep:
    """Sweeps the pieces of some sequences side by side, and sums their statistics.

    If it `may_cut`, a single long sequence is swept in `Stretches`.
    """

    def __init__(
        self,
        counter: EventCounter,
        config: SweepConfig,
        seed: np.random.SeedSequence,
        may_cut: bool = False,
    ) -> None:
        sequences: Sequence[Encoded] = counter.events.sequences
        self.counter, self._seed = counter, seed
        self.n_events = len(counter.events.codes)
        self.is_cut = may_cut and Stretches.suit(sequences, config.graph)
        self.pieces = (Stretches if self.is_cut else Pieces)(sequences, config, seed)
        #: Each event's chance of no hidden parent in the latest sweeps, by time.
        self.parentless = np.ones(self.n_events)

    def swept(self, config: SweepConfig) -> SweepConfig:
        """Return the model that the chains follow.

        A sequence that is cut has top rates of its own, and so no multiplier on them.
        """
        values = config.parameters.copy()
        values[config.graph.rate_dispersion] *= not self.is_cut
        return config._replace(parameters=values)

    def settle(self, config: SweepConfig, workers: Workers, n_sweeps: int) -> None:
        """Start each chain, and sweep it."""
        self.pieces.rearrange(config)
        tasks = ((*task, n_sweeps) for task in self._tasks(config))
        self.pieces.keep(workers.map(_settle, tasks))

    def advance(
        self,
        config: SweepConfig,
        workers: Workers,
        n_sweeps: int = 1,
        tune: bool = False,
    ) -> tuple[np.ndarray, SweepConfig]:
        """Sweep each chain, and return the mean statistics of a sweep.

        They are the core's, and then the baseline's. With `tune`, the config that is
        returned has better virtual kernels.
        """
        graph, counter, pieces = config.graph, self.counter, self.pieces
        pieces.rearrange(config)
        tasks = ((*task, n_sweeps, tune) for task in self._tasks(config))
        states, shares, real, virtual = zip(*workers.map(_advance, tasks), strict=True)
        pieces.keep(states)
        total = config.statistics(reduce(np.add, real))
        pieces.complete(total, self.swept(config))
        self.parentless = counter.events.in_time(pieces.gathered(shares))

        background = config.parameters[graph.base]
        sums = counter.count(config.baseline, background, self.parentless)[0]
        if graph.depth and any(not len(t.weights) for t in config.baseline.terms):
            counter.add_top(sums, pieces.top_events())
        room = counter.expose(
            sums,
            np.append(
                background[: graph.n_types],
                background[graph.top] if graph.depth else [],
            ),
        )
        if config.baseline.beyond_core:
            total.bases["exposure"][: graph.n_types] = room
        # The core has counted all observed events with no hidden parent as background.
        roots = total.bases["n_parentless"][: graph.n_types]
        roots[:] = np.maximum(roots - sums.by_type, 0)
        tuned = config.tuned(reduce(np.add, virtual)) if tune else config
        return np.append(total.flat, sums.flat), tuned

    def _tasks(
        self, config: SweepConfig
    ) -> list[tuple[SweepConfig, States, np.random.SeedSequence]]:
        states = self.pieces.given(
            config.baseline, *self.counter.for_core(config.baseline)
        )
        seeds, config = self._seed.spawn(len(states)), self.swept(config)
        return [(config, *own) for own in zip(states, seeds, strict=True)]


def _settle(
    config: SweepConfig, states: States, seed: np.random.SeedSequence, n_sweeps: int
) -> States:
    rng = np.random.default_rng(seed)
    return states._replace(**mcmc.advance(config, states, rng, n_sweeps, start=True))


def _advance(
    config: SweepConfig,
    states: States,
    seed: np.random.SeedSequence,
    n_sweeps: int,
    tune: bool,
) -> tuple[States, np.ndarray, np.ndarray, np.ndarray | None]:
    real, virtual = config.statistics(), config.statistics() if tune else None
    rng, parentless = np.random.default_rng(seed), np.zeros(1)
    # Only the baseline's terms need each sweep's parentless events.
    for n in [1] * n_sweeps if config.baseline.terms else [n_sweeps]:
        fields = mcmc.advance(config, states, rng, n, real=real, virtual=virtual)
        states = states._replace(**fields)
        parentless = parentless + states.parentless(config.graph) * (n / n_sweeps)
    tuning = None if virtual is None else virtual.flat
    return states, parentless, real.flat / n_sweeps, tuning
