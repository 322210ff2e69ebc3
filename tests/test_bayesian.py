import pickle

import numpy as np
import pytest
from example_models import small_model
from scipy import stats
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import cross_val_score

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
)

# The fits are short and the filters are small, on purpose.
pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The particle filter has collapsed"),
]

MODEL = DNSPModel(
    [0.1],
    [GammaKernel([[4.0, 2.0]], [[1.5, 1.0]], [[3.0, 1.0]])],
    background=[0.2, 0.1],
    event_types=["a", "b"],
)
X = MODEL.sample(6, 100, random_state=0)


def make_estimator(**params):
    settings = {"depth": 1, "width": 1, "n_draws": 20, "n_chains": 2, "n_warmup": 10}
    settings |= {"thin": 1, "n_predictive": 4, "n_particles": 20, "random_state": 0}
    return BayesianDNSPEstimator(**settings | params)


@pytest.fixture(scope="module")
def fitted():
    # So few bursts say little about a kernel's shape, which then mixes slowly.
    plain = {"vary_sizes": False, "vary_rates": False, "priors": {"shape": (8, 6)}}
    return make_estimator(n_draws=800, n_warmup=200, thin=6, **plain).fit(X)


def test_the_summary_covers_the_true_parameters(fitted):
    truth = {
        "mass[h1.0 -> a]": 4.0,
        "mass[h1.0 -> b]": 2.0,
        "shape[h1.0 -> a]": 1.5,
        "shape[h1.0 -> b]": 1.0,
        "rate[h1.0 -> a]": 3.0,
        "rate[h1.0 -> b]": 1.0,
        "background[a]": 0.2,
        "background[b]": 0.1,
        "top_rate[h1.0]": 0.1,
    }
    table = fitted.summary_
    assert list(table.index) == list(truth)
    assert (abs(table["mean"] - list(truth.values())) < 3.5 * table["sd"]).all()
    assert (table["sd"] < 0.35 * table["mean"]).all()
    assert fitted.converged_
    top_rates = [draw.top_rate[0] for draw in fitted.draws_]
    assert len(top_rates) == 800
    assert table.loc["top_rate[h1.0]", "mean"] == pytest.approx(np.mean(top_rates))
    assert fitted.model_.top_rate[0] == pytest.approx(stats.gmean(top_rates))


def test_arviz_agrees_with_the_summary(fitted):
    arviz = pytest.importorskip("arviz")
    r_hat = arviz.rhat(fitted.to_arviz())
    for name, expected in fitted.summary_["r_hat"].items():
        assert float(r_hat[name]) == pytest.approx(expected)


def test_scores_and_predictions_average_over_the_draws():
    estimator = make_estimator(
        n_draws=4, thin=20, n_predictive=None, n_particles=20_000
    )
    estimator.fit([EventSequence([1, 1.2, 5], ["a", "b", "a"], start=0, end=9)])
    new = [EventSequence([0.5, 2.0], ["b", "a"], start=0, end=2.5)]
    components = [
        DNSPEstimator.from_model(draw, n_particles=20_000, random_state=0)
        for draw in estimator.draws_
    ]
    scores = np.array([component.score_samples(new)[0] for component in components])
    assert np.ptp(scores) > 0.5
    assert estimator.score_samples(new)[0] == pytest.approx(
        logsumexp(scores, b=0.25), abs=0.03
    )
    weights = np.exp(scores - logsumexp(scores))
    proba = weights @ [component.predict_proba(new)[0] for component in components]
    assert estimator.predict_proba(new)[0] == pytest.approx(proba, abs=0.015)
    counts = [
        component.forecast(new[0], 3, 4000).counts.sum(axis=1).mean()
        for component in components
    ]
    mixed = estimator.forecast(new[0], 3, 4000).counts.sum(axis=1)
    assert abs(mixed.mean() - weights @ counts) < 5 * stats.sem(mixed) + 0.03 * np.ptp(
        counts
    )


@pytest.mark.costly(keep=0)
def test_a_tight_prior_wins_and_the_others_keep_their_defaults():
    estimator = make_estimator(priors={"shape": (3e6, 1e6)}, n_warmup=300).fit(X)
    assert estimator.model_.kernels[0].shape == pytest.approx(3, rel=0.01)
    assert estimator.priors_["mass"] == make_estimator().fit(X).priors_["mass"]


@pytest.mark.costly(keep=0)
def test_a_prior_on_rates_holds_above_layer_1_unless_the_lags_there_have_one():
    def fit_rates(**priors):
        model = make_estimator(depth=2, priors=priors, n_warmup=400).fit(X[:1]).model_
        return [kernel.rate.max() for kernel in model.kernels]

    assert fit_rates(rate=(3e4, 1e4)) == pytest.approx([3, 3], rel=0.05)
    below, above = fit_rates(rate=(3e4, 1e4), hidden_lag=(1e4, 10))
    assert below == pytest.approx(3, rel=0.05)
    assert above < 0.1  # A rate of 0.1 would cost 100 nats.


@pytest.mark.costly(keep=0)
def test_many_more_top_processes_than_types():
    one_type = [EventSequence(X[0].times, start=0, end=100)]
    assert np.isfinite(make_estimator(width=12).fit(one_type).summary_["mean"]).all()


@pytest.mark.costly(keep=0)
def test_default_priors_follow_the_unit_of_time():
    slow = [EventSequence(1e3 * x.times, x.types, start=0, end=1e5) for x in X]
    plain, scaled = make_estimator().fit(X).priors_, make_estimator().fit(slow).priors_
    powers = {"rate": 1, "background": 1, "top_rate": 1, "hidden_lag": -1}
    for name, (shape, rate) in plain.items():
        factor = 1e3 ** powers.get(name, 0)
        assert scaled[name] == pytest.approx((shape, factor * rate))


@pytest.mark.costly(keep=0)
def test_it_clones_pickles_and_cross_validates():
    estimator = make_estimator(depth=2, width=2).fit(X[:1])
    assert clone(estimator).set_params(n_jobs=2).fit(X[:1]).draws_ == estimator.draws_
    assert pickle.loads(pickle.dumps(estimator)).score(X) == estimator.score(X)
    assert np.isfinite(
        cross_val_score(make_estimator(), X, cv=2, error_score="raise")
    ).all()


def test_short_chains_warn():
    with pytest.warns(ConvergenceWarning, match="thin"):
        assert not make_estimator().fit(X).converged_


@pytest.mark.parametrize(
    "params",
    [
        {"priors": {"masses": (1, 1)}},
        {"priors": {"mass": (0, 1)}},
        {"priors": {"mass": 2}},
        {"n_draws": 0},
        {"n_chains": 1.5},
        {"n_warmup": -1},
        {"thin": 0},
        {"n_predictive": 0},
        {"move_probabilities": {"shift": 1}},
    ],
)
def test_a_wrong_hyperparameter_is_named(params):
    estimator = make_estimator(**params)
    with pytest.raises(ValueError, match=next(iter(params))):
        estimator.fit(X)
    with pytest.raises(NotFittedError):
        estimator.to_arviz()


@pytest.mark.parametrize(
    ("other", "names"),
    [("50%", ["50%", "a%2Fb"]), ("a%2Fb", ["a%252Fb", "a%2Fb"])],
)
def test_labels_with_a_slash_reach_netcdf(tmp_path, other, names):
    arviz = pytest.importorskip("arviz")
    pytest.importorskip("h5netcdf")
    pytest.importorskip("h5py")
    X = small_model(1, event_types=[other, "a/b"]).sample(2, 20.0, random_state=0)
    estimator = BayesianDNSPEstimator(
        1, width=1, triggering=False, n_draws=16, n_warmup=2, thin=1, random_state=0
    ).fit(X)
    estimator.to_arviz().to_netcdf(str(tmp_path / "draws.nc"))
    stored = arviz.from_netcdf(str(tmp_path / "draws.nc")).posterior
    for label, name in zip([other, "a/b"], names, strict=True):
        expected = estimator.summary_.loc[f"background[{label}]", "mean"]
        assert float(stored[f"background[{name}]"].mean()) == pytest.approx(expected)
