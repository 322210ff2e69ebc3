import copy
import datetime as dt
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from example_models import known, small_model
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import train_test_split

from sklearn_dnsp import EventSequence

STAMPS = pd.to_datetime(["2024-03-02 12:00", "2024-03-01 00:00", "2024-03-01 06:00"])


@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "u8", "f2", "f4", "O"])
def test_numbers_of_any_type_stay_as_given(dtype):
    sequence = EventSequence(np.array([7, 3, 5], dtype=dtype), ["c", "a", "b"])
    assert sequence.times.dtype == np.float64
    assert sequence.times.tolist() == [3, 5, 7]
    assert sequence.types.tolist() == ["a", "b", "c"]
    assert sequence.rows.tolist() == [1, 2, 0]
    assert (sequence.origin, sequence.unit) == (None, None)


@pytest.mark.parametrize(
    "times",
    [
        STAMPS,
        pd.Series(STAMPS),
        STAMPS.to_numpy().astype("M8[h]"),
        list(STAMPS.to_numpy()),
        list(STAMPS.to_pydatetime()),
        STAMPS.tz_localize("Asia/Tokyo"),
        list(STAMPS.tz_localize("Asia/Tokyo").to_pydatetime()),
    ],
)
def test_datetimes_count_days_from_the_origin(times):
    sequence = EventSequence(times, end="2024-03-03")
    assert sequence.times.tolist() == [0, 0.25, 1.5]
    assert (sequence.start, sequence.end, sequence.unit) == (0, 2, "D")
    assert list(sequence.to_datetime(sequence.times)) == sorted(pd.DatetimeIndex(times))
    assert sequence.to_datetime(0.0) == sequence.origin
    assert sequence.to_datetime(np.inf) is pd.NaT


def test_timedeltas():
    lags = STAMPS - STAMPS.min()
    for times in (lags, lags.to_numpy(), list(lags.to_pytimedelta())):
        sequence = EventSequence(times, start=0, end="2D", unit="h")
        assert (sequence.times.tolist(), sequence.end) == ([0, 6, 36], 48)


def test_a_change_of_clocks_takes_no_time():
    zone = ZoneInfo("Europe/Berlin")
    times = [dt.datetime(2024, 3, 31, hour, tzinfo=zone) for hour in (1, 3)]
    assert EventSequence(times, unit="h").times.tolist() == [0, 1]


def test_nanosecond_stamps_keep_their_spacing():
    first = 1_700_000_000_000_000_001
    stamps = first + np.array([0, 1, 3])
    integers = EventSequence(stamps, end=first + 5)
    assert (integers.times.tolist(), integers.end) == ([0, 1, 3], 5)
    assert integers.origin == first
    datetimes = EventSequence(stamps.view("M8[ns]"))
    assert_allclose(datetimes.times * 86_400e9, [0, 1, 3])
    assert datetimes.to_datetime(datetimes.times).asi8.tolist() == stamps.tolist()


@given(st.lists(st.integers(0, 2 * 10**12), min_size=1))
def test_milliseconds_survive_decades(milliseconds):
    stamps = np.sort(milliseconds).astype("M8[ms]")
    sequence = EventSequence(stamps)
    assert (sequence.to_datetime(sequence.times) == stamps).all()


def test_historical_dates():
    stamps = np.array(["1356-10-18", "1906-04-18"], dtype="M8[s]")
    sequence = EventSequence(stamps)
    assert sequence.end == (dt.date(1906, 4, 18) - dt.date(1356, 10, 18)).days
    assert (sequence.to_datetime(sequence.times) == stamps).all()


@pytest.mark.parametrize(
    ("types", "expected"),
    [
        (None, [0, 0]),
        ([2.0, 1.0], [2, 1]),
        (pd.array([2, 1], dtype="Int8"), [2, 1]),
        (pd.Series(["b", "a"], dtype="category"), ["b", "a"]),
        (["007", "7"], ["007", "7"]),
        ([1, "a"], ["1", "a"]),
    ],
)
def test_labels(types, expected):
    labels = EventSequence([1, 2], types).types
    assert labels.tolist() == expected
    assert labels.dtype == np.array(expected).dtype


@given(st.lists(st.tuples(st.integers(0, 5), st.sampled_from("abc"))), st.randoms())
def test_order_of_rows_does_not_matter(events, random):
    random.shuffle(events)
    sequence = EventSequence([e[0] for e in events], [e[1] for e in events])
    assert list(zip(sequence.times, sequence.types, strict=True)) == sorted(events)
    assert [events[row] for row in sequence.rows] == sorted(events)


def test_windows():
    assert EventSequence([1, 2]).n_modelled == 1
    assert EventSequence([1, 2], start=1).n_modelled == 2
    assert EventSequence([]).n_modelled == 0
    empty = EventSequence([], start="2024-01-01", end="2024-01-08")
    assert (len(empty), empty.end, empty.origin) == (0, 7, pd.Timestamp("2024-01-01"))


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        ([1, np.nan], {}, "position 1.*nan"),
        ([1, np.inf], {}, "position 1.*finite"),
        ([1, None], {}, "position 1.*missing"),
        ([STAMPS[0], pd.NaT], {}, "position 1.*missing"),
        (np.ma.array([1, 2], mask=[0, 1]), {}, "position 1.*masked"),
        ([STAMPS[0], 3], {}, "kind"),
        ([STAMPS[0], STAMPS[1].tz_localize("UTC")], {}, "zone"),
        ([[1, 2], [3]], {}, "from_tick"),
        (np.ones((2, 2)), {}, "one-dimensional"),
        (["a"], {}, "'a'"),
        ([True], {}, "bool"),
        ([3, 1], {"start": 2}, "position 1.*window"),
        ([3, 1], {"end": 2}, "position 0.*window"),
        ([], {"start": 2, "end": 1}, "window"),
        ([1], {"end": np.inf}, "end"),
        ([1], {"end": "3D"}, "end"),
        (STAMPS, {"start": 0}, "start"),
        (STAMPS, {"start": "01/02/2024"}, "start"),
        (STAMPS, {"start": "2024-01-01T00:00Z"}, "time zone"),
        ([1], {"unit": "days"}, "unit"),
        ([1], {"types": [1, 2]}, "types"),
        ([1, 2], {"types": ["a", np.nan]}, "position 1.*missing"),
        ([1, 2], {"types": [1, 0.5]}, "0.5"),
    ],
)
def test_invalid_input_raises(times, keywords, message):
    with pytest.raises(ValueError, match=message):
        EventSequence(times, **keywords)


def test_immutable_also_after_pickling():
    times = np.array([1.0, 2.0])
    sequence = EventSequence(times, ["a", "b"], unit="s", name="x")
    times[0] = 0
    for copied in (sequence, pickle.loads(pickle.dumps(sequence)), copy.copy(sequence)):
        assert copied == EventSequence([1, 2], ["a", "b"], unit="s", name="x")
        with pytest.raises(ValueError, match="read-only"):
            copied.times[0] = 0
        with pytest.raises(AttributeError):
            copied.end = 9


def test_a_sequence_is_one_sample():
    X = [EventSequence([1, 2, 3], name=name) for name in range(4)]
    assert np.asarray(X).shape == (4,)
    assert train_test_split(X, test_size=1, shuffle=False) == [X[:3], X[3:]]


def test_an_empty_sequence_takes_lengths_of_time_as_bounds():
    assert EventSequence([], start="0h", end="3h", unit="h").end == 3


def test_an_unused_category_does_not_change_the_labels():
    types = pd.Categorical([1, 2], categories=[1, 2, "x"])
    assert EventSequence([1, 2], types).types.tolist() == [1, 2]


def test_a_forecast_keeps_the_axis_and_the_name():
    sequence = EventSequence(STAMPS.tz_localize("UTC"), unit="h", name="x")
    model = small_model(1, unit="D")
    future = known(model).forecast(sequence, "3D", n_draws=1).sequences[0]
    assert (future.name, future.unit, future.end - future.start) == ("x", "h", 72)
    assert future.to_datetime(future.start) == STAMPS.tz_localize("UTC").max()
    with pytest.raises(ValueError, match="unit"):
        known(small_model(1)).forecast(EventSequence([1]), "3D")
    with pytest.raises(ValueError, match="datetimes"):
        EventSequence([1]).to_datetime(1)


def test_from_tick():
    sequence = EventSequence.from_tick([np.array([1.0, 4.0]), [], [2.5]], end=5)
    assert sequence == EventSequence([1, 2.5, 4], [0, 2, 0], start=0, end=5)
    named = EventSequence.from_tick({"a": STAMPS[:1], "b": STAMPS[1:]})
    assert named == EventSequence(STAMPS, ["a", "b", "b"])
    for invalid in ([1.0, 2.0], [[[1.0], [2.0]]]):
        with pytest.raises(ValueError, match="realization"):
            EventSequence.from_tick(invalid)


def test_from_easytpp():
    record = {"time_since_start": [0.0, 1.5], "type_event": [3, 1]}
    events = [{key: values[i] for key, values in record.items()} for i in range(2)]
    expected = EventSequence([0, 1.5], [3, 1])
    assert EventSequence.from_easytpp(record) == expected
    assert EventSequence.from_easytpp(events) == expected
    with pytest.raises(ValueError, match="record"):
        EventSequence.from_easytpp([record])
    with pytest.raises(ValueError, match="time_since_start"):
        EventSequence.from_easytpp({"time": [1]})
