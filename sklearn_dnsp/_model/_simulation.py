"""Forward simulation, of all sequences at once.

The tests hold the core to this, so it must share no code with the core.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._data._clock import Clock
from sklearn_dnsp._utils._checks import as_count

from . import _gamma_lag
from ._checks import as_amounts
from ._cycle import factors_at, peak_factors
from ._draws import (
    MAX_EVENTS,
    Floats,
    Indices,
    draw_columns,
    draw_counts,
    draw_multipliers,
    refuse_too_many,
    scatter,
)
from ._mark_effect import MarkEffect
from ._moments import expected_counts, mass_within
from ._parameters import Parameters
from ._usual_draws import LevelPaths, draw_recent

# An event that is drawn by itself takes the memory of so many.
_EVENTS_IN_PART = 8


class Layer(NamedTuple):
    """The events of one layer, ordered by sequence and then by time.

    `parent` indexes the layer above, and is -1 for top, background and triggered
    events. Observed events have size 1. Without a map, `place` has no column. With
    marks, an observed event's `rank`, from 0 to 1, says which mark it has.
    """

    sequence: Indices
    process: Indices
    time: Floats
    size: Floats
    parent: Indices
    place: Floats
    rank: Floats


def simulate(
    model: Parameters,
    n_sequences: int,
    duration: float,
    rng: np.random.Generator,
    clock: Clock = Clock(),  # noqa: B008
) -> list[Layer]:
    """Draw every layer on [0, duration]: observed first, then hidden, bottom first."""
    n_sequences = as_count(n_sequences, "n_sequences", low=0, high=MAX_EVENTS)
    duration = float(as_amounts(duration, "duration", ndim=0, positive=True))
    refuse_too_many(n_sequences * expected_counts(model, duration).sum())

    level = model.level
    paths = LevelPaths(level, n_sequences, duration, rng, clock) if level else None
    arguments = n_sequences, duration, rng, clock, paths
    if not model.kernels:
        return [draw_observed(model, None, *arguments)]
    layers = [_draw_top(model, *arguments)]
    for index in range(len(model.kernels) - 1, 0, -1):
        layers.insert(0, draw_children(model, index, layers[0], duration, rng))
    return [draw_observed(model, layers[0], *arguments), *layers]


def draw_observed(
    model: Parameters,
    parents: Layer | None,
    n_sequences: int,
    duration: float,
    rng: np.random.Generator,
    clock: Clock = Clock(),  # noqa: B008
    paths: LevelPaths | None = None,
) -> Layer:
    """Draw the children of layer 1, the background, and then all that they trigger."""
    parts = [] if parents is None else [draw_children(model, 0, parents, duration, rng)]
    parts.append(_draw_background(model, n_sequences, duration, rng, clock, paths))
    parts = [_ranked(model, own, rng) for own in parts]
    if model.triggering is not None:
        parts += _draw_cascade(model, _joined(parts), duration, rng)
    if model.recency is not None:
        others = _ordered(_joined(parts))
        bounds = others.sequence.searchsorted(np.arange(n_sequences + 1))
        for number, (first, stop) in enumerate(pairwise(bounds)):
            own = Layer._make(column[first:stop] for column in others)
            parts += _draw_recent(model, number, own, duration, rng, clock, paths)
    return _ordered(_joined(parts))


def draw_children(
    model: Parameters,
    layer_index: int,
    parents: Layer,
    duration: float,
    rng: np.random.Generator,
) -> Layer:
    """Draw the events of layer `layer_index` that have a parent in the one above."""
    kernel = model.kernels[layer_index]
    # Lags longer than the window are never drawn: a slow kernel can be mostly that.
    mass = mass_within(kernel, duration)
    counts = draw_counts(parents.size * mass.sum(axis=1)[parents.process], rng)
    parent = np.repeat(np.arange(len(counts)), counts)
    process = draw_columns(mass, parents.process[parent], rng)
    edge = parents.process[parent], process
    lag = _gamma_lag.draw(kernel.shape[edge], kernel.rate[edge], duration, rng)
    # A child comes strictly after its parent, even if its lag is lost in rounding.
    origin = parents.time[parent]
    time = np.maximum(origin + lag, np.nextafter(origin, np.inf))

    inside = time <= duration
    parent, process, time = parent[inside], process[inside], time[inside]
    size = np.ones(len(time))
    if layer_index > 0:
        size = draw_multipliers(model.size_dispersion[layer_index - 1][process], rng)
    place = parents.place[parent]
    if model.map is not None:
        place = scatter(place, model.spread[layer_index][parents.process[parent]], rng)
    children = _orphans(parents.sequence[parent], process, time, place)
    return _ordered(children._replace(size=size, parent=parent))


def _draw_top(
    model: Parameters,
    n_sequences: int,
    duration: float,
    rng: np.random.Generator,
    clock: Clock,
    paths: LevelPaths | None,
) -> Layer:
    width = len(model.top_rate)
    dispersion = np.full((n_sequences, width), model.rate_dispersion)
    rates = model.top_rate * draw_multipliers(dispersion, rng)
    rates *= _peaks(model, "top", clock, duration)
    if paths is not None:
        rates *= paths.top_peaks()[:, None]
    counts = draw_counts(rates.ravel() * duration, rng)
    sequence, process = np.divmod(np.repeat(np.arange(len(counts)), counts), width)
    time = rng.uniform(0, duration, len(process))
    size = draw_multipliers(model.size_dispersion[-1][process], rng)
    place = _draw_on_map(model, "top", process, rng)
    events = _orphans(sequence, process, time, place)._replace(size=size)
    shares = _kept_shares(events, model, "top", clock, duration)
    if paths is not None:
        levels = paths.top_at(sequence, time) / paths.top_peaks()[sequence]
        shares = levels if shares is None else levels * shares
    return _ordered(_thinned(events, shares, rng))


def _draw_background(
    model: Parameters,
    n_sequences: int,
    duration: float,
    rng: np.random.Generator,
    clock: Clock,
    paths: LevelPaths | None,
) -> Layer:
    """Draw that of the types that have no recency."""
    rates = model.background * _peaks(model, "background", clock, duration)
    if model.recency is not None:
        rates[model.recency.types] = 0
    if paths is None:
        counts = draw_counts(rates * duration * n_sequences, rng)
        process = np.repeat(np.arange(len(counts)), counts)
        sequence = rng.integers(n_sequences, size=len(process))
    else:
        counts = draw_counts((rates * paths.peaks()).ravel() * duration, rng)
        sequence, process = np.divmod(
            np.repeat(np.arange(len(counts)), counts), len(rates)
        )
    time = rng.uniform(0, duration, len(process))
    place = _draw_on_map(model, "background", process, rng)
    events = _orphans(sequence, process, time, place)
    shares = _kept_shares(events, model, "background", clock, duration)
    if paths is not None:
        levels = paths.at(sequence, process, time) / paths.peaks()[sequence, process]
        shares = levels if shares is None else levels * shares
    return _thinned(events, shares, rng)


def _draw_recent(
    model: Parameters,
    number: int,
    others: Layer,
    duration: float,
    rng: np.random.Generator,
    clock: Clock,
    paths: LevelPaths | None,
) -> list[Layer]:
    """Draw one sequence's background of the types with recency, and its cascades."""
    levels = np.ones(len(model.background)) if paths is None else paths.peaks()[number]
    peaks = model.background * _peaks(model, "background", clock, duration) * levels
    parts: list[Layer] = []

    def at(time: float, code: int) -> Layer:
        return _orphans(np.array([number]), np.array([code]), np.array([time]), None)

    def survives(time: float, code: int) -> bool:
        event = at(time, code)
        shares = _kept_shares(event, model, "background", clock, duration)
        share = 1.0 if shares is None else shares[0]
        if paths is not None:
            share *= paths.at(*event[:3])[0] / levels[code]
        return bool(rng.random() < share)

    def add(time: float, code: int) -> list[tuple[float, int]]:
        event = at(time, code)
        place = _draw_on_map(model, "background", event.process, rng)
        parts.append(_ranked(model, event._replace(place=place), rng))
        refuse_too_many(len(parts) * _EVENTS_IN_PART)
        if model.triggering is None:
            return []
        born = _draw_cascade(model, parts[-1], duration, rng)
        parts.extend(own for own in born if len(own.time))
        return [event for own in born for event in _listed(own)]

    assert model.recency is not None
    draw_recent(model.recency, _listed(others), peaks, survives, add, duration, rng)
    return parts


def _listed(events: Layer) -> list[tuple[float, int]]:
    return list(zip(events.time.tolist(), events.process.tolist(), strict=True))


def _peaks(model: Parameters, part: str, clock: Clock, duration: float) -> Any:
    """Return a bound on the factors of the cycles and the clock's steps, by row."""
    first, last = clock.steps(np.array([0, duration]))
    steps = clock.factors[first : last + 1].max() if len(clock.factors) else 1.0
    return peak_factors(model.cycles, part) * steps


def _kept_shares(
    events: Layer, model: Parameters, part: str, clock: Clock, duration: float
) -> Floats | None:
    """Return those factors at events, over their bounds, unless there are none."""
    if not (model.cycles or len(clock.factors)):
        return None
    factors = factors_at(model.cycles, part, events.process, clock.read(events.time))
    if len(clock.factors):
        factors *= clock.factors[clock.steps(events.time)]
    peaks = _peaks(model, part, clock, duration)
    return factors / (peaks[events.process] if model.cycles else peaks)


def _thinned(events: Layer, shares: Floats | None, rng: np.random.Generator) -> Layer:
    if shares is None:
        return events
    kept = rng.random(len(shares)) < shares
    return Layer._make(column[kept] for column in events)


def _draw_cascade(
    model: Parameters, roots: Layer, duration: float, rng: np.random.Generator
) -> list[Layer]:
    """Return each generation of the events that `roots` trigger.

    With marks, children are drawn at their parent's highest strength, and thinned.
    """
    assert model.triggering is not None
    triggering, effect = model.triggering, MarkEffect.of(model.triggering, model.marks)
    by_parent = np.hstack(list(triggering.mass))  # a column for each rate and type
    totals, generations, n_events = by_parent.sum(axis=1), [roots], 0
    most = np.clip(100 * len(roots.time), MAX_EVENTS / 10, MAX_EVENTS)
    while len((parents := generations[-1]).time):
        means, widths = totals[parents.process], np.ones(len(parents.time))
        if effect is not None:
            law = effect.law
            marks = law.values[law._positions(parents.process, parents.rank)]
            strengths = effect.strengths(parents.process, marks)
            highest, widths = strengths.max(axis=1), effect.widths(marks)
            means = means * highest
        n_events += len(means)
        if n_events + means.sum() >= most:
            raise ValueError(
                f"The triggered events would pass {most:.2g}, at a branching ratio of "
                f"{triggering.branching_ratio:.3g}. Ask for fewer or shorter sequences."
            )
        parent = np.repeat(np.arange(len(means)), rng.poisson(means))
        column = draw_columns(by_parent, parents.process[parent], rng)
        which, process = np.divmod(column, triggering.n_types)
        origin = parents.time[parent]
        time = origin + rng.exponential(1 / triggering.rate[which])
        time = np.maximum(time, np.nextafter(origin, np.inf))
        place, kept = parents.place[parent], time <= duration
        if triggering.spread is not None:
            place = scatter(place, triggering.spread[which] * widths[parent], rng)
        if effect is not None:
            kept &= rng.random(len(kept)) * highest[parent] < strengths[parent, which]
        columns = parents.sequence[parent], process, time, place
        children = _orphans(*(own[kept] for own in columns))
        generations.append(_ranked(model, children, rng))
    return generations[1:]


def _ranked(model: Parameters, events: Layer, rng: np.random.Generator) -> Layer:
    if model.marks is None:
        return events
    return events._replace(rank=rng.random(len(events.time)))


def _draw_on_map(
    model: Parameters, part: str, rows: Indices, rng: np.random.Generator
) -> Floats:
    if model.map is None:
        return np.empty((len(rows), 0))
    component = draw_columns(getattr(model.map, part), rows, rng)
    centres = model.map.mean[component]
    if model.map.stretch is not None:
        centres += model.map.stretch[component] * rng.normal(size=(len(rows), 1))
    return scatter(centres, model.map.spread[component], rng)


def _orphans(sequence: Any, process: Any, time: Any, place: Any) -> Layer:
    n = len(time)
    return Layer(
        sequence, process, time, np.ones(n), np.full(n, -1), place, np.zeros(n)
    )


def _joined(parts: list[Layer]) -> Layer:
    return Layer._make(map(np.concatenate, zip(*parts, strict=True)))


def _ordered(layer: Layer) -> Layer:
    order = np.lexsort((layer.time, layer.sequence))
    return Layer._make(column[order] for column in layer)
