"""The forms of `move_probabilities`."""

import numpy as np
import pytest
from example_models import known, small_model, tiny
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

MODEL = small_model(1)
[SEQUENCE] = MODEL.sample(1, 30, random_state=0)


def sample_posterior(move_probabilities):
    estimator = known(MODEL, move_probabilities=move_probabilities)
    return estimator.sample_posterior(SEQUENCE, 20, n_chains=1, thin=1, n_warmup=10)


@pytest.mark.parametrize(
    ("move_probabilities", "expected"),
    [
        ((0.2, 0.6, 0.2), {"flip", "swap"}),
        ([2, 1, 0, 4], {"flip", "shift"}),
        (np.array([1, 1, 1]), {"flip", "swap"}),
        ({"birth_death": 1.0}, {"birth_death"}),
        ({"birth_death": 1, "shift": 3}, {"birth_death", "shift"}),
        ({"resample": 2, "swap": 1, "birth_death": 4}, {"swap", "birth_death"}),
        ({"regraft": 2}, set()),
    ],
)
def test_only_the_requested_moves_make_proposals(move_probabilities, expected):
    assert set(sample_posterior(move_probabilities).acceptance_rates) == expected


def test_only_ratios_matter_in_either_form():
    from_tuple = sample_posterior((1, 3, 0.5, 2))
    from_dict = sample_posterior({"resample": 4, "flip": 12, "swap": 2, "shift": 8})
    assert_array_equal(from_tuple.log_likelihood, from_dict.log_likelihood)


@pytest.mark.parametrize(
    "move_probabilities",
    [
        (0, 0.5, 0.5),
        {"swap": 1, "birth_death": 1},
        (0.5, 0, 0.5),
        (1, 0, 0, 1),
        (0, 0, 0),
        {},
        {"regraft": 1, "shift": 5},
        (1e-9, 1, 1),
        (1, -1, 1),
        (1, np.nan, 1),
        (np.inf, 1, 1),
        ("1", 1, 1),
        np.ones((3, 2)),
        {"flips": 1},
        (1, 1),
        (1, 1, 1, 1, 1),
        "abc",
        None,
    ],
)
def test_invalid_probabilities_raise(move_probabilities):
    with pytest.raises(ValueError, match="move_probabilities"):
        tiny(move_probabilities=move_probabilities).fit([SEQUENCE])
