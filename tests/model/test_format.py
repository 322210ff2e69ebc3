import errno
import json
import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from example_models import placed_model
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from usual_models import MODELS, RECENCY

from sklearn_dnsp import DNSPModel, GammaKernel, SpatialDNSPModel, Triggering

# Stands for the files that users have saved, so it must never be edited.
VERSION_1 = Path(__file__).with_name("version_1.json")

POSITIVE = st.floats(1e-150, 1e150)


@st.composite
def draw_model(draw):
    def draw_array(*shape):
        return draw(arrays(float, shape, elements=POSITIVE))

    n_types, *hidden = draw(st.lists(st.integers(1, 3), min_size=2, max_size=4))
    shapes = zip(hidden, [n_types, *hidden], strict=False)
    label = draw(
        st.sampled_from([st.integers(-(2**62), 2**62), st.text("07é地", min_size=1)])
    )
    return DNSPModel(
        draw_array(hidden[-1]),
        [GammaKernel(*draw_array(3, *shape)) for shape in shapes],
        background=draw_array(n_types),
        rate_dispersion=draw(POSITIVE),
        size_dispersion=[draw_array(size) for size in hidden],
        event_types=draw(
            st.lists(label, min_size=n_types, max_size=n_types, unique=True)
        ),
        unit=draw(st.sampled_from([None, "D", "ns"])),
    )


@given(original=draw_model())
def test_any_model_comes_back_exactly(tmp_path_factory, original):
    path = tmp_path_factory.mktemp("models") / "model.json"
    original.save(path)
    assert DNSPModel.load(path) == original
    assert json.loads(path.read_text()) == original.to_dict()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_still_opens(model, tmp_path, encoding):
    path = tmp_path / "model.json"
    path.write_text(VERSION_1.read_text(), encoding=encoding)
    assert DNSPModel.load(str(path)) == model


def test_optional_keys_may_be_left_out(model):
    required = ("format_version", "top_rate", "kernels")
    content = {key: model.to_dict()[key] for key in required}
    assert DNSPModel.from_dict(content) == DNSPModel(model.top_rate, model.kernels)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('version": 1', 'version": 5, "new_key": 0', "format_version 5"),
        ('version": 1', 'version": "1"', "format_version"),
        ('"format_version": 1,', "", "format_version"),
        ('"background"', '"backgrund"', "backgrund"),
        ('"shape": [[2.5, 0.7]], ', "", r"kernels\[1\].*shape"),
        ("2.5", "-2.5", r"kernels\[1\].*shape"),
        ("0.6", "NaN", "top_rate"),
        ("0.6", "1e308", "top_rate"),
        ("2.5", "5e-324", r"kernels\[1\].*shape"),
    ],
)
def test_an_invalid_entry_raises_with_the_file_name(tmp_path, old, new, message):
    path = tmp_path / "quakes.json"
    path.write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(ValueError, match=rf"quakes\.json.*{message}"):
        DNSPModel.load(path)


@pytest.mark.parametrize("key", json.loads(VERSION_1.read_text()))
@pytest.mark.parametrize(
    "invalid", ["ab", True, -1, [], [None], [[], {}], {"a": 1, "b": 2}]
)
def test_an_invalid_value_under_any_key_raises(model, key, invalid):
    with pytest.raises(ValueError, match=key):
        DNSPModel.from_dict(model.to_dict() | {key: invalid})


@pytest.mark.parametrize(
    "content",
    [b"", VERSION_1.read_bytes()[:150], pickle.dumps({}), b"[1]", b"[" * 10**5],
    ids=["empty", "truncated", "pickle", "list", "nested"],
)
def test_a_damaged_file_raises_with_its_name(tmp_path, content):
    path = tmp_path / "quakes.json"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"quakes\.json"):
        DNSPModel.load(path)


def test_a_failed_save_leaves_the_earlier_file(model, tmp_path, monkeypatch):
    def raise_disk_full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "quakes.json"
    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", raise_disk_full)
    with pytest.raises(OSError, match=r"No space.*quakes\.json"):
        model.save(path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_directory_is_named(model, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent.*quakes\.json"):
        model.save(tmp_path / "absent" / "quakes.json")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")
def test_saving_again_keeps_links_and_permissions(model, tmp_path):
    path, link = tmp_path / "quakes.json", tmp_path / "latest.json"
    path.touch(mode=0o600)
    link.symlink_to(path)
    model.save(link)
    assert DNSPModel.load(path) == model
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_tilde_is_the_home_directory(model, tmp_path, monkeypatch):
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(tmp_path))
    model.save("~/quakes.json")
    assert DNSPModel.load(tmp_path / "quakes.json") == model
    assert DNSPModel.load("~/quakes.json") == model


def make_diagonal_model(n_types):
    identity = np.eye(n_types)
    return DNSPModel(
        np.ones(n_types), [GammaKernel(0.3 * identity, 1 + identity, 1 + 4 * identity)]
    )


def test_only_large_arrays_are_compact():
    assert make_diagonal_model(499).to_dict()["format_version"] == 1
    triggering = Triggering([1, 2], [0.1 * np.eye(400), 0.2 * np.eye(400, k=1)])
    hawkes = DNSPModel([], [], background=np.ones(400), triggering=triggering)
    for model in make_diagonal_model(500), hawkes:
        text = json.dumps(model.to_dict())
        assert len(text) < 50_000
        assert DNSPModel.from_dict(json.loads(text)) == model


def make_compact_content(version=2, **changes):
    mass = {"dimensions": [2, 3], "fill": 0, "positions": [0, 4], "values": [0.5, 2]}
    ones = [[1] * 3] * 2
    kernel = {"mass": mass | changes, "shape": ones, "rate": ones}
    return {"format_version": version, "top_rate": [1, 1], "kernels": [kernel]}


def test_the_manuals_compact_array():
    [kernel] = DNSPModel.from_dict(make_compact_content()).kernels
    assert kernel.mass.tolist() == [[0.5, 0, 0], [0, 2, 0]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 1}, "format_version"),
        ({"dimensions": [10**6, 10**6]}, "limit"),
        ({"dimensions": 6}, "dimensions"),
        ({"positions": [0, 6]}, "positions"),
        ({"positions": [4, 4]}, "positions"),
        ({"positions": [0, 1.5]}, "positions"),
        ({"values": [1]}, "values"),
        ({"fill": None}, "fill"),
        ({"order": "F"}, "order"),
    ],
)
def test_an_invalid_compact_array_raises(changes, message):
    with pytest.raises(ValueError, match=rf"kernels\[0\].*{message}"):
        DNSPModel.from_dict(make_compact_content(**changes))


@pytest.mark.parametrize("name", MODELS)
def test_format_3_holds_the_whole_model(name, tmp_path):
    model = MODELS[name]
    model.save(tmp_path / "model.json")
    assert (
        DNSPModel.load(tmp_path / "model.json")
        == model
        != MODELS["level" if name == "all" else "all"]
    )
    assert pickle.loads(pickle.dumps(model)) == model
    assert model.to_dict()["format_version"] == 3
    with pytest.raises(ValueError, match="format_version 3"):
        DNSPModel.from_dict(model.to_dict() | {"format_version": 2})


@pytest.mark.parametrize(
    ("component", "change", "message"),
    [
        ("level", {"factors": [3, 2, 1, 0.5]}, "factors"),
        ("level", {"shares": [1, 1, 1, 1]}, "shares"),
        ("level", {"jump_chance": 1}, "jump_chance"),
        ("level", {"chains": [[0], [2]]}, "chains"),
        ("level", {"chains": [[0]]}, "chains"),
        ("level", {"period": 7}, "period"),
        ("level", {"top_chain": 1}, "top_chain"),
        ("recency", {"types": [0, 2]}, "types"),
        ("recency", {"edges": [[2, 1], [1, 2]]}, "edges"),
        ("recency", {"factors": RECENCY.factors[:, 1:]}, "factors"),
        ("effects", {"coef": [1, 2]}, "coef"),
        ("effects", {"categories": [None, "dry", "dry"]}, "column"),
        ("effects", {"holidays": ["soon"]}, "holidays"),
    ],
)
def test_invalid_components_raise(component, change, message):
    model = MODELS["all"]
    with pytest.raises(ValueError, match=message):
        replace(model, **{component: replace(getattr(model, component), **change)})


POISSON = DNSPModel([], [], background=[1.0])
THOMAS = SpatialDNSPModel([30], [[[8]]], [[0.02]])
each_resolution = pytest.mark.parametrize(
    ("exact", "key"),
    [
        (POISSON, "time_resolution"),
        (placed_model(1), "location_resolution"),
        (THOMAS, "location_resolution"),
    ],
    ids=["times", "locations", "patterns"],
)


@each_resolution
def test_format_4_holds_a_resolution(exact, key, tmp_path):
    rounded = replace(exact, **{key: 0.1})
    rounded.save(tmp_path / "model.json")
    loaded = type(exact).load(tmp_path / "model.json")
    assert getattr(loaded, key) == 0.1
    assert loaded == pickle.loads(pickle.dumps(rounded)) == rounded != exact
    assert rounded.to_dict() == exact.to_dict() | {"format_version": 4, key: 0.1}


@each_resolution
def test_a_resolution_of_0_needs_no_format_4(exact, key):
    content = exact.to_dict()
    assert key not in content
    assert content["format_version"] < 4
    assert type(exact).from_dict(content | {"format_version": 4, key: 0}) == exact


@each_resolution
def test_a_resolution_raises_in_an_older_format(exact, key):
    with pytest.raises(ValueError, match=f"{key}.*format_version 4"):
        type(exact).from_dict(exact.to_dict() | {"format_version": 3, key: 0.1})


@each_resolution
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "1s", True, None, [1], {}])
def test_an_invalid_resolution_raises(exact, key, value):
    with pytest.raises(ValueError, match=key):
        type(exact).from_dict(exact.to_dict() | {"format_version": 4, key: value})
