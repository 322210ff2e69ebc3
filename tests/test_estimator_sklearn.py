"""The estimator among scikit-learn's tools."""

import pickle

import numpy as np
import pytest
from example_models import small_model, tiny
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    TimeSeriesSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    DNSPEstimator,
    DNSPModel,
    GammaKernel,
    SpatialDNSPEstimator,
    from_frame,
    to_frame,
)
from sklearn_dnsp.preprocessing import TimeRescaler

# The fits are short and the filters are small, on purpose.
pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The particle filter has collapsed"),
]

X = small_model(1, event_types=["a", "b"]).sample(6, 40.0, random_state=0)


def evaluate_folds(method, cv):
    return [
        getattr(tiny().fit([X[i] for i in train]), method)([X[i] for i in test])
        for train, test in cv.split(X)
    ]


# The other checks make up numeric tables to fit, and X here is a list of sequences.
@pytest.mark.parametrize(
    "check",
    [
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_estimators_unfitted",
        "check_get_params_invariance",
        "check_mixin_order",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_set_params",
        "check_valid_tag_types",
    ],
)
@pytest.mark.parametrize(
    "cls", [DNSPEstimator, BayesianDNSPEstimator, SpatialDNSPEstimator]
)
def test_estimator_checks(cls, check):
    getattr(estimator_checks, check)(cls.__name__, cls())


def test_fit_returns_self_and_leaves_the_parameters_alone():
    estimator = tiny(move_probabilities={"birth_death": 1}, hidden_layer_sizes=[2, 1])
    before = pickle.dumps(estimator.get_params())
    assert estimator.fit(X, None) is estimator
    assert pickle.dumps(estimator.get_params()) == before


def test_clone_is_unfitted_and_fits_alike():
    fitted = tiny().fit(X)
    copy = clone(fitted)
    assert not hasattr(copy, "model_")
    assert copy.fit(X).model_.to_dict() == fitted.model_.to_dict()


def test_pickle_keeps_every_result_even_without_a_seed():
    fitted = tiny(random_state=None).fit(X)
    copy = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(copy.score_samples(X), fitted.score_samples(X))
    assert_array_equal(copy.predict(X), fitted.predict(X))


def test_cross_val_score():
    assert_array_equal(
        cross_val_score(tiny(), X, cv=2), evaluate_folds("score", KFold(2))
    )


@pytest.mark.parametrize("method", ["predict", "predict_proba"])
def test_cross_val_predict(method):
    expected = np.concatenate(evaluate_folds(method, KFold(2)))
    assert_array_equal(cross_val_predict(tiny(), X, cv=2, method=method), expected)


def test_pipeline():
    pipeline = make_pipeline(TimeRescaler(24.0), tiny()).fit(X)
    rescaled = TimeRescaler(24.0).fit_transform(X)
    direct = tiny().fit(rescaled)
    assert pipeline.score(X) == direct.score(rescaled)
    assert_array_equal(pipeline.predict(X), direct.predict(rescaled))
    assert_array_equal(pipeline.score_samples(X), direct.score_samples(rescaled))


def test_time_series_split_over_the_windows_of_one_log():
    table = to_frame(small_model(1).sample(1, 120.0, random_state=0))[["time", "type"]]
    windows = from_frame(table, start=0, end=120, window=20)
    scores = cross_val_score(tiny(), windows, cv=TimeSeriesSplit(2))
    expected = [tiny().fit(windows[:n]).score(windows[n : n + 2]) for n in (2, 4)]
    assert np.isfinite(scores).all()
    assert_allclose(scores, expected)


@pytest.mark.costly(keep=0)
def test_search_on_two_processes_finds_the_depth():
    # Tight bursts within loose clusters, which one hidden process cannot express.
    bursts, clusters = (
        GammaKernel([[4]], [[1]], [[50]]),
        GammaKernel([[5]], [[1]], [[1]]),
    )
    deep = DNSPModel([0.05], [bursts, clusters]).sample(12, 100.0, random_state=0)
    estimator = tiny(width=1, max_iter=40, n_particles=100)
    search = GridSearchCV(estimator, {"depth": [1, 2]}, cv=2, n_jobs=2).fit(deep)
    assert search.best_estimator_.model_.depth == 2
    assert np.diff(search.cv_results_["mean_test_score"]) > 0.02
