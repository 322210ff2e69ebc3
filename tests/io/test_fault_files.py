"""Made-up files that were once misread, with what a user should get for each."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest

from sklearn_dnsp import DNSPEstimator, read_events, to_frame

DIRECTORY = Path(__file__).parents[1] / "faults" / "files"
THREE_DAYS = ["2031-03-03 23:50", "2031-03-04 00:10", "2031-03-06 12:00"]
TWO_DAYS = ["2024-03-01 08:15", "2024-03-02 07:00"]
EPOCHS = ["2024-03-01 08:15Z", "2024-03-02 08:15Z"]


def read_times_and_types(name, **keywords):
    table = to_frame(read_events(DIRECTORY / name, **keywords))
    return table["time"].tolist(), table["type"].tolist()


def parse_times(values):
    return [pd.Timestamp(v) if isinstance(v, str) else v for v in values]


@pytest.mark.parametrize(
    ("name", "keywords", "times", "types"),
    [
        ("date_and_time_columns.csv", {}, THREE_DAYS, None),
        ("date_and_time_columns.csv", {"date_format": "%H:%M:%S"}, THREE_DAYS, None),
        (
            "compact_date_and_time.csv",
            {"time": ["Date", "Time"], "date_format": "%y%m%d %H%M%S"},
            ["2031-03-03 23:59:59", "2031-03-04 00:00:01", "2031-03-06 12:00"],
            None,
        ),
        (
            "split_fields.txt",
            {"time": [0, 1, 2, 3, 4, 5]},
            ["2031-03-03 04:42:58.06", "2031-03-09 10:02:04.29"],
            None,
        ),
        ("syslog.csv", {"year": 2030}, ["2030-12-31 23:59", "2031-01-01 00:01"], "ab"),
        ("stray_quote.tsv", {"multiline": False}, [1, 2, 3, 4, 5], "ababa"),
        ("spaces_split_datetimes.txt", {"time": [0, 1], "type": 2}, TWO_DAYS, "ab"),
        ("epochs.csv", {"epoch": "s"}, EPOCHS, "ab"),
        (
            "two_digit_years.csv",
            {"year": 1967},
            [f"{year}-12-25" for year in range(1967, 1971)],
            "abaa",
        ),
        (
            "yyyymmdd.csv",
            {"date_format": "%Y%m%d"},
            ["2024-01-30", "2024-01-31", "2024-02-01"],
            "aba",
        ),
        ("label_spaces.jsonl", {}, [1, 2], ["api", "api"]),
        ("cp1251.csv", {"encoding": "cp1251"}, [1, 2], ["сбой", "вход"]),
        ("weekday_dates.csv", {}, ["2031-03-03 04:47:44", "2031-03-04 05:00"], "ab"),
        (
            "git_default_dates.csv",
            {},
            ["2031-03-04 04:00Z", "2031-03-04 04:04:03Z"],
            "ba",
        ),
        ("apache.csv", {}, ["2023-10-10 20:55:36Z", "2023-10-11 20:55:36Z"], "ab"),
        ("zone_mixed.csv", {}, ["2024-03-30 07:00Z", "2024-04-02 06:00Z"], "ab"),
        (
            "serial.csv",
            {"epoch": "excel"},
            ["2024-03-01 08:15", "2024-03-02 12:00"],
            "ab",
        ),
        (
            "feed.geojson",
            {"time": "properties.time", "type": "net", "epoch": "ms"},
            ["2031-03-03 00:00Z", "2031-03-03 01:00Z"],
            ["aa", "bb"],
        ),
        ("nested_type.json", {"type": "kind.group"}, [1.5, 2.5], ["fan", "disk"]),
        ("table.feather", {}, ["2024-03-01 08:00Z", "2024-03-02 08:00Z"], "ab"),
        ("far_cell.xlsx", {}, [1, 2], "ab"),
    ],
)
def test_files_that_are_read(name, keywords, times, types):
    expected = parse_times(times), list(types or [0] * len(times))
    assert read_times_and_types(name, **keywords) == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("compact_date_and_time.csv", "date_format="),
        ("stray_quote.tsv", "multiline="),
        ("joined_exports.csv", "row 4"),
        ("spaces_split_datetimes.txt", "time=[0, 1]"),
        ("blank_type.csv", "fill_type="),
        ("blank_type.csv", "on_bad_rows="),
        ("catalogue.xml", "XML"),
        ("plain.log", "free text"),
    ],
)
def test_files_that_raise(name, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_events(DIRECTORY / name)


@pytest.mark.parametrize(
    ("name", "keywords", "message", "n_events"),
    [
        ("counts.csv", {}, "count='count'", 3),
        ("total_row.csv", {}, "row 4", 3),
        ("total_row.csv", {"on_bad_rows": "skip"}, "1 of 3", 2),
        ("comment_row.csv", {}, "row 3", 3),
        ("comment_row.csv", {"on_bad_rows": "skip"}, "1 of 3", 2),
        ("blank_type.csv", {"on_bad_rows": "skip"}, "1 of 3", 2),
        ("blank_type.csv", {"fill_type": "?"}, "1 of 3", 3),
        ("epochs.csv", {"epoch": "s", "window": 3600}, "window=", 2),
        ("epochs.csv", {"epoch": "ms"}, "epoch='s'", 2),
        ("two_digit_years.csv", {}, "year=1967|decades", 4),
        ("yyyymmdd.csv", {}, "date_format=", 3),
        ("cp1251.csv", {}, "encoding=", 2),
    ],
)
def test_files_that_warn(name, keywords, message, n_events):
    with pytest.warns(UserWarning, match=message) as caught:
        assert len(read_times_and_types(name, **keywords)[0]) == n_events
    assert caught[0].filename == __file__


def test_a_syslog_runs_over_new_year():
    with pytest.warns(UserWarning, match="year="):
        (first, second), types = read_times_and_types(
            "syslog.csv", date_format="%b %d %H:%M:%S"
        )
    assert (second - first, types) == (pd.Timedelta("2min"), ["a", "b"])


def test_counts_give_an_event_each():
    [log] = read_events(DIRECTORY / "counts.csv", count="count")
    assert log.rows.tolist() == [0] * 2 + [1] * 90 + [2]
    assert len(read_events(DIRECTORY / "counts.csv", count=False)[0]) == 3


def test_a_start_with_no_zone_is_in_that_of_the_format():
    [log] = read_events(
        DIRECTORY / "zone_offset.csv",
        date_format="%Y-%m-%d %H:%M:%S %z",
        start="2024-03-01 00:00",
    )
    assert log.times[0] == pytest.approx(1 / 3)


def test_clusters_join_the_table_after_an_empty_row():
    [log] = read_events(DIRECTORY / "spacer_row.csv")
    estimator = DNSPEstimator(depth=0, random_state=0).fit([log])
    clusters = estimator.sample_posterior(log).clusters().assign(at=log.times)
    table = pd.read_csv(DIRECTORY / "spacer_row.csv").join(clusters)
    pd.testing.assert_series_equal(table["at"], table["time"], check_names=False)


@pytest.mark.parametrize("time", [0, "ts"])
def test_a_header_of_fields(time):
    [log] = read_events(
        DIRECTORY / "fields_header.log", time=time, type="proto", epoch="s"
    )
    assert log.types.tolist() == ["tcp", "udp"] * 4


def test_a_web_server_names_its_fields_too():
    text = "#Version: 1.0\n#Fields: date time type\n2024-03-01 10:00:01 GET\n"
    [log] = read_events(io.StringIO(text), time=["date", "time"])
    assert (str(log.origin), log.types.tolist()) == ("2024-03-01 10:00:01", ["GET"])


def test_a_header_that_is_quoted_as_a_whole():
    path = DIRECTORY / "quoted_header.csv"
    [log] = read_events(path, time="frame", location=["x [nm]", "y [nm]"])
    assert (log.times[-1], log.locations[-1].tolist()) == (4, [181, 856.5])
