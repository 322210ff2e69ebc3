"""The one rule by which a fit keeps a part of the model, or drops it."""

from collections.abc import Hashable
from typing import NamedTuple

HIDDEN = "hidden causes"
# Beyond a nat for each effective parameter, a part must gain so many. The simpler model
# so wins ties, and what chance gives a useless part is seldom enough.
MARGIN = 5.0


class Candidate(NamedTuple):
    """A fitted model, as the rule sees it."""

    log_likelihood: float  # of the training data
    n_effective: dict[Hashable, float]  # the parameters of each part that it has

    @property
    def cost(self) -> float:
        """The nats that its parts must earn: Akaike's penalty, and the margins."""
        return sum(self.n_effective.values()) + MARGIN * len(self.n_effective)

    @property
    def merit(self) -> float:
        """The best candidate has the most."""
        return self.log_likelihood - self.cost


class Verdict(NamedTuple):
    """What a part gained over the best model without it, and had to gain, in nats."""

    part: Hashable
    gain: float
    needed: float

    @property
    def kept(self) -> bool:
        """Whether it has earned its place."""
        return self.gain > self.needed


def judge(part: Hashable, candidates: list[Candidate]) -> Verdict:
    """Compare the best candidate that has the part with the best that lacks it."""
    ranked = sorted(candidates, key=lambda own: -own.merit)
    having = next(own for own in ranked if part in own.n_effective)
    lacking = next(own for own in ranked if part not in own.n_effective)
    gain = having.log_likelihood - lacking.log_likelihood
    return Verdict(part, float(gain), float(having.cost - lacking.cost))
