"""The table of a model's parameters, with their intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
lazy from scipy import sparse, stats

from sklearn_dnsp._baseline._terms import USUAL_IN_GAPS
from sklearn_dnsp._baseline.terms._triggering import TRIGGERING
from sklearn_dnsp._em._selection import HIDDEN
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._model import DNSPModel

from ._analysis import Analysis, Request
from ._broods import descendants_slopes
from ._covariance import Covariance
from ._influences import mass_intervals
from ._rows import Rows
from ._scores import Scores

PARTS = "background", TRIGGERING, HIDDEN
# Beyond so many types, only each one's mass on itself is listed.
MAX_LISTED_TYPES = 20
# To see how large a dropped part might be, it is tried at this share of the events.
REVIVED_SHARE = 0.1


def parameter_table(
    model: DNSPModel, request: Request, tried_triggering: bool, level: float
) -> pd.DataFrame:
    """Build that of `diagnostics.parameter_intervals`."""
    analysis = Analysis.of(model, request, tried_triggering)
    scores, covariances, steps = analysis.scores, analysis.covariances, analysis.steps()
    graph, values, n = scores.config.graph, scores.config.parameters, len(steps.pruning)
    shares = _shares(scores).table(covariances, steps, level)
    if model.triggering is None and scores.triggers:
        _make_room(shares, TRIGGERING, _room_for_triggers(analysis, level))
    if model.depth and not model.top_rate.any():
        _make_room(shares, HIDDEN, _room_for_hidden(model, request, level))

    names = [f"coef[{name}]" for name in scores.factors.names]
    coef = Rows.of_columns(
        names, scores.factors.coef, scores.factor_columns[: len(names)], n
    )
    slopes = np.zeros((len(scores.marks.effects), n))
    slopes[:, scores.mark_columns] = scores.marks.slopes
    names = ["mark_effect", "spread_effect"][: len(slopes)]
    marks = Rows(names, scores.marks.effects, sparse.csr_array(slopes))
    tables = [
        own.table(covariances, steps, level) for own in (coef, marks) if own.names
    ]

    # Windows within one sequence cannot show how its top rates differ from others'.
    durations = scores.events.durations
    variance = (
        values[graph.rate_dispersion] * (durations**2).sum() / durations.sum() ** 2
    )
    variance *= min(durations.mean() / scores.windows.hop, 1)
    is_top = np.isin(np.flatnonzero(values > 0), graph.part("top_rate"))
    more = is_top * np.sqrt(variance) * stats.norm.isf((1 - level) / 2)
    own = Rows.of_graph(graph, values, model.event_types, n)
    tables.append(own.table(covariances, steps, level, more))
    if model.triggering is not None:
        labels, types = model.event_types, np.arange(model.n_types)
        pairs = types, types
        if len(types) <= MAX_LISTED_TYPES:
            pairs = np.divmod(np.arange(len(types) ** 2), len(types))
        names = [
            f"trigger_mass[{labels[a]} -> {labels[b]}]" for a, b in np.transpose(pairs)
        ]
        masses = mass_intervals(analysis, steps, *pairs, np.inf, level)
        tables.append(masses.set_axis(pd.Index(names, name="parameter")))
    return pd.concat([shares, *tables])


def _shares(scores: Scores) -> Rows:
    """As in `Posterior.shares`, slow triggers count as background."""
    graph, values, events = scores.config.graph, scores.config.parameters, scores.events
    n_events, slopes = len(events.codes), np.zeros((len(PARTS), len(scores.deviations)))
    n_parentless, n_triggered = scores.parentless.mean(axis=0).sum(), 0.0
    slopes[0, graph.part("background")] = scores.n_background
    slopes[2, : len(values)] = descendants_slopes(graph, values) * (
        n_events - n_parentless
    )
    if own := scores.triggers:
        is_brief = n_events < USUAL_IN_GAPS * own.rate * events.bounds[-1]
        slopes[0, scores.trigger_columns] = own.exposure * ~is_brief
        slopes[1, scores.trigger_columns] = own.exposure * is_brief
        brief = own.by_rate() @ is_brief
        n_triggered = float(scores.parentless.mean(axis=0) @ (brief / scores.totals))
    counts = n_parentless - n_triggered, n_triggered, n_events - n_parentless
    return Rows.of_shares(PARTS, np.array(counts), slopes)


def _make_room(shares: pd.DataFrame, part: str, room: float) -> None:
    """Let a part that the fit has dropped take so much from any other."""
    shares["lower"] = np.minimum(shares["lower"], shares["estimate"] - room).clip(0)
    shares.loc[f"share[{part}]", "upper"] = min(room, 1)


def _room_for_triggers(analysis: Analysis, level: float) -> float:
    scores, rows = analysis.scores, _shares(analysis.scores)
    deviations, columns = scores.deviations.copy(), scores.trigger_columns
    counts = np.bincount(scores.events.codes, minlength=len(columns))[:, None, None]
    by_part = rows.slopes[[1]].toarray()[0, columns] * len(scores.events.codes)
    deviations[columns] = REVIVED_SHARE * counts * (by_part > 0) / (by_part + 1)
    covariance = Covariance(analysis.informations[0], deviations)
    return float(covariance.margins(rows.slopes, level)[1])


def _room_for_hidden(model: DNSPModel, request: Request, level: float) -> float:
    tried = replace(model, top_rate=np.ones(len(model.top_rate)))
    graph, rate = Graph.of(tried), request.scales.type_rates.sum()
    sizes = graph.families(graph.pack(tried))[0][graph.top]
    if not sizes.any():
        return 0.0
    rates = REVIVED_SHARE * rate / len(sizes) / np.maximum(sizes, 0.1)
    analysis = Analysis.of(
        replace(model, top_rate=rates), request, needs_triggers=False
    )
    rows = _shares(analysis.scores)
    margins = [own.margins(rows.slopes, level)[2] for own in analysis.covariances]
    return float(rows.estimates[2] + max(margins))
