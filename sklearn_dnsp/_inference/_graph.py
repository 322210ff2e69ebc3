"""A model as a list of edges and one vector of parameters, as the core takes it."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from sklearn_dnsp._model import DNSPModel, GammaKernel
from sklearn_dnsp._model._checks import SMALLEST

from ._parameters import BLOCKS, KERNEL_BLOCKS, PARTS


class Graph:
    """Processes, the edges between them, and the layout of their parameters.

    Nodes are the observed types, then the hidden layers from the bottom up. Edges are
    sorted by parent. Each of `BLOCKS` is an attribute, which is its slice of a
    parameter vector. A node's base rate is its background or its top rate. A parameter
    of zero is switched off, and stays so.

    With places, `spread_of` gives for each node the first that shares its spread in a
    fit. The filter needs all routes from a process to a type to be alike in that.
    """

    mass: slice
    shape: slice
    rate: slice
    base: slice
    dispersion: slice
    rate_dispersion: slice
    spread: slice

    def __init__(
        self, masks: Sequence[np.ndarray], n_types: int, n_dims: int = 0
    ) -> None:
        self.layer_start = np.cumsum([0, n_types, *map(len, masks)])
        parents, children = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
        for layer, mask in enumerate(masks):
            rows, columns = np.nonzero(mask)
            parents.append(rows + self.layer_start[layer + 1])
            children.append(columns + self.layer_start[layer])
        self.parent, self.child = np.concatenate(parents), np.concatenate(children)
        self.depth = len(masks)
        self.n_types, self.n_nodes = int(self.layer_start[1]), int(self.layer_start[-1])
        self.n_edges, self.n_top = len(self.parent), len(masks[-1]) if masks else 0
        lengths = {"edge": self.n_edges, "node": self.n_nodes, "model": 1}
        lengths["located node"] = self.n_nodes if n_dims else 0
        self.n_dims, self.spread_of = n_dims, np.arange(self.n_nodes)
        for layer, mask in enumerate(masks[:-1], start=1):
            if n_dims and mask.sum(axis=0).max() > 1:
                self.spread_of[self.nodes(layer)] = self.layer_start[layer]
        self.n_parameters = 0
        for block in BLOCKS:
            first = self.n_parameters
            self.n_parameters += lengths[block.owner]
            setattr(self, block.name, slice(first, self.n_parameters))

    @classmethod
    def of(cls, model: DNSPModel) -> Graph:
        """Return the graph of the edges along which events can occur."""
        masks = []
        fires: np.ndarray = model.top_rate > 0
        for kernel in reversed(model.kernels):
            masks.append((kernel.mass > 0) & fires[:, None])
            fires = np.count_nonzero(masks[-1], axis=0) > 0
        return cls(masks[::-1], model.n_types, model._space.n_dims)

    def without_places(self) -> Graph:
        """Return a graph under which the core reads the times and types alone."""
        graph = copy(self)
        graph.n_dims = 0
        return graph

    def nodes(self, layer: int) -> slice:
        """Return the nodes of a layer. The observed types are layer 0."""
        return slice(int(self.layer_start[layer]), int(self.layer_start[layer + 1]))

    @property
    def top(self) -> slice:
        """The nodes of the top layer, of which there are none at depth 0."""
        return slice(self.n_nodes - self.n_top, self.n_nodes)

    def edges(self, layer: int) -> slice:
        """Return the edges from a hidden layer to the one below."""
        nodes = np.take(self.layer_start, [layer, layer + 1], mode="clip")
        bounds = np.searchsorted(self.parent, nodes)
        return slice(*bounds.tolist())

    def block(self, name: str) -> slice:
        """Return a block's slice of a parameter vector."""
        return getattr(self, name)

    def part(self, name: str) -> np.ndarray:
        """Return the positions, in a parameter vector, of one of `PARTS`."""
        [part] = [part for part in PARTS if part.name == name]
        nodes = {
            None: slice(None),
            "observed": self.nodes(0),
            "hidden": slice(self.n_types, None),
            "top": self.top,
        }
        block = self.block(part.block)
        return np.arange(block.start, block.stop)[nodes[part.nodes]]

    def parameter_names(self, event_types: np.ndarray) -> np.ndarray:
        """Name each position in a vector. Hidden process 0 of layer 2 is ``h2.0``."""
        sizes = np.diff(self.layer_start)
        nodes = [str(label) for label in event_types] + [
            f"h{layer}.{process}"
            for layer in range(1, self.depth + 1)
            for process in range(sizes[layer])
        ]
        ends = zip(self.parent, self.child, strict=True)
        suffixes = {
            "edge": [f"[{nodes[parent]} -> {nodes[child]}]" for parent, child in ends],
            "node": [f"[{node}]" for node in nodes],
            "model": [""],
        }
        suffixes["located node"] = suffixes["node"] if self.n_dims else []
        owners = np.array([s for b in BLOCKS for s in suffixes[b.owner]], dtype=object)
        names = np.full(self.n_parameters, "", dtype=object)
        for part in PARTS:
            names[self.part(part.name)] = part.name + owners[self.part(part.name)]
        return names

    def holds(self, model: DNSPModel) -> bool:
        """Say whether a model has these layers, and no edge beyond these."""
        if (model.n_types, *model.layer_sizes) != tuple(np.diff(self.layer_start)):
            return False
        n_edges = sum(np.count_nonzero(kernel.mass) for kernel in model.kernels)
        return np.count_nonzero(self.pack(model)[self.mass]) == n_edges

    def pack(self, model: DNSPModel) -> np.ndarray:
        """Return a model's parameter vector."""
        values = np.zeros(self.n_parameters)
        for layer, kernel in enumerate(model.kernels, start=1):
            edges, cells = self.edges(layer), self._cells(layer)
            for name in KERNEL_BLOCKS:
                values[self.block(name)][edges] = getattr(kernel, name)[cells]
        for part in PARTS:
            if part.name not in KERNEL_BLOCKS:
                own = getattr(model, part.name)
                by_layer = isinstance(own, tuple)
                values[self.part(part.name)] = (
                    np.hstack([[], *own]) if by_layer else own
                )
        # The sampler divides by variances, and one this small is as good as none.
        for variances in values[self.dispersion], values[self.rate_dispersion]:
            variances[variances < SMALLEST] = 0
        return values

    def unpack(
        self,
        values: np.ndarray,
        event_types: np.ndarray | None = None,
        unit: str | None = None,
        **baseline: Any,
    ) -> DNSPModel:
        """Return the model of a parameter vector, and of its baseline's keywords."""
        layers = range(1, self.depth + 1)
        return DNSPModel(
            values[self.part("top_rate")],
            [self._kernel(values, layer) for layer in layers],
            background=values[self.part("background")],
            rate_dispersion=values[self.rate_dispersion].item(),
            size_dispersion=[values[self.dispersion][self.nodes(i)] for i in layers],
            spread=[values[self.spread][self.nodes(i)] for i in layers if self.n_dims],
            event_types=event_types,
            unit=unit,
            **baseline,
        )

    def only_background(
        self, background: np.ndarray, others: np.ndarray | None = None
    ) -> np.ndarray:
        """Return a vector with no top rates. Its kernels are those of `others`."""
        values = np.zeros(self.n_parameters) if others is None else others.copy()
        values[self.base] = np.pad(background, (0, self.n_nodes - self.n_types))
        return values

    def event_rates(self, values: np.ndarray) -> np.ndarray:
        """Return each node's events per unit of time in the long run, untriggered."""
        rates = values[self.base].copy()
        for layer in range(self.depth, 0, -1):
            edges = self.edges(layer)
            flows = rates[self.parent[edges]] * values[self.mass][edges]
            rates += np.bincount(self.child[edges], flows, self.n_nodes)
        return rates

    def families(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each node's mean number of observed descendants, and their lag."""
        mass, shape, rate = values[self.mass], values[self.shape], values[self.rate]
        lag = shape / np.maximum(rate, 1e-300)
        n_observed, lags = np.ones(self.n_nodes), np.zeros(self.n_nodes)
        for layer in range(1, self.depth + 1):
            flows, nodes = mass * n_observed[self.child], self.nodes(layer)
            totals = np.bincount(self.parent, flows, self.n_nodes)
            n_observed[nodes] = totals[nodes]
            child_lags = lags[self.child]
            weighted_lags = flows * (lag + child_lags)
            sums = np.bincount(self.parent, weighted_lags, self.n_nodes)
            mean_lags = sums / np.maximum(totals, 1e-300)
            lags[nodes] = mean_lags[nodes]
        return n_observed, lags

    def _cells(self, layer: int) -> tuple[np.ndarray, np.ndarray]:
        edges = self.edges(layer)
        return (
            self.parent[edges] - self.layer_start[layer],
            self.child[edges] - self.layer_start[layer - 1],
        )

    def matrix(self, values: np.ndarray, name: str, layer: int) -> np.ndarray:
        """Return a layer's values of a block by edge, by parent and child."""
        n_children, n_parents = np.diff(self.layer_start)[layer - 1 : layer + 1]
        # Where there is no edge, the mass is 0 and the rest is 1.
        matrix = np.full((n_parents, n_children), float(name != "mass"))
        matrix[self._cells(layer)] = values[self.block(name)][self.edges(layer)]
        return matrix

    def _kernel(self, values: np.ndarray, layer: int) -> GammaKernel:
        return GammaKernel(
            *(self.matrix(values, name, layer) for name in KERNEL_BLOCKS)
        )
