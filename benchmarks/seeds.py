"""How far the default fit depends on its seed.

Usage: python benchmarks/seeds.py [name ...], where the names are those of _data.py.
Shares are those of the posterior on the longest training sequence.
"""

import sys
import warnings

import pandas as pd
from _data import load_split
from joblib import Parallel, delayed

from sklearn_dnsp import DNSPEstimator

NAMES = "homicides", "retweets", "flask_commits", "us_flights", "SanJac_10"
N_SEEDS = 10


def measure(name: str, seed: int) -> dict:
    warnings.filterwarnings("ignore", "The events show no hidden causes")
    train, test = load_split(name)
    estimator = DNSPEstimator(random_state=seed).fit(train)
    shares = estimator.sample_posterior(max(train, key=len), 200).shares()["share"]
    kept = ", ".join(estimator.parts_.query("kept").index)
    return {"kept": kept, "score": estimator.score(test), **shares}


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        tasks = (delayed(measure)(name, seed) for seed in range(N_SEEDS))
        table = pd.DataFrame(Parallel(n_jobs=2)(tasks)).fillna(0)
        print(name, table.pop("kept").value_counts().to_dict())
        print(table.agg(["min", "max"]).round(4).to_string(), flush=True)
