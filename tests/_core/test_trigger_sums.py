"""Sums over triggering events on each vector path, against sums over all pairs."""

import numpy as np
import pytest
from example_models import known
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_dnsp import DNSPModel, EventSequence, Map, Triggering
from sklearn_dnsp.diagnostics import event_surprise

pytestmark = pytest.mark.usefixtures("path")
DURATION, BACKGROUND = 50, np.array([0.5, 1, 2])


def compute_terms(triggering, sequence):
    """Return each event's term in the intensity at each, by (rate, child, parent)."""
    lags, rates = (
        sequence.times[:, None] - sequence.times,
        triggering.rate[:, None, None],
    )
    masses = triggering.mass[:, sequence.types, sequence.types[:, None]]
    return np.tril(masses * rates * np.exp(-rates * np.abs(lags)), -1)


@pytest.mark.parametrize("n_rates", [1, 3, 4, 7, 8, 9, 17, 40])
def test_temporal_sums_with_rate_counts_around_the_vector_width(n_rates):
    rng = np.random.default_rng(n_rates)
    masses = rng.random((n_rates, 3, 3)) / (3 * n_rates)
    triggering = Triggering(np.geomspace(3, 0.2, n_rates), masses)
    times, types = rng.uniform(0, DURATION, 100), rng.integers(3, size=100)
    sequence = EventSequence(times, types, start=0, end=DURATION)
    sums = compute_terms(triggering, sequence).sum(axis=(0, 2))
    in_window = -np.expm1(-triggering.rate[:, None] * (DURATION - sequence.times))
    expected = np.log(BACKGROUND[sequence.types] + sums).sum()
    expected -= (masses.sum(axis=2)[:, sequence.types] * in_window).sum()
    expected -= BACKGROUND.sum() * DURATION

    model = DNSPModel([], [], background=BACKGROUND, triggering=triggering)
    posterior = known(model).sample_posterior(sequence, 1, n_warmup=0)
    assert_allclose(posterior.log_likelihood, expected, rtol=1e-10)


@pytest.mark.parametrize("n_dims", [1, 2, 3])
def test_the_spatial_search_finds_every_parent(n_dims):
    rng, n_events = np.random.default_rng(n_dims), 500
    spreads = [3, 0.2, 0.2, 1]
    triggering = Triggering([9, 0.01, 0.5, 0.01], rng.random((4, 3, 3)), spreads)
    sequence = EventSequence(
        rng.uniform(0, DURATION, n_events),
        rng.integers(3, size=n_events),
        start=0,
        end=DURATION,
        locations=rng.normal(0, 12 / n_dims, (n_events, n_dims)),
    )
    offsets = sequence.locations[:, None] - sequence.locations
    densities = [stats.norm.pdf(offsets, scale=s).prod(axis=-1) for s in spreads]
    terms, background = compute_terms(triggering, sequence), BACKGROUND[sequence.types]
    expected = (terms * densities).sum(axis=(0, 2))

    map = Map(np.zeros((1, n_dims)), [12], [], np.ones((3, 1)))
    model = DNSPModel([], [], background=BACKGROUND, triggering=triggering, map=map)
    surprise = event_surprise(known(model), sequence.split(10))["place_surprise"]
    intensity = np.exp(-surprise) * (background + terms.sum(axis=(0, 2)))
    on_map = stats.norm.pdf(sequence.locations, scale=12).prod(axis=1)
    assert_allclose(intensity - background * on_map, expected, rtol=1e-4, atol=2e-5)
