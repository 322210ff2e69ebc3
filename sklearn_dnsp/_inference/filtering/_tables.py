"""The particle filter's tables, which follow from the model alone."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter1d

from sklearn_dnsp._baseline._cycle_tables import cycle_tables
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference._overflow import TOO_EXTREME
from sklearn_dnsp._model import DNSPModel, _gamma_lag
from sklearn_dnsp._model._brood import first_child_hazard, mean_size
from sklearn_dnsp._model._mark_effect import MarkEffect

from ._convolution import Convolver, convolve, lag_grid

# The grid turns logarithmic at this share of the shortest time scale, and ends where
# this share of a kernel's mass is left.
SHORTEST = 2.0**-34
GRID_TAIL = 1e-12
# The grid is made coarser rather than let one table pass this many values.
MOST_VALUES = 10**7
# Rough tables, which only compare models, have these limits instead. The first applies
# only if the second cannot be met without.
ROUGH_SHORTEST, ROUGH_VALUES = 2.0**-14, 10**6
# A top rate's cycles are ignored at lags by which all but this share of trees has come.
CYCLE_TAIL = 1e-6


class FilterTables:
    """Curves over `lags`, for an event of each hidden process, numbered from 0.

    A *pair* is a hidden process and an observed type that can descend from it. Pairs
    are sorted by process. `pair_of[type, process]` is `n_pairs` where there is none,
    and that row of each table is zero. Let G be the mean number of an event's children
    that have an observed descendant by some lag, and v the size dispersion.

    Attributes
    ----------
    total_hazard : by process
        log(1 + v G) / v, which is minus the log chance of no observed descendant yet.
    cumulative_hazard, hazard : by pair
        A type's part of that, and the derivative of the part.
    cdf, density : by pair, then by edge between hidden processes
        The chance that the first observed descendant has come and is of the pair's
        type. For an edge, its kernel.
    peak : likewise
        The highest density between half a cell's lag and the cell's end.
    area : by top process
        The integral of the chance of an observed descendant.
    routes, first_route
        The ways down from each pair, as the rows of an edge and of the child's pair.
    short_lags, top_reach
        With cycles: the lag up to which their bins are wider than the grid's cells, and
        by top process, the lag beyond which hardly a tree begins.
    variance, descent_variance
        With a map: that of a child's place around its parent's, by process, and that of
        an observed descendant's, by pair.
    """

    def __init__(self, model: DNSPModel, rough: bool = False) -> None:
        graph = Graph.of(model)
        values = graph.pack(model)
        self.background = model.background
        self.top_rate = model.top_rate
        self.rate_dispersion = model.rate_dispersion
        self.dispersion = values[graph.dispersion][graph.n_types :]
        total_rate = graph.event_rates(values)[: graph.n_types].sum()
        if total_rate == 0:
            raise ValueError("The model cannot produce any observed event.")
        self.mean_gap = 1 / total_rate
        self.sharpest = values[graph.shape].max(initial=1.0)
        self._find_pairs(graph)
        self._choose_grid(graph, values, rough)
        self._tabulate(graph, values)
        self.cycles, self.triggering = cycle_tables(model.cycles), model.triggering
        self.map, self.effects = model.map, model.effects
        self.level, self.recency = model.level, model.recency
        self.marks = model.marks
        self.mark_effect = MarkEffect.of(model.triggering, model.marks)
        if self.map is not None:
            self._add_variances(values[graph.part("spread")] ** 2)
        if self.cycles or self.effects:
            self.short_lags = (
                2**self.bits / self.cycles[0].bins_per_time if self.cycles else np.inf
            )
            top = self.total_hazard[len(self.dispersion) - graph.n_top :]
            n_early = (top < (1 - CYCLE_TAIL) * top[:, -1:]).sum(axis=1)
            self.top_reach = self.lags[np.minimum(n_early, len(self.lags) - 2)]

    @cached_property
    def guides(self) -> np.ndarray:
        """For each row of `cdf`, the cells in which it passes evenly spaced values."""
        shares = np.linspace(0, 1, len(self.lags) // 3 + 2)
        cells = [curve.searchsorted(shares * curve[-1]) - 1 for curve in self.cdf]
        return _int32(np.clip(cells, 0, len(self.lags) - 2))

    def _find_pairs(self, graph: Graph) -> None:
        descends = np.eye(graph.n_nodes, graph.n_types, dtype=bool)
        for parent, child in zip(graph.parent, graph.child, strict=True):
            descends[parent] |= descends[child]
        process, code = np.nonzero(descends[graph.n_types :])
        n_hidden = graph.n_nodes - graph.n_types
        self.n_pairs = len(process)
        self.pair_process, self.pair_type = _int32(process), _int32(code)
        self.first_pair = _int32(np.searchsorted(process, np.arange(n_hidden + 1)))
        self.pair_of = np.full((graph.n_types, n_hidden), self.n_pairs, np.int32)
        self.pair_of[code, process] = np.arange(self.n_pairs)

        first_edge = graph.edges(1).stop
        routes = [
            (
                self.pair_of[code[pair], graph.parent[edge] - graph.n_types],
                self.n_pairs + 1 + edge - first_edge,
                pair,
            )
            for edge in range(first_edge, graph.n_edges)
            for pair in self._pairs(int(graph.child[edge]) - graph.n_types)
        ]
        table = np.array(sorted(routes), dtype=np.int32).reshape(-1, 3)
        self.routes = _int32(table[:, 1:])
        self.first_route = _int32(
            np.searchsorted(table[:, 0], np.arange(self.n_pairs + 1))
        )

    def _add_variances(self, variance: np.ndarray) -> None:
        self.variance = variance
        self.descent_variance = total = np.append(variance[self.pair_process], 1.0)
        for pair in np.flatnonzero(np.diff(self.first_route)):
            below = total[self.routes[slice(*self.first_route[pair : pair + 2]), 1]]
            if np.ptp(below) > 1e-9 * below[0]:
                raise ValueError(
                    "Several routes lead from one hidden process to one event type, "
                    "and their spreads differ. Give all processes of a fully "
                    "connected layer the same spread, unless it is the top one."
                )
            total[pair] += below[0]

    def _choose_grid(self, graph: Graph, values: np.ndarray, rough: bool) -> None:
        shape, rate = values[graph.shape], values[graph.rate]
        unit = SHORTEST * (1 / rate).min(initial=self.mean_gap)
        reach = _gamma_lag.reach(GRID_TAIL, shape, rate).max(initial=unit)
        reach *= max(graph.depth, 1)
        if not reach * 1e-300 < unit:
            raise ValueError(TOO_EXTREME)
        n_curves = self.n_pairs + graph.n_edges
        self.bits = (
            5
            + int(self.sharpest > 10)
            + int(np.log(max(self.sharpest / 50, 1)) / np.log(4))
        )
        most = ROUGH_VALUES if rough else MOST_VALUES
        room = most / max(n_curves * np.log2(reach / unit), 1)  # for each octave
        self.bits = int(np.clip(np.log2(room), 3, self.bits))
        if rough and room < 2**self.bits:
            unit *= ROUGH_SHORTEST / SHORTEST
        self.lags = lag_grid(unit, reach, self.bits)

    def _tabulate(self, graph: Graph, values: np.ndarray) -> None:
        n_points, n_rows = len(self.lags), self.n_pairs + 1
        self.total_hazard = np.zeros((len(self.dispersion), n_points))
        self.hazard = np.zeros((n_rows, n_points))
        self.cumulative_hazard = np.zeros((n_rows, n_points))
        # The pairs of layer 1 are its edges. Each pair's row holds G until its process
        # is done.
        n_lowest = graph.edges(1).stop
        self.cdf, self.density = (
            np.insert(curves, [n_lowest] * (n_rows - n_lowest), 0.0, axis=0)
            for curves in _kernel_curves(graph, values, self.lags)
        )
        convolver = Convolver(self.lags, self.bits) if len(self.routes) else None
        for process in range(len(self.dispersion)):
            if (
                convolver is not None
                and process + graph.n_types >= graph.layer_start[2]
            ):
                self._add_routes(process, convolver)
            self._keep_first_descendants(process)

        reach_back = 2**self.bits + 3
        self.peak = maximum_filter1d(
            self.density, reach_back, mode="nearest", origin=reach_back // 2 - 1
        )
        found = -np.expm1(-self.total_hazard[-graph.n_top :])
        self.area = cumulative_trapezoid(found, self.lags, initial=0)

    def _add_routes(self, process: int, convolver: Convolver) -> None:
        pairs = self._pairs(process)
        bounds = self.first_route[pairs.start : pairs.stop + 1]
        owners = np.repeat(pairs, np.diff(bounds))
        routes = self.routes[bounds[0] : bounds[-1]]
        for first in range(0, len(routes), convolver.batch_size):
            batch = slice(first, first + convolver.batch_size)
            sides = routes[batch].T
            cdf, density = convolve(
                *(convolver.factor(self.cdf[own], self.density[own]) for own in sides)
            )
            np.add.at(self.cdf[:, 1:], owners[batch], cdf)
            np.add.at(self.density[:, 1:], owners[batch], density)

    def _keep_first_descendants(self, process: int) -> None:
        """Turn a process's G into hazards, and into the law of its first descendant."""
        pairs = slice(*self.first_pair[process : process + 2])
        v, mean = self.dispersion[process], self.cdf[pairs].sum(axis=0)
        total = self.total_hazard[process] = first_child_hazard(mean, v)
        # Exact increments: at small shapes no quadrature would find the mass.
        growth = np.maximum(np.diff(self.cdf[pairs]), 0)
        share = growth / np.maximum(growth.sum(axis=0), np.finfo(float).tiny)
        first = np.exp(-total[:-1]) * -np.expm1(-np.diff(total))
        self.cumulative_hazard[pairs, 1:] = np.cumsum(share * np.diff(total), axis=1)
        self.cdf[pairs, 1:] = np.cumsum(share * first, axis=1)
        self.hazard[pairs] = self.density[pairs] * mean_size(0, mean, v)
        self.density[pairs] = self.hazard[pairs] * np.exp(-total)
        self.hazard[pairs, 0] = self.cumulative_hazard[pairs, 1] / self.lags[1]
        self.density[pairs, 0] = self.cdf[pairs, 1] / self.lags[1]

    def _pairs(self, process: int) -> range:
        return range(*self.first_pair[process : process + 2])


_BUILT: WeakKeyDictionary[DNSPModel, FilterTables] = WeakKeyDictionary()


def tables_of(model: DNSPModel) -> FilterTables:
    """Return a model's tables, which are kept for as long as it lives."""
    if model not in _BUILT:
        _BUILT[model] = FilterTables(model)
    return _BUILT[model]


def _kernel_curves(
    graph: Graph, values: np.ndarray, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each edge's integral and kernel, which is averaged in the first cell."""
    mass, shape, rate = (values[p, None] for p in (graph.mass, graph.shape, graph.rate))
    cdf = mass * _gamma_lag.cdf(lags, shape, rate)
    density = mass * _gamma_lag.density(lags[1:], shape, rate)
    return cdf, np.hstack([cdf[:, 1:2] / lags[1], density])


def _int32(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, dtype=np.int32)
