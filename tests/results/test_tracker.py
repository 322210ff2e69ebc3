import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from example_models import BASELINE, known, small_model
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference_cases import SURGES

from sklearn_dnsp import BayesianDNSPEstimator, EventSequence, diagnostics

MODEL = small_model(2, event_types=["b", "a"], unit="D")
CYCLIC = small_model(2, event_types=["b", "a"], unit="D", **BASELINE)
[EXACT] = MODEL.sample(1, 20, random_state=0)
ROUNDED = EventSequence(np.floor(EXACT.times), EXACT.types, start=0, end=20, unit="D")
CASES = {
    "exact": (known(MODEL), EXACT),
    "rounded": (known(MODEL, time_resolution=1.0), ROUNDED),
    "off the grid": (known(MODEL, time_resolution=0.7), EXACT),
    "baseline": (known(CYCLIC, time_resolution=1.0), ROUNDED),
    "surge": (known(SURGES["plateau"].model), SURGES["plateau"].sequence),
}


def make_segment(sequence, events, start, end):
    times, types = sequence.times[events], sequence.types[events]
    return EventSequence(times, types, start=start, end=end, unit=sequence.unit)


@st.composite
def draw_cuts(draw, sequence):
    """Return counts of events, each with a time. Tied events may be separated."""
    bounds = [sequence.start, *sequence.times, sequence.end]
    counts = draw(st.lists(st.integers(0, len(sequence)), max_size=5))
    fractions = st.sampled_from([0, 1]) | st.floats(0, 1)
    cuts = [(n, np.interp(draw(fractions), [0, 1], bounds[n : n + 2])) for n in counts]
    return [(0, sequence.start), *sorted(cuts), (len(sequence), sequence.end)]


@pytest.mark.costly(keep=1)
@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
@pytest.mark.parametrize("name", CASES)
@given(data=st.data())
def test_any_cut_gives_the_batch_result_whatever_is_asked_between(name, data):
    estimator, whole = CASES[name]
    tracker = estimator.track(make_segment(whole, slice(0), 0, 0))
    for (first, start), (stop, end) in pairwise(data.draw(draw_cuts(whole))):
        tracker.update(make_segment(whole, slice(first, stop), start, end))
        so_far = make_segment(whole, slice(stop), 0, end)
        assert_allclose(
            tracker.log_likelihood, estimator.score_samples([so_far])[0], atol=1e-9
        )
        if data.draw(st.booleans()):
            tracker.forecast(0.1, n_draws=3).next_time_quantiles()
        if data.draw(st.booleans()):
            tracker = pickle.loads(pickle.dumps(tracker))
    assert (tracker.n_events, tracker.end) == (len(whole), whole.end)
    found, expected = tracker.forecast(2, 20), estimator.forecast(whole, 2, 20)
    assert_array_equal(found.counts, expected.counts)
    assert_allclose(found.next_time_quantiles(), expected.next_time_quantiles())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["exact", "rounded", "baseline", "bayesian"])
def test_surprises_are_those_of_the_diagnostics_given_a_history(name):
    estimator, whole = CASES.get(name, CASES["rounded"])
    if name == "bayesian":
        settings = {"n_draws": 4, "n_chains": 1, "n_warmup": 5, "random_state": 0}
        estimator = BayesianDNSPEstimator(1, width=1, **settings).fit([whole])
    rest = whole.split(5)[1]
    first, second = rest.split(10)
    tracker = estimator.track(first).update(second)
    assert_allclose(tracker.log_likelihood, estimator.score_samples([rest])[0])
    expected = diagnostics.event_surprise(estimator, rest)[len(first) :]
    pd.testing.assert_frame_equal(tracker.event_surprise, expected.iloc[:, 1:])
    expected = diagnostics.window_surprise(estimator, second, 10).iloc[0, 1:]
    assert tracker.window_surprise.to_dict() == pytest.approx(expected.to_dict())


def test_segments_with_different_time_axes():
    start = pd.Timestamp("2024-03-20", tz="Europe/Paris")
    stamps = (start + pd.to_timedelta(EXACT.times, "D")).floor("s")
    edges = start + pd.to_timedelta([0, 7.3, 13, 20], "D")
    estimator = known(MODEL, time_resolution="1s")
    early, middle, late = (
        (stamps[mask], EXACT.types[mask])
        for mask in ((stamps >= a) & (stamps < b) for a, b in pairwise(edges))
    )
    tracker = estimator.track(EventSequence(*early, start=start, end=edges[1]))
    in_utc = middle[0].tz_convert("UTC"), middle[1]
    tracker.update(EventSequence(*in_utc, start=tracker.end, unit="h"))
    tracker.wait(edges[2]).update(EventSequence(*late)).wait("2024-04-09 01:00")
    whole = EventSequence(stamps, EXACT.types, start=start, end=edges[3])
    assert tracker.end == edges[3]
    assert_allclose(tracker.log_likelihood, estimator.score_samples([whole])[0])
    assert tracker.forecast("12h", 5).end == pytest.approx(20.5)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (EventSequence([22], start=21, unit="D"), "gap"),
        (EventSequence([22], start=19, unit="D"), "overlap"),
        (EventSequence([19, 22], unit="D"), "overlap"),
        (EventSequence([22], start=20), "unit"),
        (EventSequence(pd.to_datetime(["2024"])), "datetimes"),
        (EventSequence([21, 22], ["a", "z"], start=20, unit="D"), "unknown type"),
        ([EXACT], "EventSequence"),
    ],
)
def test_a_bad_segment_is_rejected_and_changes_nothing(bad, message):
    tracker = known(MODEL, handle_unknown="error").track(EXACT)
    before = pickle.dumps(tracker)
    with pytest.raises(ValueError, match=message):
        tracker.update(bad)
    with pytest.raises(ValueError, match="until"):
        tracker.wait(19)
    assert pickle.dumps(tracker) == before


def test_a_quiet_segment_needs_no_start():
    polled, told = (known(MODEL).track(EXACT) for _ in range(2))
    polled.update(EventSequence([], end=23, unit="D"))
    told.update(EventSequence([], start=20, end=23, unit="D"))
    assert (polled.end, polled.log_likelihood) == (23, told.log_likelihood)


def test_rounding_excuses_a_datetime_but_not_a_late_microsecond():
    start = pd.Timestamp("2023")
    log = EventSequence(
        [start + pd.Timedelta(days=400, nanoseconds=10)], ["a"], start=start
    )
    tracker = known(MODEL).track(log)
    assert tracker.wait(tracker.end).n_events == 1
    epoch = 1_700_000_000_000_000
    tracker = known(MODEL).track(
        EventSequence([], start=epoch, end=epoch + 100, unit="us")
    )
    with pytest.raises(ValueError, match="order"):
        tracker.update(EventSequence([epoch + 99], ["a"], end=epoch + 200, unit="us"))


def test_a_forecast_and_a_later_update_leave_each_other_alone():
    past, rest = EXACT.split(10)
    tracker = known(MODEL).track(past)
    forecast = tracker.forecast(1, 5)
    before = forecast.next_time_quantiles()
    tracker.update(rest)
    assert_array_equal(forecast.next_time_quantiles(), before)


def test_it_keeps_no_more_after_many_events_than_after_few():
    [log] = MODEL.sample(1, 4000, random_state=1)
    estimator, sizes = known(MODEL, time_resolution=0.01), []
    for end in 100, 3999:
        past, rest = log.split(end + 1)[0].split(end)
        sizes.append(len(pickle.dumps(estimator.track(past).update(rest))))
    assert sizes[1] < 1.1 * sizes[0]
