"""Warnings about tied times, and about windows inferred from the events."""

import numpy as np
import pytest
from example_models import known, small_model, tiny

from sklearn_dnsp import BayesianDNSPEstimator, DNSPModel, EventSequence, diagnostics

# The fits are short and the filters are small, on purpose.
pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The particle filter has collapsed"),
]

ROUNDED = [
    EventSequence(np.floor(x.times * 4) / 4, x.types, start=0, end=40)
    for x in small_model(1).sample(4, 40.0, random_state=0)
]


def test_a_loaded_model_keeps_its_time_resolution(tmp_path):
    fitted = tiny().fit(ROUNDED)
    fitted.model_.save(tmp_path / "model.json")
    loaded = known(DNSPModel.load(tmp_path / "model.json"), n_particles=30)
    assert loaded.time_resolution_ == 0.25
    assert loaded.score(ROUNDED) == fitted.score(ROUNDED)


def test_the_warning_about_ties_suggests_the_time_resolution():
    with pytest.warns(UserWarning, match=r"time_resolution=0\.25"):
        known(small_model(1)).score(ROUNDED)


def test_ties_are_reported_once_wherever_they_come():
    estimator, log = known(small_model(1)), ROUNDED[0]
    for call in [
        lambda: diagnostics.score_error(estimator.model_, log, n_repeats=2),
        lambda: estimator.track(log),
        lambda: estimator.track(EventSequence([], start=-1, end=0)).update(log),
        lambda: estimator.predict([EventSequence([], end=41, history=log)]),
    ]:
        with pytest.warns(UserWarning, match="tied") as caught:
            call()
        assert len(caught) == 1
    assert np.isfinite(estimator.set_params(time_resolution=None).score([log]))


def test_a_new_resolution_needs_no_new_fit():
    fitted = tiny().fit(ROUNDED)
    before = fitted.score(ROUNDED)
    expected = known(fitted.model_, n_particles=30, time_resolution=2).score(ROUNDED)
    assert fitted.set_params(time_resolution=2).score(ROUNDED) == expected != before
    assert fitted.set_params(time_resolution="auto").score(ROUNDED) == before


def make_sequences(n_sequences, n_events, **window):
    times = np.random.default_rng(0).uniform(0, 10, (n_sequences, n_events))
    return [EventSequence(row, **window) for row in times]


@pytest.mark.parametrize("window", [{}, {"start": 0}, {"end": 10}])
@pytest.mark.parametrize(
    "estimator",
    [
        tiny(),
        BayesianDNSPEstimator(
            1, width=1, triggering=False, n_draws=4, n_warmup=2, thin=1, random_state=0
        ),
    ],
    ids=["em", "bayesian"],
)
def test_many_short_sequences_need_their_windows(estimator, window):
    with pytest.warns(UserWarning, match="start="):
        estimator.fit(make_sequences(20, 4, **window))


@pytest.mark.parametrize(
    "X",
    [
        make_sequences(20, 4, start=0, end=10),
        make_sequences(20, 36),
        make_sequences(3, 8),
    ],
    ids=["bounded", "long", "few"],
)
def test_other_sequences_fit_without_a_warning(X):
    assert tiny().fit(X).n_iter_ == 4
