"""The level that a fit tries: its step, and which types and hours share a chain."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import (
    FACTORS,
    HELD_IN_GAPS,
    HELD_IN_WINDOWS,
    PRIOR_SHARES,
    SLOW_IN_HELD,
    Drift,
    as_poisson,
    time_held,
)
from sklearn_dnsp._baseline.terms._triggering import Triggers
from sklearn_dnsp._core.smc import smooth_levels
from sklearn_dnsp._model import Level

from ._baseline_fit import BaselineFit
from ._selection import MARGIN

STEPS_IN_HELD = 8
# The first start jumps seldom, by any factor. This one jumps often, by about a third.
_NEAR = np.exp(-(np.log2(FACTORS) ** 2) * 2) + 1e-3
RESTLESS: dict[str, Any] = {
    "jump_chance": 1 / STEPS_IN_HELD,
    "shares": _NEAR / _NEAR.sum(),
}
# At most so many of the commonest types are tried with a chain of their own.
MOST_APART = 16
# A week has 28 slots, from Monday on. These are the ways to part them that are tried.
_WEEKEND, _QUARTER = np.arange(28) // 20, np.arange(28) % 4
HABITS = 0 * _WEEKEND, _WEEKEND, _QUARTER, 4 * _WEEKEND + _QUARTER
FEWEST_WEEKS = 4


def has_room_for_level(events: Events) -> bool:
    """Tell whether a window holds enough events to show a level, and its change."""
    window = np.average(events.durations, weights=events.durations)
    n_events = len(events.codes) * window / events.bounds[-1]
    return bool(n_events * HELD_IN_WINDOWS[-1] >= HELD_IN_GAPS)


def first_level(
    fit: BaselineFit, baseline: Baseline, n_top: int, day: float | None, dated: bool
) -> tuple[BaselineFit, float]:
    """Return a fit of `baseline` and a level, and what that gains by the first look.

    The level takes over from triggers that are about as slow.
    """
    events = fit.counter.events
    window = np.average(events.durations, weights=events.durations)
    held = time_held(window, events.bounds[-1] / len(events.codes), day)
    given, baseline = baseline, _without_lags(baseline, SLOW_IN_HELD * held, np.inf)

    weekly = day is not None and dated and window >= FEWEST_WEEKS * 7 * day
    slots = HABITS[-1] if weekly else np.zeros(1, int)
    counts = np.bincount(events.codes, minlength=len(events.group))
    rows = np.minimum(np.argsort(np.argsort(-counts, kind="stable")), MOST_APART)
    chance = min(held / window, 0.5) / STEPS_IN_HELD
    level = Level(
        held / STEPS_IN_HELD,
        FACTORS,
        PRIOR_SHARES,
        2 * chance,
        rows[:, None] * (slots.max() + 1) + slots,
        chance,
        STEPS_IN_HELD,
        7 * day if weekly and day else None,
    )
    finest = Drift(level, n_top).laid_out(events.sequences, learns=False)
    trial = fit.moved_to(Baseline([*baseline.terms, finest]))
    *_, (_, sums) = trial.point.sums
    cells = np.reshape(sums, (3, rows.max() + 1, slots.max() + 1, -1))
    chooser = _Chooser(finest, cells)
    restless = replace(level, **RESTLESS)
    level = chooser.choose_law([level, restless])
    if level is restless:
        baseline = _without_lags(given, SLOW_IN_HELD * held, 4 * held)
    owners, parts = chooser.part_types(), chooser.part_slots() if weekly else None
    chains, period = owners[rows][:, None], None
    if parts is not None and parts.any():
        chains, period = chains * (parts.max() + 1) + parts, level.period
    # Top events go with the types that have no chain of their own.
    top = 0 if n_top and period is None else None
    drift = Drift(replace(level, chains=chains, period=period, top_chain=top), n_top)
    start = Baseline([*baseline.terms, drift.laid_out(events.sequences, learns=True)])
    return fit.moved_to(start), chooser.gain


def _without_lags(baseline: Baseline, low: float, high: float) -> Baseline:
    """Let the triggers with such lags start from next to nothing."""
    if (triggers := baseline.triggers) is None:
        return baseline
    between = (low * triggers.rate < 1) & (high * triggers.rate > 1)
    triggers = triggers._replace(weights=triggers.weights * np.where(between, 1e-3, 1))
    # Slow triggers that stood in for the level have too weak an effect of marks, so
    # they get the strongest. With places, that would cost several searches for parents.
    if (effect := triggers.effect) is not None and triggers.spread is None:
        peak = np.abs(effect.number).argmax()
        is_slower = triggers.rate < triggers.rate[peak]
        number = np.where(is_slower, effect.number[peak], effect.number)
        triggers = triggers._replace(effect=replace(effect, number=number))
    return Baseline([*baseline.terms, Triggers(triggers)])


class _Chooser:
    """Parts the types, and then the slots, as far as the likelihood calls for it.

    `cells` hold the sums of a `Drift`, by row of types, kind of slot and step.
    """

    def __init__(self, drift: Drift, cells: np.ndarray) -> None:
        assert drift.layout is not None
        self._level, self._bounds, self._cells = drift.level, drift.layout.bounds, cells
        self._owners = np.zeros(cells.shape[1], int)

    def choose_law(self, levels: list[Level]) -> Level:
        """Go on with the level under which one chain for all is the likeliest."""
        pooled, totals = self._cells.sum(axis=(1, 2)), []
        for level in levels:
            self._level = level
            totals.append(self._evidence(pooled))
        self._level = levels[int(np.argmax(totals))]
        return self._level

    def part_types(self) -> np.ndarray:
        """Return the chain of each row of types. The commonest try to leave first."""
        by_row = self._cells.sum(axis=2)
        rest = by_row.sum(axis=1)
        together, apart = self._evidence(rest), 0.0
        for row in range(len(self._owners)):
            if np.count_nonzero(self._owners == 0) == 1:
                break
            others = np.maximum(rest - by_row[:, row], 0)
            own, left = self._evidence(by_row[:, row]), self._evidence(others)
            if own + left - together > MARGIN:
                rest, together, apart = others, left, apart + own
                self._owners[row] = self._owners.max() + 1
        self.gain = together + apart
        return self._owners

    def part_slots(self) -> np.ndarray:
        """Return the best of the `HABITS`."""
        totals = []
        for parts in HABITS:
            of_kind = parts[np.unique(HABITS[-1], return_index=True)[1]]
            chains = (
                self._cells[:, self._owners == owner][:, :, of_kind == part].sum(
                    axis=(1, 2)
                )
                for owner in np.unique(self._owners)
                for part in np.unique(parts)
            )
            totals.append(sum(map(self._evidence, chains)) - MARGIN * parts.any())
        self.gain += max(totals) - totals[0]
        return HABITS[int(np.argmax(totals))]

    def _evidence(self, sums: np.ndarray) -> float:
        """Return the log-likelihood of one chain, over that of a factor of 1."""
        counts, expected = as_poisson(sums, 1.0)
        return (
            expected.sum()
            + smooth_levels(self._level, counts, expected, self._bounds, False)[0]
        )
