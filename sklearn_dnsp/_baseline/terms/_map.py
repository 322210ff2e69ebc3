"""The map: where roots lie, as a factor on the background at each place."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from sklearn_dnsp._baseline._events import Events, TopEvents
from sklearn_dnsp._baseline._placed import background_densities, component_densities
from sklearn_dnsp._baseline._term import Learning, Sums, Term, group_rows
from sklearn_dnsp._model import DNSPModel, Map


@dataclass(frozen=True)
class MapTerm(Term):
    """Its one sum is the roots that each component explains.

    That has a row for each group of types, and then for each top process.
    """

    map: Map

    @classmethod
    def of(cls, model: DNSPModel, group: np.ndarray | None) -> Self | None:
        return None if model.map is None else cls(model.map)

    def arguments(self) -> dict[str, Any]:
        return {"map": self.map}

    def factor(self, events: Events) -> np.ndarray:
        if not events.is_reread:
            places = events.column("located")
            return background_densities(self.map, events.codes, places)
        weights = group_rows(self.map.background, events.group)
        return self._components(events) @ weights.ravel()

    def with_tops_mixed(self, mixing: np.ndarray) -> Self:
        return type(self)(replace(self.map, top=mixing @ self.map.top))

    def shapes(self, group: np.ndarray) -> list[tuple[int, ...]]:
        return [(group.max() + 1 + len(self.map.top), len(self.map.spread))]

    def count_background(self, events: Events, sums: Sums, shares: np.ndarray) -> None:
        weights = group_rows(self.map.background, events.group)
        sums[0][: len(weights)] += _counts(self._components(events), weights, shares)

    def count_top(self, events: Events, sums: Sums, top: TopEvents) -> None:
        map, rows = self.map, top.fertile_processes
        densities = component_densities(map, top.fertile_places, rows, len(map.top))
        sums[0][events.group.max() + 1 :] += _counts(densities, map.top, 1.0)

    def updated(self, sums: Sums, learning: Learning) -> Self:
        """Draw each row towards their sum, by one event for each component."""
        map, group = self.map, learning.group
        shared = sums[0].sum(axis=0) + learning.map_prior
        rows = sums[0] + shared / shared.mean()
        rows /= rows.sum(axis=1, keepdims=True)
        top = rows[group.max() + 1 :]
        return type(self)(replace(map, top=top, background=rows[group]))

    def _components(self, events: Events) -> csr_array:
        rows, n_rows = events.group[events.codes], int(events.group.max()) + 1
        return events.remember(
            ("components", self.map.mean.tobytes()),
            lambda: component_densities(
                self.map, events.column("located"), rows, n_rows
            ),
        )


def _counts(
    densities: csr_array, weights: np.ndarray, shares: np.ndarray | float
) -> np.ndarray:
    """Share events out among the components."""
    factors = shares / np.maximum(densities @ weights.ravel(), 1e-300)
    return weights * (factors @ densities).reshape(weights.shape)
