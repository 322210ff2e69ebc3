"""A spatial model and its patterns, as the core's chains take them."""

from typing import Any, NamedTuple, Self

import numpy as np

from sklearn_dnsp._core.pattern_sampler import Chain, Masses
from sklearn_dnsp._data._encoding import report_unknown
from sklearn_dnsp._data._labels import find_labels
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp._inference.mcmc._states import NO_PARENT, States
from sklearn_dnsp._model._brood import childless_share
from sklearn_dnsp._model._checks import SMALLEST
from sklearn_dnsp._model._effects import Effects

from ._domain import Terrain
from ._geometry import Window
from ._model import SpatialDNSPModel
from ._pattern import PointPattern
from ._simulation import descent_spreads

# Hidden events lie within so many of their descendants' spreads of the window.
# Those beyond would add under 1e-4 to the points that lie within a spread of its edge.
MARGIN = 3.5
# Every intensity has this share of its mean as a floor.
FLOOR = 1e-9
# A state may hold so many hidden events.
MOST_HIDDEN = 2e7


class Points(NamedTuple):
    """The events of one state, by node. Parents are as in the temporal `States`."""

    counts: np.ndarray
    place: np.ndarray
    size: np.ndarray
    edge: np.ndarray
    parent: np.ndarray

    @classmethod
    def observed(cls, places: np.ndarray, codes: np.ndarray, n_nodes: int) -> Self:
        """Return a state with no hidden events, from points that are sorted by type."""
        orphans = np.full(len(codes), NO_PARENT, np.int32)
        counts = np.bincount(codes, minlength=n_nodes).astype(np.int32)
        return cls(
            counts, np.ascontiguousarray(places), np.ones(len(codes)), orphans, orphans
        )


def as_states(draws: list[Points]) -> States:
    """Put draws end to end, so that they can be summarised as temporal ones are."""
    place, size, edge, parent = map(np.concatenate, [*zip(*draws, strict=True)][1:])
    counts, time = (
        np.array([own.counts for own in draws]),
        np.broadcast_to(0.0, len(size)),
    )
    return States(np.zeros(len(draws)), counts, time, size, edge, parent, place=place)


class Encoded(NamedTuple):
    """The points of known type of one pattern, sorted by type and then by place."""

    places: np.ndarray
    codes: np.ndarray
    positions: np.ndarray  # in the pattern's own points
    window: Window
    terrain: Terrain

    @classmethod
    def all(
        cls, patterns: list[PointPattern], event_types: np.ndarray, handle_unknown: str
    ) -> list[Self]:
        """Encode each pattern, with no weights. The order of its rows has no effect."""
        encoded, unknown = [], []
        for pattern in patterns:
            codes = find_labels(pattern.types, event_types)
            unknown += pattern.types[codes < 0].tolist()
            order = np.lexsort((*pattern.points.T, codes))[np.sum(codes < 0) :]
            terrain = Terrain(pattern._window, pattern._raster)
            encoded.append(
                cls(pattern.points[order], codes[order], order, terrain.window, terrain)
            )
        report_unknown(np.array(unknown), handle_unknown)
        return encoded

    def weighted(self, effects: Effects | None, name: str) -> Self:
        """Apply a model's effects. `name` is the pattern's, for errors."""
        raster = self.terrain.raster
        return self._replace(terrain=Terrain.of(self.window, raster, effects, name))

    def log_weight(self) -> float:
        """Return the sum of the log weights at the points, which the core omits."""
        terrain = self.terrain
        with np.errstate(divide="ignore"):
            return np.log(terrain.weights[terrain.raster.rows_at(self.places)]).sum()


class Config(NamedTuple):
    """A model as a vector laid out by `graph`, with its proposals and the moves."""

    graph: Graph
    parameters: np.ndarray
    virtual: np.ndarray
    floor: np.ndarray  # by node
    margins: np.ndarray  # by hidden layer
    moves: Moves
    tail: float  # the share of a spread that lies beyond its reach

    @classmethod
    def of(
        cls, graph: Graph, values: np.ndarray, moves: Moves, tail: float = 1e-6
    ) -> Self:
        """Propose about as many virtual events as there are real ones."""
        rates, mass = graph.event_rates(values), values[graph.mass]
        totals = np.bincount(graph.parent, mass, graph.n_nodes)
        virtual = np.zeros(graph.n_parameters)
        shares = mass / totals[graph.parent]
        virtual[graph.mass] = np.minimum(
            shares * rates[graph.parent] / rates[graph.child], 2
        )
        # The shift move redraws childless events by itself.
        childless = np.maximum(childless_share(totals, values[graph.dispersion]), 0.2)
        virtual[graph.base] = rates * childless * (1 - 0.9 * min(moves.shift, 1))
        spreads = [values[graph.spread][graph.nodes(i + 1)] for i in range(graph.depth)]
        floor = FLOOR * np.maximum(rates, FLOOR * rates.max())
        return cls(
            graph,
            values,
            virtual,
            floor,
            MARGIN * descent_spreads(spreads),
            moves,
            tail,
        )

    @classmethod
    def of_model(cls, model: SpatialDNSPModel, n_dims: int, moves: Moves) -> Self:
        """Take a model's edges along which events can occur."""
        masks: list[np.ndarray] = []
        fires: Any = model.top_rate > 0
        for mass in reversed(model.mass):
            masks.insert(0, (mass > 0) & fires[:, None])
            fires = masks[0].any(axis=0)
        graph = Graph(masks, model.n_types, n_dims)
        values = np.zeros(graph.n_parameters)
        values[graph.mass] = np.hstack(
            [np.empty(0), *map(np.extract, masks, model.mass, strict=True)]
        )
        values[graph.part("background")] = model.background
        values[graph.part("top_rate")] = model.top_rate
        values[graph.part("spread")] = np.hstack([[], *model.spread])
        variances = np.hstack([[], *model.size_dispersion])
        values[graph.part("size_dispersion")] = np.where(
            variances < SMALLEST, 0, variances
        )
        return cls.of(graph, values, moves)

    def to_model(
        self, event_types: np.ndarray, effects: Effects | None, resolution: float
    ) -> SpatialDNSPModel:
        """Return the model of these parameters."""
        graph, values = self.graph, self.parameters
        layers = range(1, graph.depth + 1)
        return SpatialDNSPModel(
            values[graph.part("top_rate")],
            [graph.matrix(values, "mass", layer) for layer in layers],
            [values[graph.spread][graph.nodes(layer)] for layer in layers],
            background=values[graph.part("background")],
            size_dispersion=[values[graph.dispersion][graph.nodes(i)] for i in layers],
            event_types=event_types,
            n_dims=graph.n_dims,
            effects=effects,
            location_resolution=resolution,
        )

    def trees(self, terrain: Terrain) -> list[np.ndarray]:
        """Return the patches of each layer's region, the window's first."""
        return [terrain.tree(np.inf), *(terrain.around(m).tree() for m in self.margins)]

    def masses(self, terrain: Terrain) -> list[Masses]:
        """Return, by hidden node, its Gaussian's masses in the region below."""
        graph, regions = self.graph, [terrain, *map(terrain.around, self.margins[:-1])]
        return [
            regions[layer].masses(spread)
            for layer in range(graph.depth)
            for spread in self.parameters[graph.spread][graph.nodes(layer + 1)]
        ]

    def n_hidden(self, terrain: Terrain) -> float:
        """Return a state's mean number of hidden events, and refuse far too many."""
        rates = self.graph.event_rates(self.parameters)
        total = sum(
            rates[self.graph.nodes(layer)].sum() * terrain.around(margin).volume
            for layer, margin in enumerate(self.margins, start=1)
        )
        if not total < MOST_HIDDEN:
            raise ValueError(
                f"The model expects about {total:.2g} hidden events for this window, "
                f"and the limit is {MOST_HIDDEN:.0e}. Cut the pattern into tiles, and "
                "check that its unit of length is the model's."
            )
        return total

    def poisson_rates(self, pattern: Encoded) -> np.ndarray:
        """Return about the pattern's own rates by type, and then the hidden rates."""
        rates, n_types = self.graph.event_rates(self.parameters), self.graph.n_types
        counts = np.bincount(pattern.codes, minlength=n_types)
        rates[:n_types] = (counts + 0.5) / (pattern.terrain.volume or 1)
        return rates

    def new_chain(self, pattern: Encoded, rng: np.random.Generator) -> Chain:
        """Return a chain with no hidden events."""
        self.n_hidden(pattern.terrain)
        points = Points.observed(pattern.places, pattern.codes, self.graph.n_nodes)
        return Chain(self, pattern.terrain, points, rng)

    def settled_chain(
        self, pattern: Encoded, n_sweeps: int, rng: np.random.Generator
    ) -> Chain:
        """Let clusters grow out of a Poisson process, one layer after the other."""
        chain, depth = self.new_chain(pattern, rng), self.graph.depth
        for layer in range(1, depth + 1):
            shares = blend_shares(n_sweeps // (depth + 1) + 2)[0]
            chain.blend(layer, shares, self.poisson_rates(pattern))
        chain.sweep(n_sweeps // (depth + 1))
        return chain


def blend_shares(n_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return shares of the model from 0 to 1, and the width of each step.

    Steps are short at both ends, where the slope of the likelihood changes fastest.
    """
    points = np.sin(np.pi / 2 * np.linspace(0, 1, 2 * n_steps + 1) ** 1.3) ** 2
    return np.ascontiguousarray(points[1::2]), np.diff(points[::2])


def as_moves(move_probabilities: Any) -> Moves:
    """Check the shares of the moves, of which a pattern lacks regraft."""
    moves = Moves.from_shares(move_probabilities)
    if moves.regraft and not moves.automatic:
        raise ValueError(
            "move_probabilities has no regraft for patterns. Use resample, flip, swap, "
            "shift and birth_death."
        )
    return moves
