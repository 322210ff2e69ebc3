"""Whether one type triggers another, and how much."""

import numpy as np
import pandas as pd
lazy from scipy import stats

from ._analysis import Analysis
from ._pooled import pooled_influences
from ._rows import Rows, Steps


def influence_table(analysis: Analysis, max_lag: float, level: float) -> pd.DataFrame:
    """Build that of `diagnostics.influences`, with codes and in the model's unit."""
    scores, own = analysis.scores, analysis.scores.triggers
    assert own is not None
    group = own.triggers.group
    is_alone = np.bincount(group)[group] == 1
    parents, children = np.nonzero(is_alone[:, None] | np.eye(len(group), dtype=bool))
    sources = np.where(parents == children, -1, group[parents])
    table = mass_intervals(
        analysis, analysis.steps(), parents, children, max_lag, level
    )

    tested = own.rate >= min(1 / max_lag, own.rate.max())
    masses = own.masses[children, sources]
    z, alone = analysis.tests[:, children, sources][..., tested]
    best, rows = z.argmax(axis=1), np.arange(len(z))
    within = -np.expm1(-own.rate * max_lag)
    # The fit may have shrunk away what the test finds.
    is_clear = _p_values(z.max(axis=1), tested.sum()) < (1 - level) / 2
    found = alone[rows, best] * within[tested][best] * is_clear
    masses = masses + 1e-300 * np.eye(len(tested))[tested][best]
    table = (
        table.rename(columns={"estimate": "mass"})
        .reset_index(drop=True)
        .assign(
            parent=parents,
            child=children,
            upper=np.maximum(table["upper"].to_numpy(), found),
            lag=_median_lags(masses, own.rate, max_lag),
            z=z.max(axis=1),
            n_tests=tested.sum(),
        )
    )
    if not is_alone.all() and own.triggers.spread is None:
        table = pd.concat([table, pooled_influences(scores, ~is_alone, max_lag, level)])
    table["p_value"] = _p_values(table["z"], table["n_tests"])
    table = table.sort_values(
        ["p_value", "z"], ascending=[True, False], ignore_index=True
    )
    return table[["parent", "child", "mass", "lower", "upper", "lag", "p_value"]]


def mass_intervals(
    analysis: Analysis,
    steps: Steps,
    parents: np.ndarray,
    children: np.ndarray,
    max_lag: float,
    level: float,
) -> pd.DataFrame:
    """Return those of some pairs' children within `max_lag`."""
    scores, own = analysis.scores, analysis.scores.triggers
    assert own is not None
    cells = children, np.where(parents == children, -1, own.triggers.group[parents])
    within = -np.expm1(-own.rate * max_lag)
    rows = Rows.of_columns(
        [""] * len(parents),
        own.masses[cells] @ within,
        scores.trigger_columns[cells],
        len(steps.pruning),
        within,
        bounds=(0, np.inf),
    )
    table = rows.table(analysis.covariances, steps, level)
    # A mass that the fit has put near zero may still be what chance would hide.
    n_parents = own.exposure[cells].max(axis=1)
    near = np.minimum(n_parents / scores.events.bounds[-1] * min(max_lag, 1e300), 1)
    hidden = stats.norm.isf((1 - level) / 2) * np.sqrt(
        scores.n_background[children] * near + 3
    )
    least = np.divide(
        hidden, n_parents, out=np.full(len(hidden), np.inf), where=n_parents > 0
    )
    return table.assign(upper=np.maximum(table["upper"], least))


def _p_values(z: np.ndarray, n_tests: np.ndarray) -> np.ndarray:
    """Bonferroni's correction allows for the choice of the best rate."""
    return np.minimum(n_tests * stats.norm.sf(z), 1)


def _median_lags(masses: np.ndarray, rate: np.ndarray, max_lag: float) -> np.ndarray:
    """Return that of each row's children within `max_lag`."""
    longest = min(10 / rate.min(), max_lag)
    lags = np.geomspace(min(0.1 / rate.max(), longest / 10), longest, 500)
    come = masses / masses.sum(axis=1, keepdims=True) @ -np.expm1(-np.outer(rate, lags))
    return lags[(come < come[:, -1:] / 2).sum(axis=1)]
