"""How a mark scales its event's triggering, in the form that computations take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ._marks import Marks
from ._triggering import Triggering

# A standard mark of 1 changes the log of the children's number, and of their spread, by
# so much at most. Then no strength overflows.
MOST_IN_NUMBER, MOST_IN_SPREAD = 4.0, 1.0
# A mark widens or narrows a spread so many times at most.
WIDEST = 1000.0


@dataclass(frozen=True, eq=False)
class MarkEffect:
    """The exponents on standard marks. `number` has one for each term of triggering.

    An event's *strength* is the factor on its masses, and has a mean of 1 in each type.
    Its *width* is the factor on its spreads.
    """

    law: Marks
    number: np.ndarray
    spread: float = 0.0
    scatter: float = 0.0  # as `Triggering.mark_scatter`
    shift: float = 0.0  # of all log widths, since a fit keeps its spreads fixed

    @classmethod
    def of(cls, triggering: Triggering | None, law: Marks | None) -> Self | None:
        """Return a model's, if marks have any."""
        if triggering is None or triggering.mark_effect is None or law is None:
            return None
        width, spread = law._scale.width, triggering.spread_effect or 0.0
        scatter = triggering.mark_scatter or 0.0
        return cls(law, triggering.mark_effect * width, spread * width, scatter)

    def arguments(self, located: bool) -> dict[str, Any]:
        """Return the keywords that give a `Triggering` this effect."""
        width = self.law._scale.width or 1.0
        return {
            "mark_effect": self.number / width,
            "spread_effect": self.spread / width if located else None,
            "mark_scatter": self.scatter or None,
        }

    @cached_property
    def norms(self) -> np.ndarray:
        """By type and term, the strength at a standard mark of 0."""
        powers = np.exp(np.outer(self.standard(self.law.values), self.number))
        return 1 / (self.law._shares @ powers)

    def standard(self, marks: Any) -> np.ndarray:
        """Return marks on the scale of the exponents."""
        return self.law._standard(marks)

    def strengths(
        self, codes: np.ndarray, marks: Any, terms: Any = slice(None)
    ) -> np.ndarray:
        """Return them by event and term, or by event for a single term."""
        exponents = np.multiply.outer(self.standard(marks), self.number[terms])
        return self.norms[:, terms][codes] * np.exp(exponents)

    def widths(self, marks: Any) -> np.ndarray:
        """Return them by event."""
        widths = np.exp(self.spread * self.standard(marks)).clip(1 / WIDEST, WIDEST)
        return widths * np.exp(self.shift)

    def mean_of_parents(self, masses: np.ndarray) -> float:
        """Return the standard mark of a child's parent, given each term's mass."""
        marks = self.standard(self.law.values)
        children = self.law.counts.sum(axis=0) * np.exp(np.outer(self.number, marks))
        means = children @ marks / children.sum(axis=1)
        return float(np.average(means, weights=masses))


def same_effect(a: MarkEffect | None, b: MarkEffect | None) -> bool:
    """Compare two, of which one may have been through a model's units."""
    if a is b or a is None or b is None:
        return a is b
    ours, theirs = (np.r_[own.number, own.spread, own.shift] for own in (a, b))
    return a.law == b.law and np.allclose(ours, theirs, rtol=1e-12, atol=0)
