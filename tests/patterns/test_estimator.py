import pickle

import numpy as np
import pytest
from monte_carlo import assert_mean
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV

from sklearn_dnsp import (
    DNSPEstimator,
    PointPattern,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
    diagnostics,
    plot,
)

SQUARE = [0, 0], [1, 1]
THOMAS = SpatialDNSPModel([30], [[[8]]], [[0.02]], background=[30])
TWO_LEVELS = SpatialDNSPModel([80], [[[8]], [[8]]], [[0.003], [0.02]])
[PATTERN] = THOMAS.sample(1, SQUARE, random_state=0)


def make_estimator(depth=1, **params):
    settings = {"tol": 3e-3, "n_score_steps": 150, "random_state": 0}
    return SpatialDNSPEstimator(depth, **settings | params)


def wrap_model(model, **params):
    return SpatialDNSPEstimator.from_model(model, **{"random_state": 0} | params)


@pytest.fixture(scope="module")
def fitted():
    return make_estimator().fit([PATTERN])


def test_both_levels_are_recovered():
    X = TWO_LEVELS.sample(1, SQUARE, random_state=0)
    model = make_estimator(2).fit(X).model_
    np.testing.assert_allclose(np.ravel(model.spread), [0.003, 0.02], rtol=0.15)
    np.testing.assert_allclose(np.ravel(model.mass), [8, 8], rtol=0.15)


@pytest.mark.costly(keep=0)
def test_parents_outside_small_windows_are_allowed_for():
    wide = SpatialDNSPModel([5], [[[12]]], [[0.12]])
    X = wide.sample(30, [[0, 0], [2, 0], [0, 2]], random_state=0)
    model = make_estimator(background=False, vary_sizes=False).fit(X).model_
    np.testing.assert_allclose(
        model.summary().iloc[0, :3].astype(float), [5, 12, 0.12], rtol=0.2
    )


@pytest.mark.costly(keep=0)
def test_cross_validation_over_tiles_finds_the_depth():
    [deep] = TWO_LEVELS.sample(1, ([0, 0], [0.4, 0.4]), random_state=0)
    for pattern, best in (deep, 2), (PATTERN, 1):
        search = GridSearchCV(make_estimator(), {"depth": [0, 1, 2]}, cv=2, refit=False)
        scores = search.fit(pattern.tiles((2, 2))).cv_results_["mean_test_score"]
        assert scores[best] > scores[best - 1] + 0.03
        assert scores[best] > scores.max() - 0.02


def test_a_poisson_process_and_an_empty_pattern_score_exactly():
    poisson = wrap_model(SpatialDNSPModel([], [], [], background=[200]))
    assert poisson.score([PATTERN]) == pytest.approx(np.log(200) - 200 / len(PATTERN))
    # With so small a spread, a family is either inside or outside.
    model, empty = (
        SpatialDNSPModel([3], [[[1]]], [[1e-4]]),
        PointPattern([], window=SQUARE),
    )
    scores = [
        wrap_model(model, random_state=i, n_score_steps=2000).score([empty])
        for i in range(10)
    ]
    assert_mean(scores, 3 * np.expm1(-1), precision=0.02)


@pytest.mark.costly(keep=0)
def test_the_scores_error_covers_a_longer_run(fitted):
    error = diagnostics.score_error(fitted, PATTERN, n_repeats=6)
    assert error.score == fitted.score([PATTERN])
    longer = wrap_model(fitted.model_, n_score_steps=3000).score([PATTERN])
    assert abs(error.score - longer) < 4 * error.standard_error < 0.1


def test_scaling_changes_only_the_unit_and_order_nothing(fitted):
    scaled = PointPattern(
        1000 * PATTERN.points + 5e6, window=([5e6] * 2, [5e6 + 1000] * 2)
    )
    expected = fitted.score([PATTERN]) - 2 * np.log(1000)
    assert make_estimator().fit([scaled]).score([scaled]) == pytest.approx(
        expected, abs=0.05
    )
    backwards = PointPattern(PATTERN.points[::-1], window=SQUARE)
    assert make_estimator(n_jobs=2).fit([backwards]).model_ == fitted.model_


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("n_dims", [1, 2, 3])
def test_no_clustering_gives_a_finite_fit_and_a_warning(n_dims, fitted):
    points = np.random.default_rng(0).random((150, n_dims))
    X = [PointPattern(points, window=(np.zeros(n_dims), np.ones(n_dims)))]
    with pytest.warns(UserWarning, match="clustering"):
        estimator = make_estimator().fit(X)
    assert fitted.clustered_
    assert not estimator.clustered_
    assert estimator.score(X) == pytest.approx(np.log(150) - 1, abs=0.05)


def test_duplicates_do_not_collapse_a_spread():
    doubled = PointPattern(
        np.vstack([PATTERN.points, PATTERN.points[::3]]), window=SQUARE
    )
    assert make_estimator().fit([doubled]).model_.spread[0] == pytest.approx(
        0.02, rel=0.3
    )


@pytest.mark.filterwarnings("ignore:The points show no clustering")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("points", [[[0.5, 0.5]], [[0.5, 0.5]] * 3, [[0, 0], [1, 1]]])
def test_hardly_any_points_give_finite_results(points):
    X = [PointPattern(points, window=SQUARE), PointPattern([], window=SQUARE)]
    estimator = make_estimator(2, max_iter=40).fit(X)
    assert np.isfinite(estimator.score(X))
    for pattern in X:
        posterior = estimator.sample_posterior(pattern, 20, thin=1)
        assert len(posterior.clusters()) == len(pattern)
        assert plot.clusters(posterior).get_xlabel() == "x"


def draw_children(parents, mass, spread, rng):
    """Return the children's locations, and the index of each one's parent."""
    index = np.repeat(np.arange(len(parents)), rng.poisson(mass, len(parents)))
    return rng.normal(parents[index], spread), index


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_posterior_finds_clusters_and_centres():
    model = SpatialDNSPModel([60], [[[8]], [[5]]], [[0.001], [0.01]], background=[100])
    rng, window = np.random.default_rng(0), ([0, 0], [0.4, 0.4])
    top = rng.uniform(0.04, 0.36, (10, 2))
    lower, grandparent = draw_children(top, 5, 0.01, rng)
    children, parent = draw_children(lower, 8, 0.001, rng)
    points = np.vstack([children, rng.uniform(0, 0.4, (16, 2))])
    pattern = PointPattern(points, window=window)
    posterior = wrap_model(model).sample_posterior(pattern, 100, thin=2)
    truths = [
        np.pad(t, (0, 16), constant_values=-1) for t in (parent, grandparent[parent])
    ]
    for layer, (truth, hidden) in enumerate(
        zip(truths, (lower, top), strict=True), start=1
    ):
        labels, centres = posterior.clusters(layer)["cluster"], posterior.centres(layer)
        assert adjusted_rand_score(truth, labels) > 0.9
        assert centres["n_points"].tolist() == np.bincount(labels[labels >= 0]).tolist()
        cause = np.bincount(truth[labels == 0] + 1).argmax() - 1
        assert (
            np.linalg.norm(centres.loc[0, ["x", "y"]] - hidden[cause])
            < 3 * centres.loc[0, "error"]
        )
    stored = pickle.loads(pickle.dumps(posterior))
    assert stored.hidden_events()["n_observed"].sum() / 100 == pytest.approx(
        np.sum(truths[1] >= 0), rel=0.05
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_posterior_intensity_integrates_to_the_count(fitted):
    posterior = fitted.sample_posterior(PATTERN, 40, thin=2)
    assert posterior.intensity(bins=80)["mean"].mean() == pytest.approx(
        len(PATTERN), rel=0.05
    )
    assert plot.surface(posterior, bins=20).get_ylabel() == "y"


@pytest.mark.costly(keep=0)
def test_the_pair_correlation_test_passes_the_truth_and_fails_a_wrong_spread():
    X = THOMAS.sample(20, SQUARE, random_state=1)
    tests = [
        diagnostics.pair_correlation_test(
            wrap_model(THOMAS, random_state=i), pattern, n_simulations=19
        )
        for i, pattern in enumerate(X)
    ]
    assert_mean([test.pvalue for test in tests], 0.525, precision=0.08)
    table = tests[0].table
    exact = 1 + (8 / 9) ** 2 * np.exp(-(table.index**2) / 0.0016) / (
        30 * np.pi * 0.0016
    )
    np.testing.assert_allclose(table["median"], exact, rtol=0.3)
    wider = SpatialDNSPModel([30], [[[8]]], [[0.05]], background=[30])
    failed = diagnostics.pair_correlation_test(wider, PATTERN)
    assert failed.pvalue == 0.01
    assert plot.pair_correlation(failed).get_xlabel() == "distance"


def test_invalid_input_raises_and_keeps_the_fitted_model(fitted):
    estimator = pickle.loads(pickle.dumps(fitted))
    for X, message in [
        (PATTERN, r"\[pattern\]"),
        (PATTERN.points, "PointPattern"),
        ([PointPattern([], window=SQUARE)], "point"),
        ([PATTERN, PointPattern([], window=(0, 1))], r"X\[1\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimator.fit(X)
    assert estimator.model_ == fitted.model_
    with pytest.raises(ValueError, match="limit"):
        estimator.score([PointPattern([], window=([0, 0], [1e4, 1e4]))])
    with pytest.warns(UserWarning, match="'oak'"):
        estimator.score([PointPattern([[0.5, 0.5]], ["oak"], window=SQUARE)])
    with pytest.raises(ValueError, match="regraft"):
        make_estimator(move_probabilities={"regraft": 1}).fit([PATTERN])
    with pytest.raises(ValueError, match="SpatialDNSPEstimator"):
        DNSPEstimator().fit([PATTERN])
