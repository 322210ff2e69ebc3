"""Intervals for parameters, and the table of influences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from example_models import known
from marked_models import marked_log
from scipy import stats
from sklearn.pipeline import make_pipeline
from usual_models import HOLIDAYS, MODELS, START, simulated

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
    Triggering,
)
from sklearn_dnsp.diagnostics import influences, parameter_intervals
from sklearn_dnsp.preprocessing import TimeRescaler

pytestmark = [
    pytest.mark.filterwarnings("ignore:The events show no hidden"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]

Z = stats.norm.isf(0.05)
HAWKES = DNSPModel(
    [], [], background=[0.5, 0.3], triggering=Triggering([5], [[[0.3, 0.3], [0, 0.2]]])
)
BURSTS = DNSPModel([0.15], [GammaKernel([[4]], [[2]], [[8]])], background=[0.4])


def fit_estimator(X, depth=0, **params):
    return DNSPEstimator(depth, random_state=0, **params).fit(X)


def compute_coverage(table, truth):
    rows = table.loc[list(truth)]
    return (rows["lower"] <= pd.Series(truth)) & (pd.Series(truth) <= rows["upper"])


def assert_ordered(table, estimate="estimate"):
    assert (table["lower"] <= table[estimate]).all()
    assert (table[estimate] <= table["upper"]).all()


def assert_coverage(covered):
    """Rows of one data set are dependent, so the sets count as the trials."""
    n = len(covered)
    assert np.mean(covered) >= stats.binom.ppf(1e-3, n, 0.9) / n


def test_a_poisson_rate_has_its_exact_interval():
    X = DNSPModel([], [], background=[2]).sample(1, 2000, random_state=0)
    row = parameter_intervals(fit_estimator(X, triggering=False), X).loc[
        "background[0]"
    ]
    exact = stats.gamma(len(X[0]), scale=1 / 2000).interval(0.9)
    # The sandwich's error is itself uncertain by a seventh.
    assert 0.99 < (row["upper"] - row["lower"]) / np.ptp(exact) < 1.5
    assert row[["lower", "upper"]].mean() == pytest.approx(np.mean(exact), rel=2e-3)


@pytest.mark.costly(keep=0)
def test_intervals_of_a_hawkes_process_cover_the_truth_and_are_narrow():
    truth = {"background[0]": 0.5, "background[1]": 0.3, "trigger_mass[0 -> 1]": 0.3}
    tables, nulls = [], []
    for seed in range(30):
        X = HAWKES.sample(1, 1000, random_state=seed)
        tables.append(parameter_intervals(estimator := fit_estimator(X), X))
        pairs = influences(estimator, X).set_index(["parent", "child"])["p_value"]
        nulls.append(pairs[1, 0])
        assert pairs[0, 1] < 1e-6
    assert_coverage([compute_coverage(table, truth) for table in tables])
    rows = pd.concat(tables).loc["trigger_mass[0 -> 1]"]
    assert (rows["upper"] - rows["lower"]).median() < 4 * Z * rows["estimate"].std()
    assert np.sum(np.array(nulls) < 0.05) <= stats.binom.isf(1e-3, 30, 0.05)


@pytest.mark.costly(keep=0)
def test_intervals_with_hidden_causes_cover_the_truth_and_are_narrow():
    truth = {"share[hidden causes]": 0.6, "mass[h1.0 -> 0]": 4, "top_rate[h1.0]": 0.15}
    tables = []
    for seed in range(12):
        X = BURSTS.sample(1, 1000, random_state=seed)
        tables.append(
            parameter_intervals(fit_estimator(X, 1, width=1, triggering=False), X)
        )
    assert_coverage([compute_coverage(table, truth) for table in tables])
    rows = pd.concat(tables).loc["mass[h1.0 -> 0]"]
    assert (rows["upper"] - rows["lower"]).median() < 5 * Z * rows["estimate"].std()


@pytest.mark.costly(keep=0)
def test_intervals_of_a_pattern_cover_the_truth():
    model = SpatialDNSPModel([50], [[[6]]], [[0.02]], background=[100])
    truth, covered = {"share[hidden causes]": 0.75, "mass[h1.0 -> 0]": 6}, []
    for seed in range(8):
        X = model.sample(1, ([0, 0], [1, 1]), random_state=seed)
        estimator = SpatialDNSPEstimator(depth=1, width=1, random_state=0).fit(X)
        covered.append(
            compute_coverage(table := parameter_intervals(estimator, X), truth)
        )
        assert table.loc["share[hidden causes]", "lower"] > 0.4
    assert_coverage(covered)


def test_two_processes_that_are_one_get_wide_intervals():
    [kernel] = BURSTS.kernels
    twice = GammaKernel(
        *(np.tile(v, (2, 1)) for v in (kernel.mass, kernel.shape, kernel.rate))
    )
    model = DNSPModel([0.075, 0.075], [twice], background=[0.4])
    X = model.sample(1, 4000, random_state=0)
    table = parameter_intervals(known(model), X)
    spans = table["upper"] / table["lower"]
    assert spans["top_rate[h1.0]"] > 3
    assert spans["share[hidden causes]"] < 1.25


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("depth", [0, 1])
def test_an_effect_on_overdispersed_counts_gets_a_larger_error(depth):
    """Each day has a gamma factor. The error is that of a quasi-Poisson regression."""
    rng, n_days = np.random.default_rng(0), 400
    heat = rng.normal(size=n_days)
    means = 20 * np.exp(0.3 * heat)
    days = np.repeat(
        np.arange(n_days), rng.poisson(means * rng.gamma(4, 1 / 4, n_days))
    )
    log = EventSequence(
        START + pd.to_timedelta(days + rng.random(len(days)), "D"),
        start=START,
        end=START + pd.Timedelta(days=n_days),
        covariates=pd.DataFrame({"heat": heat}, pd.date_range(START, periods=n_days)),
    )
    estimator = fit_estimator(
        [log], depth, width=1, triggering=False, drift=False, cycles=False
    )
    row = parameter_intervals(estimator, [log]).loc["coef[heat]"]
    squares = (heat - np.average(heat, weights=means)) ** 2
    error = np.sqrt(squares @ (means + means**2 / 4)) / (squares @ means)
    # Poisson's is 0.36 of it.
    assert 0.6 < (row["upper"] - row["lower"]) / (2 * Z * error) < 2


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", MODELS)
def test_every_term_of_the_baseline_has_intervals(name):
    model = MODELS[name]
    X = simulated(model, 150, 0, n_logs=2)
    estimator = fit_estimator(
        X, model.depth, width=1, holidays=model.effects and HOLIDAYS
    )
    table = parameter_intervals(estimator, X, level=0.999)
    assert_ordered(table)
    assert table["estimate"].filter(like="share").sum() == pytest.approx(1)
    assert_ordered(influences(estimator, X), "mass")
    if model.effects:
        assert compute_coverage(table, {"coef[heat]": 0.4, "coef[holiday]": -1}).all()
        assert table.loc["coef[heat]", "lower"] > 0


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("spread_effect", [None, 0.6])
def test_the_effects_of_marks_have_intervals(spread_effect):
    X = [marked_log(0, 800, spread_effect=spread_effect)]
    table = parameter_intervals(estimator := fit_estimator(X), X, level=0.99)
    truth = {"mark_effect": 1.4} | ({"spread_effect": 0.6} if spread_effect else {})
    assert compute_coverage(table, truth).all()
    assert (table["lower"][list(truth)] > pd.Series(truth) / 2).all()
    assert influences(estimator, X)["p_value"].item() < 1e-6


@pytest.mark.costly(keep=0)
def test_the_bayesian_estimator_agrees_with_its_own_draws():
    X = BURSTS.sample(1, 800, random_state=0)
    estimator = BayesianDNSPEstimator(
        depth=1, width=1, triggering=False, n_warmup=200, random_state=0
    ).fit(X)
    row = parameter_intervals(estimator, X).loc["background[0]"]
    drawn = np.quantile([draw.background for draw in estimator.draws_], [0.05, 0.95])
    assert 0.6 < (row["upper"] - row["lower"]) / np.ptp(drawn) < 2
    assert row["lower"] < drawn.mean() < row["upper"]


@pytest.mark.costly(keep=0)
def test_a_part_that_was_dropped_has_a_one_sided_interval():
    X = DNSPModel([], [], background=[2]).sample(1, 300, random_state=0)
    table = parameter_intervals(fit_estimator(X, 1), X)
    for part in "triggering", "hidden causes":
        estimate, lower, upper = table.loc[f"share[{part}]"]
        assert estimate == lower == 0 < upper
    assert table.loc["share[background]", "lower"] < 1


@pytest.mark.parametrize("depth", [0, 2])
@pytest.mark.parametrize("n_events", [1, 2, 7])
def test_a_few_events_give_wide_intervals(n_events, depth):
    times = np.random.default_rng(0).uniform(0, 10, n_events)
    X = [EventSequence(times, np.arange(n_events) % 2, start=0, end=10)]
    table = parameter_intervals(estimator := fit_estimator(X, depth), X)
    assert_ordered(table)
    assert table.loc["background[0]", "upper"] > 3 * table.loc["background[0]", "lower"]
    pairs = influences(estimator, X)
    assert pairs.notna().all(axis=None)
    assert (pairs["p_value"] > 0.01).all()
    assert (pairs["upper"] > 0.5).all()


@pytest.mark.costly(keep=0)
def test_only_a_hidden_layer_tells_a_common_cause_from_contagion():
    fault = GammaKernel([[2, 2, 0, 0]], [[2, 4, 1, 1]], [[900, 500, 1, 1]])
    contagion = np.zeros((1, 4, 4))
    contagion[0, 2, 3] = 0.5
    model = DNSPModel(
        [4], [fault], background=[2, 2, 10, 2], triggering=Triggering([250], contagion)
    )
    X = model.sample(1, 80, random_state=0)
    shallow, deep = (
        influences(fit_estimator(X, depth), X)
        .query("p_value < 0.001 and parent != child")
        .set_index(["parent", "child"])
        for depth in (0, 1)
    )
    assert {(0, 1), (2, 3)} <= set(shallow.index)
    assert list(deep.index) == [(2, 3)]
    assert deep.loc[(2, 3), "mass"] == pytest.approx(0.5, abs=0.1)
    assert deep.loc[(2, 3), "lag"] == pytest.approx(np.log(2) / 250, rel=0.25)
    assert np.ptp(deep.loc[(2, 3), ["lower", "upper"]].to_numpy()) < 0.2


def test_max_lag_leaves_out_the_slow_part_in_the_unit_of_the_data():
    masses = [[[0, 0.3], [0, 0]], [[0, 0.4], [0, 0]]]
    model = replace(HAWKES, triggering=Triggering([50, 0.5], masses))
    X = model.sample(1, 4000, random_state=0)
    pipeline = make_pipeline(TimeRescaler(), DNSPEstimator(0, random_state=0)).fit(X)
    whole, fast = (influences(pipeline, X, lag).iloc[0] for lag in (None, 0.1))
    assert whole["mass"] == pytest.approx(0.7, abs=0.1)
    assert fast["mass"] == pytest.approx(0.3 + 0.4 * -np.expm1(-0.05), abs=0.04)
    assert fast["lag"] == pytest.approx(np.log(2) / 50, rel=0.3)


@pytest.mark.costly(keep=0)
def test_an_influence_between_rare_types_is_found_among_many():
    rng, n_types = np.random.default_rng(0), 80
    times = rng.uniform(0, 1000, 3000)
    types = rng.choice(n_types, 3000, p=np.repeat([1.5, 0.5], n_types // 2) / n_types)
    children = times[types == 78] + rng.exponential(0.01, np.sum(types == 78))
    types = np.append(types, np.full(len(children), 79))
    X = [EventSequence(np.append(times, children), types, start=0, end=1001)]
    table = influences(fit_estimator(X), X)
    first = table.iloc[0]
    assert (first["parent"], first["child"]) == (78, 79)
    assert first["lower"] < 1 < first["upper"]
    assert not table.duplicated(["parent", "child"]).any()
    assert (table["p_value"] < 0.05).mean() < 0.07


@pytest.mark.parametrize("call", [parameter_intervals, influences])
def test_bad_arguments_are_named(call):
    X = HAWKES.sample(1, 50, random_state=0)
    with pytest.raises(ValueError, match="level"):
        call(known(HAWKES), X, level=90)
    with pytest.raises(ValueError, match="no event"):
        call(known(HAWKES), [EventSequence([], start=0, end=1)])
    with pytest.raises(ValueError, match="max_lag"):
        influences(known(HAWKES), X, max_lag=0)
