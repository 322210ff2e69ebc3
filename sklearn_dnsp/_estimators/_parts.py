"""From the hyperparameters, such as `cycles`, to the parts of a fit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._clock import (
    as_period,
    as_period_list,
    calendar_periods,
    common_zone,
)
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._data._time import day_in
from sklearn_dnsp._em._settings import Parts
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._utils._checks import is_auto

# A log whose first and last events bound its window falls a little short of its days.
FEWEST_TURNS = 1.95
# Beyond this many turns, rounding blurs the phase.
MOST_TURNS = 1e11


def needs_clock(cycles: Any, sequences: Sequence[EventSequence]) -> bool:
    """Say whether a fit may have cycles, and refuse times that share no clock."""
    if is_auto(cycles):
        return common_zone(sequences) is not None
    if as_period_list(cycles) and len({own._axis.is_calendar for own in sequences}) > 1:
        raise ValueError(
            "Some sequences have datetimes and others plain numbers, so their cycles "
            "have no common phase. Give all the same kind, or set cycles=False."
        )
    return bool(as_period_list(cycles))


def choose_parts(
    cycles: Any,
    triggering: Any,
    background: bool,
    unit: str | None,
    dated: bool,
    sequences: Sequence[Encoded],
    resolution: float,
) -> Parts:
    """Return what to fit or to try, on the training sequences."""
    duration = _time_covered(sequences, dated)
    if not is_auto(cycles):
        periods = _as_periods(cycles, unit)
        for given, period in zip(as_period_list(cycles), periods, strict=True):
            if not FEWEST_TURNS <= duration / period <= MOST_TURNS:
                raise ValueError(
                    f"The period {given!r} in cycles must fit into the data at least "
                    f"twice, and at most {MOST_TURNS:.0e} times, but fits "
                    f"{duration / period:.3g} times. A plain number counts in the "
                    "sequences' unit."
                )
    elif background and dated and unit is not None:
        known = calendar_periods(unit).values()
        periods = [p for p in known if 2 * resolution <= p <= duration / FEWEST_TURNS]
    else:
        periods = []
    return Parts(
        tuple(sorted(periods)),
        is_auto(cycles),
        background if is_auto(triggering) else bool(triggering),
        is_auto(triggering),
        day_in(unit),
    )


def check_same_parts(cycles: Any, model: DNSPModel, **flags: Any) -> None:
    """Refuse to go on from a model whose parts are not those asked for."""
    own = sorted(cycle.period for cycle in model.cycles)
    asked = own if is_auto(cycles) else sorted(_as_periods(cycles, model.unit))
    same = len(own) == len(asked) and all(map(math.isclose, own, asked, strict=True))
    for part, flag in flags.items():
        same &= is_auto(flag) or flag == (getattr(model, part) is not None)
    if not same:
        raise ValueError(
            "The fitted model has other parts than cycles, triggering, drift and "
            "recency now ask for. Call fit with warm_start=False."
        )


def periods_of(model: DNSPModel) -> Any:
    """Return the `cycles` that ask for a model's periods, in any unit of dated data."""
    periods = [cycle.period for cycle in model.cycles]
    if model.time_zone is None:
        return periods or False
    return [f"{np.format_float_positional(p, trim='-')}{model.unit}" for p in periods]


def _time_covered(sequences: Sequence[Encoded], dated: bool) -> float:
    """Count a date once. Numbers often restart in each sequence, and so count twice."""
    windows = np.array(sorted((own.clock.zero, own.duration) for own in sequences))
    starts, lengths = windows.T
    reached = np.append(-np.inf, np.maximum.accumulate(starts + lengths)[:-1])
    union = (lengths - np.clip(reached - starts, 0, lengths)).sum()
    return float(union if dated else min(lengths.sum(), 2 * union))


def _as_periods(cycles: Any, unit: str | None) -> list[float]:
    periods = [as_period(period, unit) for period in as_period_list(cycles)]
    if len(set(periods)) < len(periods):
        raise ValueError(f"cycles must list each period once, got {cycles!r}.")
    return periods
