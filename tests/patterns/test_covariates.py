"""Covariates and exposures of point patterns."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from monte_carlo import assert_mean
from scipy import special, stats
from sklearn.linear_model import PoissonRegressor

from sklearn_dnsp import (
    Effects,
    PointPattern,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
    diagnostics,
)

# SciPy's trust-region solver calls a function that NumPy 2.6 has deprecated.
pytestmark = pytest.mark.filterwarnings(
    "ignore:numpy.isfortran:DeprecationWarning:scipy.linalg._misc"
)

SQUARE = [0, 0], [1, 1]
GRID = pd.DataFrame(
    np.mgrid[0.025:1:0.05, 0.025:1:0.05].reshape(2, -1).T, None, [*"xy"]
)
HILLS = GRID.assign(hill=np.sin(12 * GRID.x) * np.cos(9 * GRID.y))
STEEP = Effects(["hill"], [1.5])
POISSON = SpatialDNSPModel([], [], [], background=[500], effects=STEEP)
THOMAS = SpatialDNSPModel([80], [[[6]]], [[0.02]], effects=STEEP)


def sample_pattern(model, seed=0, table=HILLS):
    return model.sample(1, SQUARE, seed, covariates=table)[0]


def fit_estimator(X, depth=1):
    return SpatialDNSPEstimator(depth, random_state=0).fit(X)


def count_by_cell(pattern):
    return np.histogram2d(*pattern.points.T, 20, [[0, 1], [0, 1]])[0].ravel()


def test_a_poisson_fit_is_the_poisson_regression():
    people = np.where(GRID.y > 0.8, 0, 1000 + 9000 * GRID.x)
    table = HILLS.assign(exposure=people, soil=np.where(GRID.y < 0.3, "peat", "clay"))
    effects = Effects(
        ["hill", "exposure", "soil", "soil"],
        [1, 1, 0, -1],
        [None, None, "clay", "peat"],
    )
    model = SpatialDNSPModel([], [], [], background=[0.5], effects=effects)
    pattern, is_exposed = sample_pattern(model, table=table), people > 0
    counts = count_by_cell(pattern)
    assert not counts[~is_exposed].any()
    columns, rates = (
        np.c_[table.hill, GRID.y < 0.3][is_exposed],
        counts[is_exposed] / people[is_exposed],
    )
    reference = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    reference.fit(columns, rates, people[is_exposed])
    estimator = fit_estimator([pattern], 0)
    assert estimator.coef_.to_dict() == pytest.approx(
        {"hill": reference.coef_[0], "soil[clay]": 0, "soil[peat]": reference.coef_[1]},
        abs=1e-3,
    )
    means = reference.predict(columns) * people[is_exposed]
    exact = counts[is_exposed] @ np.log(400 * means) - means.sum()
    assert estimator.score_samples([pattern]) == pytest.approx(exact, abs=0.01)
    design = np.c_[columns, np.ones(len(means))]
    errors = np.sqrt(np.linalg.inv((design.T * means) @ design).diagonal()[:2])
    rows = diagnostics.parameter_intervals(estimator, pattern).filter(
        like="coef", axis=0
    )
    ratios = (rows["upper"] - rows["estimate"]) / (stats.norm.ppf(0.95) * errors)
    assert ratios.between(0.99, 1.6).all()


def test_the_score_is_the_mean_over_simulated_parents():
    rng, spread, mass, rate, background = np.random.default_rng(0), 0.15, 2, 1.5, 0.7
    table = {"x": [0.25, 0.25, 0.75, 0.75], "y": [0.25, 0.75] * 2, "z": [0, 1, -1, 0.5]}
    weights = np.exp(table["z"]).reshape(2, 2)
    points = np.array([[0.1, 0.8], [0.2, 0.7], [0.3, 0.9], [0.6, 0.55], [0.9, 0.1]])
    simulation_index = np.repeat(
        np.arange(200_000), rng.poisson(rate * 2.4**2, 200_000)
    )
    parents = rng.uniform(-0.7, 1.7, (len(simulation_index), 2))
    fractions = np.diff(special.ndtr(([0, 0.5, 1] - parents[..., None]) / spread))
    logs = -np.bincount(
        simulation_index, mass * (fractions[:, 0] @ weights * fractions[:, 1]).sum(1)
    )
    logs -= background * weights.mean()
    for point in points:
        near = np.exp(-((parents - point) ** 2).sum(axis=1) / (2 * spread**2))
        intensity = background + mass * np.bincount(simulation_index, near) / (
            2 * np.pi * spread**2
        )
        logs += np.log(intensity * weights[tuple((2 * point).astype(int))])
    likelihoods = np.exp(logs)
    model = SpatialDNSPModel(
        [rate],
        [[[mass]]],
        [[spread]],
        background=[background],
        effects=Effects(["z"], [1]),
    )
    pattern = PointPattern(points, window=SQUARE, covariates=table)
    scores = [
        SpatialDNSPEstimator.from_model(
            model, n_score_steps=2000, random_state=seed
        ).score_samples([pattern])[0]
        for seed in range(12)
    ]
    error = stats.sem(likelihoods) / likelihoods.mean()
    assert_mean(scores, np.log(likelihoods.mean()), error, precision=0.1)


@pytest.mark.costly(keep=0)
def test_a_covariate_alone_is_no_clustering():
    with pytest.warns(UserWarning, match="clustering"):
        estimator = fit_estimator([sample_pattern(POISSON)])
    assert not estimator.clustered_
    assert fit_estimator(
        [PointPattern(sample_pattern(POISSON).points, window=SQUARE)]
    ).clustered_


@pytest.mark.costly(keep=0)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_clusters_with_a_covariate_are_recovered_and_saved(tmp_path):
    pattern = sample_pattern(THOMAS)
    estimator = fit_estimator([pattern])
    row = diagnostics.parameter_intervals(estimator, [pattern], 0.99).loc["coef[hill]"]
    assert estimator.clustered_
    assert 0 < row["lower"] < 1.5 < row["upper"]
    assert estimator.model_.spread[0] == pytest.approx(0.02, rel=0.15)
    assert estimator.model_.top_rate == pytest.approx(80, rel=0.35)
    estimator.model_.save(tmp_path / "model.json")
    assert SpatialDNSPModel.load(tmp_path / "model.json") == estimator.model_
    assert estimator.model_.to_dict()["format_version"] == 3
    posterior = pickle.loads(pickle.dumps(estimator.sample_posterior(pattern, 100)))
    surface = posterior.intensity(bins=100)["mean"]
    assert surface.mean() == pytest.approx(len(pattern), rel=0.05)
    [again] = estimator.sample(1, pattern.window, covariates=pattern.covariates)
    assert again.covariates.equals(pattern.covariates)


@pytest.mark.costly(keep=0)
def test_an_effects_interval_is_as_wide_as_its_estimates_scatter():
    coefs = [
        fit_estimator([sample_pattern(THOMAS, seed)], 0).coef_["hill"]
        for seed in range(200)
    ]
    assert_mean(coefs, 1.5, precision=0.05)
    known = SpatialDNSPEstimator.from_model(THOMAS, random_state=0)
    rows = [
        diagnostics.parameter_intervals(known, sample_pattern(THOMAS, seed), 0.68)
        for seed in range(3)
    ]
    widths = [table.loc["coef[hill]"] @ [0, -0.5, 0.5] for table in rows]
    assert np.median(widths) == pytest.approx(np.std(coefs), rel=0.25)


def test_the_pair_correlation_allows_for_covariates():
    test = diagnostics.pair_correlation_test(POISSON, sample_pattern(POISSON))
    assert test.pvalue > 0.05
    np.testing.assert_allclose(test.table["median"].iloc[5:], 1, atol=0.1)
    assert (
        diagnostics.pair_correlation_test(POISSON, sample_pattern(THOMAS)).pvalue
        == 0.01
    )


@pytest.mark.parametrize("shape", [3, (30, 1)])
def test_tiles_keep_their_covariates(shape):
    pattern, known = sample_pattern(POISSON), SpatialDNSPEstimator.from_model(POISSON)
    tiles = pattern.tiles(shape)
    assert known.score(tiles) == pytest.approx(known.score([pattern]))
    for tile in tiles:
        given = {"window": tile.window, "covariates": tile.covariates}
        assert PointPattern(tile.points, **given) == tile
        assert tile != PointPattern(tile.points, window=tile.window)


def test_a_grid_need_only_cover_the_window():
    thirds = np.round(np.arange(0.5, 30) / 30, 4)
    x, y = (axis.ravel() for axis in np.meshgrid(thirds, thirds))
    near = pd.DataFrame({"east": x, "north": y, "z": np.where(x + y < 1.1, x, np.nan)})
    table = pd.concat([near, near.assign(east=x + 500)]).sample(frac=1, random_state=0)
    corner = shapely.Polygon([[0, 0], [1, 0], [0, 1]])
    pattern = PointPattern.from_frame(
        {"east": [0, 1, 500.5], "north": [0, 0, 0.5]},
        ["east", "north"],
        window=corner | shapely.affinity.translate(corner, 500),
        covariates=table,
    )
    assert fit_estimator([pattern], 0).score([pattern]) > -1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (HILLS.assign(x=GRID.x**1.2), "irregular"),
        (HILLS[GRID.y < 0.9], "window"),
        (HILLS.drop(210), r"0\.525"),
        (HILLS[~GRID.x.between(0.4, 0.5)], "irregular"),
        (HILLS.assign(hill=HILLS.hill.drop(210)), "'hill'.*0.525"),
        (HILLS.assign(hill=np.inf), "'hill'"),
        (pd.concat([HILLS, HILLS[:1]]), "twice"),
        (HILLS.drop(columns="y"), "'y'"),
        (GRID, "column"),
        (HILLS[:1], "'x'"),
        (HILLS.assign(exposure=GRID.x > 0.2), "exposure"),
        (HILLS.assign(exposure=-1), "exposure"),
        (np.ones((3, 3)), "table"),
    ],
)
def test_an_invalid_grid_raises(table, message):
    with pytest.raises(ValueError, match=message):
        PointPattern([[0.1, 0.1]], window=SQUARE, covariates=table)


def test_patterns_and_the_model_must_have_the_same_covariates():
    pattern = sample_pattern(POISSON)
    bare, estimator = (
        PointPattern(pattern.points, window=SQUARE),
        fit_estimator([pattern], 0),
    )
    for call in (
        lambda: fit_estimator([pattern, bare]),
        lambda: estimator.score([bare]),
        lambda: estimator.sample(1, SQUARE),
        lambda: fit_estimator([bare], 0).score([pattern]),
    ):
        with pytest.raises(ValueError, match="covariates"):
            call()
    with pytest.warns(UserWarning, match="'hill'"):
        estimator.sample(1, SQUARE, covariates=HILLS.assign(hill=2 * HILLS.hill))
    twice = HILLS.assign(again=2 * HILLS.hill)
    with pytest.warns(UserWarning, match="collinear"):
        fit_estimator(
            [PointPattern(pattern.points, window=SQUARE, covariates=twice)], 0
        )
