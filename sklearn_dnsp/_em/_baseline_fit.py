"""The fit of a baseline by itself, whose likelihood is exact."""

from collections.abc import Hashable
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._baseline._sums import BaselineSums, EventCounter
from sklearn_dnsp._baseline._term import Learning
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._triggering import Triggers
from sklearn_dnsp._utils._progress import count

from ._driver import Course
from ._selection import Candidate

# A round that gains less than so many nats, or this share of `tol`, ends the fit.
LEAST_GAIN, SHARE_OF_TOL = 0.05, 0.01
# A rival that trails by so many times its latest gain has lost.
HOPELESS = 50
# In the log of a weight, a leap goes this far beyond EM at most.
LONGEST_LEAP = 2.0


class Point(NamedTuple):
    """Parameters, and the outcome of an E-step there."""

    background: np.ndarray
    baseline: Baseline
    sums: BaselineSums
    room: np.ndarray  # the exposure of each type's background
    log_likelihood: float
    height: float  # that, less the terms' penalties


class BaselineFit:
    """EM, with the leaps of SQUAREM (Varadhan and Roland, 2008) in the log weights.

    A *round* takes two steps, leaps along the parabola through them, and steps again.
    """

    def __init__(
        self,
        counter: EventCounter,
        background: np.ndarray,
        baseline: Baseline,
        learning: Learning,
    ) -> None:
        self.counter, self.learning = counter, learning
        self._counts = np.bincount(counter.events.codes, minlength=len(background))
        self._everyone = np.ones(len(counter.events.codes))
        self.point, self._longest = self._at(background, baseline), 4.0

    def converge(self, max_rounds: int, tol: float, rival: float = -np.inf) -> Self:
        """Go on until the likelihood settles, or cannot reach that of a `rival`."""
        n_events, converged = len(self._everyone), False
        gains: list[float] = []
        least = max(LEAST_GAIN, SHARE_OF_TOL * tol * n_events)
        # One cycle changes in a round.
        span, heights = len(self.point.baseline.cycles) + 1, [self.point.height]
        while not converged and len(gains) < max_rounds:
            before = self.point.log_likelihood
            self._round()
            count("round")
            gains.append((self.point.log_likelihood - before) / n_events)
            heights.append(self.point.height)
            limit = max(least, (rival - self.point.log_likelihood) / HOPELESS)
            converged = bool(
                len(gains) >= span and np.ptp(heights[-span - 1 :]) < limit * span
            )
        self.course = Course(bool(converged), [*range(1, len(gains) + 1)], gains)
        return self

    def without(self, part: Hashable) -> Self:
        """Return a fit that lacks a part. The background takes over its events."""
        return self.moved_to(self.point.baseline.without(part))

    def moved_to(self, baseline: Baseline) -> Self:
        """Return a fit of another baseline. Its background has the events left over."""
        other, old = copy(self), self.point
        other.learning, other._longest = self.learning.forked(), 4.0
        kept = np.zeros(len(self._counts))
        if len(baseline.weights):
            shares = old.sums.by_weight * baseline.weights / old.baseline.weights
            kept = shares.reshape(len(kept), -1).sum(axis=1)
        room = baseline.exposures(self.counter.events)[0]
        background = (np.maximum(self._counts - kept, 0) + 0.5) / room
        other.point = other._at(background, baseline)
        return other

    def candidate(self) -> Candidate:
        """Return what the choice of parts needs to know."""
        background, baseline, *_ = self.point
        counts = self.counter.n_effective(
            baseline, background, self._everyone, self.learning
        )
        return Candidate(self.point.log_likelihood, counts)

    def roots(self) -> np.ndarray:
        """Return the events of each type that are background."""
        return self._roots(self.point)

    def mean_background(self) -> np.ndarray:
        """Return each type's background rate, in the mean over time."""
        return self.point.background * self.point.room / self.counter.events.bounds[-1]

    def by_trigger(self) -> np.ndarray:
        """Return the events that each of the triggers' rates explains."""
        own = next(own for term, own in self.point.sums if isinstance(term, Triggers))
        return own[0].sum(axis=(0, 1))

    def _roots(self, point: Point) -> np.ndarray:
        return np.maximum(self._counts - point.sums.by_type, 0)

    def _at(self, background: np.ndarray, baseline: Baseline) -> Point:
        sums, intensity = self.counter.count(baseline, background, self._everyone)
        room = self.counter.expose(sums, background)
        total = np.log(intensity + 1e-300).sum() - background @ room
        total -= sum(term.integral(own) + term.occam() for term, own in sums)
        penalty = sum(term.penalty(own, self.learning) for term, own in sums)
        return Point(background, baseline, sums, room, total, total - penalty)

    def _step(self, point: Point, costly: bool = False) -> tuple[np.ndarray, Baseline]:
        background = (self._roots(point) + 0.5) / point.room
        return background, point.sums.updated(self.learning, costly)

    def _round(self) -> None:
        start, n_types = self.point, len(self._counts)
        middle = self._at(*self._step(start))
        end = self._step(middle)
        first, second, third = (
            np.log(np.append(own[0], own[1].weights)) for own in (start, middle, end)
        )
        step, bend = second - first, third - 2 * second + first
        events = np.append(self._roots(middle), middle.sums.by_weight)
        length = np.sqrt((events @ step**2) / (events @ bend**2 + 1e-300))
        length = np.clip(length, 1, self._longest)
        leap = first + 2 * length * step + length**2 * bend - third
        values = np.exp(third + leap.clip(-LONGEST_LEAP, LONGEST_LEAP))
        landed = self._at(values[:n_types], end[1].with_weights(values[n_types:]))
        landed = self._at(*self._step(landed))
        if landed.height > middle.height - LEAST_GAIN:
            self._longest *= 4 if length == self._longest else 1
        else:
            landed, self._longest = middle, max(length / 4, 1)
        is_costly = any(term.is_costly for term in landed.baseline.terms)
        self.point = self._at(*self._step(landed, True)) if is_costly else landed
