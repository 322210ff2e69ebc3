"""The core's proposals and resampling in a surge keep the estimate of p(x) unbiased.

Sequences with exact values are too short for a surge, so this forces one.
"""

import numpy as np
import pytest
from joint_states import make_encoded
from monte_carlo import assert_mean
from reference_cases import CASES

from sklearn_dnsp._inference.filtering._filter import Filter
from sklearn_dnsp._inference.filtering._surge import SurgeRule
from sklearn_dnsp._inference.filtering._tables import FilterTables

# Every event counts as a surge, and the number of particles changes at every step.
ALWAYS = SurgeRule(
    tree_share=5,
    least_chance=0.3,
    resample_at=0.8,
    alarm_level=0.3,
    large_brood=1,
    most_growth=4,
    fading=0.6,
)
SHORT = [name for name, case in CASES.items() if 0 < len(case.sequence) <= 50]


@pytest.mark.costly(keep=len(SHORT))
@pytest.mark.parametrize("name", SHORT)
@pytest.mark.parametrize("n_particles", [300, 4])
def test_the_likelihood_is_unbiased(name, n_particles):
    model, sequence, expected = CASES[name]
    value, error = expected["log_likelihood"]
    tables = [FilterTables(model)]
    events = make_encoded(sequence.times, sequence.types, sequence.end)
    events = events._replace(places=sequence.locations)
    scores = [
        Filter(tables, n_particles, seed, ALWAYS).advance(events).log_likelihood
        for seed in range(12_000 // n_particles)
    ]
    assert_mean(np.exp(np.subtract(scores, value)), 1, error, precision=0.06)
