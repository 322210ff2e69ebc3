import datetime as dt
import io

import pandas as pd
import polars as pl
import pytest

from sklearn_dnsp import from_frame, read_events, to_frame

STAMPS = pd.to_datetime(["2024-01-02 00:05", "2024-05-13 12:30", "2024-12-03 17:15"])


def format_columns(*forms, **named):
    named = named or {f"part{i}": form for i, form in enumerate(forms)}
    return pd.DataFrame({name: STAMPS.strftime(form) for name, form in named.items()})


@pytest.fixture(params=["text", "file", "parsed", "workbook"])
def read_times(request):
    def read_times(frame, **keywords):
        csv = io.StringIO(frame.to_csv(index=False))
        if request.param == "text":
            X = from_frame(frame, **keywords)
        elif request.param == "file":
            X = read_events(csv, **keywords)
        elif request.param == "parsed":  # Digits have lost their leading zeros.
            X = from_frame(pd.read_csv(csv), **keywords)
        else:
            pd.read_csv(csv).to_excel(book := io.BytesIO(), index=False)
            X = read_events(io.BytesIO(book.getvalue()), **keywords)
        return to_frame(X)["time"].tolist()

    return read_times


@pytest.mark.parametrize(
    ("forms", "keywords"),
    [
        (["%Y-%m-%d", "%H:%M:%S"], {}),
        (["%Y-%m-%dT00:00:00.000", "%H:%M"], {}),
        (["%m/%d/%Y", "%I:%M", "%p"], {}),
        (["%d.%m.%Y", "%H", "%M"], {}),
        (["%Y", "%m", "%d", "%H", "%M", "%S.0"], {}),
        (["%Y", "%m", "%d", "%H:%M:%S,000"], {}),
        (["%Y", "%b", "%d", "%H:%M"], {}),
        (["%a", "%b", "%d", "%H:%M:%S", "%Y"], {}),
        (["%b", "%d", "%H:%M:%S"], {"year": 2024}),
        (["%y%m%d", "%H%M%S"], {"date_format": "%y%m%d %H%M%S"}),
        (["%Y", "%j", "%H%M"], {"date_format": "%Y %j %H%M"}),
        (["%Y", "%m", "%d", "%H%M"], {"date_format": "%H%M"}),
        (["%Y%m%d", "%H:%M"], {"date_format": "%Y%m%d"}),
    ],
)
def test_listed_columns_are_joined(read_times, forms, keywords):
    frame = format_columns(*forms)
    assert read_times(frame, time=list(frame), **keywords) == list(STAMPS)
    assert read_times(frame, time=range(len(forms)), **keywords) == list(STAMPS)


@pytest.mark.parametrize(
    "named",
    [
        {"Date": "%Y-%m-%d", "Time": "%H:%M"},
        {"time": "%I:%M %p", "when": "%m/%d/%Y"},
        {"date": "%Y-%m-%d", "due": "2030-01-01", "time": "%H:%M"},
    ],
)
def test_times_of_day_are_joined_to_their_dates(read_times, named):
    assert read_times(format_columns(**named)) == list(STAMPS)


def test_zones_and_typed_columns():
    zoned = STAMPS.tz_localize("Europe/Berlin")
    for frame in [
        pd.DataFrame({"date": zoned.date, "time": zoned.strftime("%H:%M %Z")}),
        pd.DataFrame({"date": zoned.normalize(), "time": zoned.time}),
    ]:
        assert to_frame(from_frame(frame))["time"].tolist() == list(zoned)
    days = STAMPS.normalize()
    serial = (days - pd.Timestamp("1899-12-30")).days
    for frame, keywords in [
        (pl.DataFrame({"date": list(STAMPS.date), "time": list(STAMPS.time)}), {}),
        ({"d": days, "t": STAMPS - days}, {"time": ["d", "t"]}),
        (
            {"d": serial, "t": (STAMPS - days) / dt.timedelta(1)},
            {"time": ["d", "t"], "epoch": "excel"},
        ),
    ]:
        assert to_frame(from_frame(frame, **keywords))["time"].tolist() == list(STAMPS)


@pytest.mark.parametrize(
    ("named", "keywords", "message"),
    [
        ({"time": "%H:%M"}, {}, "date"),
        ({"a": "%F", "time": "%H:%M", "b": "%F"}, {}, r"time=\['a', 'time'\]"),
        ({"Month": "%b", "Date": "%d", "Time": "%T"}, {"date_format": "%T"}, "date"),
        ({"d": "%d", "m": "%m", "y": "%Y"}, {"time": [0, 1, 2]}, "year"),
        ({"y": "%Y", "d": "%d", "m": "%m"}, {"time": [0, 1, 2]}, "date"),
        ({"d": "%F", "t": "%H%M"}, {"time": [0, 1]}, "date_format='%H%M'"),
        ({"d": "%F", "t": "%Hh%M"}, {"time": [0, 1]}, "'00h05'"),
        ({"d": "%F", "t": " "}, {"time": [0, 1]}, "missing"),
    ],
)
def test_invalid_parts_raise(read_times, named, keywords, message):
    with pytest.raises(ValueError, match=message):
        read_times(format_columns(**named), **keywords)


def test_half_of_a_time_warns(read_times):
    frame = format_columns(Date="%Y-%m-%d", Time="%H:%M")
    with pytest.warns(UserWarning, match=r"time=\['Date', 'Time'\]"):
        read_times(frame, time="Date")
    assert read_times(frame, time=["Date"]) == list(STAMPS.normalize())

    hours = pd.DataFrame({"date": ["2024-01-01"] * 2 + ["2024-01-02"] * 2})
    with pytest.warns(UserWarning, match="'date'"):
        read_times(hours.assign(time=[1, 20, 2, 9.5]))
    joined = read_times(hours.assign(time=[1, 20, 2, 9.5]), time=["date", "time"])
    assert joined[-1] == pd.Timestamp("2024-01-02 09:30")
    assert read_times(hours.assign(time=[1, 20, 26, 33])) == [1, 20, 26, 33]


@pytest.mark.parametrize(
    "text",
    [
        "time,type\n2024-01-02 10:00:00,250,a\n2024-01-02 10:00:01,000,b",
        "time type\n2024-01-02 10:00:00.250 a\n2024-01-02 10:00:01 b",
        "date time type\n2024-01-02 10:00:00.250 a\n2024-01-02 10:00:01 b",
    ],
)
def test_a_separator_inside_the_time(text):
    [log] = read_events(io.StringIO(text), unit="s")
    assert (log.times.tolist(), log.types.tolist()) == ([0, 0.75], ["a", "b"])
