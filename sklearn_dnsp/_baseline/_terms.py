"""The baseline: a list of terms, which shape the rate of parentless events."""

from collections.abc import Hashable, Iterable, Sequence
from math import prod
from typing import Any, Self

import numpy as np

from sklearn_dnsp._data._clock import Clock
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import Cycle, DNSPModel, Map
from sklearn_dnsp._model._model import reads_wall

from ._cycle_tables import CycleTable, cycle_tables
from ._events import Events
from ._mesh import Mesh, Table, expose, on_pieces
from ._term import Exposed, Term
from ._triggers import TriggerWeights
from .terms._drift import Drift
from .terms._map import MapTerm
from .terms._profile import Profile
from .terms._recency import Recent
from .terms._regression import Regression
from .terms._triggering import Triggers

# Pickled estimators hold the terms' sums in this order, so a new kind goes at the end,
# but before the level's. Its sums belong to one call's sequences, and are not kept.
KINDS: tuple[type[Term], ...] = Triggers, MapTerm, Profile, Regression, Recent, Drift
# A lag beyond so many mean gaps looks like a constant rate.
USUAL_IN_GAPS = 150


class Baseline:
    """At most one term of each kind. It never changes."""

    def __init__(self, terms: Iterable[Term | None] = ()) -> None:
        """A term takes the place of an earlier one of its kind."""
        by_kind = {type(term): term for term in terms}
        self.terms = tuple(term for kind in KINDS if (term := by_kind.get(kind)))

    @classmethod
    def of(cls, model: DNSPModel, group: np.ndarray | None = None) -> Self:
        """Take a model's. By default, each type is a group."""
        return cls(kind.of(model, group) for kind in KINDS)

    def model_arguments(self, time_zone: str | None = None) -> dict[str, Any]:
        """Return the keywords that give a `DNSPModel` this baseline."""
        own = {k: v for term in self.terms for k, v in term.arguments().items()}
        is_timed = reads_wall(self.cycles, own.get("effects"), own.get("level"))
        return own | {"time_zone": time_zone if is_timed else None}

    def find[Kind: Term](self, kind: type[Kind]) -> Kind | None:
        """Return the term of a kind."""
        return next((term for term in self.terms if isinstance(term, kind)), None)

    def without(self, part: Hashable) -> Self:
        """Return a copy that lacks one part of a term."""
        return type(self)(term.without(part) for term in self.terms)

    @property
    def weights(self) -> np.ndarray:
        """Those of all terms, as one vector."""
        return np.concatenate([[], *(term.weights for term in self.terms)])

    def with_weights(self, weights: np.ndarray) -> Self:
        """Return a copy with other `weights`."""
        ends = np.cumsum([len(term.weights) for term in self.terms], dtype=int)
        pairs = zip(self.terms, np.split(weights.ravel(), ends), strict=False)
        return type(self)(term.with_weights(own) for term, own in pairs)

    def background_at(self, events: Events, background: np.ndarray) -> np.ndarray:
        """Return the intensity of the background at each event."""
        factors = [term.factor(events) for term in self.terms]
        own = background[events.codes]
        return prod((factor for factor in factors if factor is not None), start=own)

    def exposures(
        self, events: Events
    ) -> tuple[np.ndarray | float, dict[type, Exposed]]:
        """Return the exposure of each type's background, and those of each term."""
        varying = tuple(term for term in self.terms if term.varies)
        if not varying:
            return events.durations.sum(), {}
        # Such terms change only now and then.
        latest = events.remember("exposures", list[Any])
        if latest and list(map(id, latest[0])) == list(map(id, varying)):
            return latest[1]
        cuts = {k: cut for term in varying for k, cut in term.cuts(events).items()}
        mesh = events.remember(
            frozenset(cuts), lambda: Mesh(events, [cut() for cut in cuts.values()])
        )
        tables = [term.tables(mesh) for term in varying]
        kinds, totals, by_cell = expose(mesh, [own for t in tables for own in t])
        each = iter(by_cell)
        exposed = {
            type(term): Exposed(mesh, kinds, [next(each) for _ in own])
            for term, own in zip(varying, tables, strict=True)
        }
        latest[:] = varying, (totals[kinds[: len(tables[0][0].type_rows)]], exposed)
        return latest[1]

    def integral_of_roots(
        self, sequence: Encoded, rates: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return edges that include `times`, and the roots expected between them.

        `rates` are by type, and then by top process.
        """
        mesh, tables = self.on_mesh(sequence, times)
        return mesh.edges, on_pieces(mesh, tables, rates)

    def on_mesh(self, sequence: Encoded, times: np.ndarray) -> tuple[Mesh, list[Table]]:
        """Return a mesh whose edges include `times`, and the factors on it."""
        events = Events([sequence])
        cuts = {k: cut for term in self.terms for k, cut in term.cuts(events).items()}
        mesh = Mesh(events, [times, *(cut() for cut in cuts.values())])
        return mesh, [own for term in self.terms for own in term.tables(mesh)]

    @property
    def in_core(self) -> Self:
        """The terms whose factors the core applies, and integrates, by itself."""
        return type(self)(term for term in self.terms if term.is_in_core)

    @property
    def beyond_core(self) -> list[Any]:
        """The other terms whose factors vary over time. Each has a method `at`."""
        return [term for term in self.terms if term.varies and not term.is_in_core]

    def timed(self, clock: Clock) -> Clock:
        """Give a clock the factors of its steps."""
        return term.effects._on(clock) if (term := self.find(Regression)) else clock

    def clocks_for_core(self, clocks: Sequence[Clock]) -> dict[str, Any]:
        """Return the fields `clocks` and `top_clocks` of a `States`."""
        timed, drift = tuple(map(self.timed, clocks)), self.find(Drift)
        if drift and drift.n_top and drift.level.top_chain is not None:
            return {"clocks": timed, "top_clocks": tuple(map(drift.on_tops, timed))}
        return {"clocks": timed if self.in_core.terms else (Clock(),), "top_clocks": ()}

    def for_core(self, events: Events) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of what is added, and the factors that the core lacks.

        These are the fields `triggered` and `mapped` of a `States`, but in order of
        time. Each is empty if no term gives any.
        """
        added = [a for term in self.terms if (a := term.added(events)) is not None]
        others = (term.factor(events) for term in self.terms if not term.is_in_core)
        factors = [factor for factor in others if factor is not None]
        return (
            np.sum(added, axis=0) if added else np.empty(0),
            np.prod(factors, axis=0) if factors else np.empty(0),
        )

    def at_events(
        self, background: np.ndarray, sequence: Encoded
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what is added and the whole baseline, in a state's order."""
        events = Events([sequence])
        each = (term.added(events) for term in self.terms)
        added = sum((a for a in each if a is not None), np.zeros(len(events.codes)))
        total = added + self.background_at(events, background)
        return added[events.order], total[events.order]

    def brief(self, sequence: Encoded) -> Self:
        """Return a copy whose triggers lack what is so slow that it is usual."""
        triggers = self.triggers
        assert triggers is not None
        n_gaps = len(sequence.times) / (triggers.rate * (sequence.duration or 1))
        return self.with_weights(triggers.weights * (n_gaps < USUAL_IN_GAPS))

    def triggered_shares(self, background: np.ndarray, sequence: Encoded) -> np.ndarray:
        """Return the chance that each event, in a state's order, was triggered.

        That is given that it has no hidden parent. Slow triggers count as background.
        """
        triggered, total = self.at_events(background, sequence)
        if self.triggers is not None:
            triggered = self.brief(sequence).at_events(background, sequence)[0]
        return triggered / np.where(total > 0, total, 1)

    # For the core and the summaries, which have code of their own for these terms.

    @property
    def cycles(self) -> tuple[Cycle, ...]:
        """Those of the profile."""
        return term.cycles if (term := self.find(Profile)) else ()

    @property
    def cycle_tables(self) -> list[CycleTable]:
        """The cycles, as the core takes them."""
        return cycle_tables(self.cycles)

    @property
    def triggers(self) -> TriggerWeights | None:
        """The weights of triggering."""
        return term.triggers if (term := self.find(Triggers)) else None

    @property
    def map(self) -> Map | None:
        """Where roots lie."""
        return term.map if (term := self.find(MapTerm)) else None
