"""What the page says."""

import errno
import os
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sklearn_dnsp import plot
from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._time import unit_ratio
from sklearn_dnsp._utils._files import replace_file
from sklearn_dnsp._utils._optional import import_optional
from sklearn_dnsp.diagnostics import residual_test
from sklearn_dnsp.plot._checks import draw_residuals
from sklearn_dnsp.results import Forecast, Posterior

from . import _words as words
from ._html import Html, page, picture, table, tag

N_ROWS = 10
# The default horizon is the longest of these days that the log holds ten times.
HORIZONS = np.array([1 / 1440, 1 / 144, 1 / 24, 1 / 4, 1, 7, 30, 365])
# Residuals that are this near their distribution are near enough for most uses.
SLIGHT_MISFIT = 0.05


class Estimator(Protocol):
    """What a report needs of a fitted estimator for sequences."""

    event_types_: np.ndarray

    def sample_posterior(self, sequence: EventSequence) -> Posterior: ...

    def forecast(self, sequence: EventSequence, horizon: Any) -> Forecast: ...


def write_report(
    estimator: Estimator,
    sequence: EventSequence,
    path: str | PathLike[str],
    horizon: Any = None,
    title: str | None = None,
    earlier_warnings: Sequence[str] = (),
) -> None:
    """Write the page that the estimators' `report` method describes."""
    check_ready(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # A bad horizon fails before the long work.
        forecast = [*_forecast(estimator, sequence, horizon)]
        posterior = estimator.sample_posterior(sequence)
        parts = [
            *_log(posterior),
            *_bursts(posterior),
            *_model(estimator, posterior),
            *_usual_rate(posterior),
            *forecast,
            *_checks(estimator, sequence),
        ]
    messages = dict.fromkeys([*earlier_warnings, *(str(own.message) for own in caught)])
    parts += [tag("h2", "Warnings"), *(tag("p", m) for m in messages or ["None."])]
    name = title or sequence.name
    heading = "Bursts in a log" if name is None else f"Bursts in {name}"
    replace_file(path, page(heading, parts).encode(errors="replace").decode())


def check_ready(path: str | PathLike[str]) -> None:
    """Fail now for what would fail after the long work."""
    import_optional("matplotlib", "plot")
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        code = errno.EISDIR if target.is_dir() else errno.ENOENT
        raise OSError(code, os.strerror(code), os.fspath(path))


def _log(posterior: Posterior) -> Iterator[Html]:
    sequence, bursts = posterior.sequence, posterior.bursts()
    n_types = len(np.unique(sequence.types))
    yield tag(
        "p",
        f"The log has {len(sequence):,} events {words.window(sequence)}, of "
        f"{n_types:,} type{'s' * (n_types != 1)}. A burst is a stretch in which events "
        f"come faster than usual. Bursts found: {len(bursts):,}, with "
        f"{bursts['n_events'].sum():,} events.",
    )
    yield picture(partial(plot.rate, posterior), "The number of events over time")
    if posterior.model.map is not None:
        draw = partial(plot.burst_map, posterior)
        yield picture(draw, "Where the strongest bursts lie", 5.5, 6.5)


def _bursts(posterior: Posterior) -> Iterator[Html]:
    bursts, unit = posterior.bursts(), posterior.sequence.unit
    yield tag("h2", "The strongest bursts")
    if bursts.empty:
        yield tag("p", "Nothing stands out from the usual rate.")
        return
    yield tag(
        "p",
        "The numbers are those in the picture. The last column is the chance that a "
        "log with no bursts would have so strong a stretch somewhere.",
    )
    yield _burst_table(bursts, unit)
    kinds = posterior.burst_kinds()
    if len(kinds) > 1 and len(bursts) > N_ROWS:
        yield tag("h2", "The oddest bursts")
        yield tag("p", "Their types or their sizes are rare among this log's bursts.")
        yield _burst_table(posterior.bursts(sort_by="novelty"), unit)
        yield tag("h2", "Routine bursts")
        yield tag(
            "p", "Bursts with the same types are one kind. These are the commonest."
        )
        columns = {
            "Bursts": kinds["n_bursts"].map(words.number),
            "Types": kinds["types"],
            "Typical events": kinds["n_events"].map(words.number),
            "Typical length": kinds["duration"].map(partial(words.length, unit=unit)),
        }
        yield table(pd.DataFrame(columns).head(N_ROWS))


def _burst_table(bursts: pd.DataFrame, unit: str | None) -> Html:
    bursts = bursts.head(N_ROWS)
    columns = {
        "Burst": bursts.index,
        "Began": bursts["first"].map(words.moment),
        "Lasted": bursts["duration"].map(partial(words.length, unit=unit)),
        "Events": bursts["n_events"].map(words.number),
        "Types": bursts["types"],
        "Times the usual rate": bursts["lift"].map(words.number),
        "By chance": bursts["p_value"].map(words.chance),
    }
    if "largest_mark" in bursts:
        *others, chance = columns.items()
        marks = "Largest mark", bursts["largest_mark"].map("{:g}".format)
        columns = dict([*others, marks, chance])
    return table(pd.DataFrame(columns))


def _model(estimator: Estimator, posterior: Posterior) -> Iterator[Html]:
    yield tag("h2", "What explains the events")
    background, triggered, hidden = posterior.shares()["share"]
    yield tag(
        "p",
        f"Of the events, {background:.0%} come by themselves, {triggered:.0%} are "
        f"brought by earlier events, and {hidden:.0%} by hidden causes.",
    )
    parts = getattr(estimator, "parts_", pd.DataFrame())
    if len(parts):
        yield tag(
            "p",
            "The fit tried these parts. It kept each one that explains the training "
            "data better, by more than its extra parameters would by chance. Gains are "
            "in log-likelihood.",
        )
        columns = {
            "Part": parts.index,
            "Meaning": [
                words.MEANINGS.get(name.split()[0], "") for name in parts.index
            ],
            "Gain": parts["gain"].map("{:,.0f}".format),
            "Needed": parts["needed"].map("{:,.0f}".format),
            "Kept": np.where(parts["kept"], "yes", "no"),
        }
        yield table(pd.DataFrame(columns))


def _usual_rate(posterior: Posterior) -> Iterator[Html]:
    sequence, model = posterior.sequence, posterior.model
    yield tag("h2", "The usual rate")
    [total] = posterior._usual_counts(np.array([sequence.start, sequence.end]))
    if total > 0:
        gap = sequence._recorded(sequence.end, sequence.start) / total
        yield tag(
            "p",
            "On average, an event or a burst comes every "
            f"{words.length(gap, sequence.unit)}. The line in the first picture "
            "shows how that varies.",
        )
    if model.cycles:
        yield picture(partial(plot.cycles, model), "The rhythm of the usual rate")
    if model.effects is not None:
        names = model.effects._design.names
        factors = map(words.number, np.exp(model.effects.coef))
        columns = {"Covariate": names, "Factor on the rate, for one unit": [*factors]}
        yield table(pd.DataFrame(columns).query("Covariate != 'exposure'"))
    if len(changes := posterior.level_changes()):
        yield tag("p", f"Shifts in its level: {len(changes):,}. These are the latest.")
        columns = {
            "Time": changes["time"].map(words.moment),
            "Types": changes["types"],
            "Hours": changes["hours"],
            "Factor before": changes["before"].map(words.number),
            "Factor after": changes["after"].map(words.number),
        }
        yield table(pd.DataFrame(columns).tail(N_ROWS))


def _forecast(
    estimator: Estimator, sequence: EventSequence, horizon: Any
) -> Iterator[Html]:
    yield tag("h2", "What comes next")
    try:
        forecast = estimator.forecast(
            sequence, _default_horizon(sequence) if horizon is None else horizon
        )
    except ValueError as error:
        if horizon is not None:
            raise
        yield tag("p", f"There is no forecast. {error}")
        return
    lower, median, upper = forecast.count_quantiles()
    yield tag(
        "p",
        f"The next {words.length(forecast.end - forecast.start, sequence.unit)} should "
        f"bring about {median:,} events. Nine in ten simulated futures have from "
        f"{lower:,} to {upper:,}.",
    )
    yield picture(partial(plot.forecast, forecast), "The forecast")


def _default_horizon(sequence: EventSequence) -> float:
    tenth = (sequence.end - sequence.start) / 10
    lengths = (
        HORIZONS * unit_ratio("D", sequence.unit) if sequence.unit else HORIZONS[:0]
    )
    return max(lengths[lengths <= tenth], default=tenth)


def _checks(estimator: Estimator, sequence: EventSequence) -> Iterator[Html]:
    yield tag("h2", "Does the model fit?")
    if (
        not np.isin(sequence.types, estimator.event_types_).any()
        or not sequence.n_modelled
    ):
        yield tag("p", "The log has no event that the model could be checked on.")
        return
    test = residual_test(estimator, sequence)
    if test.pvalue > 0.05:
        verdict = "They agree as well as chance allows"
    elif test.statistic < SLIGHT_MISFIT:
        verdict = "They differ by more than chance, but only slightly"
    else:
        verdict = "They plainly differ, so doubt the forecast and the weaker bursts"
    yield tag(
        "p",
        "This compares the waits between events with those that the model expects. "
        f"{verdict}: the two distributions are at most {test.statistic:.1%} apart "
        f"(p-value {words.chance(test.pvalue)}). The check is too kind if the model "
        "was fitted to this log. A right model keeps the curve within the band.",
    )
    yield picture(partial(draw_residuals, test), "The check of the waits", 3, 5.5)
