"""scikit-learn's callbacks."""

import pickle

import pytest
from example_models import small_model
from sklearn import config_context
from sklearn.callback import AutoPropagatedCallbackMixin, FitCallback, ScoringMonitor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    DNSPEstimator,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
)
from sklearn_dnsp.preprocessing import TimeRescaler

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore:The events show no hidden causes",
)

LOGS = small_model(1).sample(4, 30.0, 0)
PATTERNS = SpatialDNSPModel([20], [[[6]]], [[0.03]]).sample(2, ([0, 0], [1, 1]), 0)
QUICK = {"triggering": False, "random_state": 0}
CASES = {
    "logs": lambda: (DNSPEstimator(1, max_iter=10, **QUICK), LOGS),
    "patterns": lambda: (
        SpatialDNSPEstimator(max_iter=10, n_score_steps=20, random_state=0),
        PATTERNS,
    ),
    "bayesian": lambda: (
        BayesianDNSPEstimator(1, n_draws=8, n_warmup=4, n_chains=2, **QUICK),
        LOGS,
    ),
}


class Recorder(AutoPropagatedCallbackMixin, FitCallback):
    max_propagation_depth = None

    def __init__(self, max_iterations=None):
        self.calls, self.max_iterations, self.fitted = [], max_iterations, None

    def setup(self, estimator, context):
        self.calls.append("setup")

    def on_fit_task_begin(self, estimator, context):
        pass

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.calls.append(context.task_name)
        self.fitted = fitted_estimator
        return self.calls.count("iteration") == self.max_iterations

    def teardown(self, estimator, context):
        self.calls.append("teardown")

    def __deepcopy__(self, memo):
        return self


def score_estimator(estimator, X, y=None):
    return estimator.score(X)


@pytest.mark.parametrize("case", CASES)
def test_a_callback_sees_each_iteration_and_changes_nothing(case):
    (estimator, X), recorder = CASES[case](), Recorder()
    model = estimator.fit(X).model_
    assert estimator.set_callbacks(recorder).fit(X).model_ == model
    first, *middle, last, end = recorder.calls
    assert [first, last, end] == ["setup", "fit", "teardown"]
    assert set(middle) == {"iteration"}
    assert recorder.fitted.model_ == model
    assert pickle.loads(pickle.dumps(estimator.set_callbacks())).model_ == model


@pytest.mark.parametrize("case", ["logs", "patterns"])
def test_a_callback_can_stop_the_iterations(case):
    (estimator, X), recorder = CASES[case](), Recorder(max_iterations=5)
    estimator.set_callbacks(recorder).fit(X)
    assert recorder.calls.count("iteration") == 5
    assert not estimator.converged_
    assert estimator.score(X) > -10


def test_a_search_propagates_its_callbacks():
    search, recorder = (
        GridSearchCV(CASES["logs"]()[0], {"depth": [1]}, cv=2),
        Recorder(),
    )
    search.set_callbacks(recorder).fit(LOGS)
    assert "iteration" in recorder.calls
    assert recorder.calls.count("setup") == 1


@pytest.mark.parametrize(
    ("case", "method"), [*((case, "fit") for case in CASES), ("logs", "partial_fit")]
)
def test_a_monitor_scores_the_validation_data(case, method):
    estimator, X = CASES[case]()
    monitor = ScoringMonitor(scoring_train=score_estimator, scoring_val=score_estimator)
    with config_context(enable_metadata_routing=True):
        getattr(estimator.set_callbacks(monitor), method)(X[:-1], X_val=X[-1:])
    log = monitor.get_logs()
    assert log.train_scores[-1]["score"] == estimator.score(X[:-1])
    assert log.val_scores[-1]["score"] == estimator.score(X[-1:])


def test_a_pipeline_routes_transformed_validation_data_to_a_monitor():
    monitor = ScoringMonitor(scoring_val=score_estimator)
    estimator = CASES["logs"]()[0].set_callbacks(monitor)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(TimeRescaler(), estimator, transform_input=["X_val"])
        pipeline.fit(LOGS[:-1], X_val=LOGS[-1:])
        assert monitor.get_logs().val_scores[-1]["score"] == pipeline.score(LOGS[-1:])


@pytest.mark.parametrize("routing", [False, True])
def test_metadata_that_no_callback_takes_is_an_error(routing):
    with (
        config_context(enable_metadata_routing=routing),
        pytest.raises(TypeError, match="sample_weight"),
    ):
        DNSPEstimator().fit(LOGS, sample_weight=[1, 1, 2, 2])
