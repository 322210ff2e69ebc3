"""The kinds of `random_state`."""

import numpy as np
import pytest

from sklearn_dnsp import DNSPModel


def draw_sample(random_state):
    return DNSPModel([], [], background=[5.0]).sample(1, 10, random_state)


def test_an_integer_of_any_type_is_repeatable():
    assert draw_sample(3) == draw_sample(np.int32(3)) != draw_sample(4)


@pytest.mark.parametrize(
    "make_generator", [np.random.RandomState, np.random.default_rng]
)
def test_a_generator_is_repeatable_and_advances(make_generator):
    generator = make_generator(0)
    first = draw_sample(generator)
    assert first == draw_sample(make_generator(0))
    assert first != draw_sample(generator)


def test_none_gives_a_new_seed_each_time():
    assert draw_sample(None) != draw_sample(None)


@pytest.mark.parametrize("random_state", [-1, 0.5, "0"])
def test_anything_else_raises(random_state):
    with pytest.raises(ValueError, match="random_state"):
        draw_sample(random_state)
