"""What the inner loops and an iteration cost, and how long a neural peer takes.

Usage: python benchmarks/costs.py [part ...], where the parts are those of PARTS.
Each part runs in a process of its own, so that peak memory is that part's.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from _data import SHARED, load
from _inner_loops import kernel_sum_times
from _timing import clock, get_peak_megabytes
from _workloads import SYNTHETIC

from sklearn_dnsp import DNSPEstimator, read_events
from sklearn_dnsp._baseline._sums import EventCounter
from sklearn_dnsp._baseline._term import Learning
from sklearn_dnsp._core.util.simd import current_path
from sklearn_dnsp._em._mcem import MonteCarloEM
from sklearn_dnsp._utils._workers import Workers

NHP_BUDGET = 120


def report(work, result):
    print(f"{work:<46}{result}", flush=True)


def timed_fit(X, **params):
    with clock() as spent:
        estimator = DNSPEstimator(**params, random_state=0).fit(X)
    return estimator, spent


def iteration_cost(estimator, X, n_iter=5):
    """Return the CPU microseconds per event of an EM iteration at a fitted model."""
    fitted = estimator._get_fitted()
    sequences = fitted.encode(X)[1]
    config = fitted.sweep_config(max(sequences, key=lambda own: own.duration))
    group = np.arange(config.graph.n_types, dtype=np.int32)
    duration = sum(sequence.duration for sequence in sequences)
    learning = Learning(group, None, duration, sum(map(len, X)) / duration)
    run = MonteCarloEM(config, "em", np.random.SeedSequence(0), learning)
    with Workers(1) as workers:
        run.start_chains([EventCounter(sequences, group, workers)], workers)
        with clock() as spent:
            for _ in range(n_iter):
                run.iterate(workers, 1.0)
    return 1e6 * spent.cpu / n_iter / run.n_events


def kernel():
    times = kernel_sum_times()
    ours = times.pop("ours")
    ratios = ", ".join(f"{name} {time / ours:.1f}x" for name, time in times.items())
    report(
        f"Kernel sum, 1,000 parents ({current_path()})",
        f"{1e6 * ours:.2f} us; {ratios}",
    )


def iterations():
    train, test = load("earthquakes", "train"), load("earthquakes", "test")
    estimator, _ = timed_fit(train, drift=False)
    with clock() as spent:
        estimator.set_params(n_jobs=1).score(test)
    each = spent.cpu / sum(map(len, test)) / estimator.n_particles
    report("A step of the filter", f"{1e9 * each:.0f} ns a particle")

    longest = max(train, key=len)
    with clock() as spent:
        estimator.sample_posterior(longest, 1000, n_chains=1, thin=5, n_warmup=0)
    each = spent.cpu / (5000 * len(longest))
    report("A sweep of the sampler", f"{1e9 * each:.0f} ns an event")

    cost = iteration_cost(estimator, train)
    report("An iteration", f"{cost:.2f} us an event")
    X = SYNTHETIC.sample(100_000, 7.7, random_state=0)
    short = iteration_cost(DNSPEstimator.from_model(SYNTHETIC), X)
    n_events = np.mean([len(x) for x in X])
    report(f"  100,000 sequences of {n_events:.0f} events", f"{short / cost:.2f}x that")
    path = SHARED / "data/user_files/songbird_spikes.txt"
    X = read_events(path, time=1, type=0, unit="s")
    songbird, _ = timed_fit(X, background=False)
    many = iteration_cost(songbird, X, 20)
    report("  74 types", f"{many / cost:.1f}x that")


def neural():
    from _peers import nhp_time_to_score

    train, test = load("earthquakes", "train"), load("earthquakes", "test")
    seconds, best = nhp_time_to_score(train, test, 2.640, NHP_BUDGET)
    taken = f"{seconds:.0f}" if np.isfinite(seconds) else f"over {NHP_BUDGET}"
    report("NHP, to a score of 2.640", f"{taken} CPU s, best score {best:.4f}")


def retweets():
    estimator, spent = timed_fit(load("retweets_full"), n_jobs=2)
    report(
        "retweets_full, default fit",
        f"{spent.wall:.0f} s, {estimator.n_iter_} iterations, "
        f"{get_peak_megabytes() / 1000:.2f} GB",
    )


PARTS = kernel, iterations, retweets, neural


def quietly(part):
    warnings.simplefilter("ignore")
    part()


if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or parts:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(quietly, parts[name]).result()
