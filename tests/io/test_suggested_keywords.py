"""The keywords that errors and warnings name must work."""

from pathlib import Path

import pandas as pd
import pytest

from sklearn_dnsp import read_events, to_frame

DIRECTORY = Path(__file__).parents[1] / "faults" / "files"


def test_bad_rows_are_counted_by_cause():
    path = DIRECTORY / "blank_type_and_place.tsv"
    keywords = {"latitude": "decimalLatitude", "longitude": "decimalLongitude"}
    keywords["time"] = "eventDate"
    with pytest.raises(ValueError, match="fill_type") as caught:
        read_events(path, **keywords)
    assert caught.match(r"\b1 of 12")
    assert caught.match("10 of 12")
    with pytest.raises(ValueError, match="on_bad_rows"):
        read_events(path, type=False, **keywords)
    with pytest.warns(UserWarning, match="11 of 12"):
        [log] = read_events(path, on_bad_rows="skip", **keywords)
    assert len(log) == 1


@pytest.mark.parametrize(
    ("name", "day", "keywords"),
    [
        ("date_and_clock.csv", "day", {"time": ["day", "clock"]}),
        (
            "date_and_hhmm.csv",
            "acq_date",
            {"time": ["acq_date", "acq_time"], "date_format": "%H%M"},
        ),
    ],
)
def test_times_of_day_beside_dates_warn(name, day, keywords):
    with pytest.warns(UserWarning, match=keywords["time"][1]):
        read_events(DIRECTORY / name, time=day)
    first = to_frame(read_events(DIRECTORY / name, **keywords))["time"][0]
    assert first.floor("min") == pd.Timestamp("2024-03-01 02:31")
