"""Coordinates and geometries in files and tables."""

import io
import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from sklearn_dnsp import EventSequence, PointPattern, from_frame, read_events, to_frame

DIRECTORY = Path(__file__).parents[1] / "faults" / "files"
LONDON = [[51.4079, -0.0898], [51.4882, -0.1232], [51.4366, -0.0936]]
POINTS = shapely.points(np.array(LONDON)[:, ::-1])
DEGREES = {"latitude": "lat", "longitude": "lon"}
# For tables that have the coordinates 0, 0 in a row.
ignore_zero_rows = pytest.mark.filterwarnings("ignore:In row [27].* 0, 0")


def get_degrees(sequences):
    return to_frame(sequences)[["latitude", "longitude"]].to_numpy()


def make_table(points):
    return pd.DataFrame({"time": np.arange(len(points)) ** 1.5, "point": list(points)})


@pytest.mark.parametrize(
    ("name", "column"), [("points.geojson", "geometry"), ("wkt_points.csv", "place")]
)
def test_points_in_a_file_become_km(name, column):
    [log] = read_events(DIRECTORY / name, location=column)
    assert get_degrees([log])[:3].tolist() == LONDON
    assert np.linalg.norm(log.locations[1] - log.locations[0]) == pytest.approx(
        9.22, abs=0.01
    )


@pytest.mark.parametrize(
    "write",
    [
        list,
        shapely.to_wkt,
        shapely.to_wkb,
        shapely.to_geojson,
        lambda points: shapely.to_wkb(points, hex=True),
        lambda points: [f"SRID=4326;{point.wkt}" for point in points],
        lambda points: list(map(shapely.geometry.mapping, shapely.force_3d(points, 7))),
        lambda points: [shapely.MultiPoint([point]) for point in points],
    ],
)
def test_every_form_of_a_point_gives_the_same_location(write):
    X = from_frame(make_table(write(POINTS)), location="point")
    assert get_degrees(X).tolist() == LONDON


def test_geoparquet_holds_wkb():
    content = make_table(shapely.to_wkb(POINTS)).to_parquet()
    assert (
        get_degrees(read_events(io.BytesIO(content), location="point")).tolist()
        == LONDON
    )


def test_a_geodataframe_says_whether_it_has_degrees():
    table = geopandas.GeoDataFrame(make_table(POINTS), geometry="point", crs=4326)
    assert get_degrees(from_frame(table, location="point")).tolist() == LONDON
    [plain] = from_frame(table.set_crs(27700, allow_override=True), location="point")
    assert plain.locations[:, ::-1].tolist() == LONDON


def test_projected_points_stay_lengths():
    metres = [[530_000, 180_000], [531_000, 181_500]]
    [log] = from_frame(make_table(shapely.points(metres)), location="point")
    assert (log.projection, log.locations.tolist()) == (None, metres)


def test_ambiguous_points_warn_and_both_keywords_work():
    square = [[0.1, 0.2], [0.9, 0.4], [0.5, 1.0]]
    table = make_table(shapely.to_wkt(shapely.points(square)))
    with pytest.warns(UserWarning, match="'point.x'"):
        [log] = from_frame(table, location="point")
    assert [log] == from_frame(table, location=["point.x", "point.y"])
    X = from_frame(table, longitude="point.x", latitude="point.y")
    assert get_degrees(X)[:, ::-1].tolist() == square


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        (None, "missing"),
        ("POINT EMPTY", "missing"),
        ("POINT (1", "point"),
        ("LINESTRING (0 51, 1 52)", "centroid"),
    ],
)
def test_a_row_with_no_point_is_bad(value, problem):
    table = make_table([*shapely.to_wkt(POINTS), value])
    with pytest.raises(ValueError, match=f"row 3.*'point'.*{problem}"):
        from_frame(table, location="point")
    with pytest.warns(UserWarning, match="1 of 4"):
        X = from_frame(table, location="point", on_bad_rows="skip")
    assert get_degrees(X).tolist() == LONDON


def test_features_on_lines_read_as_a_collection():
    collection = json.loads((DIRECTORY / "points.geojson").read_text())
    lines = "\n".join(map(json.dumps, collection["features"]))
    expected = read_events(DIRECTORY / "points.geojson", location="geometry")
    assert read_events(io.StringIO(lines), location="geometry") == expected
    assert set(expected[0].types) == {0}


def test_rows_at_zero_zero_are_named_or_skipped():
    with pytest.warns(UserWarning, match="row 7.*0, 0"):
        read_events(DIRECTORY / "zero_zero.csv", **DEGREES)
    with pytest.warns(UserWarning, match="2 of"):
        [log] = read_events(DIRECTORY / "zero_zero.csv", on_bad_rows="skip", **DEGREES)
    assert log.projection.latitude == pytest.approx(51.5, abs=0.05)
    with pytest.warns(UserWarning, match="position 1.*0, 0"):
        EventSequence([1, 2, 3], latitude=[51, 0, 51.1], longitude=[1, 0, 1])


@ignore_zero_rows
@pytest.mark.parametrize("far", [(0, 0), (36, 121)])
def test_the_error_names_the_far_row(far):
    locations = [(34, -118), (41, -124), far, (37, -122), (33, -116)]
    table = pd.DataFrame(locations, columns=["lat", "lon"]).assign(time=range(5))
    with pytest.raises(ValueError, match=f"row 2.*latitude {far[0]}"):
        from_frame(table, **DEGREES)


@ignore_zero_rows
@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("zero_zero.csv", {"latitude": "lon", "longitude": "lat"}, "swapped"),
        (
            "points.geojson",
            {
                "latitude": "geometry.coordinates.0",
                "longitude": "geometry.coordinates.1",
            },
            "swapped",
        ),
        (
            "points.geojson",
            {"location": ["geometry.coordinates.0", "geometry.coordinates.1"]},
            "degrees",
        ),
    ],
)
def test_implausible_coordinates_warn(name, keywords, message):
    with pytest.warns(UserWarning, match=message):
        read_events(DIRECTORY / name, **keywords)


def test_hemispheres():
    X = read_events(DIRECTORY / "hemisphere_letters.csv", **DEGREES)
    assert get_degrees(X)[0].tolist() == [-41.41, 173.91]
    with pytest.raises(ValueError, match="swapped"):
        read_events(
            DIRECTORY / "hemisphere_letters.csv", latitude="lon", longitude="lat"
        )


@pytest.mark.parametrize(
    "text", ["41.41°S", "S 41.41", "-41.41°", "\u221241.41", "41°24'36\"S", "41,41 S"]
)
def test_ways_to_write_an_angle(text):
    table = {"time": [1.0], "lat": [text], "lon": ["73.5° W"]}
    assert get_degrees(from_frame(table, **DEGREES))[0] == pytest.approx(
        [-41.41, -73.5]
    )


def test_a_pattern_warns_of_degrees():
    window = [[-1, 51], [1, 52]]
    table = pd.read_csv(DIRECTORY / "pattern_degrees.csv")
    with pytest.warns(UserWarning, match="degrees"):
        PointPattern.from_frame(table, ["longitude", "latitude"], window=window)
    with pytest.warns(UserWarning, match="degrees"):
        pattern = PointPattern.from_frame(make_table(POINTS), "point", window=window)
    assert pattern.points[:, ::-1].tolist() == LONDON


def test_a_window_that_make_valid_gave():
    spiked = shapely.Polygon([(0, 0), (2, 0), (3, 0), (2, 0), (0, 2)])
    window = shapely.make_valid(spiked)
    assert window.geom_type == "GeometryCollection"
    assert PointPattern([[0.5, 0.5]], window=window).volume == 2
