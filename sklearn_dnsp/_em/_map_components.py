"""The components of a map, which stay fixed while EM finds their weights."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._model import Map

from ._map_layers import FEWEST_PLACES, Layer, addresses, roads, towns
from ._selection import MARGIN

# Each layer of components is this many times finer than the last.
REFINEMENT = 4
# With fewer places each, round components would fit the bursts among them.
PLACES_PER_COMPONENT = 10
MOST_ADDRESSES = 2048
# Wide components give a place far from all others a sane density. These are their
# spreads, in those of all places, and the events that the prior gives them.
TAILS = {1.5: 1.0, 6.0: 0.02, 50.0: 1e-3, 1e3: 1e-5}
# The prior gives each other component so many.
PRIOR_EVENTS = 0.05


class Components(NamedTuple):
    """Those of some layers, and then the `TAILS`."""

    mean: np.ndarray
    spread: np.ndarray
    stretch: np.ndarray
    counts: np.ndarray  # about the places that each explains
    prior: np.ndarray

    @classmethod
    def fit(
        cls, places: np.ndarray, n_finest: int, least: float, extent: float
    ) -> Self:
        """Take round layers from coarse to fine. No spread is below `least`."""
        layers = [
            towns(places, n, least, extent) for n in layer_sizes(places, n_finest)
        ]
        return cls._of_layers(layers, 3.0 ** np.arange(len(layers)), places, extent)

    @classmethod
    def choose(cls, places: np.ndarray, most: int, least: float, extent: float) -> Self:
        """Add layers while those of the first two thirds predict the others better."""
        seen, later = np.split(places, [(2 * len(places) + 2) // 3])
        sizes = layer_sizes(seen, min(most, len(seen) // PLACES_PER_COMPONENT))
        kinds = [(towns, size) for size in sizes]
        if places.shape[1] > 1:
            kinds += [(roads, size) for size in layer_sizes(seen, most)[:-1]]
        if len(np.unique(seen, axis=0)) < len(seen):
            kinds.append((addresses, MOST_ADDRESSES))
        trials = [make(seen, size, least, extent) for make, size in kinds]
        densities = np.array([own.densities(later) for own in trials])
        floor = _tails(seen, extent).densities(later) / len(seen)
        chosen, shares = _select(densities + floor)
        layers = [kinds[i][0](places, kinds[i][1], least, extent) for i in chosen]
        return cls._of_layers(layers, shares, places, extent)

    def as_map(self, n_top: int, n_types: int) -> Map:
        """Return a map whose rows are all alike."""
        weights = (self.counts + self.prior) / (self.counts + self.prior).sum()
        rows = np.tile(weights, (n_top + n_types, 1))
        return Map(self.mean, self.spread, rows[:n_top], rows[n_top:], self.stretch)

    @classmethod
    def _of_layers(
        cls,
        layers: Sequence[Layer],
        shares: np.ndarray,
        places: np.ndarray,
        extent: float,
    ) -> Self:
        mean, spread, stretch, weights = zip(
            *layers, _tails(places, extent), strict=True
        )
        sizes = np.append(len(places) * shares / shares.sum(), 0)
        counts = np.concatenate([*map(np.multiply, weights, sizes, strict=True)])
        prior = np.full(len(counts), PRIOR_EVENTS)
        prior[-len(TAILS) :] = list(TAILS.values())
        return cls(
            np.vstack(mean), np.hstack(spread), np.vstack(stretch), counts, prior
        )


def layer_sizes(places: np.ndarray, most: int) -> list[int]:
    """Return the numbers of components that are worth trying."""
    sizes, n_distinct = [1], len(np.unique(places, axis=0))
    while REFINEMENT * sizes[-1] <= min(most, n_distinct / FEWEST_PLACES):
        sizes.append(REFINEMENT * sizes[-1])
    return sizes


def _tails(places: np.ndarray, extent: float) -> Layer:
    mean = np.tile(places.mean(axis=0), (len(TAILS), 1))
    return Layer.round(mean, extent * np.array([*TAILS]), np.array([*TAILS.values()]))


def _select(densities: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Add the best row to the first, while it earns its place. Return their shares."""
    chosen, shares = [0], np.ones(1)
    while others := [i for i in range(len(densities)) if i not in chosen]:
        before = shares @ densities[chosen]
        trials = {i: _mix(densities[[*chosen, i]]) for i in others}
        gains = {
            i: _steady_gain(np.log(own @ densities[[*chosen, i]] / before))
            for i, own in trials.items()
        }
        if gains[best := max(gains, key=gains.__getitem__)] <= MARGIN:
            break
        chosen, shares = [*chosen, best], trials[best]
    return chosen, shares


def _steady_gain(gains: np.ndarray) -> float:
    """Count a gain only if each third of the time has some, unlike a burst's."""
    is_steady = all(own.sum() > 0 for own in np.array_split(gains, 3))
    return float(gains.sum()) if is_steady else 0.0


def _mix(densities: np.ndarray) -> np.ndarray:
    """Return the weights of the best mixture of the rows."""
    shares = np.full(len(densities), 1 / len(densities))
    for _ in range(30):
        shares = shares * (densities / (shares @ densities)).sum(axis=1) + 0.5
        shares /= shares.sum()
    return shares
