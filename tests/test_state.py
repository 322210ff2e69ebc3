"""Pickles of the public classes: what they name, and how damage is reported."""

import copy
import inspect
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from released_objects import DIRECTORY, load_objects
from sklearn.exceptions import InconsistentVersionWarning

import sklearn_dnsp
from sklearn_dnsp import (
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    PointPattern,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
    diagnostics,
    patterns,
    preprocessing,
    results,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

PUBLIC_CLASSES = {
    name: value
    for module in (sklearn_dnsp, diagnostics, patterns, preprocessing, results)
    for name in module.__all__
    if inspect.isclass(value := getattr(module, name))
}


@pytest.fixture(scope="module")
def objects():
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return load_objects(DIRECTORY / "0.3.0")


@pytest.fixture(scope="module")
def instances(objects):
    """An instance of each public class, by its name."""
    X, table = [objects["sequence"]], pd.DataFrame({"rank": [0.5]})
    values = [
        *objects.values(),
        *objects["pipeline"][:-1],
        preprocessing.TypeMerger({"api": "disk"}).fit(X),
        preprocessing.RareTypePooler(1).fit(X),
        diagnostics.ResidualTest(0.1, 0.5, np.ones(3)),
        diagnostics.ForecastTest(0.1, 0.5, table),
        diagnostics.ScoreComparison(0.1, 0.2, 0.3, 0.4),
        diagnostics.PairCorrelationTest(0.5, table),
        objects["spatial"].model_,
        objects["model"].kernels[0],
        objects["usual"].model_.cycles[0],
        *vars(objects["usual"].model_).values(),
        *vars(objects["marked"].model_).values(),
        objects["located"].model_.projection,
    ]
    return {type(value).__name__: value for value in values}


def list_pickled_names(value):
    """Return the paths of this package's functions and classes in a value's pickle."""
    paths = set()

    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            paths.add(f"{module}.{name}")
            return super().find_class(module, name)

    Unpickler(io.BytesIO(pickle.dumps(value))).load()
    return {path for path in paths if path.startswith("sklearn_dnsp")}


def restore(value, state):
    constructor, arguments, _ = value.__reduce__()
    restored = constructor(*arguments)
    restored.__setstate__(state)
    return restored


def replace_entry(state, path, function):
    """Return a copy of nested dicts and lists, with `function` applied at `path`."""
    if not path:
        return function(state)
    state = copy.copy(state)
    state[path[0]] = replace_entry(state[path[0]], path[1:], function)
    return state


@pytest.mark.parametrize("name", PUBLIC_CLASSES)
def test_each_public_class_survives_a_round_trip(instances, name):
    value = instances[name]
    restored = pickle.loads(pickle.dumps(value))
    assert type(restored) is PUBLIC_CLASSES[name]
    assert repr(restored) == repr(value)


def test_pickles_name_one_private_function(objects, instances):
    assert len(list_pickled_names([objects, instances])) == 1


@pytest.mark.parametrize("name", PUBLIC_CLASSES)
def test_a_later_state_version_is_an_error(instances, name):
    state = instances[name].__getstate__()
    state["state_version"] += 1
    with pytest.raises(ValueError, match=f"{name}.*state_version.*Upgrade"):
        restore(instances[name], state)


def test_a_pickle_of_a_later_release_warns(objects):
    version = sklearn_dnsp.__version__
    stored = pickle.dumps(objects["model"], protocol=0)
    with pytest.warns(UserWarning, match=r"0\.100\.0"):
        later = pickle.loads(stored.replace(version.encode(), b"0.100.0"))
    assert later == objects["model"]
    assert pickle.loads(stored.replace(version.encode(), b"0.1.0")) == objects["model"]


@pytest.mark.parametrize("name", PUBLIC_CLASSES)
def test_a_missing_entry_is_an_error(instances, name):
    state = instances[name].__getstate__()
    # Without these, it is an earlier state, the same one, and an unfitted selector.
    for key in state.keys() - {"state_version", "ancestors", "types_"}:
        with pytest.raises(ValueError, match=f"{name} is damaged.*{key}"):
            restore(instances[name], {k: v for k, v in state.items() if k != key})


def drop_last(values):
    return values[:-1]


def shift_processes(events):
    events = events.copy()
    events["process"] += 9
    return events


PARTICLES = "stream", "filter", "particles", 0


@pytest.mark.parametrize(
    ("name", "path", "damage"),
    [
        ("sequence", ("columns", "types"), drop_last),
        ("sequence", ("columns", "times"), np.flip),
        ("sequence", ("axis", "unit"), lambda _: "week"),
        ("pattern", ("rows",), drop_last),
        ("model", ("background",), drop_last),
        ("model", ("top_rate",), np.negative),
        ("estimator", ("model_",), lambda _: None),
        ("posterior", ("events", "codes"), drop_last),
        ("posterior", ("chains", 0, "states", "time"), drop_last),
        ("posterior", ("chains", 0, "states", "parent"), lambda x: x + 10**6),
        ("posterior", ("chains", 0, "states", "edge"), lambda x: x + 10**6),
        ("usual_posterior", ("level_paths",), lambda x: x[:, :-1]),
        ("spatial_posterior", ("chains", 0, "states", "place"), drop_last),
        ("forecast", ("events", "codes"), drop_last),
        ("forecast", ("filter", "particles", 0, "events"), shift_processes),
        ("usual_tracker", ("stream", "filter", "clock", "offsets"), drop_last),
        ("usual_tracker", (*PARTICLES, "weights"), drop_last),
        ("usual_tracker", (*PARTICLES, "lengths"), lambda x: x + 1),
        ("usual_tracker", (*PARTICLES, "to_come"), drop_last),
        ("usual_tracker", (*PARTICLES, "background", "mass"), drop_last),
        ("marked_tracker", (*PARTICLES, "tiles", 0, "origins"), drop_last),
    ],
    ids=lambda value: "/".join(map(str, value)) if isinstance(value, tuple) else None,
)
def test_inconsistent_arrays_are_an_error(objects, name, path, damage):
    state = replace_entry(objects[name].__getstate__(), path, damage)
    with pytest.raises(ValueError, match="damaged"):
        restore(objects[name], state)


class LabelledEstimator(DNSPEstimator):
    pass


def test_a_subclass_keeps_its_class_and_its_attributes(objects):
    estimator = LabelledEstimator.from_model(objects["model"])
    estimator.label = "monday"
    restored = pickle.loads(pickle.dumps(estimator))
    assert type(restored) is LabelledEstimator
    assert (restored.label, restored.model_) == ("monday", objects["model"])


def test_a_model_of_rounded_times_gives_the_same_results_after_saving(tmp_path):
    model = DNSPModel([0.1], [GammaKernel([[12]], [[1]], [[1]])], background=[0.3])
    [exact] = model.sample(1, 150, random_state=0)
    log = EventSequence(np.floor(exact.times * 2) / 2, start=0, end=150)
    estimator = DNSPEstimator(1, width=1, triggering=False, random_state=0).fit([log])
    estimator.model_.save(tmp_path / "model.json")
    loaded = DNSPModel.load(tmp_path / "model.json")
    reloaded = DNSPEstimator.from_model(loaded, random_state=0)

    assert reloaded.time_resolution_ == loaded.time_resolution == 0.5
    assert reloaded.score([log]) == estimator.score([log])
    expected, found = (
        each.sample_posterior(log, 100).bursts() for each in (estimator, reloaded)
    )
    assert len(expected) > 3
    pd.testing.assert_frame_equal(found, expected)
    assert diagnostics.score_error(loaded, log) == diagnostics.score_error(
        estimator, log
    )


def test_a_spatial_model_keeps_its_resolution_after_saving(tmp_path):
    thomas, window = SpatialDNSPModel([20], [[[8]]], [[0.02]]), ([0, 0], [1, 1])
    [exact] = thomas.sample(1, window, random_state=0)
    pattern = PointPattern(exact.points.round(2), window=window)
    estimator = SpatialDNSPEstimator(max_iter=10, random_state=0).fit([pattern])
    estimator.model_.save(tmp_path / "model.json")
    loaded = SpatialDNSPModel.load(tmp_path / "model.json")
    reloaded = SpatialDNSPEstimator.from_model(loaded)
    assert reloaded.location_resolution_ == estimator.location_resolution_ > 0
