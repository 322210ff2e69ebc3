from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from marked_models import (
    SPATIAL,
    TEMPORAL,
    compute_background,
    compute_intensity_by_parent,
    make_estimator,
    with_and_without_locations,
)

from sklearn_dnsp import DNSPModel, EventSequence, GammaKernel, Marks, Projection


@with_and_without_locations
def test_parents_are_those_of_a_direct_search(model):
    [sequence] = model.sample(1, 150, random_state=0)
    rest = sequence.split(50)[1]
    table = make_estimator(model).sample_posterior(rest, n_draws=8).parents()
    added = compute_intensity_by_parent(model, sequence)[-len(rest) :]
    background = compute_background(model, rest)
    total, is_triggered = background + added.sum(axis=1), added.sum(axis=1) > background
    best = np.where(is_triggered, added.max(axis=1), background) / total
    parents = added.argmax(axis=1)
    assert table.index.tolist() == rest.rows.tolist()
    assert (
        table["cause"].tolist()
        == np.where(is_triggered, "triggering", "background").tolist()
    )
    assert table["probability"].to_numpy() == pytest.approx(best, abs=1e-3)
    assert (
        table["parent"].tolist()
        == np.where(is_triggered & (sequence.times[parents] > 50), parents, -1).tolist()
    )
    assert table["lag"][is_triggered].to_numpy() == pytest.approx(
        (rest.times - sequence.times[parents])[is_triggered]
    )
    assert table["lag"][~is_triggered].isna().all()


def make_two_families(**window):
    times = [1, 1.05, 1.1, 1.15, 30, 60, 60.05, 60.1]
    return EventSequence(times, marks=[3, 6, 2, 1, 1, 6, 1, 3], end=90, **window)


def test_declustering_keeps_the_largest_event_of_each_family():
    model = replace(TEMPORAL, background=[0.02, 0.02])
    for sequence in make_two_families(start=0), make_two_families():
        posterior = make_estimator(model).sample_posterior(sequence, n_draws=8)
        assert posterior.declustered().rows.tolist() == [1, 4, 5]
        assert posterior.declustered().marks.tolist() == [6, 1, 6]
        assert posterior.parents()["parent"][:3].tolist() == [-1, 0, 1]
    assert posterior.parents()["cause"].isna().tolist() == [True] + 7 * [False]
    rest = make_estimator(model).sample_posterior(sequence.split(1.07)[1], n_draws=8)
    assert rest.declustered().rows.tolist() == [4, 5]


def test_hidden_causes_make_families_too():
    model = DNSPModel([0.02], [GammaKernel([[4]], [[1]], [[10]])], background=[0.01])
    sequence = make_two_families(start=0)
    posterior = make_estimator(model).sample_posterior(sequence)
    assert posterior.declustered().rows.tolist() == [0, 4, 5]
    assert (posterior.parents()["cause"].drop(4) == "hidden causes").all()
    assert posterior.bursts()["largest_mark"].tolist() == [6, 6]
    marked = replace(model, marks=Marks([1], [[1]]))
    posterior = make_estimator(marked).sample_posterior(sequence)
    assert posterior.declustered().rows.tolist() == [1, 4, 5]


def test_an_empty_sequence_has_no_parents():
    posterior = make_estimator(TEMPORAL).sample_posterior(
        EventSequence([], start=0, end=1), n_draws=8
    )
    assert posterior.parents().shape == (0, 4)
    assert len(posterior.declustered()) == 0


@with_and_without_locations
def test_a_forecast_counts_and_sums_its_marks(model):
    forecast = make_estimator(model).forecast(
        model.sample(1, 20, random_state=0)[0], 2, 300
    )
    high = [np.sum(path.marks >= 3) for path in forecast.sequences]
    assert forecast.with_marks(3).counts.sum(axis=1).tolist() == high
    assert forecast.probability_at_least(2, min_mark=3) == np.mean(np.array(high) >= 2)
    sums = [path.marks[path.types == 1].sum() for path in forecast.sequences]
    assert forecast.mark_sums[:, 1].tolist() == sums
    with pytest.raises(ValueError, match="min_mark"):
        forecast.with_marks(np.nan)


@pytest.fixture
def quakes():
    model = replace(SPATIAL, projection=Projection(34, -117), unit="D")
    start = pd.Timestamp("2020-01-01", tz="America/Los_Angeles")
    [past] = model.sample(1, 20, random_state=0, start=start)
    return make_estimator(model).forecast(past, "6h", 200)


def test_the_csep_file_has_each_event_and_each_sample_path(quakes, tmp_path):
    quakes.to_csep(tmp_path / "forecast.csv", depth=7)
    table = pd.read_csv(tmp_path / "forecast.csv")
    header = "lon,lat,mag,time_string,depth,catalog_id,event_id"
    assert table.columns.tolist() == header.split(",")
    assert (
        table.groupby("catalog_id")["mag"].count().tolist()
        == quakes.counts.sum(1).tolist()
    )
    events = table.dropna()
    assert events["time_string"].between("2020-01-21T08", "2020-01-21T14").all()
    assert events[["lon", "lat", "depth"]].mean().tolist() == pytest.approx(
        [-117, 34, 7], abs=0.2
    )


@pytest.mark.filterwarnings("ignore:::csep", "ignore::DeprecationWarning")
def test_pycsep_reads_the_sample_paths(quakes, tmp_path):
    csep = pytest.importorskip("csep")
    quakes.to_csep(path := str(tmp_path / "forecast.csv"))
    catalogues = list(csep.load_catalog_forecast(path))
    assert 0 in quakes.counts.sum(axis=1)
    for catalogue, sequence in zip(catalogues, quakes.sequences, strict=True):
        assert catalogue.get_magnitudes().tolist() == sequence.marks.tolist()
        seconds = [time.timestamp() for time in sequence.to_datetime(sequence.times)]
        assert catalogue.get_epoch_times() / 1000 == pytest.approx(seconds, abs=2e-3)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (TEMPORAL, r"places|locations"),
        (SPATIAL, "degrees"),
        (replace(SPATIAL, projection=Projection(34, -117)), "dates"),
        (replace(SPATIAL, triggering=None, marks=None), "marks"),
    ],
)
def test_what_csep_lacks_is_named(model, message, tmp_path):
    forecast = make_estimator(model).forecast(
        model.sample(1, 5, random_state=0)[0], 1, 10
    )
    with pytest.raises(ValueError, match=message):
        forecast.to_csep(tmp_path / "forecast.csv")
    assert not list(tmp_path.iterdir())
