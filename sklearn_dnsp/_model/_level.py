"""A hidden factor on the base rates, which now and then shifts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_dnsp._utils._checks import as_count

from ._checks import as_indices, as_parameter
from ._component import Component

MOST_FACTORS, MOST_HELD = 1000, 1000


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Level(Component):
    """Markov chains over some factors, of which each type's background follows one.

    Time runs in equal steps. A chain begins with a factor drawn by `shares`. After a
    step it may *jump* to one drawn anew, or *slide* one or two places along `factors`,
    either way. A factor to which it rose is held for a while, so that no short burst
    passes for a level. A level is immutable.

    Parameters
    ----------
    step : float
        The length of a step, in the model's unit of time.
    factors : array-like of shape (n_factors,)
        They are positive, and rise.
    shares : array-like of shape (n_factors,)
        Their chances, which sum to 1.
    jump_chance : float
        That of a jump, in a step.
    chains : array-like of shape (n_types, n_slots)
        The number of the chain that each type follows, in each equal slot of `period`.
        Chains are independent, and numbered from 0.
    slide_chance : float, default=0.0
        That of a slide, in a step.
    n_held : int, default=2
        The fewest steps for which a factor lasts after a rise. At least 2.
    period : float, default=None
        Needed with several slots. It begins as that of a :class:`Cycle` does.
    top_chain : int, default=None
        The chain that the top rates follow, if any.

    Examples
    --------
    >>> from sklearn_dnsp import Level
    >>> Level(1.0, factors=[0.5, 2], shares=[0.7, 0.3], jump_chance=0.02, chains=[[0]])
    Level(step=1, n_chains=1)
    """

    step: float
    factors: NDArray[np.float64]
    shares: NDArray[np.float64]
    jump_chance: float
    chains: NDArray[np.int32]
    slide_chance: float
    n_held: int
    period: float | None
    top_chain: int | None

    def __init__(
        self,
        step: float,
        factors: ArrayLike,
        shares: ArrayLike,
        jump_chance: float,
        chains: ArrayLike,
        slide_chance: float = 0.0,
        n_held: int = 2,
        period: float | None = None,
        top_chain: int | None = None,
    ) -> None:
        vars(self).update(
            step=float(as_parameter(step, "step", ndim=0, positive=True)),
            factors=as_parameter(factors, "factors", ndim=1, positive=True),
            shares=as_parameter(shares, "shares", ndim=1),
            jump_chance=float(as_parameter(jump_chance, "jump_chance", ndim=0)),
            chains=as_indices(chains, "chains", ndim=2),
            slide_chance=float(as_parameter(slide_chance, "slide_chance", ndim=0)),
            n_held=as_count(n_held, "n_held", low=2, high=MOST_HELD),
            period=None
            if period is None
            else float(as_parameter(period, "period", ndim=0, positive=True)),
        )
        if top_chain is not None:
            top_chain = as_count(top_chain, "top_chain", low=0, high=self.n_chains - 1)
        vars(self).update(top_chain=top_chain)
        if len(self.factors) > MOST_FACTORS or (np.diff(self.factors) <= 0).any():
            raise ValueError(f"factors must rise, and number {MOST_FACTORS} at most.")
        if self.shares.shape != self.factors.shape or abs(self.shares.sum() - 1) > 1e-6:
            raise ValueError("shares must have one for each factor, and sum to 1.")
        if self.jump_chance + self.slide_chance >= 1:
            raise ValueError("jump_chance and slide_chance must sum to less than 1.")
        if len(np.unique(self.chains)) != self.n_chains:
            raise ValueError("chains must be numbered from 0, with none left out.")
        if (self.period is None) != (self.chains.shape[1] == 1):
            raise ValueError("period is needed with several slots, and else not.")

    @property
    def n_chains(self) -> int:
        """Number of chains."""
        return int(self.chains.max()) + 1

    def _slots(self, wall_times: np.ndarray) -> np.ndarray:
        n_slots = self.chains.shape[1]
        whole = np.floor(wall_times * (n_slots / (self.period or 1)))
        return (whole % n_slots).astype(np.intp)

    def __repr__(self) -> str:
        return f"Level(step={self.step:.4g}, n_chains={self.n_chains})"
