"""Zones that a file cannot hold, and days on which the clocks change."""

import io

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import DNSPEstimator, EventSequence, from_frame, read_events, to_frame

PARIS = "Europe/Paris"


def draw_office_hours(n_days):
    rng = np.random.default_rng(0)
    hours = 24 * rng.integers(n_days, size=10 * n_days) + rng.uniform(
        9, 12, 10 * n_days
    )
    times = pd.Timestamp("2024-02-01") + pd.to_timedelta(np.sort(hours), "h")
    return pd.DataFrame({"time": times.floor("ms").tz_localize(PARIS)})


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("n_days", [30, 90])
def test_time_zone_restores_what_a_file_loses(n_days):
    table = draw_office_hours(n_days)
    text = table.to_csv(index=False)
    [log] = read_events(io.StringIO(text), time_zone=PARIS)
    assert [log] == from_frame(table)
    assert DNSPEstimator(depth=0).fit([log]).model_.time_zone == PARIS
    with pytest.warns(UserWarning, match="time_zone="):
        DNSPEstimator(depth=0).fit(read_events(io.StringIO(text)))
    in_utc = read_events(io.StringIO(text), time_zone="UTC")
    assert DNSPEstimator(depth=0).fit(in_utc).model_.time_zone == "UTC"


def read_wall_times(*texts, zone=PARIS):
    times = to_frame(from_frame({"time": texts}, time_zone=zone))["time"]
    return times.dt.strftime("%H:%M%z").tolist()


def test_times_with_no_offset_are_read_on_the_clock():
    assert read_wall_times("2024-01-01 09:00", "2024-07-01 09:00") == [
        "09:00+0100",
        "09:00+0200",
    ]
    assert read_wall_times("2024-10-27 02:40", "2024-10-27 02:10") == [
        "02:40+0200",
        "02:10+0100",
    ]
    assert read_wall_times("2024-09-08", zone="America/Santiago") == ["01:00-0300"]
    with pytest.warns(UserWarning, match="twice"):
        assert read_wall_times("2024-10-27 02:40") == ["02:40+0200"]
    with pytest.raises(ValueError, match=r"row 1"):
        read_wall_times("2024-03-30 02:30", "2024-03-31 02:30")


def test_a_zone_needs_a_name_and_datetimes():
    with pytest.raises(ValueError, match="time_zone"):
        read_wall_times("2024-01-01", zone="Paris")
    with pytest.raises(ValueError, match="epoch="):
        read_wall_times(1.0, 2.0)


def test_a_split_at_a_skipped_midnight():
    times = pd.DatetimeIndex(["2024-09-07 12:00", "2024-09-09"], tz="America/Santiago")
    past, _ = EventSequence(times).split("2024-09-08")
    assert str(past.to_datetime(past.end)) == "2024-09-08 01:00:00-03:00"


@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
def test_windows_of_days_begin_at_local_midnights(first):
    days = pd.date_range(first, periods=6, tz=PARIS)
    table = {"time": days[:-1] + pd.Timedelta("30min")}
    windows = from_frame(table, start=days[0], end=days[-1], window="1D")
    assert [x.to_datetime(x.start) for x in windows] == list(days[:-1])
    assert list(map(len, windows)) == [1] * 5
