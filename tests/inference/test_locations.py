"""Scores with locations, against sums over all pairs and closed forms."""

import numpy as np
import pytest
from example_models import known, placed_model
from monte_carlo import assert_mean
from scipy import stats

from sklearn_dnsp import (
    DNSPModel,
    EventSequence,
    GammaKernel,
    Map,
    Triggering,
    diagnostics,
)


def compute_gaussian_density(offsets, spread):
    return stats.norm.pdf(offsets, scale=spread).prod(axis=-1)


def compute_trigger_sums(triggering, times, codes, locations):
    lags, offsets = times[:, None] - times, locations[:, None] - locations
    return sum(
        (
            np.tril(mass.T[codes][:, codes] * rate * np.exp(-rate * abs(lags)), -1)
            * compute_gaussian_density(offsets, spread)
        ).sum(axis=1)
        for rate, mass, spread in zip(
            triggering.rate, triggering.mass, triggering.spread, strict=True
        )
    )


def test_a_hawkes_process_scores_exactly_in_both_parts():
    full = placed_model(baseline=True)
    map = Map(full.map.mean, full.map.spread, [], full.map.background)
    arguments = {"background": [0.4, 0.2], "map": map, "triggering": full.triggering}
    model = DNSPModel([], [], **arguments)
    [log] = model.sample(1, 60, random_state=0)
    on_map = compute_gaussian_density(
        log.locations[:, None] - map.mean, map.spread[:, None]
    )
    intensities = (
        on_map * (model.background[:, None] * map.background)[log.types]
    ).sum(1)
    intensities += compute_trigger_sums(
        model.triggering, log.times, log.types, log.locations
    )

    temporal_triggering = Triggering(full.triggering.rate, full.triggering.mass)
    in_time = known(
        DNSPModel([], [], background=[0.4, 0.2], triggering=temporal_triggering)
    )
    temporal = in_time.score([log.without_locations()])
    left = 1 - np.exp(-np.outer(temporal_triggering.rate, 60 - log.times))
    hazard = (
        0.6 * 60 + (left * temporal_triggering.mass.sum(axis=2)[:, log.types]).sum()
    )
    total = (np.log(intensities).sum() - hazard) / len(log)
    parts = known(model).score_parts([log])
    np.testing.assert_allclose(parts, [temporal, total - temporal, total], atol=1e-4)


def test_the_locations_of_a_family_are_integrated_out_exactly():
    # Top events and those of layer 1 are so rare that all events share one of each.
    kernels = [GammaKernel([[5]], [[1]], [[1]]), GammaKernel([[1e-9]], [[1]], [[1]])]
    map = Map([[1, -1]], [2], [[1]], [[1]])
    model = DNSPModel([1e-9], kernels, map=map, spread=[[0.3], [0.8]])
    locations = np.array([[0.2, 0.1], [0.5, -0.2], [0.1, 0.4], [0.6, 0.3]])
    log = EventSequence([1, 1.2, 1.5, 2], start=0, end=3, locations=locations)
    distribution = stats.multivariate_normal(cov=4 + 0.64 + 0.09 * np.eye(4))
    exact = distribution.logpdf((locations - map.mean).T).sum()
    estimators = [
        known(model, n_particles=2000, random_state=seed) for seed in range(20)
    ]
    spatial = np.array([4 * e.score_parts([log])["spatial"] for e in estimators])
    assert_mean(np.exp(spatial - exact), 1, precision=0.003)


@pytest.mark.costly(keep=0)
def test_a_large_family_keeps_the_hazard_of_its_oldest_members():
    """Hidden events all lie at 0 here, so locations say nothing of parents."""
    kernels = [GammaKernel([[2]], [[1]], [[1]]), GammaKernel([[60]], [[1]], [[2]])]
    model = DNSPModel([0.01], kernels, background=[2])
    map = Map([[0], [0]], [1, 1e-6], top=[[0, 1]], background=[[1, 0]])
    spatial = DNSPModel([0.01], kernels, background=[2], map=map, spread=[[1], [1e-6]])
    rng = np.random.default_rng(0)
    burst = rng.exponential(0.5, 60).repeat(2) + rng.exponential(1, 120)
    times = np.sort(np.append(1 + burst, rng.uniform(0, 20, 40)))
    log = EventSequence(times, locations=np.zeros((160, 1)), start=0, end=20)

    def compute_compensator(model, log, seed):
        """Integrate over the burst's tail, where the oldest members give over half."""
        estimator = known(model, n_particles=200, random_state=seed)
        return diagnostics.window_surprise(estimator, log, 5)["expected"][1:].sum()

    plain = log.without_locations()
    differences = [
        compute_compensator(spatial, log, seed)
        - compute_compensator(model, plain, seed)
        for seed in range(12)
    ]
    assert_mean(np.array(differences), 0, precision=0.1)


@pytest.mark.parametrize("depth", [2, 3])
@pytest.mark.costly(keep=0)
def test_locations_average_out_of_the_likelihood(depth):
    """Over the model's draws, q(locations) / p(locations | times) has a mean of 1."""
    model = placed_model(depth, n_dims=1)
    plain = known(
        DNSPModel(
            model.top_rate,
            model.kernels,
            background=model.background,
            rate_dispersion=model.rate_dispersion,
            size_dispersion=model.size_dispersion,
        ),
        n_particles=300,
    )
    X = model.sample(700, 3, random_state=0)
    narrower = placed_model(
        depth, n_dims=1, spread=[0.8 * layer for layer in model.spread]
    )
    true, other = (
        known(m, n_particles=300).score_samples(X) for m in (model, narrower)
    )
    assert_mean(np.exp(other - true), 1, precision=0.03)
    # The temporal part knows the locations too, so it is no worse than without them.
    temporal = known(model, n_particles=300).score_parts(X)["temporal"]
    assert temporal > plain.score([log.without_locations() for log in X]) - 0.005


def test_paths_with_different_spreads_raise():
    model = placed_model(2, spread=[[0.3, 0.5], [0.4, 0.7]])
    with pytest.raises(ValueError, match="spread"):
        known(model).score(model.sample(1, 5, random_state=0))
