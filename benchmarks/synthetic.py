"""The paper's synthetic experiment: data of depths 2 to 4, models of depths 1 to 4.

The paper does not list its generating parameters, so these are ours. Each layer is a
few times faster than the one above.
"""

import warnings

import numpy as np
import pandas as pd
from _data import PAPER
from joblib import Parallel, delayed

from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel, metrics

N_TRAIN, N_TEST, DURATION = 40, 20, 200.0


def generating_model(depth):
    """Return an n-hidden model of two types, with about 200 events in a window."""
    ones = np.ones((2, 2))
    kernels = [
        GammaKernel(2 * np.eye(2), 1.5 * ones, 0.5 * 4.0**below * ones)
        for below in range(depth - 1, 0, -1)
    ]
    top = GammaKernel([[2.0, 2.0]], [[1.5, 1.5]], [[0.5, 0.5]])
    return DNSPModel([0.5 / 2**depth], [*kernels, top])


def evaluate(data_depth, model_depth):
    warnings.simplefilter("ignore")
    model = generating_model(data_depth)
    X = model.sample(N_TRAIN + N_TEST, DURATION, random_state=data_depth)
    train, test = X[:N_TRAIN], X[N_TRAIN:]
    if model_depth == "true":
        estimator = DNSPEstimator.from_model(model, random_state=0)
    else:
        estimator = DNSPEstimator(model_depth, **PAPER, n_init=2, random_state=0)
        estimator.fit(train)
    return {
        "data depth": data_depth,
        "model depth": model_depth,
        "score": estimator.score(test),
        "the paper's": metrics.posterior_log_likelihood(estimator, test),
        "RMSE": -metrics.neg_next_time_rmse(estimator, test),
        "accuracy": metrics.next_type_accuracy(estimator, test),
    }


if __name__ == "__main__":
    rows = Parallel(n_jobs=2)(
        delayed(evaluate)(data_depth, model_depth)
        for data_depth in (2, 3, 4)
        for model_depth in (1, 2, 3, 4, "true")
    )
    print(pd.DataFrame(rows).round(3).to_string(index=False))
