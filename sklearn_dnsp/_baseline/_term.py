"""The interface of a term of the baseline.

At an event, the baseline is the background times each term's `factor`, plus what each
term has `added`. An event is *parentless* if it has no hidden parent, and so is due to
the baseline.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from sklearn_dnsp._model import DNSPModel

from ._events import Events, TopEvents
from ._mesh import Mesh, Table

#: A term's statistics, in its `shapes`. Those of several stretches can be added up.
Sums = list[np.ndarray]


@dataclass(frozen=True)
class Learning:
    """What a term's update knows of the training data, beside its sums."""

    group: np.ndarray  # int32, by type. Rare types are a group, and share parameters.
    day: float | None  # in the model's unit, if that is known
    duration: float
    event_rate: float
    # With places: the events that the prior gives each component of the map.
    map_prior: np.ndarray = field(default_factory=lambda: np.empty(0))
    # What terms carry from one update to the next.
    notes: dict[Hashable, Any] = field(default_factory=dict)

    def forked(self) -> Self:
        """Return a copy for a fit that goes its own way from here."""
        return replace(self, notes=deepcopy(self.notes))


class Exposed(NamedTuple):
    """The exposures of one term's tables, and the mesh that they were measured on."""

    mesh: Mesh | None = None
    kinds: np.ndarray = np.empty(0, int)
    by_cell: Sequence[np.ndarray] = ()


class Term(ABC):
    """One part of the baseline, with its parameters. It never changes.

    A term overrides only what applies to it. Arrays by event are in order of time.
    """

    #: Whether the core applies the `factor` itself, which it does at any time.
    is_in_core: ClassVar[bool] = False
    #: Whether its factor varies over time.
    varies: ClassVar[bool] = False

    # The saved form.

    @classmethod
    @abstractmethod
    def of(cls, model: DNSPModel, group: np.ndarray | None) -> Self | None:
        """Return a model's term of this kind, if it has one."""

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """Return the keywords that give a `DNSPModel` this term."""

    # Its values at events.

    def factor(self, events: Events) -> np.ndarray | None:
        """Return its factor on the background."""
        return None

    def added(self, events: Events) -> np.ndarray | None:
        """Return the intensity that it adds, which is linear in its `weights`."""
        return None

    def cuts(self, events: Events) -> dict[Hashable, Callable[[], np.ndarray]]:
        """Return ways to cut a mesh, by name, so that its pieces suit the `tables`."""
        return {}

    def tables(self, mesh: Mesh) -> list[Table]:
        """Return its factors over time. Such a term `varies`."""
        return []

    @property
    def weights(self) -> np.ndarray:
        """The parameters of what it adds, as a vector."""
        return np.empty(0)

    def with_weights(self, weights: np.ndarray) -> Self:
        """Return a copy with other `weights`."""
        return self

    def with_tops_mixed(self, mixing: np.ndarray) -> Self:
        """Return a copy whose rows by top process are multiplied by this matrix."""
        return self

    # Its statistics.

    @abstractmethod
    def shapes(self, group: np.ndarray) -> list[tuple[int, ...]]:
        """Return the shapes of its sums. With `weights`, their events come first.

        That array has a row for each type.
        """

    def explain(
        self,
        events: Events,
        sums: Sums,
        rest: np.ndarray,
        parentless: np.ndarray,
        rng: np.random.Generator | None,
        squared: bool,
    ) -> np.ndarray:
        """Count the events that each weight explains, and return what is `added`.

        `rest` is the rest of the baseline, and `parentless` each event's chance of
        that. With `rng`, an event goes whole to one weight or to none. If `squared`,
        the squares of its shares are counted.
        """
        raise NotImplementedError

    def count_background(self, events: Events, sums: Sums, shares: np.ndarray) -> None:
        """Count each event by its chance of being background."""
        return

    def count_top(self, events: Events, sums: Sums, top: TopEvents) -> None:
        """Count top events."""
        return

    def expose(
        self, events: Events, sums: Sums, exposed: Exposed, rates: np.ndarray
    ) -> None:
        """Add the exposures, after the counts. `exposed` has those of its `tables`.

        `rates` are the background's, and then the top rates if there are top events.
        """
        return

    def integral(self, sums: Sums) -> float:
        """Return the integral of what it adds."""
        return 0.0

    def occam(self) -> float:
        """Return what the likelihood loses, if its hidden values are summed over."""
        return 0.0

    # Its update.

    def updated(self, sums: Sums, learning: Learning) -> Self:
        """Take the part of an M-step that every iteration takes."""
        return self

    @property
    def is_costly(self) -> bool:
        """Whether it is also `refined`, which most iterations leave out."""
        return type(self).refined is not Term.refined

    def refined(self, sums: Sums, learning: Learning) -> Self:
        """Take the costly part of an M-step."""
        return self

    def penalty(self, sums: Sums, learning: Learning) -> float:
        """Return the nats by which its prior opposes weights that the data allow."""
        return 0.0

    # The choice of what to keep.

    def n_effective(self, squares: Sums, learning: Learning) -> dict[Hashable, float]:
        """Return the effective parameters of each part that a fit could do without.

        `squares` were counted with `squared`.
        """
        return {}

    def without(self, part: Hashable) -> Self | None:
        """Return what is left without a part, which may be another term's."""
        return self


def group_rows(by_type: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return a row for each group, from rows that are alike within groups."""
    return by_type[np.unique(group, return_index=True)[1]]
