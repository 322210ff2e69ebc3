"""The moments at which a level shifted."""

import numpy as np
import pandas as pd
lazy from scipy.signal import find_peaks

from sklearn_dnsp._baseline.terms._drift import Drift
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._data._time import unit_ratio
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._summary import name_types

LEAST_RATIO = 4 / 3
# Factors below this all stand for next to nothing, and their ratios say little.
NEXT_TO_NOTHING = 0.1
_DAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"


def find_level_changes(
    drift: Drift | None, sequence: Encoded, model: DNSPModel
) -> pd.DataFrame:
    """Return a row for each change, in model time."""
    rows = []
    for chain, path in enumerate(drift.paths if drift else ()):
        assert drift is not None
        level, is_own = drift.level, drift.level.chains == chain
        first = sequence.clock.zero % level.step
        types = name_types(
            is_own.any(axis=1) * (model.background + 1e-300), model.event_types
        )
        hours = _name_slots(is_own.any(axis=0), model)
        rows += [
            (max(step * level.step - first, 0), before, after, types, hours)
            for step, before, after in _changes(path, level.n_held)
        ]
    table = pd.DataFrame(rows, columns=["time", "before", "after", "types", "hours"])
    return table.sort_values("time", kind="stable")


def _changes(path: np.ndarray, n_held: int) -> list[tuple[int, float, float]]:
    """Part the path where it is steepest, and compare the stretches' medians."""
    slopes = np.diff(np.log(path + NEXT_TO_NOTHING))
    peaks = [
        find_peaks(np.pad(sign * slopes, 1), 1e-3, distance=n_held)[0]
        for sign in (1, -1)
    ]
    cuts = [0, *np.sort(np.concatenate(peaks)).tolist(), len(path)]
    while True:
        medians = np.array([np.median(own) for own in np.split(path, cuts[1:-1])])
        ratios = np.abs(np.diff(np.log(medians + NEXT_TO_NOTHING)))
        weak = np.flatnonzero(ratios < np.log(LEAST_RATIO))
        if len(weak) == 0:
            return list(zip(cuts[1:-1], medians[:-1], medians[1:], strict=True))
        del cuts[1 + min(weak, key=lambda i: abs(slopes[cuts[1 + i] - 1]))]


def _name_slots(is_own: np.ndarray, model: DNSPModel) -> str:
    """Name slots such as "Sat, Sun: 6 to 12", if they part the days of a week."""
    if is_own.all():
        return "all"
    level = model.level
    day = model.unit and unit_ratio("D", model.unit)
    if (
        not (level and day and np.isclose(level.period or 0, 7 * day))
        or len(is_own) % 7
    ):
        return f"slots {np.flatnonzero(is_own).tolist()}"
    by_day = is_own.reshape(7, -1)
    days = ", ".join(np.compress(by_day.any(axis=1), _DAYS)) * (
        not by_day.any(axis=1).all()
    )
    width = 24 / by_day.shape[1]
    used = by_day.any(axis=0)
    starts = width * np.flatnonzero(used & ~used.all())
    hours = ", ".join(f"{start:g} to {start + width:g}" for start in starts)
    return ": ".join(filter(None, [days, hours]))
