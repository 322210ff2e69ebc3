"""Newton's steps on the effect of marks.

Its *coordinates* are an exponent on the number of children for each distinct rate, and
then one on their spread. A fast rate needs its own, since a catalogue misses small
events just after a large one, and so does a slow rate, which follows the usual level.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from sklearn_dnsp._core.mcmc import triggered_by_rate
from sklearn_dnsp._model._mark_effect import MOST_IN_NUMBER, MOST_IN_SPREAD

from ._events import Events
from ._placed import ParentSums
from ._triggers import ParentTable, TriggerWeights

# The prior's standard deviations of what all exponents share, and of how they vary with
# the rate. That variation is smooth over about so many factors of e.
PRIOR_SHARED, PRIOR_VARYING, PRIOR_LENGTH = 2.0, 0.3, 4.0
LONGEST_STEP = 0.4
LEAST_GAIN = 3e-4  # in nats an event
# Slopes come from exponents that are larger by this.
NUDGE = 0.01
# They are taken at so many events of a stretch at most, without places and with them.
N_PROBES = 20_000, 2500


class MarkSums(NamedTuple):
    """The statistics of a step. Those from different effects can be averaged.

    The log intensity has a slope in each coordinate, and then in the log of each rate's
    weights. The first two fields are sums of those over events, and of their products.
    """

    slope: np.ndarray
    information: np.ndarray
    children: np.ndarray  # expected, by rate: as they are, and after the nudge
    position: np.ndarray  # the coordinates and a 1, times the number of events

    @staticmethod
    def shapes(triggers: TriggerWeights) -> list[tuple[int, ...]]:
        """Return those of the fields."""
        n = len(np.unique(triggers.rate))
        return [(2 * n + 1,), (2 * n + 1, 2 * n + 1), (2, n), (n + 2,)]

    @classmethod
    def of(
        cls,
        events: Events,
        triggers: TriggerWeights,
        factors: np.ndarray,
        parentless: np.ndarray,
        known: ParentSums | None,
    ) -> Self:
        """Sum over events whose baselines are 1 / `factors`. `known` is for places."""
        most = N_PROBES[triggers.spread is not None]
        stride, tried = max(-(-len(factors) // most), 1), nudged(triggers)
        make = partial(_probes, events, tried, stride, known)
        probes = events.remember_latest("mark probes", triggers.effect, make)
        column_of = _columns(triggers)
        parts, children = [], []
        for own, (parents, exposure) in zip(tried, probes, strict=True):
            if isinstance(parents, ParentSums):
                parts.append(parents.by_column(own, column_of))
            else:
                by_term = triggered_by_rate(parents, own, stride)
                parts.append(by_term @ np.eye(column_of.max() + 1)[column_of])
            by_term = (own.weights * own.by_source(exposure)).sum(axis=(0, 1))
            children.append(np.bincount(column_of, by_term))
        in_number = (parts[1] - parts[0]) / NUDGE
        in_spread = (parts[-1] - parts[0]).sum(axis=1) / NUDGE * (len(parts) > 2)
        slopes = np.column_stack([in_number, in_spread, parts[0]])
        slopes *= factors[::stride, None]
        return cls(
            parentless[::stride] @ slopes,
            (slopes.T * parentless[::stride]) @ slopes,
            np.array(children[:2]),
            np.append(_coordinates(triggers), 1) * (len(slopes) + 1),
        )

    def n_effective(self, triggers: TriggerWeights) -> float:
        """Return the coordinates' effective number."""
        information = self._held()[1]
        return float(np.trace(_covariance(triggers, information) @ information))

    def stepped(self, triggers: TriggerWeights, notes: dict) -> TriggerWeights:
        """Return triggers with a better effect, and as many children as before."""
        (slope, information), now = self._held(), _coordinates(triggers)
        aim = information @ self.position[:-1] / self.position[-1] + slope
        limits = np.append(np.full(len(now) - 1, MOST_IN_NUMBER), MOST_IN_SPREAD)
        step = (_covariance(triggers, information) @ aim).clip(-limits, limits) - now
        # A few large marks can bend the likelihood far more than the slopes' products
        # say. So steps shrink while they turn back.
        last, share = notes.get("mark step", (step, 1.0))
        share = share / 2 if step @ information @ last < 0 else min(1.2 * share, 1)
        step *= share / max(np.abs(step).max() / LONGEST_STEP, 1)
        # With places, parents must be searched for anew. That is not worth a step
        # which is shorter than a standard error, or gains next to nothing.
        least = max(1, 2 * LEAST_GAIN * self.position[-1])
        if triggers.spread is not None and step @ information @ step < least:
            return triggers
        notes["mark step"] = step, share
        weights = (
            triggers.weights / np.exp(step[:-1] * self._growth)[_columns(triggers)]
        )
        return _moved(triggers, step)._replace(weights=weights)

    @property
    def _growth(self) -> np.ndarray:
        """The slope of the log of each rate's children, in its exponent."""
        before, after = self.children + 1e-300
        return (after / before - 1) / NUDGE

    def _held(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the slope and information, if the weights keep the children fixed."""
        n = len(self._growth)
        moves = np.hstack([np.eye(n + 1), -np.eye(n + 1, n) * self._growth])
        return moves @ self.slope, moves @ self.information @ moves.T


def _columns(triggers: TriggerWeights) -> np.ndarray:
    """Return the coordinate of each term."""
    return np.unique(triggers.rate, return_inverse=True)[1]


def _coordinates(triggers: TriggerWeights) -> np.ndarray:
    assert triggers.effect is not None
    terms = np.unique(triggers.rate, return_index=True)[1]
    return np.append(triggers.effect.number[terms], triggers.effect.spread)


def _moved(triggers: TriggerWeights, step: np.ndarray) -> TriggerWeights:
    """Keep the width of a typical parent, or the weights would have to follow."""
    effect = triggers.effect
    assert effect is not None
    typical = effect.mean_of_parents(triggers.weights.sum(axis=(0, 1)) + 1e-300)
    moved = replace(
        effect,
        number=effect.number + step[_columns(triggers)],
        spread=float(effect.spread + step[-1]),
        shift=float(effect.shift - step[-1] * typical),
    )
    return triggers._replace(effect=moved)


def nudged(triggers: TriggerWeights) -> list[TriggerWeights]:
    """Return these, those with more effect on numbers, and any with more on spreads."""
    is_spread = np.append(np.zeros(_columns(triggers).max() + 1), 1)
    steps = [1 - is_spread, is_spread][: 1 + (triggers.spread is not None)]
    return [triggers, *(_moved(triggers, NUDGE * step) for step in steps)]


def _probes(
    events: Events, tried: list[TriggerWeights], stride: int, known: ParentSums | None
) -> list[tuple[ParentSums | ParentTable, np.ndarray]]:
    """Return the parents and their exposure, under each effect."""
    tables = [ParentTable.of(events.sequences, own) for own in tried]
    exposures = [
        table.exposure(own, table.ends)
        for table, own in zip(tables, tried, strict=True)
    ]
    if known is None:
        return list(zip(tables, exposures, strict=True))
    others = [ParentSums.joined(events.sequences, own, stride) for own in tried[1:]]
    return list(zip([known[::stride], *others], exposures, strict=True))


def prior_covariance(triggers: TriggerWeights) -> np.ndarray:
    """Return that of the coordinates. Their prior is Gaussian, around 0."""
    logs = np.log(np.unique(triggers.rate)) / PRIOR_LENGTH
    varying = PRIOR_VARYING**2 * np.exp(-(np.subtract.outer(logs, logs) ** 2) / 2)
    return block_diag(PRIOR_SHARED**2 + varying, PRIOR_SHARED**2)


def _covariance(triggers: TriggerWeights, information: np.ndarray) -> np.ndarray:
    prior = prior_covariance(triggers)
    return np.linalg.solve(np.eye(len(prior)) + prior @ information, prior)
