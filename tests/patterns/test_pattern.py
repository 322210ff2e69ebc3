import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean

from sklearn_dnsp import DNSPModel, PointPattern, SpatialDNSPModel

SQUARE = [0, 0], [1, 1]
ELL = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
RING = shapely.Point(0, 0).buffer(2) - shapely.box(-1, -0.5, 0.5, 1)
DEEP = SpatialDNSPModel(
    [2],
    [[[2, 0], [0, 1]], [[1.5, 1]]],
    [[0.1, 0.2], [0.4]],
    background=[1, 0],
    size_dispersion=[[0.5, 0], [1]],
    event_types=["oak", "ash"],
)


@given(
    st.sampled_from([shapely.Polygon(ELL), RING, shapely.box(0, 0, 1, 1)]),
    st.integers(1, 4),
    st.integers(1, 4),
)
def test_tiles_partition_the_points_and_the_area(window, across, up):
    lattice = np.mgrid[-2:2.1:0.25, -2:2.1:0.25].reshape(2, -1).T
    points = lattice[shapely.intersects_xy(window, *lattice.T)]
    pattern = PointPattern(points, np.arange(len(points)) % 3, window=window)
    tiles = pattern.tiles((across, up))
    assert sorted(np.concatenate([tile.rows for tile in tiles])) == [
        *range(len(points))
    ]
    assert sum(tile.volume for tile in tiles) == pytest.approx(pattern.volume)
    for tile in tiles:
        assert (
            PointPattern(points[tile.rows], tile.rows % 3, window=tile.window) == tile
        )


def test_tables_lines_and_pickles():
    table = pd.DataFrame({"X": [0.2, 0.9], "y": [0.1, 1], "species": ["oak", "ash"]})
    pattern = PointPattern.from_frame(table, type="species", window=SQUARE)
    assert pattern == PointPattern(table[["X", "y"]], table["species"], window=SQUARE)
    assert pickle.loads(pickle.dumps(pattern)) == pattern
    assert [len(tile) for tile in PointPattern([1, 5], window=(0, 6)).tiles(3)] == [
        1,
        0,
        1,
    ]
    assert len(PointPattern([], window=ELL)) == 0


@pytest.mark.parametrize(
    ("points", "window", "message"),
    [
        (
            [[0.5, 0.5], [1.5, 1.5]],
            ELL,
            r"position 1",
        ),
        ([[0.5, np.nan]], SQUARE, "missing"),
        ([], ([0, 0], [1, 0]), "window"),
        ([], ([0, 1], [0, 1]), "window"),
        ([], [[0, 0], [1, 1], [2, 2]], "window"),
        ([], [[0, 0], [1, 1], [1, 0], [0, 1]], "polygon"),
        ([], "unit", "window"),
        ([[0.5, 0.5, 0.5]], SQUARE, "coordinate"),
    ],
)
def test_invalid_input_raises(points, window, message):
    with pytest.raises(ValueError, match=message):
        PointPattern(points, window=window)


def test_simulations_have_the_models_mean_up_to_the_edge():
    X = DEEP.sample(3000, ELL, random_state=0)
    counts = [
        [np.sum(pattern.types == label) for label in ("oak", "ash")] for pattern in X
    ]
    assert_mean(counts, [3 * (1 + 2 * 1.5 * 2), 3 * 2 * 1 * 1], precision=0.3)
    np.testing.assert_allclose(DEEP.summary()["share"], [1 / 9, 6 / 9, 2 / 9, 8 / 9])


def test_a_model_is_saved_and_pickled(tmp_path):
    DEEP.save(path := tmp_path / "model.json")
    assert SpatialDNSPModel.load(path) == pickle.loads(pickle.dumps(DEEP)) == DEEP
    with pytest.raises(ValueError, match="SpatialDNSPModel"):
        DNSPModel.load(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "format_version 99"),
        ({"spread": [[0.1, 0], [0.4]]}, "spread"),
        ({"spread": [[0.1]]}, "spread"),
        ({"mass": [[[2]], [[1.5, 1]]]}, "mass"),
        ({"masses": 1}, "masses"),
    ],
)
def test_an_invalid_model_raises(changes, message):
    with pytest.raises(ValueError, match=message):
        SpatialDNSPModel.from_dict(DEEP.to_dict() | changes)
