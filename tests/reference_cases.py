"""The models and sequences in reference/, and their reference values."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from monte_carlo import assert_mean

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence

DIRECTORY = Path(__file__).parent / "reference"


class Case(NamedTuple):
    model: DNSPModel
    sequence: EventSequence
    expected: dict  # of arrays: the values, then their standard errors


def _parse_case(record):
    expected = dict(record["expected"])
    expected |= {key: record[key] for key in ("split", "horizon") if key in record}
    types = np.array(record["types"], dtype=int)
    return Case(
        DNSPModel.from_dict(record["model"]),
        EventSequence(
            record["times"],
            types,
            start=record["start"],
            end=record["end"],
            locations=record.get("locations"),
        ),
        {key: np.array(values).T for key, values in expected.items()},
    )


def _read_cases(name):
    records = json.loads((DIRECTORY / f"{name}.json").read_text())
    return {record["name"]: _parse_case(record) for record in records}


CASES = _read_cases("cases") | _read_cases("baselines") | _read_cases("locations")
SURGES = _read_cases("surges")


N_CHAINS = 16
# Each chain's burn-in and draws, by what a sweep costs and how well it mixes.
SWEEPS = {
    "two_hidden": (100, 2500),
    "two_hidden_empty": (100, 4000),
    "three_hidden": (100, 3500),
    "dense_with_everything": (100, 10000),
    "long": (40, 50),
    "long_big_clusters": (100, 100),
    "long_overlapping": (12, 12),
    "long_deep": (200, 600),
    "deep_with_both": (100, 3000),
    "long_with_both": (60, 100),
    "located_deep": (400, 12000),
    "located_with_everything": (400, 12000),
}


def check_posterior(name, move_probabilities, draw_fraction=1.0):
    """Compare the means of independent chains with the reference values of a case."""
    model, sequence, expected = CASES[name]
    n_warmup, n_draws = SWEEPS.get(name, (100, 1200))
    n_draws, precision = max(int(draw_fraction * n_draws), 8), 0.05 / draw_fraction**0.5
    estimator = DNSPEstimator.from_model(
        model, move_probabilities=move_probabilities, random_state=0
    )
    posterior = estimator.sample_posterior(
        sequence, N_CHAINS * n_draws, n_chains=N_CHAINS, thin=1, n_warmup=n_warmup
    )
    by_layer = np.transpose([counts.sum(axis=1) for counts in posterior.hidden_counts])
    means = by_layer.reshape(N_CHAINS, n_draws, -1).mean(axis=1)
    counts, errors = expected["mean_hidden_count"]
    assert_mean(means, counts, errors, precision=precision * counts)
    if "posterior_log_likelihood" in expected:
        means = posterior.log_likelihood.reshape(N_CHAINS, n_draws).mean(axis=1)
        assert_mean(means, *expected["posterior_log_likelihood"], precision=precision)
