"""Cycles follow the wall clock of the model's time zone."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from example_models import known
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_dnsp import Cycle, DNSPEstimator, DNSPModel, EventSequence
from sklearn_dnsp.diagnostics import filtered_intensity

ZONES = ["Europe/Paris", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu"]
# A distinct factor for each quarter of an hour.
FACTORS = np.linspace(0.5, 1.5, 96)


def make_estimator(time_zone):
    cycles = [Cycle(1, [], [FACTORS])]
    model = DNSPModel(
        [], [], background=[1], unit="D", cycles=cycles, time_zone=time_zone
    )
    return known(model)


@given(
    st.sampled_from([*ZONES, "UTC", None]),
    st.sampled_from([*ZONES, "local"]),
    st.integers(1960, 2060),
    st.sampled_from(["D", "h", "s"]),
)
def test_the_phase_is_the_wall_time_of_pandas(data_zone, model_zone, year, unit):
    start = pd.Timestamp(f"{year}-01-15 07:30", tz=data_zone)
    stamps = start + pd.to_timedelta(np.arange(7, 540_000, 1005), "min")
    sequence = EventSequence([], start=start, end=stamps[-1], unit=unit)
    intensity = filtered_intensity(make_estimator(model_zone), sequence, stamps)[0]
    if data_zone is not None and model_zone != "local":
        stamps = stamps.tz_convert(model_zone)
    expected = FACTORS[4 * stamps.hour + stamps.minute // 15]
    assert_allclose(intensity * (pd.Timedelta("1D") / pd.Timedelta(1, unit)), expected)


def test_numbers_give_the_phase_unless_the_model_has_a_zone():
    sequence = EventSequence([], start=36, end=40, unit="h")
    intensity = filtered_intensity(make_estimator(None), sequence, [36.1, 39.1])[0]
    assert_allclose(24 * intensity, FACTORS[[48, 60]])
    with pytest.raises(ValueError, match="epoch="):
        make_estimator("local").score([sequence])


@pytest.mark.filterwarnings("ignore:The times have offsets from UTC")
@pytest.mark.parametrize(
    ("zones", "expected"),
    [
        ([ZoneInfo("Europe/Paris"), tz.gettz("Europe/Paris")], "Europe/Paris"),
        ([dt.timezone(dt.timedelta(hours=-3.5))], "UTC-03:30"),
        ([dt.UTC, tz.tzutc(), ZoneInfo("UTC")], "UTC"),
        (["Europe/Paris", "Asia/Tokyo"], "local"),
        (["Europe/Paris", None], "local"),
        ([None], "local"),
    ],
)
def test_a_fit_takes_the_common_zone(zones, expected):
    lags = pd.to_timedelta(np.random.default_rng(0).uniform(0, 5, 100), "D")
    X = [EventSequence(pd.Timestamp("2024", tz=zone) + lags) for zone in zones]
    estimator = DNSPEstimator(depth=0, cycles=["1D"], triggering=False).fit(X)
    assert estimator.model_.time_zone == expected
