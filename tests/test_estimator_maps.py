"""Maps that follow addresses, roads and new regions."""

import pickle

import numpy as np
import pytest
from monte_carlo import assert_mean
from scipy import stats

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel, Map

pytestmark = pytest.mark.filterwarnings("ignore:The events show no hidden causes")

STRETCH = np.array([[3.0, 4.0], [0.0, 0.0]])
ROAD = Map([[0, 0], [1, 0]], [0.2, 1], [[0.7, 0.3]], [[0.7, 0.3]], STRETCH)
COMPONENTS = [
    stats.multivariate_normal(mean, spread**2 * np.eye(2) + np.outer(stretch, stretch))
    for mean, spread, stretch in zip(ROAD.mean, ROAD.spread, STRETCH, strict=True)
]


def make_road_model(map=ROAD, top_rate=0.0, background=2.0):
    kernel = GammaKernel([[2]], [[1]], [[5]])
    return DNSPModel(
        [top_rate], [kernel], background=[background], map=map, spread=[[0.5]]
    )


def make_uniform_log(locations, rng):
    times = rng.uniform(0, 30, len(locations))
    return EventSequence(times, start=0, end=30, locations=locations)


def fit_estimator(log, depth=1):
    return DNSPEstimator(depth, random_state=0).fit([log])


def test_long_components_have_scipys_density_and_covariance():
    [log] = make_road_model().sample(1, 2000, random_state=0)
    locations = log.locations
    estimator = DNSPEstimator.from_model(make_road_model(), random_state=0)
    exact = 0.7 * COMPONENTS[0].pdf(locations) + 0.3 * COMPONENTS[1].pdf(locations)
    assert estimator.score_samples([log]) == pytest.approx(
        np.log(2 * exact).sum() - 4000
    )
    assert_mean(locations.prod(axis=1), 0.7 * 12, precision=2)
    grid = estimator.forecast(log, 10, 200).grid((2, 2), bounds=([-99, -99], [99, 99]))
    quadrant = 0.7 * COMPONENTS[0].cdf([0, 0]) + 0.3 * COMPONENTS[1].cdf([0, 0])
    assert grid["mean"].iloc[0] == pytest.approx(20 * quadrant, abs=0.8)


@pytest.mark.costly(keep=0)
def test_hidden_causes_on_a_long_component_score_as_on_a_row_of_round_ones():
    long = Map([[0, 0]], [0.2], [[1]], [[1]], STRETCH[:1])
    steps = np.linspace(-5, 5, 301)
    weights = [stats.norm.pdf(steps) / stats.norm.pdf(steps).sum()]
    row = Map(np.outer(steps, STRETCH[0]), np.full(301, 0.2), weights, weights)
    [log] = make_road_model(long, 1, 0.5).sample(1, 8, random_state=0)
    scores = [
        [
            DNSPEstimator.from_model(
                make_road_model(map, 1, 0.5), n_particles=2000, random_state=seed
            ).score_samples([log])[0]
            for map in (long, row)
        ]
        for seed in range(20)
    ]
    assert_mean(np.diff(scores), 0, precision=0.3)


def test_a_stretch_is_saved_and_checked():
    model = make_road_model()
    assert model.to_dict()["format_version"] == 3
    assert DNSPModel.from_dict(model.to_dict()) == pickle.loads(pickle.dumps(model))
    assert model != make_road_model(
        Map(ROAD.mean, ROAD.spread, ROAD.top, ROAD.background)
    )
    for stretch in [[1, 0], [0, 1]], [[1e7, 0]]:
        with pytest.raises(ValueError, match="stretch"):
            Map([[0, 0]], [1], [[1]], [[1]], stretch)


def sample_addresses(n, rng):
    weights = 1 / np.arange(3, 153)
    return rng.uniform(0, 100, (150, 2))[rng.choice(150, n, p=weights / weights.sum())]


def sample_arc(n, rng):
    angles = rng.uniform(0, 2, n)
    return rng.normal(50 * np.c_[np.cos(angles), np.sin(angles)], 0.05)


@pytest.mark.filterwarnings("ignore:The chains have mixed poorly")
@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("sample_locations", [sample_addresses, sample_arc])
def test_frequent_locations_are_background_and_a_burst_at_one_of_them_is_found(
    sample_locations,
):
    rng = np.random.default_rng(0)
    log = make_uniform_log(locations := sample_locations(800, rng), rng)
    estimator = fit_estimator(log)
    assert estimator.sample_posterior(log, 100).shares()["share"]["background"] > 0.9
    far = EventSequence([1], start=0, end=2, locations=[[500, -500]])
    assert np.isfinite(estimator.score([far]))
    times = np.append(log.times, rng.uniform(12, 12.05, 25))
    log = EventSequence(
        times,
        start=0,
        end=30,
        locations=np.vstack([log.locations, *[locations[0]] * 25]),
    )
    bursts = (
        fit_estimator(log).sample_posterior(log, 300).bursts().query("p_value < 0.01")
    )
    assert bursts["n_events"].tolist() == [pytest.approx(25, abs=4)]


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("centre", [(50, 0), (400, 300)], ids=["between", "far"])
@pytest.mark.parametrize("depth", [0, 1])
def test_partial_fit_learns_a_new_region(depth, centre):
    rng = np.random.default_rng(0)
    centres = np.repeat([[0, 0], [100, 0]], 100, axis=0)
    estimator = DNSPEstimator(depth, random_state=0)
    estimator.partial_fit([make_uniform_log(rng.normal(centres, 3), rng)])
    size = len(estimator.model_.map.spread)
    estimator.partial_fit([make_uniform_log(rng.normal(centres, 3), rng)])
    assert len(estimator.model_.map.spread) == size
    for _ in range(4):
        log = make_uniform_log(rng.normal(np.vstack([centres, [centre] * 60]), 3), rng)
        estimator.partial_fit([log])
    region = estimator.forecast(log, 30, 200).within(centre=centre, radius=12)
    assert 40 < region.counts.mean() < 75


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("seed", [4, 10, 13])
def test_the_map_does_not_overfit_bursts(seed):
    map = Map([[0, 0], [90, 30]], [40, 25], [[0.6, 0.4]], [[0.5, 0.5]])
    slow = GammaKernel([[10]], [[1.5]], [[0.5]])
    model = DNSPModel([1.5], [slow], background=[1], map=map, spread=[[0.7]])
    train, test = model.sample(1, 25, seed), model.sample(1, 100, 99)
    estimator = DNSPEstimator(1, random_state=0).fit(train)
    truth = DNSPEstimator.from_model(model, random_state=0)
    assert estimator.score(test) > truth.score(test) - 0.25
