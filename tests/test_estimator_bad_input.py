import pickle

import numpy as np
import pandas as pd
import pytest
from example_models import known, small_model, tiny
from sklearn.exceptions import NotFittedError

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

X = small_model(1).sample(3, 30.0, random_state=0)
BAD_PARAMETERS = {
    "depth": [-1, 9, 1.5, "2", None, True],
    "width": [0, -1, 2.5],
    "hidden_layer_sizes": [[], [2, 0], 3, "ab", [1] * 9],
    "move_probabilities": [(0, 0.5, 0.5), (0.5, 0, 0.5), (1, -1, 1), 0.5, np.array(1)],
    "background": ["yes", None],
    "vary_rates": [0.5],
    "vary_sizes": ["False"],
    "cycles": [True, None, "1D", 7, [0], [-1], [np.nan], [True], [2, 2], [50], ["1D"]],
    "triggering": ["yes", None, 1],
    "drift": ["yes", None, 1],
    "recency": ["yes", None, 1],
    "holidays": [3, [1.5]],
    "solver": ["sgd", None],
    "max_iter": [0, 1.5, None],
    "tol": [-1, np.nan, "small"],
    "n_init": [0, "auto"],
    "batch_size": [0, 0.5],
    "n_particles": [0, 10**12],
    "location_resolution": [-1, np.nan, "fine", None],
    "time_resolution": [-1, np.nan, np.inf, "often", True, [1]],
    "event_types": [[], [0, 0], 2, "ab"],
    "handle_unknown": ["drop", None],
    "warm_start": ["yes"],
    "n_jobs": [0, 1.5, "all"],
    "random_state": [-1, 0.5, "seed"],
    "verbose": [-1, "loud"],
}


def test_every_hyperparameter_has_a_bad_value_here():
    assert set(BAD_PARAMETERS) == set(DNSPEstimator().get_params())


@pytest.mark.parametrize(
    ("name", "value"),
    [(name, value) for name, values in BAD_PARAMETERS.items() for value in values],
    ids=str,
)
def test_bad_hyperparameter_is_rejected_at_fit_by_name(name, value):
    estimator = tiny(**{name: value})
    for fit in estimator.fit, estimator.partial_fit:
        with pytest.raises(ValueError, match=name):
            fit(X)
    assert not hasattr(estimator, "model_")


def test_hyperparameter_set_after_the_fit_is_rejected():
    with pytest.raises(ValueError, match="n_particles"):
        known(small_model(1)).set_params(n_particles=0).score(X)


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("score", [X]),
        ("score_samples", [X]),
        ("predict", [X]),
        ("predict_proba", [X]),
        ("predict_quantiles", [X]),
        ("predict_sequential", [X]),
        ("transform", [X]),
        ("sample", [1, 1.0]),
        ("sample_posterior", [X[0]]),
        ("forecast", [X[0], 1.0]),
    ],
)
def test_unfitted(method, arguments):
    with pytest.raises(NotFittedError):
        getattr(DNSPEstimator(), method)(*arguments)


@pytest.mark.parametrize("method", ["fit", "score", "predict"])
@pytest.mark.parametrize(
    ("bad", "advice"),
    [
        (X[0], r"\[sequence\]"),
        (pd.DataFrame({"time": [1.0, 2.0]}), "from_frame"),
        ([[1.0, 2.0], [3.0]], "from_tick"),
        ("events.csv", "read_events"),
        ([], "empty"),
    ],
    ids=["sequence", "table", "lists", "path", "empty"],
)
def test_other_forms_of_x_are_rejected_with_advice(method, bad, advice):
    with pytest.raises(ValueError, match=advice):
        getattr(known(small_model(1)), method)(bad)


@pytest.mark.parametrize("quantiles", [0, [0.5, 1], [np.nan], [[0.5]]])
def test_quantiles_outside_the_unit_interval_are_rejected(quantiles):
    with pytest.raises(ValueError, match="quantiles"):
        known(small_model(1)).predict_quantiles(X, quantiles)


def test_from_model_takes_only_a_model():
    with pytest.raises(ValueError, match="DNSPModel"):
        DNSPEstimator.from_model(small_model(1).to_dict())


@pytest.mark.parametrize(
    "empty", [EventSequence([], start=0, end=5), EventSequence([2.0], end=5)]
)
def test_fit_needs_a_modelled_event(empty):
    with pytest.raises(ValueError, match="no event"):
        tiny().fit([empty, empty])


@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
def test_second_fit_keeps_nothing_from_the_first():
    rounded = EventSequence([1, 2, 2, 5, 9, 11], list("xyzxyz"), start=0, unit="s")
    refitted, fresh = tiny().fit([rounded]).fit(X), tiny().fit(X)
    assert refitted.model_.to_dict() == fresh.model_.to_dict()
    assert refitted.time_resolution_ == fresh.time_resolution_ == 0
    assert refitted.history_.equals(fresh.history_)
    assert refitted.score(X) == fresh.score(X)
    updated = [e.partial_fit(X).model_.to_dict() for e in (refitted, fresh)]
    assert updated[0] == updated[1]


def test_failed_fit_leaves_the_previous_fit_unchanged():
    estimator = tiny(background=False).fit(X)
    before = pickle.dumps(estimator)
    with pytest.raises(ValueError, match="background"):
        estimator.fit([EventSequence([0.0, 0.37, 1.0], list("abc"), start=0, end=2)])
    assert pickle.dumps(estimator) == before


def test_an_impossible_sequence_scores_minus_infinity_with_a_warning():
    model = DNSPModel([1.0], [GammaKernel([[1, 0]], [[1, 1]], [[1, 1]])])
    X = [EventSequence([1.0], [label], start=0, end=2) for label in (0, 1)]
    with pytest.warns(RuntimeWarning, match=r"X\[1\]"):
        assert np.isneginf(known(model).score_samples(X)).tolist() == [False, True]


def test_numpy_timedeltas_are_lengths_of_time_and_not_numbers():
    model = DNSPModel.from_dict({**small_model(1).to_dict(), "unit": "h"})
    estimator = known(model, time_resolution=np.timedelta64(36 * 10**9, "ns"))
    assert estimator.time_resolution_ == pytest.approx(0.01)
    assert estimator.sample(1, np.timedelta64(2, "D"))[0].end == 48
    with pytest.raises(ValueError, match="time_resolution"):
        known(model, time_resolution="-1s")
