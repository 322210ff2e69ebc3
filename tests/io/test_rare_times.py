"""Times that are unusual in their spelling, their age or their unit."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

from sklearn_dnsp import EventSequence, from_frame, read_events, to_frame


def format_days(sequences):
    return to_frame(sequences)["time"].to_numpy().astype("M8[D]").astype(str).tolist()


@pytest.mark.parametrize(
    ("text", "day"),
    [
        *(
            (text, "2020-01-01")
            for text in ["2020-01", "2020/01", "01/2020", "Jan 2020"]
        ),
        *((text, "2024-09-30") for text in ["30 Sept 2024", "Sept. 30, 2024"]),
        ("30 September 2024", "2024-09-30"),
    ],
)
def test_spellings_of_a_date(text, day):
    assert format_days(read_events(io.StringIO(f"time;type\n{text};a\n"))) == [day]


def test_a_unicode_minus():
    [log] = read_events(io.StringIO("time\n\u22121.5\n2\n"))
    assert log.times.tolist() == [-1.5, 2]


def test_a_year_of_three_digits():
    table = {"year": [856, 1456], "month": [12, 12], "day": [22, 5]}
    assert format_days(from_frame(table, time=list(table))) == [
        "0856-12-22",
        "1456-12-05",
    ]


def test_parquet_int96_keeps_old_dates_and_new_digits():
    old = np.array(["1456-12-05", "2000-01-01"], "M8[us]")
    fine = np.datetime64("2020-01-01", "ns") + np.array([0, 500], "m8[ns]")
    file = io.BytesIO()
    table = pa.table({"old": old, "fine": fine})
    parquet.write_table(table, file, use_deprecated_int96_timestamps=True)
    X = read_events(io.BytesIO(file.getvalue()), time="old")
    assert format_days(X) == ["1456-12-05", "2000-01-01"]
    [log] = read_events(io.BytesIO(file.getvalue()), time="fine", unit="ns")
    assert log.times.tolist() == [0, 500]


@pytest.mark.parametrize("start", [None, "1600-01-01"])
def test_nanoseconds_that_span_centuries(start):
    days = ["1700-01-01", "2019-01-01"]
    times = np.array(days, "M8[ns]")
    [log] = from_frame({"time": times}, start=start, end="2020-01-01")
    assert log == EventSequence(times, start=start, end="2020-01-01")
    assert format_days([log]) == days
    assert np.diff(log.times) == np.diff(times.astype("M8[D]")).astype(int)
    assert to_frame([log])["start"][0] == pd.Timestamp(start or days[0])


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_polars_nanoseconds_survive_a_null(zone):
    times = pl.Series([0, 500, None, 900]).cast(pl.Datetime("ns", zone))
    with pytest.warns(UserWarning, match="1 of 4"):
        [log] = from_frame(pl.DataFrame({"time": times}), unit="ns", on_bad_rows="skip")
    assert log.times.tolist() == [0, 500, 900]


class Train(np.ndarray):
    """Carries a unit as neo's spike trains do."""

    @classmethod
    def of(cls, values, unit):
        train = np.array(values, dtype=float).view(cls)
        train.units = f"1.0 {unit}"
        return train


def test_spike_trains_are_converted_to_one_unit():
    trains = [Train.of([500, 2500], "ms"), Train.of([1.5], "s")]
    log = EventSequence.from_tick(trains, end=Train.of(3, "s"))
    assert (log.times.tolist(), log.end, log.unit) == ([500, 1500, 2500], 3000, "ms")
    assert EventSequence.from_tick(trains, unit="s").times.tolist() == [0.5, 1.5, 2.5]
    assert EventSequence(trains[0], unit="s").times.tolist() == [0.5, 2.5]
    with pytest.raises(ValueError, match="unit"):
        EventSequence.from_tick([Train.of([1], "mV")])
