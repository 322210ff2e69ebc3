"""Covariates and holidays as columns of numbers, on the steps of a clock."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from datetime import date
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sklearn_dnsp._utils._optional import import_optional
from sklearn_dnsp._utils._warnings import warn_user

from ._clock import EPOCH, Clock
from ._covariates import EXPOSURE, Covariates
from ._sequence import EventSequence
from ._time import is_number, unit_ratio

HOLIDAY = "holiday"
MOST_COLUMNS = 200
# A calendar is listed up to this year, and from so many before the training data.
LAST_YEAR, YEARS_BEFORE = 2100, 30


class Design(NamedTuple):
    """A column for each number, for each category, and last any for holidays.

    A column holds a number as it is, the log of the exposure, or 0 and 1.
    """

    covariates: tuple[str, ...]
    categories: tuple[str | None, ...]  # None for a number
    holidays: np.ndarray | None = None  # sorted datetime64[D]

    @classmethod
    def find(cls, sequences: Sequence[EventSequence], holidays: Any) -> Self | None:
        """Return that of training data."""
        tables = [own._covariates for own in sequences]
        design = cls.of_columns(
            {
                name: own
                if own.dtype.kind == "f"
                else np.concatenate([_in_window(s, name) for s in sequences])
                for name, own in (tables[0].columns if tables[0] else {}).items()
            }
        )
        days = None if holidays is None else _as_days(holidays, sequences)
        if days is not None and HOLIDAY in design.covariates:
            raise ValueError(f"With holidays=, no covariate may be named {HOLIDAY!r}.")
        if not design.covariates and days is None:
            check_columns(None, sequences)
            return None
        return design._replace(holidays=days)

    @classmethod
    def of_columns(cls, table: Mapping[str, np.ndarray]) -> Self:
        """Return that of a table, with the commonest of each category first."""
        columns: list[tuple[str, str | None]] = []
        for name, values in table.items():
            if values.dtype.kind == "f":
                columns.append((name, None))
                continue
            counts = pd.Series(values).astype(str).value_counts(sort=False)
            ranked = counts.sort_index().sort_values(ascending=False, kind="stable")
            columns += [(name, category) for category in ranked.index]
        if len(columns) > MOST_COLUMNS:
            raise ValueError(
                f"The covariates and their categories number {len(columns):,}, and the "
                f"limit is {MOST_COLUMNS}. Is a column of numbers held as text?"
            )
        return cls(tuple(c for c, _ in columns), tuple(c for _, c in columns))

    @property
    def free(self) -> np.ndarray:
        """Marks all but the exposure, and the first category of each covariate."""
        names = self.covariates
        free = np.ones(len(self.names), bool)
        for i, (name, category) in enumerate(zip(names, self.categories, strict=True)):
            free[i] = name != EXPOSURE if category is None else names.index(name) < i
        return free

    @property
    def names(self) -> list[str]:
        """Those of the columns, such as "heat" and "weather[rain]"."""
        pairs = zip(self.covariates, self.categories, strict=True)
        names = [name if own is None else f"{name}[{own}]" for name, own in pairs]
        return names + [HOLIDAY] * (self.holidays is not None)

    def on(
        self, clock: Clock, table: Covariates | None, unit: str | None, reach: slice
    ) -> Clock:
        """Give a clock its steps. `table` is in its steady time.

        Only the rows that lie within `reach` need have known categories.
        """
        edges = np.empty(0) if table is None else table.edges[1:-1]
        if self.holidays is not None:
            days = (self.holidays - np.datetime64(EPOCH.date())).astype(float)
            midnights = clock.steady(np.union1d(days, days + 1) * unit_ratio("D", unit))
            edges = np.union1d(edges, midnights)
        starts, columns = np.append(-np.inf, edges), []
        if table is not None:
            first, last = table.rows_at(
                np.array([reach.start, np.nextafter(reach.stop, -np.inf)])
            )
            self.check_values(table.columns, slice(first, last + 1))
            columns = self.numbers(table.columns, table.rows_at(starts))
        if self.holidays is not None:
            begins = np.append(False, np.isin(np.union1d(days, days + 1), days))
            columns.append(begins[midnights.searchsorted(starts, "right")])
        return clock._replace(
            edges=edges, design=np.column_stack(columns).astype(float)
        )

    def numbers(self, table: Mapping[str, np.ndarray], rows: Any) -> list[np.ndarray]:
        """Return the covariates' columns, for some rows of a table."""
        columns = []
        for name, category in zip(self.covariates, self.categories, strict=True):
            own = table[name][rows]
            if name == EXPOSURE:
                own = np.log(np.maximum(own, 1e-150))
            columns.append(own if category is None else own == category)
        return columns

    def check_values(self, table: Mapping[str, np.ndarray], rows: slice) -> None:
        """Refuse a column of another kind, and a new category within these rows."""
        for name, column in table.items():
            pairs = zip(self.covariates, self.categories, strict=True)
            known = [category for own, category in pairs if own == name]
            if (known == [None]) != (column.dtype.kind == "f"):
                kind = "numbers" if known == [None] else "categories"
                raise ValueError(f"The covariate {name!r} held {kind} in fit.")
            for new in set() if known == [None] else set(column[rows]) - set(known):
                raise ValueError(
                    f"The covariate {name!r} has the category {new!r}, which fit did "
                    f"not see. It saw {known!r:.200}."
                )

    def warn_of_idle_columns(self, columns: np.ndarray, sizes: np.ndarray) -> None:
        """Warn of effects that these rows, of these lengths or areas, cannot tell."""
        names, columns = np.array(self.names)[self.free], columns[:, self.free]
        ranges = np.ptp(columns, axis=0)
        if (ranges == 0).any():
            warn_user(
                f"{names[ranges == 0].tolist()} stay constant in the training data, so "
                "their effects are taken to be 0. Leave them out, or fit to data in "
                "which they vary."
            )
        names, columns = names[ranges > 0], columns[:, ranges > 0] / ranges[ranges > 0]
        if len(names) > 1:
            centred = columns - np.average(columns, 0, sizes)
            variances, axes = np.linalg.eigh((centred.T * sizes) @ centred)
            tied = (np.abs(axes[:, variances < 1e-8 * variances[-1]]) > 1e-3).any(
                axis=1
            )
            if tied.any():
                warn_user(
                    f"The covariates {names[tied].tolist()} are collinear, so they "
                    "share their effect, and coef_ says little of each. Leave one out."
                )


def check_columns(design: Design | None, sequences: Sequence[EventSequence]) -> None:
    """Refuse sequences whose covariates are not the design's."""
    for position, sequence in enumerate(sequences):
        own = sequence._covariates.columns if sequence._covariates else ()
        check_names(own, design.covariates if design else (), f"X[{position}]")


def check_names(
    own: Iterable[str], wanted: Iterable[str], name: str, other: str = "the model"
) -> None:
    """Refuse a sample, called `name`, whose covariates are not those of `other`."""
    own, wanted = list(own), list(dict.fromkeys(wanted))
    if set(own) != set(wanted):
        raise ValueError(
            f"{name} has the covariates {own}, but {other} has {wanted}. Give all "
            "samples the same ones as covariates=, in fit and after it."
        )


def _in_window(sequence: EventSequence, name: str) -> np.ndarray:
    table = sequence._covariates
    if table is None or name not in table.columns:
        return np.empty(0, object)
    bounds = [sequence.start, np.nextafter(sequence.end, -np.inf)]
    first, last = table.rows_at(np.array(bounds))
    return table.columns[name][first : last + 1]


def _as_days(holidays: Any, sequences: Sequence[EventSequence]) -> np.ndarray:
    if not all(own._axis.is_calendar for own in sequences):
        raise ValueError(
            "holidays needs sequences of datetimes, but X has plain numbers."
        )
    if isinstance(holidays, str):
        country, _, region = holidays.partition("-")
        try:
            package = import_optional("holidays", "holidays")
            holidays = package.country_holidays(country, subdiv=region or None)
        except NotImplementedError as error:
            raise ValueError(
                f"holidays={holidays!r} names no calendar: {error}."
            ) from None
    if getattr(holidays, "expand", False):
        # Such a calendar lists a year only once it is asked about it.
        first = min(own.to_datetime(own.start).year for own in sequences) - YEARS_BEFORE
        holidays = deepcopy(holidays)[
            date(max(first, 1), 1, 1) : date(LAST_YEAR, 12, 31)
        ]
    return as_dates(holidays)


def check_holidays(holidays: Any) -> None:
    """Check the hyperparameter, as far as that needs no data."""
    if not (isinstance(holidays, str | None) or getattr(holidays, "expand", False)):
        as_dates(holidays)


def as_dates(holidays: Any) -> np.ndarray:
    """Return distinct days, sorted."""
    try:
        listed = list(holidays)
        if any(is_number(day) for day in listed):
            raise TypeError("a number is no date")
        stamps = [pd.Timestamp(str(d) if isinstance(d, str) else d) for d in listed]
        days = np.array([stamp.date().isoformat() for stamp in stamps], "M8[D]")
    except (TypeError, ValueError) as error:
        raise ValueError(
            "holidays must be a list of dates, a calendar of the holidays package, or "
            f"a country's code such as 'US' or 'DE-BY': {error}."
        ) from None
    return np.unique(days)
