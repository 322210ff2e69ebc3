"""Lengths of time are parsed correctly, or raise."""

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence

ESTIMATOR = DNSPEstimator.from_model(DNSPModel([], [], background=[0.1], unit="h"))


def parse_horizon(length):
    """Return the hours that a forecast with this horizon covers."""
    forecast = ESTIMATOR.forecast(EventSequence([], start=0, unit="h"), length, 1)
    return forecast.sequences[0].end


@pytest.mark.parametrize(
    ("length", "hours"),
    [
        ("1.5D", 36),
        (" 90 min ", 1.5),
        ("1h 30min", 1.5),
        ("1W", 168),
        ("01:30:00", 1.5),
        ("1 day, 2:00:00", 26),
        ("PT1M", 1 / 60),
        ("P1DT2H", 26),
        ("PT1.5H", 1.5),
        ("P1.5D", 36),
        (pd.Timedelta(hours=26.5).isoformat(), 26.5),
        (np.str_("2h"), 2),
        (np.timedelta64(2, "h"), 2),
    ],
)
def test_a_length_is_parsed(length, hours):
    assert parse_horizon(length) == pytest.approx(hours)


@pytest.mark.parametrize(
    "length",
    [
        *["1,5D", "1,500s", "1 5D", "1.5.2D", "1 2:00:00", "1,000", "-5", "5", "", "-"],
        *["P1M", "P1M2D", "P1Y", "P1H", "PT1D", "P", "PT", "1M", "1MS", "9" * 30 + "D"],
        np.timedelta64(1, "M"),
    ],
)
def test_an_ambiguous_length_raises(length):
    with pytest.raises(ValueError, match="horizon"):
        parse_horizon(length)


@pytest.mark.parametrize(
    ("length", "hours"),
    [
        ("-1h30min", -1.5),
        (str(pd.Timedelta(hours=-1)), -1),
        ("-P1DT2H", -26),
        (pd.Timedelta(hours=-1).isoformat(), -1),
    ],
)
def test_a_negative_length_is_parsed(length, hours):
    assert EventSequence([], start=length, end="0h", unit="h").start == hours
