"""What a result may depend on, and what it may not."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from example_models import known, small_model, tiny
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal, assert_equal

from sklearn_dnsp import EventSequence

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

MODEL = small_model(2)
X = [
    *MODEL.sample(4, 12.0, 0),
    EventSequence([], start=0, end=3),
    *MODEL.sample(1, 30, 1),
]
METHODS = [
    "score_samples",
    "predict",
    "predict_proba",
    "predict_quantiles",
    "predict_sequential",
]


@pytest.fixture(params=[None, 0.1], ids=["exact_times", "spread_times"])
def estimator(request):
    return known(MODEL, time_resolution=request.param)


@pytest.mark.parametrize(
    "params", [{"n_init": 2}, {"solver": "adam", "batch_size": 90}]
)
def test_fit_does_not_depend_on_n_jobs(params):
    large = small_model(1).sample(100, 100.0, 0)  # enough to be split among tasks
    one, other = (tiny(max_iter=2, n_jobs=n, **params).fit(large) for n in (1, 3))
    assert other.model_.to_dict() == one.model_.to_dict()
    assert other.history_.equals(one.history_)


@pytest.mark.costly(keep=0)
def test_fit_of_one_long_log_does_not_depend_on_n_jobs():
    log = small_model(1).sample(1, 25_000.0, 0)
    params = {"cycles": [10], "max_iter": 14}
    one, other = (tiny(n_jobs=n, triggering=True, **params).fit(log) for n in (1, 3))
    assert other.model_ == one.model_


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_fit_follows_its_seed(seed):
    one, same, other = (
        tiny(random_state=seed(n), max_iter=1).fit(X).model_.to_dict()
        for n in (1, 1, 2)
    )
    assert one == same != other


@pytest.mark.parametrize("method", METHODS)
def test_result_depends_on_its_sequence_alone(estimator, method):
    call = getattr(estimator, method)
    together = list(call(X))
    assert_equal([call([sequence])[0] for sequence in X], together)
    assert_equal(list(call(X[::-1]))[::-1], together)
    estimator.set_params(n_jobs=2)
    assert_equal(list(call(X)), together)


@pytest.mark.parametrize("random_state", [None, np.random.default_rng(0)])
def test_result_does_not_depend_on_earlier_calls(random_state):
    estimator = known(MODEL, random_state=random_state)

    def compute_results():
        return [getattr(estimator, method)(X[:2]) for method in METHODS]

    before = compute_results()
    estimator.sample(2, 5.0)
    estimator.forecast(X[2], 5.0, n_draws=10)
    estimator.score(X[2:])
    assert_equal(compute_results(), before)


@pytest.mark.parametrize("resolution", [None, 0.125])
@given(
    n_kept=st.integers(1, 10),
    later=st.lists(st.tuples(st.integers(1, 40), st.integers(0, 1)), min_size=1),
    extra=st.sampled_from([0, 0.125, 1000]),
)
def test_later_events_leave_earlier_predictions_alone(resolution, n_kept, later, extra):
    estimator = known(small_model(1), time_resolution=resolution)
    times = np.array([1, 2, 3, 9, 10, 20, 21, 22, 40, 41, 50, 51]) / 8
    types = np.arange(len(times)) % 2
    steps, later_types = np.transpose(later)
    changed = np.append(times[:n_kept], times[n_kept - 1] + steps / 8)
    changed_types = np.append(types[:n_kept], later_types)
    rows, changed_rows = estimator.predict_sequential(
        [
            EventSequence(times, types, start=0, end=7),
            EventSequence(changed, changed_types, start=0, end=changed.max() + extra),
        ]
    )
    # The first changed event is predicted from the kept ones too, unless it is tied.
    n_same = n_kept + (resolution is None or np.sum(steps == steps.min()) == 1)
    assert_array_equal(changed_rows[:n_same], rows[:n_same])


def test_threads_that_share_an_estimator_get_the_serial_results(estimator):
    def call(task):
        method, sequence = task
        if method == "forecast":
            return estimator.forecast(sequence, 3.0, n_draws=20).counts
        return getattr(estimator, method)([sequence])

    tasks = [(method, x) for x in X[:2] for method in [*METHODS, "forecast"]]
    with ThreadPoolExecutor(4) as pool:
        assert_equal(list(pool.map(call, tasks)), list(map(call, tasks)))
