"""Cycles and triggering in a model: its checks, its file, its simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from example_models import BASELINE, CYCLES, TRIGGERING, small_model
from monte_carlo import assert_mean

from sklearn_dnsp import Cycle, DNSPModel, GammaKernel, Triggering

NINE_TO_FIVE = np.repeat([0, 3, 0], [9, 8, 7])
OFFICE = DNSPModel(
    [1],
    [GammaKernel([[2]], [[1]], [[1e6]])],
    background=[2],
    unit="h",
    cycles=[Cycle(24, [NINE_TO_FIVE], [NINE_TO_FIVE])],
    time_zone="Europe/Paris",
)
HAWKES = DNSPModel([], [], background=[0.3, 0.2], triggering=TRIGGERING)


@pytest.mark.parametrize("model", [OFFICE, HAWKES, small_model(2, **BASELINE)])
def test_a_model_comes_back_from_its_file_and_its_pickle(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert DNSPModel.load(tmp_path / "model.json") == model
    assert pickle.loads(pickle.dumps(model)) == model
    assert model.to_dict()["format_version"] == 2


def test_each_component_counts_for_equality():
    models = [small_model(), small_model(cycles=CYCLES), small_model(**BASELINE)]
    assert [models.count(model) for model in models] == [1, 1, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 1}, "'cycles'.*format_version"),
        ({"cycles": {}}, "cycles"),
        ({"cycles": [{"period": 1}]}, r"cycles\[0\].*'top'"),
        ({"cycles": [{"period": 0, "top": [[1]], "background": [[1]]}]}, "period"),
        ({"cycles": [{"period": 1, "top": [[2]], "background": [[1]]}]}, "mean"),
        ({"cycles": [{"period": 1, "top": [[1, 1]], "background": [[1]]}]}, "bins"),
        ({"cycles": [{"period": 1, "top": [], "background": [[1]]}]}, "row"),
        ({"triggering": {"rate": [1, 2], "mass": [[[1]]]}}, "mass"),
        ({"triggering": {"rate": [1], "mass": [np.eye(2)]}}, "triggering"),
        ({"time_zone": "Mars/Olympus"}, "time_zone"),
        ({"unit": None}, "time_zone"),
    ],
)
def test_an_invalid_component_raises(change, message):
    with pytest.raises(ValueError, match=message):
        DNSPModel.from_dict(OFFICE.to_dict() | change)


@pytest.mark.parametrize("start", ["2024-03-25", "2024-03-24 23:00+00:00", None])
def test_simulated_office_hours_stay_on_the_clock_across_summer_time(start):
    X = OFFICE.sample(40, 14 * 24, 0, start=start)
    stamps = [x.to_datetime(x.times).tz_convert("Europe/Paris") for x in X]
    assert set(np.concatenate([index.hour for index in stamps])) == set(range(9, 17))
    assert X[0].origin == pd.Timestamp("2024-03-25" if start else "2001", tz="CET")
    assert_mean([len(x) for x in X], 4 * 14 * 24, precision=10)


def test_a_numeric_start_sets_the_phase():
    model = DNSPModel([], [], background=[9], cycles=[Cycle(2, [], [[2, 0]])])
    [x] = model.sample(1, 4, 0, start=101)
    assert (x.start, x.end, set(x.times // 1)) == (101, 105, {102, 104})
    with pytest.raises(ValueError, match="start"):
        model.sample(1, 4, start="2024-01-01")


def test_a_cascade_has_the_mean_count_of_a_hawkes_process():
    model = DNSPModel([], [], background=[1], triggering=Triggering([2], [[[0.6]]]))
    expected = 3 / 0.4 - 0.6 / 0.4 * -np.expm1(-0.8 * 3) / 0.8
    assert_mean([len(x) for x in model.sample(4000, 3, 0)], expected, precision=0.1)


@pytest.mark.costly(keep=0)
def test_a_supercritical_cascade_raises():
    model = DNSPModel([], [], background=[1], triggering=Triggering([9], [[[40.0]]]))
    with pytest.raises(ValueError, match="branching ratio"):
        model.sample(1, 100, 0)


@pytest.mark.costly(keep=0)
def test_the_summarys_fractions_match_a_simulation():
    model = small_model(1, **BASELINE)
    table = model.summary()
    assert table["share"].sum() == pytest.approx(1)
    rates = [len(x) / 3500 for x in model.sample(200, 3500, 0)]
    assert_mean(rates, table.loc[(0, "triggering"), "rate"], precision=0.1)
    assert table.loc[(0, "background"), "share"] == pytest.approx(
        0.3 / np.mean(rates), rel=0.1
    )
    assert list(HAWKES.summary().index) == [(0, "background"), (0, "triggering")]


def test_a_read_only_file_is_not_replaced(tmp_path):
    path = tmp_path / "model.json"
    path.write_text("kept")
    path.chmod(0o444)
    with pytest.raises(PermissionError):
        DNSPModel([], [], background=[1.0]).save(path)
    assert path.read_text() == "kept"
