"""Effective draws per CPU second, for mixes of moves, as geometric means."""

import warnings

import pandas as pd
from _data import load
from _inner_loops import effective_draws_per_second, sampler_cases
from scipy.stats import gmean
from sklearn.exceptions import ConvergenceWarning

from sklearn_dnsp import DNSPEstimator

MIXES = {
    "the paper's (0.2, 0.6, 0.2)": (0.2, 0.6, 0.2),
    "birth and death alone": {"birth_death": 1},
    "birth and death, shift": {"birth_death": 1, "shift": 1},
    "(1, 1, 0, 1)": (1, 1, 0, 1),
    "(1, 1, 0, 2)": (1, 1, 0, 2),
    "(1, 1, 1, 1)": (1, 1, 1, 1),
    "(1, 3, 0, 1)": (1, 3, 0, 1),
    "regraft alone": {"regraft": 1},
    "(1, 1, 0, 1), regraft 19": {"resample": 1, "flip": 1, "shift": 1, "regraft": 19},
    "auto": "auto",
}


def cases():
    """Yield the reference's large, even clusters, and then a fit's uneven ones."""
    for _, model, sequence in sampler_cases():
        yield "large", model, sequence
    for name in "earthquakes", "homicides":
        X = load(name, "train")
        estimator = DNSPEstimator(triggering=False, n_jobs=2, random_state=0).fit(
            X[:30]
        )
        yield "fitted", estimator.model_, X[0]


def measure(mix, cases):
    rows = [
        (kind, *effective_draws_per_second(model, x, 5000, move_probabilities=mix))
        for kind, model, x in cases
    ]
    table = pd.DataFrame(rows, columns=["cases", "log-likelihood", "top count"])
    return table.groupby("cases", sort=False).agg(gmean).stack()


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    all_cases = list(cases())
    rates = pd.DataFrame({name: measure(MIXES[name], all_cases) for name in MIXES}).T
    rates["all"] = gmean(rates, axis=1)
    print(rates.round().astype(int).to_string())
