import numpy as np
import pytest
from monte_carlo import FALSE_ALARM, assert_mean
from scipy import stats

from sklearn_dnsp import DNSPEstimator, EventSequence


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fit_model(marks, types=None, times=None):
    if times is None:
        times = np.random.default_rng(1).exponential(size=len(marks)).cumsum()
    X = [EventSequence(times, types, marks=marks, start=0)]
    return DNSPEstimator(depth=0, triggering=False).fit(X).model_


def simulate_sequence(model, duration=100_000):
    plain = type(model)([], [], background=model.background, marks=model.marks)
    return plain.sample(1, duration, random_state=0)[0]


def test_an_exponential_tail_passes_the_largest_mark(rng):
    marks = 3 + rng.exponential(0.43, 2000)
    simulated = simulate_sequence(fit_model(marks)).marks
    assert simulated.min() >= marks.min()
    assert simulated.max() > marks.max()
    assert stats.ks_2samp(marks, simulated).pvalue > FALSE_ALARM
    # The tail rests on about 90 marks.
    assert np.mean(simulated[simulated > 5] - 5) == pytest.approx(
        0.43, rel=4 / np.sqrt(90)
    )


def test_the_tail_keeps_to_the_grid_of_rounded_marks(rng):
    model = fit_model(np.round(3 + rng.exponential(0.43, 2000), 1))
    simulated, distribution = simulate_sequence(model).marks, model.marks
    assert np.array_equal(simulated, np.round(simulated, 1))
    assert_mean(
        simulated[simulated > distribution.tail_start] - distribution.tail_start,
        distribution.tail_mean,
    )


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.uniform(0, 100, 2000),
        lambda rng: np.minimum(rng.geometric(0.7, 2000), 5),
        lambda rng: np.full(50, -2.5),
    ],
    ids=["bounded", "severities", "constant"],
)
def test_bounded_marks_stay_within_their_bounds(rng, draw):
    marks = draw(rng)
    simulated = simulate_sequence(fit_model(marks), 20_000).marks
    assert np.isin(simulated, marks).all()
    assert_mean(simulated, marks.mean(), 1e-3 * marks.std())


def test_each_type_has_a_separate_distribution(rng):
    types = rng.integers(2, size=500)
    simulated = simulate_sequence(
        fit_model(np.where(types, rng.integers(4, 6, 500), 1), types), 2000
    )
    assert set(simulated.marks[simulated.types == 0]) == {1}
    assert set(simulated.marks[simulated.types == 1]) == {4, 5}


def test_marks_depend_on_the_inter_event_time_only_if_they_do_in_the_data(rng):
    intervals, marks = rng.exponential(size=(2, 20_000))
    assert fit_model(marks, times=intervals.cumsum()).marks.odds is None
    is_soon = intervals < np.quantile(intervals, 0.1)
    # Three times the odds of passing any mark.
    marks[is_soon] = np.log1p(3 * np.expm1(marks[is_soon]))
    simulated = simulate_sequence(model := fit_model(marks, times=intervals.cumsum()))
    soon = np.diff(simulated.times) < model.marks.gaps[2]
    odds = [
        np.mean(group > 1) / np.mean(group <= 1)
        for group in (simulated.marks[1:][soon], simulated.marks[1:][~soon])
    ]
    # The shift in the log odds has the error 1.8 / sqrt(2000), and the count half that.
    assert np.log(odds[0] / odds[1]) == pytest.approx(np.log(3), abs=0.18)
