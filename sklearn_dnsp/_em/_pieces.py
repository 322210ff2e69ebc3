"""The pieces in which an E-step sweeps its sequences. Each is one task."""

from collections.abc import Sequence

import numpy as np

from sklearn_dnsp._baseline._events import TopEvents
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._triggering import BRIEF_SHARE
from sklearn_dnsp._core import mcmc
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._blocks import Block, cut, join
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._states import States
from sklearn_dnsp._utils._workers import split_evenly

# Pieces follow from the data alone, so that no result depends on n_jobs.
EVENTS_PER_PIECE, MOST_PIECES = 4000, 64
# Frozen trees thaw when the cuts move, every so many iterations. After so many cuts,
# one iteration has none, for the trees that are longer than a block.
CUT_EVERY, N_CUTS = 3, 4
# Blocks are long enough to freeze only the first share of the slowest process's trees.
# If even two blocks would freeze the second, the sequence stays whole. Processes that
# explain less than the third share of the events do not count.
USUALLY_FROZEN, MOST_FROZEN, SLIGHT = 0.25, 0.6, 0.02
# A tree lasts about so many mean lags.
SPAN_IN_LAGS = 3


def _with_margin(states: States) -> States:
    """Let a brief silence of hidden events' children follow each window.

    As for triggers, a burst that the end cuts off then counts as nearly over. It could
    else be of any size.
    """
    longer = states.duration * (1 + BRIEF_SHARE)
    return states._replace(duration=longer, open_until=states.duration)


class Pieces:
    """Runs of whole sequences, which stay as they are."""

    def __init__(
        self,
        sequences: Sequence[Encoded],
        config: SweepConfig,
        seed: np.random.SeedSequence,
    ) -> None:
        lengths = np.array([len(sequence.times) for sequence in sequences])
        n_pairs = min(
            round((lengths + 1).sum() / EVENTS_PER_PIECE / 2), MOST_PIECES // 2
        )
        parts = split_evenly((lengths + 1).tolist(), max(2 * n_pairs, 1))
        ends, self._graph = np.append(0, lengths.cumsum()), config.graph
        self._n_events = int(ends[-1])
        self._firsts = [part.start for part in parts]  # the first sequence of each
        self._live = [
            Block(
                _with_margin(
                    States.observed(
                        sequences[part], self._graph, config.baseline, False
                    )
                ),
                0.0,
                np.arange(ends[part.start], ends[part.stop]),
            )
            for part in parts
        ]
        self._frozen: list[Block] = []

    def rearrange(self, config: SweepConfig) -> None:
        """Prepare for the next sweeps."""

    def given(
        self, baseline: Baseline, triggered: np.ndarray, mapped: np.ndarray
    ) -> list[States]:
        """Return the states to sweep, with these fields of all observed events."""
        self._fields = baseline, triggered, mapped
        return [block.given(*self._fields) for block in self._live]

    def keep(self, states: Sequence[States]) -> None:
        """Take those states back."""
        pairs = zip(self._live, states, strict=True)
        self._live = [block._replace(states=own) for block, own in pairs]

    def complete(self, statistics: mcmc.Statistics, config: SweepConfig) -> None:
        """Turn the sum over those states into the statistics of the sequences."""

    def gathered(self, parentless: Sequence[np.ndarray]) -> np.ndarray:
        """Join the states' chances that events are parentless, in the whole's order."""
        whole = np.empty(self._n_events)
        for block, own in zip(self._live, parentless, strict=True):
            whole[block.observed] = own
        for block in self._frozen:
            whole[block.observed] = block.states.parentless(self._graph)
        return whole

    def top_events(self) -> TopEvents:
        """Return those of all pieces."""
        parts = []
        for block, first in zip(self._live + self._frozen, self._firsts, strict=True):
            top = block.states.top_events(self._graph)
            owners, times = top.owners + first, top.times + block.start
            parts.append(top._replace(owners=owners, times=times))
        return TopEvents(*map(np.concatenate, zip(*parts, strict=True)))


class Stretches(Pieces):
    """The blocks of one long sequence, which is cut anew now and then."""

    @staticmethod
    def suit(sequences: Sequence[Encoded], graph: Graph) -> bool:
        """Say whether the data are such a sequence."""
        is_long = len(sequences[0].times) >= 2 * EVENTS_PER_PIECE
        return len(sequences) == 1 and is_long and graph.depth > 0

    def __init__(
        self,
        sequences: Sequence[Encoded],
        config: SweepConfig,
        seed: np.random.SeedSequence,
    ) -> None:
        super().__init__(sequences, config, seed)
        self._whole, self._times = self._live[0].states, sequences[0].times
        self._rng, self._n_calls = np.random.default_rng(seed.spawn(1)[0]), 0

    def rearrange(self, config: SweepConfig) -> None:
        """Cut at equal counts from a random one. The two ends make a block's worth."""
        n_cuts, step = divmod(self._n_calls % (CUT_EVERY * N_CUTS + 1), CUT_EVERY)
        self._n_calls += 1
        if step:
            return
        if self._frozen:
            self._whole = join(self._live + self._frozen, self._whole, self._graph)
        n_blocks = self.n_blocks(config) if n_cuts < N_CUTS else 1
        shares = (np.arange(n_blocks) + self._rng.random()) / n_blocks
        cuts = self._times[(shares * self._n_events).astype(int)]
        *live, frozen = cut(self._whole, self._graph, cuts[: n_blocks * (n_blocks > 1)])
        # The ends are the shortest, and so go last.
        self._live, self._frozen = live[1:] + live[:1], [frozen]
        self._firsts = [0] * (len(live) + 1)

    def complete(self, statistics: mcmc.Statistics, config: SweepConfig) -> None:
        mcmc.add_states(config, self._frozen[0].given(*self._fields), statistics)
        statistics.join_blocks(self._graph)

    def n_blocks(self, config: SweepConfig) -> int:
        """Return as many as the trees' lengths allow."""
        graph, values = self._graph, config.parameters
        n_observed, lags = graph.families(values)
        [duration] = self._whole.duration
        explained = (values[graph.base] * n_observed * duration)[graph.top]
        longest = lags[graph.top][explained > SLIGHT * self._n_events].max(initial=0)
        frozen = max(SPAN_IN_LAGS * longest / duration, 1e-9)  # by each cut
        if 2 * frozen > MOST_FROZEN:
            return 1
        most = min(self._n_events / EVENTS_PER_PIECE, USUALLY_FROZEN / frozen)
        return 2 * int(np.clip(most / 2, 1, MOST_PIECES / 2))
