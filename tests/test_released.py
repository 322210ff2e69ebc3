"""What users stored or wrote with a release keeps working.

A stored object opens with its data and parameters whole. What is computed from it
afresh need only be right within its noise, or better than the release had it.
"""

import json
import lzma
import pickle
import subprocess
import sys
from dataclasses import replace
from pkgutil import resolve_name

import edge_case_objects
import numpy as np
import pytest
from monte_carlo import z_limit
from released_objects import (
    DIRECTORY,
    HELD_OUT,
    N_SEEDS,
    TRACKERS,
    compute_monte_carlo_results,
    compute_summaries,
    get_exact_results,
    list_public_names,
    load_objects,
    to_plain,
)
from sklearn.base import clone

from sklearn_dnsp import DNSPEstimator, DNSPModel

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    # scikit-learn warns of the pipelines that its earlier versions stored.
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
)


@pytest.fixture(
    params=sorted(DIRECTORY.iterdir()), ids=lambda directory: directory.name
)
def release(request):
    return request.param


@pytest.fixture
def objects(release):
    return load_objects(release)


def read_json(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_holds(found, expected, path):
    """Compare plain data. Tables and dicts may have gained columns and keys."""
    if isinstance(expected, dict):
        # A fitted model that now holds its resolutions has a later format.
        gained_resolutions = any("resolution" in key for key in found.keys() - expected)
        for key in expected:
            if key == "format_version" and gained_resolutions:
                assert found[key] == 4
                continue
            assert_holds(found[key], expected[key], f"{path}[{key!r}]")
    elif isinstance(expected, list):
        assert len(found) == len(expected), path
        for ours, theirs in zip(found, expected, strict=True):
            assert_holds(ours, theirs, path)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, 1e-8, 1e-12, nan_ok=True), path
    else:
        assert found == expected, path


def get_tolerance(deviation):
    return z_limit(100, N_SEEDS) * np.sqrt(1 + 1 / N_SEEDS) * np.array(deviation) + 1e-9


def assert_near(found, mean, deviation, name):
    assert np.all(np.abs(np.subtract(found, mean)) <= get_tolerance(deviation)), name


@pytest.mark.parametrize("stored_again", [False, True])
def test_stored_objects_open_whole(release, objects, stored_again):
    if stored_again:
        objects = pickle.loads(pickle.dumps(objects))
    expected = read_json(release, "exact")
    for name, value in get_exact_results(objects).items():
        assert_holds(to_plain(value), expected[name], name)


def test_stored_draws_are_summarised_within_their_noise(release, objects):
    expected, error = read_json(release, "exact"), objects["posterior"].n_draws ** -0.5
    for name, table in compute_summaries(objects).items():
        assert len(table) > 0, name
        assert set(table) >= set(expected[name]), name
        for column in {"mean", "share", "background_probability"} & set(expected[name]):
            found = table[column].tolist()
            assert found == pytest.approx(expected[name][column], error, 0.01), name


def test_stored_estimators_score_predict_and_sample(release, objects):
    found, expected = (
        compute_monte_carlo_results(objects),
        read_json(release, "monte_carlo"),
    )
    refits = {"estimator.partial_fit", "estimator.warm_start"}
    for name in expected.keys() - refits:
        assert_near(found[name], *expected[name], name)
    for name in refits:
        (score, *_), (deviation, *_) = expected[name]
        assert found[name][0] >= score - get_tolerance(deviation), name
    for name in "model", "estimator":
        counts = [len(x) for x in objects[name].sample(200, 10, random_state=0)]
        released = len(read_json(release, "exact")[f"{name}.sample"])
        assert min(counts) <= released <= max(counts)


def test_a_stored_forecast_can_still_filter_its_past(release, objects):
    expected = read_json(release, "monte_carlo")["estimator.predict_quantiles"]
    assert_near(objects["forecast"].next_time_quantiles(), *expected, "quantiles")


@pytest.mark.parametrize("name", ["estimator", "bayesian"])
def test_stored_estimators_have_every_hyperparameter(objects, name):
    stored = objects[name]
    assert clone(stored).get_params().keys() == type(stored)().get_params().keys()


def test_a_saved_model_opens_and_is_written_as_it_was(release, objects, tmp_path):
    assert DNSPModel.load(release / "model.json") == objects["model"]
    objects["model"].save(tmp_path / "model.json")
    assert read_json(tmp_path, "model") == read_json(release, "model")


@pytest.mark.parametrize(
    "release", sorted(DIRECTORY.iterdir())[1:], ids=lambda directory: directory.name
)
def test_models_with_more_parts_open_and_stored_trackers_go_on(release, objects):
    for name in HELD_OUT.keys() & objects.keys():
        model = objects[name].model_
        # Formats 1 to 3 have no resolutions.
        lacking = {key: 0 for key in vars(model) if key.endswith("_resolution")}
        assert type(model).load(release / f"{name}.json") == replace(model, **lacking)
    for name in TRACKERS.keys() & objects.keys():
        tracker, rest = objects[TRACKERS[name]], objects[HELD_OUT[name]]
        before = tracker.log_likelihood
        tracker.update(rest)
        found = (tracker.log_likelihood - before) / len(rest)
        assert_near(found, *read_json(release, "monte_carlo")[f"{name}.score"], name)


def test_every_call_written_for_the_release_still_binds(release):
    today = list_public_names()
    for name, released in read_json(release, "public_names").items():
        assert name in today
        if released is None:
            continue
        if name == "sklearn_dnsp.DNSPEstimator":  # Its default fit has one start.
            released = [[*p[:2], "1"] if p[0] == "n_init" else p for p in released]
        if name.endswith("DNSPEstimator.sample_posterior") and "Spatial" not in name:
            # The default follows a stated accuracy.
            released = [
                [*p[:2], "'auto'"] if p[0] == "n_draws" else p for p in released
            ]
        by_position = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(by_position)] == by_position, name
        assert all(parameter in today[name] for parameter in released), name
        added = [p for p in today[name] if p not in released]
        assert all(default or kind == "VAR_KEYWORD" for _, kind, default in added), name


def test_a_stored_estimator_saves_a_model_that_scores_as_it_does(objects, tmp_path):
    estimator, X = objects["estimator"], [objects["sequence"]]
    estimator.model_.save(tmp_path / "model.json")
    model = DNSPModel.load(tmp_path / "model.json")
    assert model.time_resolution == pytest.approx(1 / 86_400)
    assert DNSPEstimator.from_model(model, random_state=0).score(X) == estimator.score(
        X
    )


@pytest.mark.parametrize(
    "path", sorted(edge_case_objects.DIRECTORY.iterdir()), ids=lambda path: path.name
)
def test_edge_cases_give_the_results_of_their_release(path):
    stored, expected = pickle.loads(lzma.decompress(path.read_bytes()))
    migrated = pickle.loads(stored)
    for value in pickle.loads(pickle.dumps(migrated)), migrated:
        assert edge_case_objects.compute_results(value) == pytest.approx(expected, 1e-6)


def test_references_to_public_functions_and_classes_resolve():
    """A pipeline's pickle may hold one, as in ``FunctionTransformer(from_frame)``."""
    for path in (DIRECTORY.parent / "released_paths.txt").read_text().split():
        module, _, name = path.rpartition(".")
        value = pickle.loads(f"c{module}\n{name}\n.".encode())
        assert value.__name__ == name
        assert value is resolve_name(f"{value.__module__}:{name}")


def test_a_pickle_opens_before_the_package_is_imported():
    path = DIRECTORY / "0.1.0" / "posterior.pickle.xz"
    code = (
        "import lzma, pickle, sys; print(pickle.load(lzma.open(sys.argv[1])).n_draws)"
    )
    output = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert output.strip() == "12"
