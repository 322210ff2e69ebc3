"""Events with locations, from the fit to every result."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from example_models import known, placed_model, tiny
from monte_carlo import assert_mean
from sklearn.metrics import adjusted_rand_score

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    Map,
    Projection,
    Triggering,
    diagnostics,
    plot,
    to_frame,
)

MAP = Map([[0, 0], [90, 30]], [40, 25], [[0.6, 0.4]], [[0.5, 0.5]])
SLOW = GammaKernel([[10]], [[1.5]], [[0.5]])
BURSTS = DNSPModel([1.5], [SLOW], background=[1], map=MAP, spread=[[0.7]])
FAST = GammaKernel([[3]], [[1]], [[10]])
DEEP = DNSPModel(
    [1],
    [FAST, replace(SLOW, mass=[[5]])],
    background=[1],
    map=MAP,
    spread=[[0.25], [1.5]],
)
ON_GLOBE = replace(placed_model(baseline=True), projection=Projection(-17, 180))
QUICK = {"width": 1, "n_init": 1, "triggering": False, "tol": 0.01, "random_state": 0}

# The fits are short and the filters are small, on purpose.
pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The particle filter has collapsed"),
]


def transform_locations(sequence, change):
    locations = change(sequence.locations)
    return EventSequence(sequence.times, start=0, end=sequence.end, locations=locations)


@cache
def fit_and_score(change=np.copy, seed=0):
    train, test = (
        transform_locations(log, change) for log in BURSTS.sample(2, 40, random_state=0)
    )
    estimator = DNSPEstimator(depth=1, **QUICK | {"random_state": seed}).fit([train])
    return estimator, estimator.score([test])


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("model", [BURSTS, DEEP], ids=["depth 1", "depth 2"])
def test_spreads_are_recovered(model):
    X = model.sample(1, 100, random_state=0)
    found = DNSPEstimator(depth=model.depth, **QUICK).fit(X).model_
    np.testing.assert_allclose(found.spread, model.spread, rtol=0.1)
    np.testing.assert_allclose(found.summary()["spread"], np.ravel(found.spread))


def test_triggers_find_their_spread():
    map = replace(MAP, top=[])
    triggering = Triggering([2], [[[0.6]]], [0.5])
    model = DNSPModel([], [], background=[8], map=map, triggering=triggering)
    train, test = model.sample(2, 100, random_state=0)
    found = DNSPEstimator(depth=0, random_state=0).fit([train])
    # Slow, wide triggers may stand in for some of the background.
    fast = found.model_.triggering.rate > 0.3
    assert found.model_.triggering.mass[fast].sum() == pytest.approx(0.6, abs=0.06)
    assert found.model_.summary()["spread"].iloc[1] == pytest.approx(0.5, rel=0.3)
    assert found.score([test]) > known(model).score([test]) - 0.06


def simulate_bursts(duration, rng):
    """Simulate BURSTS. Return the log, its parent indices and the causes' locations.

    A background event has the parent index -1.
    """

    def sample_map(weights, size):
        components = rng.choice(len(weights), size, p=weights)
        return rng.normal(MAP.mean[components], MAP.spread[components, None])

    n_causes, n_background = round(1.5 * duration), duration
    onsets = rng.uniform(0, duration, n_causes)
    centres = sample_map(MAP.top[0], n_causes)
    parents = np.repeat(np.arange(n_causes), rng.poisson(10, n_causes))
    times = onsets[parents] + rng.gamma(1.5, 2, len(parents))
    times = np.append(times, rng.uniform(0, duration, n_background))
    locations = np.vstack(
        [rng.normal(centres[parents], 0.7), sample_map(MAP.background[0], n_background)]
    )
    parents = np.append(parents, np.full(n_background, -1))
    order = np.argsort(times)[: np.sum(times < duration)]
    log = EventSequence(times[order], start=0, end=duration, locations=locations[order])
    return log, parents[order], centres


@pytest.mark.costly(keep=0)
def test_bursts_that_overlap_in_time_are_separated_by_location():
    log, parents, centres = simulate_bursts(100, np.random.default_rng(0))
    estimator = DNSPEstimator(depth=1, **QUICK).fit([log])
    posterior = estimator.sample_posterior(log, 100, thin=2, n_warmup=50)
    families = posterior.clusters(merge=False)["cluster"].to_numpy()
    assert len(centres) >= 150
    assert adjusted_rand_score(parents, families) >= 0.9
    labels = posterior.clusters()["cluster"].to_numpy()
    inside = labels >= 0
    assert inside.sum() > 0.95 * np.sum(families >= 0)
    assert adjusted_rand_score(parents[inside], labels[inside]) >= 0.9
    first = posterior.bursts(merge=False).iloc[0]
    cause = np.bincount(parents[families == 0] + 1).argmax() - 1
    assert np.linalg.norm(first[["x", "y"]] - centres[cause]) < 0.7
    assert first["radius"] == pytest.approx(0.7 * 2**0.5, rel=0.35)


@pytest.mark.costly(keep=0)
def test_rotating_and_shifting_change_nothing_and_scale_only_the_unit():
    rotation = np.array([[0.6, 0.8], [-0.8, 0.6]])
    plain, rotated, scaled = (
        np.mean([fit_and_score(change, seed)[1] for seed in range(8)])
        for change in (
            np.copy,
            lambda x: x @ rotation + [5e5, -4e6],
            lambda x: 1000 * x,
        )
    )
    # One seed's difference has a standard deviation of 0.025, and the mean's 0.009.
    assert rotated == pytest.approx(plain, abs=0.03)
    assert scaled == pytest.approx(plain - 2 * np.log(1000), abs=0.03)


def round_to_addresses(locations):
    addresses = np.random.default_rng(0).uniform(-150, 200, (20_000, 2))
    distances = np.linalg.norm(locations[:, None] - addresses, axis=2)
    return addresses[distances.argmin(axis=1)]


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("change", [lambda p: 3 * np.round(p / 3), round_to_addresses])
def test_rounded_locations_neither_collapse_a_spread_nor_raise_the_score(change):
    estimator, score = fit_and_score(change)
    assert estimator.model_.spread[0] >= estimator.location_resolution_ / 2 > 0.7
    assert score < fit_and_score()[1]


@pytest.mark.parametrize("distance", [1e4, 1e20])
def test_a_far_event_has_a_finite_score(distance):
    far = EventSequence([1, 2], start=0, end=3, locations=[[distance, 0], [0, 0]])
    for estimator in fit_and_score()[0], known(BURSTS):
        assert -400 < estimator.score([far]) < -10
        assert estimator.sample_posterior(far, 40).shares()[
            "n_events"
        ].sum() == pytest.approx(2)


def test_mixed_kinds_of_locations_are_rejected():
    [planar], [on_globe] = (m.sample(1, 20, 0) for m in (placed_model(), ON_GLOBE))
    temporal = planar.without_locations()
    with pytest.raises(ValueError, match=r"locations.*X\[1\]"):
        tiny().fit([planar, temporal])
    for sequence in temporal, on_globe:
        with pytest.raises(ValueError, match="locations"):
            known(placed_model()).score([sequence])
    with pytest.raises(ValueError, match="same location"):
        tiny().fit([transform_locations(planar, np.zeros_like)])
    empty = EventSequence([], start=0, end=1)
    assert known(placed_model()).score([empty]) < 0


@pytest.mark.parametrize("n_events", [2, 5, 30])
@pytest.mark.parametrize("n_dims", [1, 3])
def test_little_data_gives_a_finite_fit(n_dims, n_events):
    rng = np.random.default_rng(0)
    locations = rng.normal(size=(n_events, n_dims))
    X = [EventSequence(rng.random(n_events), start=0, end=1, locations=locations)]
    X.append(EventSequence([], start=0, end=1))
    assert np.isfinite(tiny(hidden_layer_sizes=(2, 2)).fit(X).score(X))


def test_segments_and_a_tracker_give_the_wholes_results():
    [log], estimator = ON_GLOBE.sample(1, 40, random_state=0), known(ON_GLOBE)
    past, rest = log.split(25)
    [whole] = estimator.score_samples([log])
    assert estimator.score_samples([past, rest]).sum() == pytest.approx(whole, abs=1e-8)
    tracker = pickle.loads(pickle.dumps(estimator.track(past).wait(25)))
    table = to_frame(rest)  # A sequence built from it gets a different projection.
    locations = {name: table[name] for name in ("latitude", "longitude")}
    tracker.update(EventSequence(rest.times, rest.types, start=25, end=40, **locations))
    assert tracker.log_likelihood == pytest.approx(whole, abs=1e-8)
    surprise = diagnostics.event_surprise(estimator, log)["place_surprise"]
    assert -surprise.mean() == pytest.approx(estimator.score_parts([log])["spatial"])
    np.testing.assert_allclose(
        tracker.event_surprise["place_surprise"], surprise[len(past) :]
    )


@pytest.mark.costly(keep=0)
def test_forecasts_fall_where_the_simulation_goes_on():
    model, n = placed_model(baseline=True), 600
    estimator, differences = known(model, n_particles=100), []
    for log in model.sample(n, 7, random_state=0):
        past, rest = log.split(5)
        forecast = estimator.forecast(past, 2, 60)
        centres = [past.locations[-1] if len(past) else [0, 0], [4, 1]]
        differences.append(
            [
                forecast.within(centre=centre, radius=radius).counts.sum(axis=1).mean()
                - np.sum(np.linalg.norm(rest.locations - centre, axis=1) <= radius)
                for centre in centres
                for radius in (0.4, 1, 3)
            ]
        )
    assert_mean(differences, 0, precision=0.25)


def test_regions_and_grids_count_the_sample_paths_across_the_date_line():
    [log] = ON_GLOBE.sample(1, 10, random_state=0)
    forecast = known(ON_GLOBE).forecast(log, 5, 300)
    bounds = (-17.01, 179.99), (-16.98, -179.97)
    table = to_frame(forecast.sequences)
    inside = table["latitude"].between(-17.01, -16.98) & (
        table["longitude"] % 360
    ).between(179.99, 180.03)
    region = forecast.within(bounds)
    assert 0 < region.counts.sum() == inside.sum() < len(table)
    assert sum(map(len, region.sequences)) == inside.sum()
    assert forecast.grid((3, 4), bounds)["mean"].sum() == pytest.approx(
        inside.sum() / 300
    )
    [probability] = forecast.grid(1, bounds)["probability"]
    assert probability == region.probability_at_least(1)
    assert region.next_time_quantiles([0.5]) >= forecast.next_time_quantiles([0.5])
    assert forecast.grid()["mean"].sum() == pytest.approx(len(table) / 300, rel=0.02)
    with pytest.raises(ValueError, match="bounds"):
        forecast.within(centre=(0, 0))


def test_a_fit_on_the_globe_is_saved_resumed_and_drawn(tmp_path):
    X = ON_GLOBE.sample(3, 40, random_state=0)
    estimator = tiny(depth=2, triggering=True, cycles=[2.5], n_jobs=2).fit(X[:2])
    assert (
        estimator.model_
        == tiny(depth=2, triggering=True, cycles=[2.5]).fit(X[:2]).model_
    )
    estimator.model_.save(tmp_path / "model.json")
    assert DNSPModel.load(tmp_path / "model.json") == estimator.model_
    assert np.isfinite(estimator.partial_fit(X[2:]).transform(X)).all()
    assert len(estimator.predict_sequential(X[:1])[0]) == len(X[0])
    posterior = estimator.sample_posterior(X[0].split(10)[1], 40)
    for table in posterior.bursts(merge=False), posterior.hidden_events():
        assert table["latitude"].median() == pytest.approx(-17, abs=0.05)
    assert (posterior.intensity()["mean"] > 0).all()
    for ax in (
        plot.burst_map(posterior),
        plot.forecast_map(estimator.forecast(X[0], 5), observed=X[1]),
    ):
        assert 179.8 < abs(ax.get_xlim()[0]) < 180.2
        assert ax.get_ylabel() == "latitude"


@pytest.mark.costly(keep=0)
def test_the_bayesian_estimator_draws_spreads():
    X = BURSTS.sample(1, 25, random_state=0)
    settings = {"n_draws": 100, "n_chains": 2, "n_warmup": 100, "thin": 3}
    estimator = BayesianDNSPEstimator(
        1, width=1, triggering=True, random_state=0, n_predictive=4, **settings
    ).fit(X)
    row = estimator.summary_.loc["spread[h1.0]"]
    assert abs(row["mean"] - 0.7) < 3 * row["sd"] < 0.15
    assert estimator.draws_[0].map == estimator.draws_[-1].map
    assert (
        estimator.score_parts(X)["total"]
        > known(BURSTS, n_particles=500).score(X) - 0.1
    )
    assert estimator.forecast(X[0], 1, 20).sequences[0].locations.shape[1] == 2
