"""The recency that a fit tries: its types, what each counts from, and its bins."""

import numpy as np
from scipy.special import xlogy

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._term import Sums
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._recency import Recent, Waits, n_settled, smoothed
from sklearn_dnsp._data._regularity import variation_by_type
from sklearn_dnsp._model import Recency

from ._selection import MARGIN

N_BINS = 5, 64
# A Poisson process spends 99% of its time in gaps below so many of its median.
LONGEST_ORDINARY = 10
# With more types, none counts from the last event of any.
MOST_TAKING_TURNS = 30


def first_recency(events: Events, is_forced: bool) -> Recent | None:
    """Return recency for the types that gain by it, if any type is regular.

    It could imitate bursts too, which triggering and hidden causes are to explain. So
    unless most events take turns, only the regular ones get it.
    """
    n_types = len(events.group)
    regular = variation_by_type(events.sequences, n_types).too_regular
    regular[regular] = [_is_lasting(events, code) for code in np.flatnonzero(regular)]
    if not (is_forced or regular.any()):
        return None
    counts = np.bincount(events.codes, minlength=n_types)
    n_bins = int(np.clip(np.sqrt(counts.max()), *N_BINS))
    n_rows = n_types + 1 if n_types <= MOST_TAKING_TURNS else 2
    candidates = [
        _flat(events, np.flatnonzero(regular | is_forced), True, n_bins, n_rows)
    ]
    if 1 < n_types <= MOST_TAKING_TURNS:
        candidates.append(_flat(events, np.arange(n_types), False, n_bins, n_rows))
    best: dict[int, tuple] = {}
    for term in filter(None, candidates):
        found, exposure = _raw_sums(term, events)
        factors = smoothed(found, exposure)
        gains = xlogy(found, factors).sum(axis=(1, 2)) - n_settled(found)
        recency = term.recency
        for entry in zip(
            gains, recency.types, recency.own, recency.edges, factors, strict=True
        ):
            if entry[0] > best.get(entry[1], [-np.inf if is_forced else MARGIN])[0]:
                best[entry[1]] = entry
    n_in_turns = sum(
        counts[code] for code, own in best.items() if regular[code] and not own[2]
    )
    if not (is_forced or 2 * n_in_turns > counts.sum()):
        best = {code: own for code, own in best.items() if regular[code]}
    if not best:
        return None
    _, *columns = zip(*(best[code] for code in sorted(best)), strict=True)
    return Recent(Recency(*columns), n_types)


def _is_lasting(events: Events, code: np.integer) -> bool:
    """Tell whether most of the time passes in a type's ordinary gaps.

    An alert that repeats while an incident lasts is regular too, but is a burst.
    """
    own = events.codes == code
    gaps = np.diff(events.column("times")[own])[np.diff(events.owners[own]) == 0]
    return 2 * gaps[gaps < LONGEST_ORDINARY * np.median(gaps)].sum() > gaps.sum()


def _flat(
    events: Events, types: np.ndarray, own: bool, n_bins: int, n_rows: int
) -> Recent | None:
    if len(types) == 0:
        return None
    if own:
        waits = (
            (Waits.of(events, code, n_rows), events.codes == code) for code in types
        )
        lags = (
            wait.lags(events)[is_own & (wait.rows[wait.of_event] == 0)]
            for wait, is_own in waits
        )
        edges = [_edges(each, n_bins) for each in lags]
    else:
        edges = [_edges(Waits.of(events, None, n_rows).lags(events), n_bins)] * len(
            types
        )
    factors = np.ones((len(types), n_rows, n_bins))
    return Recent(Recency(types, [own] * len(types), edges, factors), len(events.group))


def _edges(lags: np.ndarray, n_bins: int) -> np.ndarray:
    """Return quantiles, closer at both ends. The outer bins hold none of the lags."""
    n_edges = int(np.clip(np.sqrt(len(lags)), N_BINS[0], n_bins)) - 1
    shares = (1 - np.cos(np.linspace(0, np.pi, n_edges))) / 2
    edges = np.quantile(lags if len(lags) else [0.0], shares)
    edges[[0, -1]] += (edges[[0, -1]] - edges[[1, -2]]) / 2
    return np.pad(np.maximum(edges, 0), (0, n_bins - 1 - n_edges), "edge")


def _raw_sums(term: Recent, events: Events) -> Sums:
    """Count all events as background, at constant rates."""
    sums = [np.zeros(shape) for shape in term.shapes(events.group)]
    term.count_background(events, sums, np.ones(len(events.codes)))
    term.expose(
        events, sums, Baseline([term]).exposures(events)[1][Recent], np.empty(0)
    )
    return sums
