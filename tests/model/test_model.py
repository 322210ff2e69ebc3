import copy
import pickle

import numpy as np
import pytest

from sklearn_dnsp import DNSPModel, GammaKernel

SINGLE = GammaKernel([[1]], [[1]], [[1]])
PAIR = GammaKernel([[1, 1]], [[1, 1]], [[1, 1]])


def test_additions_are_off_by_default(arguments):
    model = DNSPModel(arguments["top_rate"], arguments["kernels"])
    assert (model.depth, model.layer_sizes, model.n_types) == (2, (2, 1), 2)
    assert model.background.tolist() == [0, 0]
    assert model.rate_dispersion == 0
    assert [layer.tolist() for layer in model.size_dispersion] == [[0, 0], [0]]
    assert model.event_types.tolist() == [0, 1]
    assert model.unit is None


@pytest.mark.parametrize(
    "duplicate", [lambda m: m, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_model_and_its_copies_are_equal_and_immutable(model, duplicate):
    copied = duplicate(model)
    assert copied == model
    assert hash(copied) == hash(model)
    kernel = copied.kernels[0]
    arrays = [
        copied.top_rate,
        copied.background,
        copied.event_types,
        *copied.size_dispersion,
    ]
    for array in [*arrays, kernel.mass, kernel.shape, kernel.rate]:
        assert not array.flags.writeable
    with pytest.raises(AttributeError):
        copied.unit = "s"
    with pytest.raises(AttributeError):
        kernel.mass = kernel.rate


def test_the_arguments_are_copied():
    values, labels = np.ones((1, 1)), np.array([7])
    model = DNSPModel(
        values[0], [GammaKernel(values, values, values)], event_types=labels
    )
    values[:], labels[:] = 5, 5
    assert model == DNSPModel([1], [SINGLE], event_types=[7])


@pytest.mark.parametrize(
    "change",
    [
        {"top_rate": [0.7]},
        {"kernels": [GammaKernel(*np.ones((3, 2, 2))), PAIR]},
        {"background": None},
        {"rate_dispersion": 0},
        {"size_dispersion": [[0.5, 0], [3]]},
        {"event_types": ["large", "small"]},
        {"event_types": None},
        {"unit": "h"},
        {"time_resolution": 0.5},
    ],
)
def test_every_parameter_counts_in_equality(model, arguments, change):
    assert DNSPModel(**arguments | change) != model


@pytest.mark.parametrize("name", ["mass", "shape", "rate"])
def test_every_matrix_counts_in_a_kernels_equality(name):
    assert GammaKernel(**vars(SINGLE) | {name: [[2]]}) != SINGLE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"top_rate": [1, 1]}, "top_rate"),
        ({"top_rate": [np.nan]}, "top_rate"),
        ({"top_rate": 0.5}, "top_rate"),
        ({"kernels": []}, "top_rate"),
        ({"kernels": [SINGLE] * 9}, "layers"),
        ({"kernels": [SINGLE, PAIR]}, "kernels"),
        ({"background": [1]}, "background"),
        ({"background": [1, -1]}, "background"),
        ({"rate_dispersion": "0.5"}, "rate_dispersion"),
        ({"size_dispersion": 0.5}, "size_dispersion"),
        ({"size_dispersion": [[1], [1, 1]]}, r"size_dispersion\[0\]"),
        ({"event_types": ["a", "a"]}, "event_types"),
        ({"event_types": ["a", "b", "c"]}, "event_types"),
        ({"event_types": ["a", None]}, "event_types"),
        ({"unit": "fortnight"}, "unit"),
    ],
)
def test_an_invalid_parameter_raises(arguments, change, message):
    with pytest.raises(ValueError, match=message):
        DNSPModel(**arguments | change)


def test_a_kernel_outside_a_list_raises():
    with pytest.raises(TypeError, match="GammaKernel"):
        DNSPModel([1], SINGLE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mass": [[-1]]}, "mass"),
        ({"mass": [1]}, "mass"),
        ({"mass": [[]]}, "mass"),
        ({"mass": [[1, 2], [3]]}, "mass"),
        ({"shape": [[0]]}, "shape"),
        ({"rate": [[np.inf]]}, "rate"),
        ({"rate": [[1, 1]]}, "dimensions"),
    ],
)
def test_an_invalid_kernel_raises(change, message):
    with pytest.raises(ValueError, match=message):
        GammaKernel(**vars(SINGLE) | change)
