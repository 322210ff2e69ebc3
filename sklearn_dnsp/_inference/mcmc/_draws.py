"""Draws of the hidden events behind one sequence."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._core import mcmc
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._moments import expected_counts, long_run_rates
from sklearn_dnsp._state import State, check_lengths, restore_tuple
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp._utils._workers import Workers

from ._config import VIRTUAL_SHARE, SweepConfig
from ._states import States

# Each tuning looks at as many sweeps as hold so many events.
N_TUNINGS, TUNING_EVENTS = 8, 5000
MIN_BURN_IN = 200
MAX_DRAWS = 10**7
# Bursts are found from draws with so many observed events in all, within these bounds.
CLUSTERED_EVENTS, USUAL_DRAWS = 2 * 10**6, (40, 1000)
SHORT_BURN_IN = 24
# Events kept over all stored states, at 24 bytes each, and 8 for each coordinate.
MAX_STORED = 2 * 10**7
# So many states are kept however large they are, since bursts are found by their vote.
FEWEST_STORED = 4
# The fields of `States` that differ from draw to draw.
_DRAWN_FIELDS = "duration", "counts", "time", "size", "edge", "parent", "place"


class ChainDraws(NamedTuple):
    """The output of one Markov chain."""

    counts: np.ndarray  # by draw and node
    log_likelihood: np.ndarray  # log p(x | z), by draw
    states: States  # every `stride`-th draw in full
    tallies: dict[str, dict[str, float]]  # "proposed" and "accepted", by move
    stride: int

    def to_state(self) -> State:
        """Return plain data, without what follows from the model and the sample."""
        events = {name: getattr(self.states, name) for name in _DRAWN_FIELDS}
        return self._asdict() | {"states": events}

    @classmethod
    def from_state(cls, state: State, graph: Graph, observed: States) -> ChainDraws:
        """Restore the result of `to_state`. `observed` has the other fields."""
        states = observed._replace(**{k: state["states"][k] for k in _DRAWN_FIELDS})
        states.check_structure(graph)
        chain = restore_tuple(cls, state | {"states": states})
        check_lengths(len(chain.counts), log_likelihood=chain.log_likelihood)
        return chain


class Schedule(NamedTuple):
    """How long chains run. `n_draws` is their total, and the rest count sweeps."""

    n_draws: int
    n_chains: int
    thin: int
    n_warmup: int

    @classmethod
    def choose(
        cls, n_events: int, n_draws: Any, n_chains: int, thin: Any, n_warmup: Any
    ) -> Schedule:
        """Check the arguments, and spend more sweeps where they are cheap."""
        n_draws = as_count(n_draws, "n_draws", high=MAX_DRAWS)
        n_chains = min(as_count(n_chains, "n_chains", high=1000), n_draws)
        if thin is None:
            thin = int(np.clip(10_000 // (n_events + 1), 1, 10))
        thin = as_count(thin, "thin", high=MAX_DRAWS)
        if n_warmup is None:
            n_warmup = max(MIN_BURN_IN, 50 * thin)
        n_warmup = as_count(n_warmup, "n_warmup", low=0, high=50 * MAX_DRAWS)
        return cls(n_draws, n_chains, thin, n_warmup)

    def quick(self, n_events: int, depth: int) -> Schedule:
        """Return a cheaper one to try first, if the default one would thin."""
        thin = int(np.clip(1000 // (n_events + 1), max(depth, 1), 10))
        if 3 * thin > self.thin:
            return self
        return self._replace(thin=thin, n_warmup=max(MIN_BURN_IN // 2, 50 * thin))

    def short(self, n_events: int, depth: int) -> Schedule:
        """Return one for a long log, with no more draws than its bursts will use."""
        n_draws, thin = max(usual_draws(n_events), 4 * self.n_chains), max(depth, 1)
        n_warmup = thin * max(SHORT_BURN_IN, n_draws // 10)
        return self._replace(n_draws=n_draws, thin=thin, n_warmup=n_warmup)

    @property
    def n_sweeps(self) -> int:
        """Those of all chains together."""
        return self.n_draws * self.thin + self.n_chains * self.n_warmup

    @property
    def lengths(self) -> list[int]:
        """The draws of each chain, which differ by one at most."""
        return [
            len(range(i, self.n_draws, self.n_chains)) for i in range(self.n_chains)
        ]


def usual_draws(n_events: int) -> int:
    """Return how many draws of so many events are worth summarising."""
    return int(np.clip(CLUSTERED_EVENTS // (n_events + 1), *USUAL_DRAWS))


def burn_in(
    config: SweepConfig, states: States, n_sweeps: int, rng: np.random.Generator
) -> tuple[SweepConfig, States]:
    """Start chains, and tune the virtual kernels while they settle."""
    states = states._replace(**mcmc.advance(config, states, rng, 0, start=True))
    for first in range(min(N_TUNINGS, n_sweeps)):
        length = len(range(first, n_sweeps, N_TUNINGS))
        n_counted = min(length, TUNING_EVENTS // (len(states.time) + 1) + 1)
        if n_counted < length:
            fields = mcmc.advance(config, states, rng, length - n_counted)
            states = states._replace(**fields)
        virtual = config.statistics()
        fields = mcmc.advance(config, states, rng, n_counted, virtual=virtual)
        states = states._replace(**fields)
        config = config.tuned(virtual.flat)
    return config, states


def run_chain(
    config: SweepConfig,
    sequence: Encoded,
    seed: np.random.SeedSequence,
    n_draws: int,
    n_warmup: int,
    thin: int,
    stride: int | None = None,
    n_chains: int = 1,
) -> ChainDraws:
    """Draw `n_draws` states, `thin` sweeps apart, and keep every `stride`-th whole.

    By default, the stride keeps this chain's part of the events that `n_chains` may
    store. A history must have been joined to the sequence, by `with_past`.
    """
    rng = np.random.default_rng(seed)
    observed = States.observed([sequence], config.graph, config.baseline)
    config, state = burn_in(config, observed, n_warmup, rng)
    size = len(state.time) + state.place.size // 3
    if stride is None:
        n_stored = max(MAX_STORED // (size + 1), FEWEST_STORED)
        stride = -(-n_draws // max(n_stored // n_chains, 1))
    history = sequence.codes[sequence.positions < 0]
    n_given = np.bincount(history, minlength=config.graph.n_types).tolist()
    draws = mcmc.draw(
        config, state, rng, n_draws, thin, stride, sequence.start, n_given
    )
    states, triggers = state._replace(**draws["states"]), config.baseline.triggers
    if triggers is not None:
        draws["log_likelihood"] -= triggers.hazard(sequence)
    if config.baseline.beyond_core:
        draws["log_likelihood"] -= _hazard_beyond_core(config, sequence)
    return ChainDraws(
        draws["counts"], draws["log_likelihood"], states, draws["tallies"], stride
    )


def _hazard_beyond_core(config: SweepConfig, sequence: Encoded) -> float:
    """Return what the level and recency add to the background's integral."""
    graph, totals = config.graph, []
    rates = np.pad(config.parameters[graph.part("background")], (0, graph.n_top))
    for baseline in config.baseline, config.baseline.in_core:
        edges, counts = baseline.integral_of_roots(
            sequence, rates, np.array([sequence.start])
        )
        totals.append(counts[edges[:-1] >= sequence.start].sum())
    return float(totals[0] - totals[1])


def acceptance_rates(chains: Sequence[ChainDraws]) -> dict[str, float]:
    """Return the share of proposals accepted, for each move that made any."""
    rates = {}
    for name in chains[0].tallies:
        tallies = [chain.tallies[name] for chain in chains]
        if proposed := sum(tally["proposed"] for tally in tallies):
            rates[name] = sum(tally["accepted"] for tally in tallies) / proposed
    return rates


def run_chains(
    config: SweepConfig,
    sequence: Encoded,
    seed: int,
    schedule: Schedule,
    n_jobs: int | None,
) -> list[ChainDraws]:
    """Run independent chains."""
    _, n_chains, thin, n_warmup = schedule
    seeds = np.random.SeedSequence(seed).spawn(n_chains)
    tasks = [
        (config, sequence, own, length, n_warmup, thin, None, n_chains)
        for own, length in zip(seeds, schedule.lengths, strict=True)
    ]
    with Workers(n_jobs) as workers:
        return workers.map(run_chain, tasks)


def mean_log_likelihoods(
    make_config: Callable[[Encoded], SweepConfig],
    sequences: Sequence[Encoded],
    seed: int,
    n_jobs: int | None,
) -> list[float]:
    """Return E[log p(x | z)] for each sequence, each from the same random stream."""
    tasks = [(make_config(own), own, seed) for own in sequences]
    with Workers(n_jobs) as workers:
        return workers.map(_mean_log_likelihood, tasks)


def _mean_log_likelihood(config: SweepConfig, sequence: Encoded, seed: int) -> float:
    stream = np.random.SeedSequence(seed)
    chain = run_chain(config, sequence, stream, 500, MIN_BURN_IN, thin=1, stride=500)
    return float(chain.log_likelihood.mean())


def refuse_vast_window(model: DNSPModel, duration: float) -> None:
    """Refuse a window with more hidden events than one state may hold."""
    n_hidden = expected_counts(model, duration)[1:].sum()
    # Behind a very slow kernel, virtual events far outnumber the real ones.
    long_run = sum(rates.sum() for rates in long_run_rates(model)[1:])
    n_hidden = max(n_hidden, VIRTUAL_SHARE * long_run * duration)
    if not n_hidden < MAX_STORED:
        raise ValueError(
            f"The model expects about {n_hidden:.2g} hidden events in this window, and "
            f"the limit is {MAX_STORED:.0e}. Cut the sequence into shorter windows, "
            "and check that its unit of time is right."
        )
