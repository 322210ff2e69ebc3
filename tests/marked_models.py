"""Marked models and logs with known answers, and their intensity as a direct sum."""

from dataclasses import replace

import numpy as np
import pytest

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, Map, Marks, Triggering

MEAN_EXCESS, RATES, SIDE = 0.43, np.array([30.0, 1.0]), 400
MARKS = Marks([1, 2, 3, 6], [[60, 25, 10, 5], [5, 10, 20, 2]])
MASS = np.array([[[0.15, 0.1], [0.05, 0.2]], [[0.1, 0.05], [0.1, 0.05]]])
TEMPORAL = DNSPModel(
    [],
    [],
    background=[0.5, 0.3],
    triggering=Triggering([5, 0.5], MASS, mark_effect=[0.9, -0.3]),
    marks=MARKS,
)
SPATIAL = replace(
    TEMPORAL,
    triggering=Triggering([5, 0.5], MASS, [0.3, 1], [0.9, -0.3], spread_effect=0.6),
    map=Map([[0, 0]], [10], top=np.empty((0, 1)), background=[[1], [1]]),
)
with_and_without_locations = pytest.mark.parametrize(
    "model", [TEMPORAL, SPATIAL], ids=["times", "locations"]
)


def make_estimator(model):
    return DNSPEstimator.from_model(model, random_state=0)


def marked_log(seed, duration, effect=1.4, spread_effect=None, hidden=False, mass=0.5):
    """Simulate a log with exponential marks. `spread_effect` adds locations."""
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, duration, rng.poisson(duration * (0.4 if hidden else 1)))
    locations = rng.uniform(0, SIDE, (len(times), 2))
    if hidden:
        causes = rng.uniform(0, duration, rng.poisson(0.06 * duration))
        parent = np.repeat(np.arange(len(causes)), rng.poisson(10, len(causes)))
        times = np.append(times, causes[parent] + rng.gamma(2, 0.1, len(parent)))
        centres = rng.uniform(0, SIDE, (len(causes), 2))
        locations = np.vstack([locations, rng.normal(centres[parent], 2)])
    generations = []
    while len(times):
        marks = rng.exponential(MEAN_EXCESS, len(times))
        generations.append(np.column_stack([times, marks + 3, locations]))
        means = mass * (1 - effect * MEAN_EXCESS) * np.exp(effect * marks)
        parent = np.repeat(np.arange(len(times)), rng.poisson(means))
        times = times[parent] + rng.exponential(1 / rng.choice(RATES, len(parent)))
        spreads = np.exp((spread_effect or 0) * marks[parent, None])
        locations = rng.normal(locations[parent], spreads)
    events = np.vstack(generations)
    times, marks, *locations = events[events[:, 0] < duration].T
    locations = None if spread_effect is None else np.column_stack(locations)
    return EventSequence(times, start=0, end=duration, marks=marks, locations=locations)


def compute_mass_factors(model, codes, marks):
    """Return the factors on the masses, by event and rate."""
    distribution, effect = model.marks, model.triggering.mark_effect
    means = (
        distribution.counts
        @ np.exp(np.outer(distribution.values, effect))
        / distribution.counts.sum(1)[:, None]
    )
    return np.exp(np.outer(marks, effect)) / means[codes]


def compute_intensity_by_parent(model, sequence):
    """Return what each event (the column) adds to the intensity at each (the row)."""
    triggering, codes = (
        model.triggering,
        np.searchsorted(model.event_types, sequence.types),
    )
    lags = sequence.times[:, None] - sequence.times
    terms = triggering.mass[:, codes][:, :, codes].T * compute_mass_factors(
        model, codes, sequence.marks
    )
    terms *= triggering.rate * np.exp(
        -np.where(lags > 0, lags, np.inf)[..., None] * triggering.rate
    )
    if triggering.spread is not None:
        widths = np.exp(triggering.spread_effect * (sequence.marks - model.marks.mean))
        variances = np.outer(widths, triggering.spread) ** 2
        squared_distances = (
            (sequence.locations[:, None] - sequence.locations) ** 2
        ).sum(axis=2)
        terms *= np.exp(-squared_distances[..., None] / (2 * variances)) / (
            2 * np.pi * variances
        )
    return terms.sum(axis=2)


def compute_background(model, sequence):
    """Return the background intensity at each event, for a map of one component."""
    rates = model.background[np.searchsorted(model.event_types, sequence.types)]
    if model.map is None:
        return rates
    squared_distances = ((sequence.locations - model.map.mean) ** 2).sum(axis=1)
    variance = model.map.spread[0] ** 2
    return rates * np.exp(-squared_distances / (2 * variance)) / (2 * np.pi * variance)


def compute_expected_children(model, sequence, time):
    """Return the mean number of the events' direct children before a time."""
    triggering, codes = (
        model.triggering,
        np.searchsorted(model.event_types, sequence.types),
    )
    cdf = -np.expm1(-np.outer(np.maximum(time - sequence.times, 0), triggering.rate))
    masses = triggering.mass.sum(axis=2).T[codes] * compute_mass_factors(
        model, codes, sequence.marks
    )
    return (masses * cdf).sum()


def compute_log_likelihood(model, sequence, since=0.0):
    """Return the log-likelihood of the events after `since`, for depth 0."""
    intensity = compute_background(model, sequence) + compute_intensity_by_parent(
        model, sequence
    ).sum(axis=1)
    hazard = model.background.sum() * (sequence.end - since)
    hazard += np.diff(
        [compute_expected_children(model, sequence, t) for t in (since, sequence.end)]
    )
    return np.log(intensity[sequence.times > since]).sum() - hazard.item()
