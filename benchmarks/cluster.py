"""What an iteration sends to a Dask cluster, and what it costs beside threads.

The cluster is two worker processes on this machine, so the network adds nothing.
"""

import pickle
import warnings

import joblib
import numpy as np
from _data import load
from _timing import clock
from distributed import Client, LocalCluster

from sklearn_dnsp import DNSPEstimator
from sklearn_dnsp._baseline._sums import EventCounter
from sklearn_dnsp._em._e_step import EStep
from sklearn_dnsp._utils._workers import Workers

N_ITER = 10


def iteration(sequences, config):
    """Return its seconds, its tasks and the bytes that they send and receive."""
    with Workers(2) as workers:
        counter = EventCounter(sequences, np.arange(2, dtype=np.int32), workers)
        chains = EStep(counter, config, np.random.SeedSequence(0))
        chains.settle(config, workers, 2)
        with clock() as spent:
            for _ in range(N_ITER):
                chains.advance(config, workers)
        pieces = [states for _, states, _ in chains._tasks(config)]
    # Each task takes the config and its states, and returns states and statistics.
    each = len(pickle.dumps(config)) + config.statistics().flat.nbytes
    n_bytes = sum(each + 2 * len(pickle.dumps(states)) for states in pieces)
    return spent.wall / N_ITER, len(pieces), n_bytes


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    weeks = load("earthquakes", "train")
    estimator = DNSPEstimator(max_iter=20, random_state=0).fit(weeks[:15])
    fitted = estimator._get_fitted()
    sequences = fitted.encode(weeks)[1]
    config = fitted.sweep_config(sequences[0])
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster):
        print("   events  tasks  bytes an event  threads s  Dask s  Dask over threads")
        for X in sequences[:20], sequences, 8 * sequences:
            n_events = sum(len(sequence.times) for sequence in X)
            threads, n_tasks, n_bytes = iteration(X, config)
            with joblib.parallel_config(backend="dask"):
                dask, *_ = iteration(X, config)
            print(
                f"{n_events:9,}  {n_tasks:5}  {n_bytes / n_events:14.0f}  "
                f"{threads:9.3f}  {dask:6.3f}  {dask / threads:17.2f}"
            )
