import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import TimeSeriesSplit

from sklearn_dnsp import EventSequence, from_frame, to_frame

STAMPS = pd.to_datetime(["2024-03-02 12:00", "2024-03-01 00:00", "2024-03-31 06:00"])
LOG = pd.DataFrame(
    {"sequence": ["v", "u", "v"], "time": [3, 1, 2], "type": ["a", "b", "c"]}
)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize(
    "times",
    [
        np.array([3.5, 1, 2]),
        2**60 + np.array([3, 1, 2]),
        STAMPS,
        STAMPS.tz_localize("Europe/Berlin"),
        STAMPS - STAMPS.min(),
    ],
)
def test_tables_agree_with_the_constructor(convert, times):
    frame = LOG.assign(time=times).astype({"type": "category"})
    u, v = from_frame(convert(frame))
    assert u == EventSequence(times[[1]], ["b"], name="u")
    assert v == EventSequence(times[[0, 2]], ["a", "c"], name="v")
    assert frame["type"].iloc[v.rows].tolist() == v.types.tolist()
    assert str(getattr(v.origin, "tz", None)) == str(getattr(times, "tz", None))


def test_columns_by_position_case_or_index():
    expected = from_frame(LOG)
    renamed = LOG.set_axis(["id", "t", "kind"], axis=1)
    assert from_frame(renamed, time=1, type=-1, sequence=0) == expected
    assert from_frame(LOG.rename(columns=lambda name: f" {name.upper()}")) == expected
    assert from_frame(LOG.set_index("time")) == expected
    assert from_frame(LOG.to_dict("list")) == expected
    assert from_frame(LOG, type=False, sequence=False) == [EventSequence([1, 2, 3])]


def test_bounds_as_values_or_columns():
    u, v = from_frame(LOG.assign(stop=[9, 5, 9]), start=0, end="stop")
    assert (u.start, u.end, v.start, v.end, v.n_modelled) == (0, 5, 0, 9, 2)
    zoned = LOG.assign(time=STAMPS.tz_localize("Asia/Tokyo"), stop="2024-04-01")
    u, v = from_frame(zoned, start="2024-03-01", end="stop")
    assert (u.times.tolist(), u.end, v.end) == ([0], 31, 31)


def test_epoch_numbers():
    expected = from_frame(LOG.assign(time=STAMPS.tz_localize("UTC")), end="2024-04-01")
    seconds = STAMPS.as_unit("s").asi8
    for epoch, factor in [("s", 1), ("s", 1.0), ("ms", 1000), ("ns", 10**9)]:
        frame = LOG.assign(time=seconds * factor)
        assert from_frame(frame, epoch=epoch, end=1711929600 * factor) == expected
    with pytest.raises(ValueError, match=r"row 0"):
        from_frame(LOG.assign(time=seconds * 1000), epoch="s")


@pytest.mark.parametrize(
    ("frame", "keywords", "message"),
    [
        (LOG, {"time": "when"}, "'when'.*'sequence', 'time', 'type'"),
        (LOG, {"type": 3}, "column 3"),
        (LOG, {"end": "stop"}, "'stop'"),
        (LOG, {"end": 2}, "row 0.*'time'.*window"),
        (LOG.assign(end=[9, 5, 8]), {"end": "end"}, "row 2.*'end'"),
        (LOG.assign(end=STAMPS[0]), {"end": "end"}, "end"),
        (LOG.assign(time=[1, np.nan, 2]), {}, "row 1.*'time'"),
        (LOG.assign(type=["a", "b", None]), {}, "row 2.*'type'.*missing"),
        (LOG.assign(sequence=[1, None, 1]), {}, "row 1.*'sequence'.*missing"),
        (LOG.assign(time=[1, None, 2]).set_axis([7, 8, 9]), {}, r"row 1 \(index 8\)"),
        (pl.DataFrame({"time": [1, None]}), {}, "row 1.*'time'.*missing"),
        (LOG.set_axis(["time", "time", "x"], axis=1), {}, "'time'"),
        (LOG[:0], {}, "rows"),
        (np.ones((2, 2)), {}, "pandas"),
        (LOG, {"window": 0}, "window"),
        (LOG, {"window": "1h"}, "unit"),
        (LOG, {"window": "3600", "unit": "s"}, "window"),
        (LOG, {"window": 1e-12}, "1,000,000"),
    ],
)
def test_invalid_tables_raise(frame, keywords, message):
    with pytest.raises(ValueError, match=message):
        from_frame(frame, **keywords)


def test_empty_windows_are_kept_and_the_last_stops_at_the_end():
    X = from_frame({"time": [0, 10, 35]}, start=0, end=35, window=10)
    assert [s.times.tolist() for s in X] == [[0], [10], [], [35]]
    assert [(s.start, s.end) for s in X] == [(0, 10), (10, 20), (20, 30), (30, 35)]
    assert [test.tolist() for _, test in TimeSeriesSplit(3).split(X)] == [[1], [2], [3]]
    assert [s.name for s in from_frame(LOG, window=1)] == [("u", 0), ("v", 0)]


def test_only_the_first_window_is_opened_by_an_event():
    X = from_frame({"time": [1, 2, 3, 4, 5]}, window=2)
    assert [(len(s), s.n_modelled) for s in X] == [(2, 1), (3, 3)]


@pytest.mark.parametrize(
    ("times", "window"),
    [
        (np.arange(201) / 10, 0.1),
        (np.arange(201) * 7 / 10, 0.7),
        (pd.date_range("2024-01-01", periods=201, freq="h"), "1h"),
        (pd.date_range("2024-01-01", periods=201, freq="7min"), pd.Timedelta("7min")),
    ],
)
def test_an_event_on_an_edge_begins_the_later_window(times, window):
    X = from_frame({"time": times[:-1]}, start=times[0], end=times[-1], window=window)
    assert [s.rows.tolist() for s in X] == [[row] for row in range(200)]


@given(
    st.lists(
        st.tuples(st.sampled_from("uv"), st.integers(0, 10**14), st.integers(-2, 2)),
        min_size=1,
        unique_by=lambda event: event[1],
    ),
    st.sampled_from(["float", "integer", "naive", "zoned"]),
)
def test_round_trip_through_a_table(events, kind):
    frame = pd.DataFrame(events, columns=["sequence", "time", "type"])
    frame["time"] *= 1001  # Years long, to the nanosecond, and yet distinct as floats.
    frame["time"] = {
        "float": frame["time"] / 7,
        "integer": frame["time"] + 2**60,
        "naive": pd.to_datetime(frame["time"]),
        "zoned": pd.to_datetime(frame["time"], utc=True).dt.tz_convert("Asia/Tokyo"),
    }[kind]
    X = from_frame(frame)
    table = to_frame(X)
    expected = frame.sort_values(["sequence", "time"], ignore_index=True)
    pd.testing.assert_frame_equal(table[list(frame)], expected, check_exact=True)
    assert from_frame(table, end="end") == X


@pytest.mark.parametrize("dates", [False, True])
def test_empty_windows_survive_the_round_trip(dates):
    times = STAMPS if dates else np.array([1.5, 0, 30.25])
    X = from_frame({"time": times, "type": [1, 2, 1]}, start=times[1], window=7)
    assert len(to_frame(X)) == 3
    back = from_frame(to_frame(X, keep_empty=True), start="start", end="end")
    assert [s.types.tolist() for s in back] == [[2, 1], [], [], [], [1]]
    assert [s.end - s.start for s in back] == [7, 7, 7, 7, 2.25]


def test_to_frame_never_mixes_axes():
    X = [EventSequence([1], unit="h"), EventSequence([30], unit="min")]
    assert to_frame(X)["time"].tolist() == [1, 0.5]
    with pytest.raises(ValueError, match="datetimes"):
        to_frame([*X, EventSequence(STAMPS)])
