"""What each addition and the second layer is worth, in held-out log-likelihood.

Fits are held to two starts and 60 iterations, so that all thirty take minutes.
"""

import sys
import warnings

import pandas as pd
from _data import NAMES, PAPER, load
from joblib import Parallel, delayed

from sklearn_dnsp import DNSPEstimator

# Each step keeps the ones before it.
STEPS = {
    "the paper's": {},
    "+ varying rates": {"vary_rates": True},
    "+ background": {"background": True},
    "+ varying sizes": {"vary_sizes": True},
    "+ width 3": {"width": 3},
}


def evaluate(name, depth, step):
    warnings.simplefilter("ignore")
    params = dict(PAPER)
    for label, change in STEPS.items():
        params |= change
        if label == step:
            break
    estimator = DNSPEstimator(depth, **params, n_init=2, max_iter=60, random_state=0)
    score = estimator.fit(load(name, "train")).score(load(name, "test"))
    return {"depth": depth, "model": step, "data": name, "score": score}


if __name__ == "__main__":
    rows = Parallel(n_jobs=2, verbose=1)(
        delayed(evaluate)(name, depth, step)
        # Hidden causes alone do not suit the taxi data.
        for name in sys.argv[1:] or NAMES[:3]
        for depth in (1, 2)
        for step in STEPS
    )
    table = pd.DataFrame(rows).pivot_table(
        "score", ["depth", "model"], "data", sort=False
    )
    print(table.round(3).to_string())
