"""Everything that a sweep needs, and the tuning of its virtual kernels."""

from typing import NamedTuple

import numpy as np

from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._core.mcmc import Statistics, maximize_virtual
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference._priors import virtual_prior
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._brood import childless_share, mean_size

from ._moves import Moves

# Kernels are flat below this share of the longest window, where lags are lost in the
# rounding of times.
FLOOR = 1e-11
# Regrafting adds and removes hidden events through those with an only child. An
# automatic mix takes it up as their share of each process's fertile events so rises.
ONLY_CHILD_SHARES = 0.02, 0.15
# A deep model takes it up this far in any case. Flips can hardly remove an upper event,
# which even childless children hold in place.
DEEP_REGRAFTING = 0.8
# A flip visits every child within reach. Beyond so many in a mean lag, those that only
# back regrafting up become rarer in proportion.
CROWDED = 10
# Regrafting visits every observed event, whereas flips visit only those near a hidden
# one. With one layer, an automatic mix takes up regrafting as the flips for each
# observed event rise over this range.
FLIPS_PER_EVENT = 0.05, 0.5
# Virtual events with no parent start at this share of the long-run hidden rates.
VIRTUAL_SHARE = 0.2


class SweepConfig(NamedTuple):
    """What the core needs to sweep a sequence: a model, its proposals and the moves.

    `virtual` holds the kernels that propose hidden events. Like `parameters`, it is a
    vector laid out as `graph` says.
    """

    graph: Graph
    parameters: np.ndarray
    virtual: np.ndarray
    longest: float  # window
    moves: Moves
    tail: float = 1e-6  # the share of a kernel's mass that lies beyond its reach
    baseline: Baseline = Baseline()

    @classmethod
    def start(
        cls,
        graph: Graph,
        parameters: np.ndarray,
        longest: float,
        moves: Moves,
        baseline: Baseline = Baseline(),  # noqa: B008
    ) -> SweepConfig:
        """Reverse the real kernels, to give about as many virtual events as real."""
        rates = graph.event_rates(parameters)
        mass = parameters[graph.mass]
        share = mass / np.bincount(graph.parent, mass)[graph.parent]
        virtual = np.zeros(graph.n_parameters)
        # The cap holds a vast, nearly childless process to a sane first guess.
        virtual[graph.mass] = np.minimum(
            share * rates[graph.parent] / rates[graph.child], 3.0
        )
        virtual[graph.shape] = parameters[graph.shape]
        virtual[graph.rate] = parameters[graph.rate]
        hidden = slice(graph.n_types, None)
        virtual[graph.base][hidden] = VIRTUAL_SHARE * rates[hidden] + 0.01 / longest
        return cls(graph, parameters, virtual, longest, moves, baseline=baseline)

    @classmethod
    def from_model(
        cls, model: DNSPModel, baseline: Baseline, sequence: Encoded, moves: Moves
    ) -> SweepConfig:
        """Return the untuned config for one sequence, given the model's baseline."""
        graph, longest = Graph.of(model), sequence.duration or 1.0
        return cls.start(graph, graph.pack(model), longest, moves, baseline)

    def restarted(self, parameters: np.ndarray) -> SweepConfig:
        """Return a config for other parameters, with virtual kernels to match."""
        virtual = self.start(self.graph, parameters, self.longest, self.moves).virtual
        return self._replace(parameters=parameters, virtual=virtual)

    def without_places(self) -> SweepConfig:
        """Return a config under which intensities are summed over all of space."""
        return self._replace(graph=self.graph.without_places())

    @property
    def floor(self) -> float:
        """The lag below which kernels are flat."""
        return FLOOR * self.longest

    @property
    def regraft_chance(self) -> float:
        """The chance that a sweep is one of regrafting."""
        if not self.moves.automatic or self.graph.depth == 0:
            return self.moves.regraft
        return float(self._bearable_regrafting().min())

    @property
    def flip_chances(self) -> np.ndarray:
        """By node, the chance that a whole sweep adds and removes its events.

        One process may need many such sweeps. The others sit most of those out.
        """
        chances = np.ones(self.graph.n_nodes)
        if self.moves.automatic and self.graph.depth and self.moves.regraft < 1:
            needed = 1 - self._bearable_regrafting()
            chances[self.graph.n_types :] = needed / needed.max()
        return chances

    def statistics(self, flat: np.ndarray | None = None) -> Statistics:
        """Return empty statistics, or a view of summed ones."""
        return Statistics(self.graph, self.longest, flat)

    def tuned(self, virtual_statistics: np.ndarray) -> SweepConfig:
        """Make the virtual intensity more like the real events' (section 3.1.4)."""
        virtual = maximize_virtual(
            self.graph,
            self.statistics(virtual_statistics),
            self.virtual,
            virtual_prior(self.graph, self.parameters, self.longest),
            self.floor,
        )
        base = virtual[self.graph.base][self.graph.n_types :]
        np.maximum(base, self._lowest_virtual_base(), out=base)
        return self._replace(virtual=virtual)

    def _lowest_virtual_base(self) -> np.ndarray:
        """Keep childless events in reach, or a chain without any would stay so."""
        graph, values = self.graph, self.parameters
        mass = np.bincount(graph.parent, values[graph.mass], graph.n_nodes)
        childless = np.minimum(childless_share(mass, values[graph.dispersion]), 0.3)
        # The shift move redraws childless events by itself.
        needed = 1 - 0.9 * min(self.moves.shift, 1)
        lowest = needed * childless * graph.event_rates(values) + 0.2 / self.longest
        return lowest[graph.n_types :]

    def _bearable_regrafting(self) -> np.ndarray:
        """Return the share of such sweeps that would suit each hidden process."""
        shares = self._only_child_shares()
        rest = (1 - self.moves.regraft) / np.maximum(self._crowding() / CROWDED, 1)
        least = DEEP_REGRAFTING * (self.graph.depth > 1)
        bearable = np.interp(shares, ONLY_CHILD_SHARES, [least, 1]) * (1 - rest)
        return bearable * self._need_for_regrafting()

    def _need_for_regrafting(self) -> float:
        """Return 0 where whole sweeps are the cheaper kind, and up to 1 elsewhere."""
        graph = self.graph
        if graph.depth > 1 or graph.n_dims:
            return 1.0
        observed, hidden = np.split(graph.event_rates(self.parameters), [graph.n_types])
        work = hidden @ np.maximum(self._crowding() / CROWDED, 1)
        flips = work / max(observed.sum(), 1e-300)
        return float(np.interp(flips, FLIPS_PER_EVENT, [0, 1]))

    def _crowding(self) -> np.ndarray:
        """Return how many events come within each hidden process's mean lags."""
        graph, values = self.graph, self.parameters
        shape, rate = values[graph.shape], values[graph.rate]
        lags = np.minimum(shape / rate, self.longest)
        child_rates = graph.event_rates(values)[graph.child]
        counts = child_rates * lags * (graph.n_dims == 0)
        by_node = np.bincount(graph.parent, counts, graph.n_nodes)
        return by_node[graph.n_types :]

    def _only_child_shares(self) -> np.ndarray:
        """Count only children with observed descendants, as a pruned state does."""
        graph, values = self.graph, self.parameters
        v, viable = values[graph.dispersion], np.ones(graph.n_nodes)
        for _ in range(graph.depth):
            flows = values[graph.mass] * viable[graph.child]
            mass = np.maximum(np.bincount(graph.parent, flows, graph.n_nodes), 1e-6)
            viable[graph.n_types :] = 1 - childless_share(mass, v)[graph.n_types :]
        return (mass * mean_size(0, mass, v) * (1 / viable - 1))[graph.n_types :]
