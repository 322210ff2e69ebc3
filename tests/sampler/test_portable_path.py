"""The sampler's reference values, without vector instructions."""

import pytest
from reference_cases import CASES, check_posterior
from vector_paths import use_vector_path


@pytest.mark.costly(keep=2)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", CASES)
def test_posterior_means(name):
    with use_vector_path("portable"):
        check_posterior(name, (0.25, 0.25, 0.25, 0.25), draw_fraction=0.15)
