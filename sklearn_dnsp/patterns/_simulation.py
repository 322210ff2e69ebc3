"""Forward simulation of patterns, all at once. It shares only regions with the core."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._model._draws import (
    draw_columns,
    draw_counts,
    draw_multipliers,
    refuse_too_many,
    scatter,
)

from ._domain import Surroundings, Terrain

# Hidden events lie within so many of their descendants' spreads of the window.
MARGIN = 6.0


class Layer(NamedTuple):
    """The events of one layer. `parent` indexes the layer above, or is -1."""

    pattern: np.ndarray
    process: np.ndarray
    place: np.ndarray
    size: np.ndarray
    parent: np.ndarray


def descent_spreads(spreads: Sequence[np.ndarray]) -> np.ndarray:
    """Return, by hidden layer, the widest spread of an event's observed descendants."""
    return np.sqrt(np.cumsum([own.max() ** 2 for own in spreads]))


def simulate(
    model: Any,
    n_patterns: int,
    terrain: Terrain,
    rng: np.random.Generator,
    margins: np.ndarray | None = None,
) -> list[Layer]:
    """Draw every layer of a `SpatialDNSPModel`: observed first, then bottom first."""
    margins = MARGIN * descent_spreads(model.spread) if margins is None else margins
    regions = [*map(terrain.around, margins)]
    rates, n_events = model.top_rate, model.background.sum() * terrain.boxes.volume
    for mass, region in zip(model.mass[::-1], regions[::-1], strict=True):
        most = terrain.weights.max() if region is regions[0] else 1
        n_events += (rates.sum() + most * (rates := rates @ mass).sum()) * region.volume
    refuse_too_many(n_patterns * n_events)
    if model.depth == 0:
        return [draw_observed(model, None, n_patterns, terrain, rng)]
    layers = [_draw_roots(model.top_rate, n_patterns, regions[-1], rng)]
    for index in range(model.depth - 1, -1, -1):
        variances = model.size_dispersion[index][layers[0].process]
        layers[0] = layers[0]._replace(size=draw_multipliers(variances, rng))
        if index:
            children = _draw_children(model, index, layers[0], 1, rng)
            kept = regions[index - 1].contains(children.place)
            layers.insert(0, _only(children, kept))
    return [draw_observed(model, layers[0], n_patterns, terrain, rng), *layers]


def draw_observed(
    model: Any,
    parents: Layer | None,
    n_patterns: int,
    terrain: Terrain,
    rng: np.random.Generator,
) -> Layer:
    """Draw the children of layer 1, and the background."""
    parts, most = [], terrain.weights.max()
    if parents is not None:
        children = _draw_children(model, 0, parents, most, rng)
        weights = terrain.weights_at(children.place)
        chances = rng.random(len(weights)) if terrain.weights.min() < most else 0
        parts.append(_only(children, chances * most < weights))
    background = _draw_roots(model.background, n_patterns, terrain, rng)
    parts.append(_only(background, terrain.weights_at(background.place) > 0))
    return Layer._make(map(np.concatenate, zip(*parts, strict=True)))


def _draw_roots(
    rates: np.ndarray,
    n_patterns: int,
    region: Terrain | Surroundings,
    rng: np.random.Generator,
) -> Layer:
    boxes = region.boxes
    counts = draw_counts(rates * n_patterns * boxes.volume, rng)
    process, n = np.repeat(np.arange(len(rates)), counts), int(counts.sum())
    place = boxes.draw(n, rng)
    pattern = rng.integers(n_patterns or 1, size=n)
    return Layer(pattern, process, place, np.ones(n), np.full(n, -1))


def _draw_children(
    model: Any, index: int, parents: Layer, factor: float, rng: np.random.Generator
) -> Layer:
    mass = model.mass[index]
    counts = draw_counts(factor * parents.size * mass.sum(axis=1)[parents.process], rng)
    parent = np.repeat(np.arange(len(counts)), counts)
    above = parents.process[parent]
    place = scatter(parents.place[parent], model.spread[index][above], rng)
    process, size = draw_columns(mass, above, rng), np.ones(len(parent))
    return Layer(parents.pattern[parent], process, place, size, parent)


def _only(layer: Layer, kept: np.ndarray) -> Layer:
    return Layer._make(column[kept] for column in layer)
