"""Simulation-based calibration of the Gibbs sampler."""

import numpy as np
import pandas as pd
import pytest
from simulation_based import forget_jacobian, p_values, ranks

FALSE_ALARM = 1e-3


def compute_rank_table(depth, additions, n_runs, **keywords):
    return pd.DataFrame(
        ranks(depth, additions, seed, thin=12, **keywords) for seed in range(n_runs)
    ).to_numpy()


def compute_mean_rank_z_score(table):
    """Return the z-score of each run's mean rank. Runs are independent."""
    means = table.mean(axis=1)
    return (means.mean() - 4.5) / means.std(ddof=1) * np.sqrt(len(means))


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize(
    ("depth", "additions"), [(1, False), (1, True), (2, True), (1, "baseline")]
)
def test_true_parameters_have_uniform_ranks(depth, additions):
    table = compute_rank_table(depth, additions, 80)
    p = np.concatenate(p_values(table))
    assert p.min() > FALSE_ALARM / p.size
    assert abs(compute_mean_rank_z_score(table)) < 3.5


@pytest.mark.costly(keep=0)
def test_an_omitted_jacobian_biases_the_ranks():
    assert (
        compute_mean_rank_z_score(
            compute_rank_table(1, True, 80, corrupt=forget_jacobian)
        )
        > 3.5
    )
