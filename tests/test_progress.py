"""Every long call shows a progress bar if `verbose` is set, and none otherwise."""

import numpy as np
import pytest
from example_models import known, small_model
from tqdm import tqdm

from sklearn_dnsp import (
    DNSPEstimator,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
    diagnostics,
    metrics,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

X = small_model(1).sample(2, 30.0, 0)
CALLS = {
    "score": lambda e: e.score(X),
    "predict_sequential": lambda e: e.predict_sequential(X),
    "forecast": lambda e: e.forecast(X[0], 1.0),
    "track": lambda e: e.track(X[0]),
    "metric": lambda e: metrics.posterior_log_likelihood(e, X),
    "sample_posterior": lambda e: e.sample_posterior(X[0], 20, thin=2, n_warmup=10),
    "influences": lambda e: diagnostics.influences(e, X),
}


@pytest.fixture
def bars(monkeypatch):
    """The enabled tqdm bars, including those that close before they are displayed."""
    created, initialize = [], tqdm.__init__

    def record_bar(bar, *args, **keywords):
        initialize(bar, *args, **keywords)
        if not bar.disable:
            created.append(bar)

    monkeypatch.setattr(tqdm, "__init__", record_bar)
    return created


def assert_complete(bars):
    assert bars
    for bar in bars:
        assert bar.n > 0
        assert bar.total in (None, bar.n)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_bars_reach_their_totals(call, n_jobs, bars):
    call(known(small_model(1), n_jobs=n_jobs))
    assert not bars
    call(known(small_model(1), n_jobs=n_jobs, verbose=1))
    assert_complete(bars)


def test_the_bar_of_a_fit_advances_without_hidden_layers(bars):
    DNSPEstimator(depth=0, verbose=1).fit(X)
    assert any(bar.n > 0 for bar in bars)


def test_bars_of_patterns_reach_their_totals(bars):
    model = SpatialDNSPModel([10], [[[4]]], [[0.03]])
    [pattern] = model.sample(1, ([0, 0], [1, 1]), 0)
    estimator = SpatialDNSPEstimator.from_model(model, n_score_steps=20, verbose=1)
    assert np.isfinite(estimator.score([pattern]))
    assert_complete(bars)
    bars.clear()
    estimator.sample_posterior(pattern, 20, n_chains=2, thin=1, n_warmup=10)
    assert_complete(bars)
