"""A factor on the background, by the time since an earlier event."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks import as_indices, as_parameter
from ._component import Component


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Recency(Component):
    """Expresses heartbeats, refractory periods and types that take turns.

    It has an *entry* for each type that it acts on. An entry counts the time since the
    type's own last event, or since the last event of any type. Before there is one, it
    counts from the window's start. Recency is immutable.

    Parameters
    ----------
    types : array-like of shape (n_entries,)
        The position of each entry's type among the model's `event_types`.
    own : array-like of shape (n_entries,)
        Whether the entry counts from its type's own last event.
    edges : array-like of shape (n_entries, n_bins - 1)
        The rising times that part its bins, in the model's unit.
    factors : array-like of shape (n_entries, n_rows, n_bins)
        The last row holds before there is any such event. After one, an `own` entry
        takes row 0, and another the row of that event's type. So there are
        ``n_types + 1`` rows, or 2 will do if all entries are `own`.

    Examples
    --------
    >>> from sklearn_dnsp import Recency
    >>> Recency([0], own=[True], edges=[[2.0]], factors=[[[0, 3], [1, 1]]])
    Recency(n_entries=1, n_bins=2)
    """

    types: NDArray[np.int32]
    own: NDArray[np.bool_]
    edges: NDArray[np.float64]
    factors: NDArray[np.float64]

    def __init__(
        self, types: ArrayLike, own: ArrayLike, edges: ArrayLike, factors: ArrayLike
    ) -> None:
        vars(self).update(
            types=as_indices(types, "types", ndim=1),
            own=np.array(own),
            edges=as_parameter(edges, "edges", ndim=2),
            factors=as_parameter(factors, "factors", ndim=3),
        )
        self.own.flags.writeable = False
        n_entries, _, n_bins = self.factors.shape
        if (
            not self.types.shape
            == self.own.shape
            == np.unique(self.types).shape
            == (n_entries,)
        ):
            raise ValueError(
                "types, own and factors must have one entry for each type."
            )
        if self.own.dtype != bool:
            raise ValueError(f"own must hold True or False, got {own!r:.60}.")
        if (
            self.edges.shape != (n_entries, n_bins - 1)
            or (np.diff(self.edges) < 0).any()
        ):
            raise ValueError("edges must rise, with one fewer than factors has bins.")

    def __repr__(self) -> str:
        n_entries, _, n_bins = self.factors.shape
        return f"Recency(n_entries={n_entries}, n_bins={n_bins})"
