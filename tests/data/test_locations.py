import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics.pairwise import haversine_distances

from sklearn_dnsp import (
    DNSPEstimator,
    EventSequence,
    Projection,
    from_frame,
    read_events,
    to_frame,
)
from sklearn_dnsp.preprocessing import TimeRescaler, TypeMerger, TypeSelector

# Each event's x is ten times its time, which shows if the columns are misaligned.
TABLE = pd.DataFrame({"time": [7.0, 1, 4, 2, 9], "type": list("abcab")}).assign(
    x=lambda t: 10 * t["time"], y=-1.5, lat=[-17, -16, -18, -17.5, -16.5]
)
TABLE["lon"] = [179.5, -179.5, 178, 180, -178]
DEGREES = {"latitude": "lat", "longitude": "lon"}


def is_aligned(sequence, factor=10):
    return np.allclose(sequence.locations[:, 0], factor * sequence.times)


@given(st.floats(-90, 90), st.floats(-180, 180), st.integers(0, 1000))
def test_the_projection_keeps_distances_and_areas(latitude, longitude, seed):
    projection = Projection(latitude, longitude)
    km = np.random.default_rng(seed).uniform(-700, 700, (6, 2))
    degrees = projection.to_degrees(km)
    np.testing.assert_allclose(projection.to_km(degrees), km, atol=1e-6)
    on_globe = 6371.0088 * haversine_distances(np.radians(degrees))
    flat = np.linalg.norm(km[:, None] - km, axis=2)
    np.testing.assert_allclose(flat, on_globe, rtol=0.004)


def test_locations_follow_their_events_everywhere():
    X = from_frame(TABLE, location=["x", "y"], start=0, end=10, window=3, history="all")
    assert [len(x) for x in X] == [2, 1, 1, 1]
    assert all(map(is_aligned, [*X, X[-1].history, *X[0].split(1.5)]))
    assert pickle.loads(pickle.dumps(X)) == X
    for step in TypeSelector(["a", "c"]), TypeMerger({"a": "z"}):
        last = step.fit_transform(X)[-1]
        assert len(last.history) > 0
        assert all(map(is_aligned, [last, last.history]))
    assert is_aligned(TimeRescaler(2.0).fit_transform(X)[2], factor=5)
    assert X[-1].without_locations().history.locations is None
    assert X[-1].without_locations() != X[-1]


@pytest.mark.parametrize(
    "columns", [{"location": ["x", "y"]}, {"location": "x"}, DEGREES]
)
def test_to_frame_goes_back(columns):
    X = from_frame(TABLE, sequence="type", start=0, end=10, **columns)
    table = to_frame(X)
    names = columns if "location" in columns else {name: name for name in DEGREES}
    assert from_frame(table, start="start", end="end", **names) == X
    if columns is DEGREES:
        assert table.sort_values("time")["longitude"].tolist() == [
            -179.5,
            180,
            178,
            179.5,
            -178,
        ]


def test_degrees_become_km_across_the_date_line():
    [log] = from_frame(TABLE, **DEGREES)
    on_globe = haversine_distances(np.radians(TABLE[["lat", "lon"]].iloc[log.rows]))
    flat = np.linalg.norm(log.locations[:, None] - log.locations, axis=2)
    np.testing.assert_allclose(flat, 6371.0088 * on_globe, rtol=1e-3)


@pytest.mark.parametrize(
    "save",
    [
        lambda file: TABLE.to_csv(file, index=False, sep=";", decimal=","),
        lambda file: TABLE.to_json(file, orient="records"),
        lambda file: TABLE.to_parquet(file),
        lambda file: TABLE.to_excel(file, index=False, engine="openpyxl"),
    ],
)
def test_every_format_gives_locations(save):
    save(file := io.BytesIO())
    assert read_events(io.BytesIO(file.getvalue()), **DEGREES) == from_frame(
        TABLE, **DEGREES
    )


def test_geojson_and_counts():
    features = [
        {
            "type": "Feature",
            "properties": {"t": t, "n": 2},
            "geometry": {"coordinates": [t, 40]},
        }
        for t in (3, 1)
    ]
    [log] = read_events(
        io.StringIO(json.dumps({"type": "FeatureCollection", "features": features})),
        time="properties.t",
        count="properties.n",
        latitude="geometry.coordinates.1",
        longitude="geometry.coordinates.0",
    )
    assert to_frame(log)["longitude"].tolist() == [1, 1, 3, 3]


def test_tied_rows_may_come_in_any_order():
    one, other = (EventSequence([1, 1], locations=x) for x in ([3, 5], [5, 3]))
    assert one == other


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"locations": [[0, 1], [np.nan, 2]]},
            "position 1.*missing",
        ),
        ({"locations": [[0, 1], [None, 2]]}, "missing"),
        ({"locations": pd.DataFrame({"x": [1, pd.NA]}, dtype="Int64")}, "missing"),
        ({"locations": [0, np.inf]}, "inf"),
        ({"locations": [1, 2, 3]}, "locations"),
        ({"locations": np.zeros((2, 4))}, "locations"),
        ({"locations": ["a", "b"]}, "numbers"),
        (
            {"latitude": [0, 120], "longitude": [0, 30]},
            "latitude 120",
        ),
        ({"latitude": [0, 1]}, "longitude"),
        (
            {"latitude": [0, 1], "longitude": [0, 100]},
            "projection",
        ),
        ({"latitude": [0, 0], "longitude": [0, 180]}, "projection"),
        ({"latitude": [0, 1], "longitude": [0, 1], "locations": [0, 1]}, "locations"),
        (
            {"history": EventSequence([0], end=0.5, locations=[1])},
            "locations.*history",
        ),
    ],
)
def test_invalid_locations_raise(keywords, message):
    with pytest.raises(ValueError, match=message):
        EventSequence([1, 2], **keywords)


def test_a_skewed_region_is_centred_so_that_it_fits():
    longitude = np.r_[np.zeros(99), 60]
    log = EventSequence(range(100), latitude=np.ones(100), longitude=longitude)
    assert np.abs(log.locations).max() < 4000


def test_a_row_with_no_location_is_named_or_skipped():
    table = TABLE.assign(lat=[1, 2, None, 95, 3])
    with pytest.raises(ValueError, match=r"'lat'.*missing.*on_bad_rows"):
        from_frame(table, **DEGREES)
    with pytest.warns(UserWarning, match="2 of 5"):
        [log] = from_frame(table, on_bad_rows="skip", **DEGREES)
    assert to_frame(log)["latitude"].tolist() == [2, 1, 3]
    with pytest.warns(UserWarning, match="degrees"):
        from_frame(TABLE, location=["lon", "lat"])


def fit_resolution(locations):
    times = np.random.default_rng(1).uniform(0, 100, len(locations))
    X = [EventSequence(times, locations=locations)]
    return (
        DNSPEstimator(depth=0, triggering=False, random_state=0)
        .fit(X)
        .location_resolution_
    )


@pytest.mark.costly(keep=0)
def test_the_resolution_is_found_where_locations_repeat():
    locations = np.random.default_rng(0).normal(0, 5, (3000, 2))
    assert fit_resolution(locations) == 0
    assert fit_resolution(np.round(locations * 2) / 2) == 0.5
    assert fit_resolution(np.vstack([locations, locations[:10]])) < 0.15
