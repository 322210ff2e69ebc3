"""What a fit settles about places before it starts.

A Hawkes process stands in for the model. It tells the events that begin something from
their kin, which gives the map its components and hidden causes their first scales.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
lazy from scipy.stats import chi2

from sklearn_dnsp._baseline._placed import ParentSums, PlacedEvents
from sklearn_dnsp._baseline._sums import EventCounter
from sklearn_dnsp._baseline._term import Learning
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline._triggers import TriggerWeights
from sklearn_dnsp._baseline.terms._map import MapTerm
from sklearn_dnsp._baseline.terms._triggering import Triggers
from sklearn_dnsp._core.mcmc import TRIGGER_TAIL
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import DNSPModel, Marks
from sklearn_dnsp._utils._workers import Workers

from ._baseline_fit import BaselineFit
from ._map_components import Components
from ._new_regions import with_new_regions
from ._scales import MOST_MASSES, DataScales, kin_quantiles, scattered

# The narrowest trigger has this quantile of the distances from an event to the nearest
# of so many before it.
NARROW_QUANTILE, N_RECENT = 0.03, 20
# Triggers' spreads are this factor apart, within bounds on their number.
SPREAD_SPACING, N_SPREADS = 1.6, (3, 12)
# A trigger that reaches more events than this, on average, is so slow and wide that the
# map does as well. Without it, the cost is linear.
MOST_PARENTS = 3000
# The parents within a trigger's reach are counted for so many events, among so many.
N_PROBES, N_PROBED = 200, 20_000
# Beyond so many sums over parents, fewer types are told apart.
MOST_PARENT_SUMS = 4e7
# The stand-in's own map is this coarse, and its fit this short.
FIRST_COMPONENTS, FIRST_ROUNDS = 16, 12
# Triggers slower than this share of a window mark where things usually happen.
USUAL_LAG_IN_WINDOWS = 0.02
# The map's finest layer has this many components at most, from so many events.
MOST_COMPONENTS, MAP_EVENTS = 256, 10_000


class Survey(NamedTuple):
    """The inputs of a fit, with all that places add to them."""

    sequences: list[Encoded]  # with their `parent_sums`
    scales: DataScales
    learning: Learning
    baseline: Baseline  # from which the fit starts


def survey(
    sequences: Sequence[Encoded],
    scales: DataScales,
    learning: Learning,
    resolution: float,
    n_top: int,
    marks: Marks | None,
    workers: Workers,
) -> Survey:
    """Survey sequences whose places are not all the same."""
    places, n_types = np.vstack([own.located for own in sequences]), len(learning.group)
    extent, narrow = _extent_and_narrowest(sequences, places, resolution)
    rate, spread = _trigger_terms(sequences, scales, narrow, extent)
    n_groups = max(int(MOST_PARENT_SUMS / (len(places) * len(rate))) - 1, 1)
    group = np.minimum(learning.group, n_groups - 1)
    first = Triggers.first(scales.type_rates, group, rate, marks, spread)
    sequences = with_parent_sums(sequences, first.triggers)

    sample = places[_evenly(len(places), MAP_EVENTS // 3)]
    coarse = Components.fit(sample, FIRST_COMPONENTS, narrow, extent)
    learning = replace(learning, group=group, map_prior=coarse.prior)
    fit = BaselineFit(
        EventCounter(sequences, group, workers),
        scales.type_rates / 2,
        Baseline([first, MapTerm(coarse.as_map(0, n_types))]),
        learning,
    ).converge(FIRST_ROUNDS, 0)

    if first.triggers.effect and (learned := fit.point.baseline.triggers):
        first = Triggers(first.triggers._replace(effect=learned.effect))
        sequences = with_parent_sums(sequences, first.triggers)

    is_kin = rate * scales.longest * USUAL_LAG_IN_WINDOWS > 1
    kin_share = _kin_shares(fit, is_kin)
    is_root = scattered(len(places)) >= kin_share
    is_root[kin_share.argmin()] = True
    roots = places[is_root][_evenly(int(is_root.sum()), MAP_EVENTS)]
    fine = Components.choose(roots, MOST_COMPONENTS, narrow, extent)

    # Were hidden causes narrower than the map can be, they would stand in for a road.
    n_children, least = fit.by_trigger(), narrow
    spreads = np.array(kin_quantiles(spread, n_children * is_kin)) / np.sqrt(2)
    scales = scales._replace(
        lags=kin_quantiles(1 / rate, n_children),
        spreads=tuple(np.maximum(spreads, least)),
        least_spread=least,
    )
    start = Baseline([first, MapTerm(fine.as_map(n_top, n_types))])
    return Survey(sequences, scales, replace(learning, map_prior=fine.prior), start)


def resurvey(
    sequences: Sequence[Encoded],
    scales: DataScales,
    learning: Learning,
    resolution: float,
    model: DNSPModel,
) -> Survey:
    """Keep the triggers' terms and the map of an earlier fit, and add new regions."""
    assert model.map is not None
    earlier = Baseline.of(model, learning.group)
    spreads = np.hstack([[], *model.spread])
    if earlier.triggers is not None:
        sequences = with_parent_sums(sequences, earlier.triggers)
    typical = float(np.median(spreads)) if len(spreads) else 1.0
    least = max(resolution / 2, spreads.min(initial=typical) / 100)
    places = np.vstack([own.located for own in sequences])
    map = with_new_regions(
        model.map, places[_evenly(len(places), MAP_EVENTS)], resolution
    )
    prior = np.vstack([map.top, map.background]).mean(axis=0)
    return Survey(
        list(sequences),
        scales._replace(spreads=(typical,) * 3, least_spread=least),
        replace(learning, map_prior=prior * len(prior)),
        Baseline([*earlier.terms, MapTerm(map)]),
    )


def with_parent_sums(
    sequences: Sequence[Encoded], triggers: TriggerWeights
) -> list[Encoded]:
    """Return sequences that hold them."""
    return [own._replace(parent_sums=ParentSums.of(own, triggers)) for own in sequences]


def _evenly(n_all: int, most: int) -> np.ndarray:
    return np.linspace(0, n_all - 1, min(n_all, most)).astype(np.intp)


def _extent_and_narrowest(
    sequences: Sequence[Encoded], places: np.ndarray, resolution: float
) -> tuple[float, float]:
    """Return the spread of all places, and that of the narrowest trigger."""
    extent, nearest = np.sqrt(places.var(axis=0).mean()), np.full(len(places), np.inf)
    owners = np.repeat(np.arange(len(sequences)), [len(s.times) for s in sequences])
    for back in range(1, min(N_RECENT + 1, len(places))):
        squares = ((places[back:] - places[:-back]) ** 2).mean(axis=1)
        squares[(squares == 0) | (owners[back:] != owners[:-back])] = np.inf
        np.minimum(nearest[back:], squares, out=nearest[back:])
    squares = np.minimum(nearest, (extent / 8) ** 2)
    narrow = max(np.sqrt(np.quantile(squares, NARROW_QUANTILE)), resolution / 2)
    return float(max(extent, narrow)), float(narrow)


def _trigger_terms(
    sequences: Sequence[Encoded],
    scales: DataScales,
    narrow: float,
    extent: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each rate with each spread, unless the two reach too many events."""
    rates, widest = scales.trigger_rates(), max(extent / 2, 2 * narrow)
    count = np.log(widest / narrow) / np.log(SPREAD_SPACING) + 1
    n_spreads = round(np.clip(count, *N_SPREADS))
    affordable = int(MOST_MASSES / len(scales.type_rates) ** 2)
    if len(rates) * n_spreads > affordable:
        n_spreads = max(int(np.sqrt(affordable)), 1)
        n_rates = max(affordable // n_spreads, 1)
        rates = np.geomspace(rates[0], rates[-1], 2 * n_rates + 1)[1::2]
    spreads = np.geomspace(narrow, widest, n_spreads)
    counts = _count_parents(sequences, rates[::-1], spreads)
    kept = counts <= max(MOST_PARENTS, counts.min())
    rate, spread = np.meshgrid(rates[::-1], spreads, indexing="ij")
    return rate[kept], spread[kept]


def _count_parents(
    sequences: Sequence[Encoded], rates: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    """Return the mean number of parents within reach, by rising rate and spread."""
    n_dims = sequences[0].located.shape[1]
    lags = np.append(0, -np.log(TRIGGER_TAIL) / rates[::-1])
    squares = np.append(0, chi2.isf(TRIGGER_TAIL, n_dims) * spreads**2)
    ends = np.cumsum([len(own.times) for own in sequences])
    probes, counts = _evenly(ends[-1], N_PROBES), np.zeros((len(rates), len(spreads)))
    owners = ends.searchsorted(probes, "right")
    for owner in np.unique(owners):
        times, _, places, _ = PlacedEvents.through(sequences[owner])
        for i in probes[owners == owner] - ends[owner] + len(times):
            step = i // N_PROBED + 1
            offsets = ((places[:i:step] - places[i]) ** 2).sum(axis=1)
            counts += (
                step
                * np.histogram2d(times[i] - times[:i:step], offsets, [lags, squares])[0]
            )
    return counts.cumsum(axis=0).cumsum(axis=1)[::-1] / len(probes)


def _kin_shares(fit: BaselineFit, is_kin: np.ndarray) -> np.ndarray:
    """Return each event's chance of having come from such a trigger."""
    (background, baseline, *_), events = fit.point, fit.counter.events
    total = baseline.background_at(events, background) + fit.counter.added(baseline)
    kin = baseline.with_weights(baseline.weights.reshape(-1, len(is_kin)) * is_kin)
    return fit.counter.added(kin) / np.maximum(total, 1e-300)
