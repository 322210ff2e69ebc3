"""Independent regions with simultaneous bursts, against each region alone."""

import pickle

import numpy as np
import pytest
from example_models import known
from monte_carlo import assert_mean

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel, Map


def make_model(n_regions, rate=0.4, depth=1):
    """Return a model whose regions lie so far apart that they are independent."""
    centres, weights = (
        1000.0 * np.c_[range(n_regions), [0] * n_regions],
        [[1 / n_regions] * n_regions],
    )
    kernels = [GammaKernel([[2]], [[1]], [[8]]), GammaKernel([[3]], [[1]], [[1]])]
    return DNSPModel(
        [rate * n_regions],
        kernels[-depth:],
        background=[n_regions],
        size_dispersion=[[0.5]] * depth,
        map=Map(centres, [8] * n_regions, weights, weights),
        spread=[[0.4], [1]][-depth:],
    )


def split_regions(log, n_regions):
    """Return each region's events, with the region's centre as their origin."""
    region = np.round(log.locations[:, 0] / 1000)
    return [
        EventSequence(
            log.times[region == i],
            locations=log.locations[region == i] - [1000 * i, 0],
            start=log.start,
            end=log.end,
        )
        for i in range(n_regions)
    ]


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("depth", [1, 2])
def test_many_regions_score_as_each_does_alone(depth):
    model, single = make_model(20, depth=depth), make_model(1, depth=depth)
    [log] = model.sample(1, 15, random_state=0)
    expected = known(single, n_particles=4000).score(split_regions(log, 20))
    # The bias is half the variance, which shared weights for all regions would inflate.
    scores = [
        known(model, n_particles=200, random_state=seed).score([log])
        for seed in range(4)
    ]
    assert expected - 0.03 < np.mean(scores) < expected + 0.003


@pytest.mark.costly(keep=0)
def test_forecasts_and_predictions_are_those_of_the_regions_together():
    model, single = make_model(2, rate=1), make_model(1, rate=1)
    [log] = model.sample(1, 50, random_state=0)
    assert len(log) > 300
    regions, errors = split_regions(log, 2), []
    levels = np.arange(0.5, 200) / 200
    for seed in range(20):
        joint = known(model, n_particles=200, random_state=seed)
        alone = known(single, n_particles=200, random_state=20 + seed)
        count = sum(alone.forecast(x, 0.5, 300).counts.mean() for x in regions)
        # The next event is the earlier of two independent ones.
        time = np.minimum.outer(*alone.predict_quantiles(regions, levels)).mean()
        count_error = joint.forecast(log, 0.5, 300).counts.mean() - count
        errors.append([count_error, 10 * (joint.predict([log])["time"][0] - time)])
    assert_mean(errors, 0, precision=0.5)


@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
def test_a_tracker_survives_a_pickle_and_agrees_with_the_batch():
    estimator = known(make_model(5, depth=2), n_particles=30)
    [log] = estimator.sample(1, 30)
    first, second = log.split(17)
    tracker = pickle.loads(pickle.dumps(estimator.track(first)))
    tracker.forecast(1, 10).summary()
    assert tracker.update(second).log_likelihood == pytest.approx(
        estimator.score_samples([log])[0], rel=1e-9
    )


@pytest.mark.costly(keep=0)
def test_a_fit_keeps_hidden_causes_in_a_wide_region():
    model = make_model(60)
    X = model.sample(1, 30, random_state=0)
    assert DNSPEstimator(1, random_state=0).fit(X).parts_.loc["hidden causes", "kept"]
