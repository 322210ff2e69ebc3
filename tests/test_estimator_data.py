"""Edge cases of valid data."""

import numpy as np
import pandas as pd
import pytest
from example_models import known, small_model, tiny
from hypothesis import example, given, settings
from hypothesis import strategies as st
from monte_carlo import assert_mean
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score

from sklearn_dnsp import EventSequence, read_events

# The fits are short and the filters are small, on purpose.
pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The particle filter has collapsed"),
]

DURATION = 40.0
X = small_model(1).sample(5, DURATION, random_state=0)
with_few_examples = settings(max_examples=5)


def transform_times(function, **keywords):
    """Return X with a function applied to all times, the windows' ends included."""
    start, end = function(np.array([0, DURATION]))
    return [
        EventSequence(function(x.times), x.types, start=start, end=end, **keywords)
        for x in X
    ]


def relabel_types(labels):
    return [
        EventSequence(x.times, np.array(labels)[x.types], start=0, end=DURATION)
        for x in X
    ]


def compute_outcomes(data, scale=1.0):
    """Return the score and the mean waiting time in the unit of X, by seed."""
    rows = []
    for seed in range(8):
        fitted = tiny(depth=2, width=1, max_iter=2, random_state=seed).fit(data)
        waiting_time = fitted.predict(data[:1])["time"][0] - data[0].end
        rows.append([fitted.score(data) + np.log(scale), np.log(waiting_time / scale)])
    return np.array(rows)


@pytest.fixture(scope="module")
def plain():
    return compute_outcomes(X)


@pytest.mark.costly(keep=0)
@settings(max_examples=2)
@given(scale=st.floats(-9, 9).map(lambda x: 10**x), shift=st.floats(-1e6, 1e6))
@example(scale=1e-9, shift=0)
@example(scale=1e9, shift=0)
@example(scale=1.0, shift=1.7e9)
def test_shift_changes_nothing_and_scale_only_the_unit(plain, scale, shift):
    found = compute_outcomes(transform_times(lambda t: (t + shift) * scale), scale)
    # Rounding can make a chain diverge, so only the distributions must agree.
    assert_mean(found - plain, 0, error=1e-5, precision=0.05)


@pytest.mark.costly(keep=0)
@with_few_examples
@given(st.lists(st.text("abc", min_size=1), min_size=2, max_size=2, unique=True))
@example([7, -3])
def test_labels_are_only_names(labels):
    data = relabel_types(labels)
    fitted, plain = tiny(event_types=labels).fit(data), tiny().fit(X)
    assert list(fitted.event_types_) == labels
    assert fitted.score(data) == plain.score(X)
    assert_array_equal(fitted.predict_proba(data), plain.predict_proba(X))
    expected = np.array(labels)[plain.predict(X)["type"]]
    assert_array_equal(fitted.predict(data)["type"], expected)


@pytest.mark.costly(keep=0)
def test_order_of_the_labels_changes_only_the_noise(plain):
    assert_mean(compute_outcomes(relabel_types(["b", "a"])) - plain, 0, precision=0.05)


@pytest.mark.costly(keep=0)
@with_few_examples
@given(st.integers(0, 2**32))
def test_order_of_tied_rows_does_not_matter(seed):
    rng, data, shuffled = np.random.default_rng(seed), transform_times(np.floor), []
    for x in data:
        rows = rng.permutation(len(x))
        shuffled.append(EventSequence(x.times[rows], x.types[rows], start=0, end=x.end))
    one, other = tiny().fit(data), tiny().fit(shuffled)
    assert one.model_.to_dict() == other.model_.to_dict()
    assert one.score(data) == other.score(shuffled)


@pytest.mark.parametrize(
    ("grid", "requested", "expected"),
    [
        (0.25, "auto", 0.25),
        (1e-3, "auto", 1e-3),
        (None, "auto", 0),
        (0.25, None, 0),
        (0.25, 0.5, 0.5),
        (None, "30min", 0.5),
    ],
)
def test_time_resolution(grid, requested, expected):
    data = transform_times(lambda t: np.floor(t / grid) * grid if grid else t, unit="h")
    fitted = tiny(time_resolution=requested).fit(data)
    assert fitted.time_resolution_ == pytest.approx(expected)
    assert np.isfinite(fitted.score(data))


@pytest.mark.costly(keep=0)
def test_ties_do_not_inflate_the_score():
    data = transform_times(lambda t: np.floor(t * 4) / 4)
    exact, tied = (tiny(max_iter=30).fit(d).score(d) for d in (X, data))
    assert exact - 0.2 < tied < exact + 0.05


def test_from_model_spreads_only_when_asked():
    assert known(small_model(1)).time_resolution_ == 0
    assert (
        known(small_model(1, unit="h"), time_resolution="6min").time_resolution_ == 0.1
    )


EDGE_CASES = {
    "at_both_ends": EventSequence([0, 1.3, 4.1], [0, 1, 0], start=0, end=4.1),
    "empty": EventSequence([], start=0, end=5),
    "one_event": EventSequence([1.3], [1], start=0, end=5),
    "only_opens_its_window": EventSequence([1.3], [1]),
    "opened_and_closed": EventSequence([1.3, 2.9], [1, 1]),
    "tied_at_the_end": EventSequence([1.3, 2.9, 2.9], [0, 1, 1], start=0),
    "all_tied": EventSequence([2, 2, 2], [0, 1, 1]),
}


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("name", EDGE_CASES)
def test_edge_case_is_fitted_scored_and_predicted(name, depth):
    sequence = EDGE_CASES[name]
    other_sequences = [] if sequence.n_modelled else X
    fitted = tiny(depth=depth).fit([sequence, *other_sequences])
    assert np.isfinite(fitted.score([sequence]))
    assert sequence.end < fitted.predict([sequence])["time"][0] < np.inf
    assert_allclose(fitted.predict_proba([sequence]).sum(), 1)
    (rows,) = fitted.predict_sequential([sequence])
    assert len(rows) == sequence.n_modelled
    assert np.isfinite(rows["time"]).all()


def test_empty_windows_are_evidence():
    empty = EventSequence([], start=0, end=DURATION)
    alone, padded = (tiny().fit(data) for data in (X, X + [empty] * 20))
    assert alone.score([empty]) < padded.score([empty]) < 0


def test_score_is_per_modelled_event():
    estimator, data = known(small_model(1)), [X[0], EDGE_CASES["opened_and_closed"]]
    total = estimator.score_samples(data).sum()
    assert_allclose(estimator.score(data), total / (len(X[0]) + 1))
    assert estimator.score([EDGE_CASES["only_opens_its_window"]]) == 0


def test_event_at_the_start_needs_a_background():
    data, remedy = [EDGE_CASES["at_both_ends"]], "background=True"
    with pytest.raises(ValueError, match=remedy):
        tiny(background=False).fit(data)
    with pytest.raises(ValueError, match=remedy):
        known(small_model(1, additions=False)).score(data)


def test_infinite_mean_waiting_time_warns_and_has_finite_quantiles():
    model = small_model(1, additions=False, rate_dispersion=5.0)
    estimator, data = known(model), [EDGE_CASES["empty"]]
    with pytest.warns(RuntimeWarning, match="infinite"):
        assert estimator.predict(data)["time"][0] == np.inf
    assert np.isfinite(estimator.predict_quantiles(data)).all()


def add_rare_type(sequence):
    times, types = np.append(sequence.times, 7.7), np.append(sequence.types, 9)
    return EventSequence(times, types, start=0, end=DURATION)


def test_type_absent_from_the_fit_is_rare_but_possible():
    fitted = tiny(event_types=[9, 0, 1]).fit(X)
    assert 0 < fitted.predict_proba(X)[:, 0].max() < 0.05
    with_it, without = fitted.score_samples([add_rare_type(X[0]), X[0]])
    assert -np.inf < with_it < without


def test_unknown_type_follows_handle_unknown():
    estimator, data = known(small_model(1)), [add_rare_type(X[0])]
    with pytest.warns(UserWarning, match="type: 9"):
        assert estimator.score(data) == estimator.score(X[:1])
    (rows,) = estimator.set_params(handle_unknown="ignore").predict_sequential(data)
    assert_array_equal(rows, estimator.predict_sequential(X[:1])[0])
    with pytest.raises(ValueError, match="type: 9"):
        estimator.set_params(handle_unknown="error").score(data)


def test_rare_label_does_not_abort_a_cross_validation():
    with pytest.warns(UserWarning, match="unknown type"):
        scores = cross_val_score(tiny(), [*X[1:], add_rare_type(X[0])], cv=2)
    assert np.isfinite(scores).all()


def test_units_are_converted_between_fit_and_score():
    days, hours = (
        transform_times(lambda t: t, unit="D"),
        transform_times(lambda t: 24 * t, unit="h"),
    )
    fitted = tiny().fit(days)
    assert_allclose(fitted.score_samples(hours), fitted.score_samples(days))
    assert_allclose(fitted.predict(hours)["time"], 24 * fitted.predict(days)["time"])
    assert_allclose(
        fitted.predict_quantiles(hours), 24 * fitted.predict_quantiles(days)
    )
    in_hours, in_days = fitted.predict_sequential([hours[0], days[0]])
    assert_allclose(in_hours["time"], 24 * in_days["time"])


def test_mixed_units_in_one_fit_are_converted():
    days = transform_times(lambda t: t, unit="D")
    # Only a window is converted: rounded times would make the chains diverge.
    empty_day, empty_hours = (
        EventSequence([], start=0, end=end, unit=unit)
        for end, unit in [(30, "D"), (720, "h")]
    )
    one, other = tiny().fit([*days, empty_day]), tiny().fit([*days, empty_hours])
    assert one.model_.to_dict() == other.model_.to_dict()


def test_plain_numbers_are_not_mixed_with_a_unit():
    days = transform_times(lambda t: t, unit="D")
    with pytest.raises(ValueError, match="unit"):
        tiny().fit([days[0], X[1]])
    with pytest.raises(ValueError, match="unit"):
        tiny().fit(X).score(days)


def test_datetimes_give_what_numbers_give():
    origin, estimator = pd.Timestamp("2024-03-01"), known(small_model(1, unit="D"))
    dated = transform_times(lambda t: origin + pd.to_timedelta(t, "D"))[0]
    days = transform_times(lambda t: t, unit="D")[0]
    assert_allclose(estimator.score([dated]), estimator.score([days]))
    times = estimator.predict([dated, days])["time"]
    assert_allclose(
        (dated.to_datetime(times[0]) - origin) / pd.Timedelta("1D"), times[1]
    )


@pytest.mark.filterwarnings("ignore:The times seem to be of mixed precision")
@pytest.mark.filterwarnings("ignore:The events are more evenly spaced")
@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("usgs_comcat_all_week.csv", {}),
        ("chicago_portal_homicides.csv", {"time": "Date", "type": "District"}),
        ("songbird_spikes.txt", {"time": 1, "type": 0}),
        ("easytpp_taxi_dev.json", {}),
    ],
)
@pytest.mark.costly(keep=1)
def test_published_file_is_fitted_and_scored(shared_data, name, keywords):
    data = read_events(shared_data / "user_files" / name, **keywords)
    fitted = tiny(depth=2, width=3, max_iter=10).fit(data)
    types = np.concatenate([x.types[len(x) - x.n_modelled :] for x in data])
    counts = np.unique(types, return_counts=True)[1]
    rates = counts / sum(x.end - x.start for x in data)
    poisson = np.average(np.log(rates), weights=counts) - 1
    assert poisson - 0.1 < fitted.score(data) < np.inf
