"""Held-out scores of the default estimator, beside Poisson and Hawkes models.

Usage: python benchmarks/accuracy.py [data set ...] [--peer-python PATH]
"""

import argparse
import warnings
from itertools import islice

import numpy as np
import pandas as pd
from _data import NAMES, load
from _environments import add_peer_python_option, call_in_subprocess, create_peer_python
from _peers import Poisson, evaluate_peer, to_plain_sequences
from _timing import clock
from joblib import Parallel, delayed

from sklearn_dnsp import DNSPEstimator

SEEDS = 0, 1, 2


def evaluate(name, label, peer_python):
    """Fit one model on one thread. Errors are also compared with Poisson's, paired."""
    warnings.filterwarnings("ignore", "The events are more evenly spaced")
    train, test = load(name, "train"), load(name, "test")
    if label == "Hawkes":
        splits = map(to_plain_sequences, (train, test))
        result = call_in_subprocess(
            "_peers", "evaluate_peer", label, *splits, python=peer_python
        )
    elif label == "Poisson":
        result = evaluate_peer(label, train, test)
    else:
        with clock() as spent:
            estimator = DNSPEstimator(random_state=label).fit(train)
        result = {"fit_cpu": spent.cpu, "score": estimator.score(test)}
        result["predictions"] = estimator.predict_sequential(test)
    squares, hits = errors(result["predictions"], test)
    # Poisson predicts the mean gap and the commonest type.
    plain_squares, plain_hits = errors(
        Poisson().fit(train).predict_sequential(test), test
    )
    return {
        "data": name,
        "model": f"DNSP, seed {label}" if label in SEEDS else label,
        "log-likelihood": result["score"],
        "RMSE": np.sqrt(np.concatenate(squares).mean()),
        "RMSE z": paired_z(squares, plain_squares),
        "accuracy": np.concatenate(hits).mean(),
        "accuracy z": paired_z(hits, plain_hits),
        "fit CPU s": result["fit_cpu"],
    }


def errors(predictions, X):
    """Return each sequence's squared errors in time, and its hits in type."""
    pairs = list(zip(predictions, X, strict=True))
    return (
        [(rows["time"] - x.times) ** 2 for rows, x in pairs],
        [1.0 * (rows["type"] == x.types) for rows, x in pairs],
    )


def paired_z(ours, theirs):
    """Return the mean difference in standard errors, with sequences as the units."""
    sums = np.array([(a - b).sum() for a, b in zip(ours, theirs, strict=True)])
    return sums.mean() / sums.std(ddof=1) * np.sqrt(len(sums)) if sums.any() else 0.0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", choices=NAMES)
    add_peer_python_option(parser)
    options = parser.parse_args()
    python = options.peer_python or create_peer_python("tick")
    names, labels = options.names or NAMES, (*SEEDS, "Poisson", "Hawkes")
    rows = Parallel(n_jobs=2, return_as="generator")(
        delayed(evaluate)(name, label, python) for name in names for label in labels
    )
    for _ in names:
        table = pd.DataFrame(islice(rows, len(labels))).set_index(["data", "model"])
        table = table.round(4).round({"RMSE z": 1, "accuracy z": 1, "fit CPU s": 1})
        print(table.to_string(), flush=True)
