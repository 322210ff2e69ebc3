"""Posterior means under each mix of moves, against reference values."""

import pytest
from reference_cases import CASES, check_posterior

# Many short chains give accurate means, but they need not agree on the bursts.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

# By name, `move_probabilities` and the fraction of the draws that they need.
MIXES = {
    "paper": ((0.2, 0.6, 0.2), 1.0),
    "with_shift": ((0.25, 0.25, 0.25, 0.25), 0.25),
    "birth_death": ({"birth_death": 1.0}, 1.0),
    "regraft": ({"resample": 1, "flip": 1, "regraft": 3}, 1.0),
}
DEFAULT_CASES = [
    "one_hidden",
    "two_hidden",
    "singular_kernel",
    "sharp_kernel",
    "two_scales_varied_sizes",
    "cycles",
    "triggering",
    "long_with_both",
    "located",
]


@pytest.mark.costly(keep=len(DEFAULT_CASES))
@pytest.mark.parametrize("name", dict.fromkeys([*DEFAULT_CASES, *CASES]))
def test_posterior_means(name):
    check_posterior(name, "auto", draw_fraction=0.5)


@pytest.mark.costly(keep=len(MIXES))
@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("name", CASES)
def test_posterior_means_with_other_mixes(name, mix):
    check_posterior(name, *MIXES[mix])
