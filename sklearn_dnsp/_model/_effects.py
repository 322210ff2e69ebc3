"""How covariates and holidays scale the rates of top events and of the background."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sklearn_dnsp._data._clock import Clock
from sklearn_dnsp._data._covariates import EXPOSURE
from sklearn_dnsp._data._design import Design, as_dates
from sklearn_dnsp._utils._warnings import warn_user

from ._component import Component

# No factor is beyond exp of this, either way, so that rates stay floats.
LARGEST_LOG = 200.0
# Values beyond their training range warn, if that changes a rate by this factor.
FAR_FACTOR = 2


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Effects(Component):
    """A factor ``exp(coef @ (columns - centre))`` on all base rates.

    In a :class:`SpatialDNSPModel`, it is a factor on the rate of all observed points.

    There is a *column* for each number, and one of 0 and 1 for each category. With
    `holidays` there is a last one, which is 1 on those days. The column of a covariate
    named "exposure" holds its log. Effects are immutable.

    Parameters
    ----------
    covariates : sequence of str
        The covariate behind each column, but for that of the holidays.
    coef : array-like of shape (n_columns,)
        The change in the log rate for one unit.
    categories : sequence of str or None, default=None
        For each of `covariates`, the column's category, or None for a number.
    holidays : sequence of dates, default=None
        They are days on the model's clock.
    centre : array-like of shape (n_columns,), default=None
        The columns' values at which the factor is 1. Zeros if None.
    low, high : array-like of shape (n_columns,), default=None
        The range of the training data. A forecast far beyond it warns.

    Examples
    --------
    >>> from sklearn_dnsp import Effects
    >>> Effects(["heat"], coef=[0.5, -1.0], holidays=["2025-12-25"])
    Effects(heat: 0.5, holiday: -1)
    """

    covariates: tuple[str, ...]
    coef: NDArray[np.float64]
    categories: tuple[str | None, ...]
    holidays: tuple[str, ...] | None
    centre: NDArray[np.float64]
    low: NDArray[np.float64] | None
    high: NDArray[np.float64] | None

    def __init__(
        self,
        covariates: Sequence[str],
        coef: ArrayLike,
        categories: Sequence[str | None] | None = None,
        holidays: Iterable[Any] | None = None,
        centre: ArrayLike | None = None,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
    ) -> None:
        names = _as_texts(covariates, "covariates", str)
        kinds = _as_texts(
            [None] * len(names) if categories is None else categories,
            "categories",
            str | None,
        )
        pairs = set(zip(names, kinds, strict=False))
        mixed = {n for n, k in pairs if k is None} & {
            n for n, k in pairs if k is not None
        }
        if not len(pairs) == len(names) == len(kinds) or mixed:
            raise ValueError(
                "covariates and categories must name each column once: a covariate "
                "with None, or with each of its categories."
            )
        days = None if holidays is None else as_dates(holidays)
        n = len(names) + (days is not None)
        vars(self).update(
            covariates=names,
            coef=_as_numbers(coef, "coef", n),
            categories=kinds,
            holidays=None if days is None else tuple(days.astype(str).tolist()),
            centre=_as_numbers(np.zeros(n) if centre is None else centre, "centre", n),
            low=None if low is None else _as_numbers(low, "low", n),
            high=None if high is None else _as_numbers(high, "high", n),
        )

    @property
    def _design(self) -> Design:
        days = None if self.holidays is None else np.array(self.holidays, "M8[D]")
        return Design(self.covariates, self.categories, days)

    def _on(self, clock: Clock) -> Clock:
        """Give a clock the factors of its steps."""
        return clock._replace(factors=factors_of(clock.design, self.coef, self.centre))

    def _warn_if_far(self, clock: Clock, start: float, end: float) -> None:
        """Warn of values far beyond the training range, between these model times."""
        first, last = clock.steps(np.array([start, end - 1e-9 * (end - start)]))
        self._warn_if_beyond(clock.design[first : last + 1])

    def _warn_if_beyond(self, values: np.ndarray) -> None:
        """Warn of rows of columns that lie far beyond the training range."""
        if self.low is None or self.high is None:
            return
        beyond = np.abs((values - values.clip(self.low, self.high)) * self.coef)
        names = self._design.names
        beyond[:, [name == EXPOSURE for name in names]] = 0
        if beyond.sum(axis=1).max() > np.log(FAR_FACTOR):
            row, i = np.unravel_index(beyond.argmax(), beyond.shape)
            warn_user(
                f"The covariate {names[i]!r} reaches {values[row, i]:.4g}, but lay "
                f"between {self.low[i]:.4g} and {self.high[i]:.4g} in fit. Its effect "
                "is extrapolated, and may be wild. Check its unit, or clip it to that "
                "range."
            )

    def __repr__(self) -> str:
        pairs = zip(self._design.names, self.coef, strict=True)
        return f"Effects({', '.join(f'{name}: {own:.3g}' for name, own in pairs)})"


def coef_series(effects: Effects | None) -> pd.Series:
    """Return an estimator's `coef_`."""
    coef = pd.Series(effects and effects.coef, effects and effects._design.names, float)
    return coef.drop(EXPOSURE, errors="ignore").rename("coef")


def factors_of(columns: np.ndarray, coef: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return the factor for each row of columns."""
    return np.exp(((columns - centre) @ coef).clip(-LARGEST_LOG, LARGEST_LOG))


def _as_texts(values: Any, name: str, kind: Any) -> tuple:
    listed = isinstance(values, list | tuple | np.ndarray)
    if not listed or not all(isinstance(own, kind) for own in values):
        raise ValueError(f"{name} must be a list of strings, got {values!r:.60}.")
    return tuple(own and str(own) for own in values)


def _as_numbers(values: Any, name: str, n: int) -> NDArray[np.float64]:
    array = np.array(values)
    if (
        array.dtype.kind not in "iuf"
        or array.shape != (n,)
        or not n
        or not np.isfinite(array).all()
    ):
        raise ValueError(
            f"{name} must hold a finite number for each of the {n} columns, got "
            f"{values!r:.60}."
        )
    array = array.astype(np.float64)
    array.flags.writeable = False
    return array
