"""Lets a fitted map grow, when later events lie where it has no component."""

import numpy as np

from sklearn_dnsp._core.mcmc import map_densities
from sklearn_dnsp._model import Map
from sklearn_dnsp._utils._warnings import warn_user

from ._map_components import layer_sizes
from ._map_layers import Layer, towns

# Later places are off a map if their own is so many times as dense there. They get a
# layer of so many components, until the map has so many in all.
OFF_THE_MAP, NEW_COMPONENTS, MOST_IN_ALL = 100, 16, 4096


def with_new_regions(map: Map, places: np.ndarray, resolution: float) -> Map:
    """Append components for the places that lie off a map, if any do."""
    if not len(places):
        return map
    weights = np.vstack([map.top, map.background]).mean(axis=0)
    squares = ((map.mean - weights @ map.mean) ** 2).mean(axis=1)
    typical = np.exp(weights @ np.log(map.spread))
    extent = np.sqrt(weights @ squares + typical**2)
    least = max(resolution / 2, map.spread.min())

    def fitted(own: np.ndarray) -> Layer:
        return towns(own, layer_sizes(own, NEW_COMPONENTS)[-1], least, extent)

    known = map_densities(map, weights, np.ascontiguousarray(places))
    strays = places[fitted(places).densities(places) > OFF_THE_MAP * known]
    if not len(strays):
        return map
    if len(weights) + NEW_COMPONENTS > MOST_IN_ALL:
        warn_user(
            f"{len(strays):,} events lie off the model's map, which can grow no "
            "further, so forecasts will miss their region. Call fit on all the data, "
            "with warm_start=False."
        )
        return map
    # The coarse layer reaches the places of the region that have had no event yet.
    layers = towns(strays, 1, least, extent), fitted(strays)
    mean, spread, stretch, new = (
        np.concatenate(own) for own in zip(*layers, strict=True)
    )
    share = len(strays) / len(places) / 2
    top, background = (
        np.hstack([(1 - share) * rows, np.tile(share * new / 2, (len(rows), 1))])
        for rows in (map.top, map.background)
    )
    old = np.zeros(map.mean.shape) if map.stretch is None else map.stretch
    return Map(
        np.vstack([map.mean, mean]),
        np.append(map.spread, spread),
        top,
        background,
        np.vstack([old, stretch]),
    )
