"""Exact draws of hidden and observed events together, in the sampler's layout."""

import numpy as np

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._data._clock import Clock
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp._inference.mcmc._states import NO_PARENT, States
from sklearn_dnsp._model._simulation import Layer, draw_observed, simulate


def make_encoded(times, codes, duration):
    """Return a sequence on [0, duration], as the inference code takes it."""
    times, codes = np.array(times, dtype=float), np.array(codes, dtype=np.int32)
    return Encoded(times, codes, float(duration), np.arange(len(times)), 1.0)


def make_sweep_config(model, duration, **moves):
    """Return an untuned configuration. `moves` has each move's count per sweep."""
    graph, moves, baseline = Graph.of(model), Moves(**moves), Baseline.of(model)
    return SweepConfig.start(graph, graph.pack(model), duration, moves, baseline)


def draw_states(model, n_sequences, duration, rng, clock=Clock()):  # noqa: B008
    """Simulate sequences, with every hidden event and every parent."""
    layers = simulate(model, n_sequences, duration, rng, clock)
    return _convert_to_states(layers, model, n_sequences, duration, clock)


def redraw_observed(model, states, rng):
    """Redraw the observed events, given the hidden ones."""
    graph, n_sequences = Graph.of(model), len(states.duration)
    duration, [clock] = states.duration[0], states.clocks
    layers = _convert_to_layers(states, graph)
    layers[0] = draw_observed(model, layers[1], n_sequences, duration, rng, clock)
    return _convert_to_states(layers, model, n_sequences, duration, clock)


def _compute_baseline_at_events(model, observed, n_sequences, duration):
    """Return the fields `triggered` and `mapped`."""
    if not (model.triggering or model.map or model.recency):
        return {}
    bounds = np.searchsorted(observed.sequence, np.arange(1, n_sequences))
    columns = observed.time, observed.process, observed.place
    sequences = [
        Encoded(times, codes, duration, None, 1.0, places=locations)
        for times, codes, locations in zip(
            *(np.split(c, bounds) for c in columns), strict=True
        )
    ]
    triggered, mapped = Baseline.of(model).for_core(events := Events(sequences))
    fields = {"triggered": triggered, "mapped": mapped}
    return {
        name: values[events.order] if len(values) else values
        for name, values in fields.items()
    }


def _convert_to_states(layers, model, n_sequences, duration, clock):
    """Each process's events must be in order of time within their sequence."""
    graph, lengths = Graph.of(model), [len(layer.time) for layer in layers]
    sequence, node, time, size, parent_index, location, _ = map(
        np.concatenate, zip(*layers, strict=True)
    )
    node += np.repeat(graph.layer_start[:-1], lengths)
    has_parent = parent_index != NO_PARENT
    parent_index = (parent_index + np.repeat(np.cumsum(lengths), lengths))[has_parent]

    group = sequence * graph.n_nodes + node
    order = np.argsort(group, kind="stable")
    counts = np.bincount(group, minlength=n_sequences * graph.n_nodes)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    rank -= (np.cumsum(counts) - counts)[group]

    edge_between = np.full((graph.n_nodes, graph.n_nodes), NO_PARENT)
    edge_between[graph.parent, graph.child] = np.arange(graph.n_edges)
    edge, parent = np.full((2, len(time)), NO_PARENT, np.int32)
    edge[has_parent], parent[has_parent] = (
        edge_between[node[parent_index], node[has_parent]],
        rank[parent_index],
    )
    return States(
        np.full(n_sequences, float(duration)),
        counts.astype(np.int32).reshape(n_sequences, -1),
        *(column[order] for column in (time, size, edge, parent)),
        (clock,),
        place=location[order],
        **_compute_baseline_at_events(model, layers[0], n_sequences, duration),
    )


def _convert_to_layers(states, graph):
    sequence, node = states.owners()
    parent_index = states.parent_positions(graph)
    layer_of = np.searchsorted(graph.layer_start, node, side="right") - 1
    index, layers = np.zeros(len(node), int), []
    for layer in range(graph.depth, -1, -1):
        rows = np.flatnonzero(layer_of == layer)
        index[rows] = np.arange(len(rows))
        process = node[rows] - graph.layer_start[layer]
        parent = np.where(
            parent_index[rows] == NO_PARENT, NO_PARENT, index[parent_index[rows]]
        )
        time, size = states.time[rows], states.size[rows]
        location = states.place[rows]
        layers.append(
            Layer(sequence[rows], process, time, size, parent, location, 0 * time)
        )
    return layers[::-1]
