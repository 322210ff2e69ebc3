"""Finds incidents that were planted in two real logs, beside two common detectors.

An incident has one of four shapes, a number of events, and a mean rate that is some
multiple of the log's usual one at that hour. A detection is right if it holds half of
an incident's events, and those are a third of its own. The other detectors get the
setting with the best F1 on that very log. We get the defaults, at depths 2 and 1.
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from _data import load_log
from sklearn.cluster import DBSCAN

from sklearn_dnsp import DNSPEstimator, EventSequence

SHAPES = "spike", "plateau", "slow rise", "cascade"
# The numbers of events, and the multiples of the usual rate.
STRENGTHS = {"mixed": ((10, 20, 50), (3, 5, 20)), "strong": ((20, 30, 50), (5, 10))}


def draw_shape(shape, n, rng):
    """Return n times, of which nearly all lie between 0 and 1."""
    if shape == "spike":
        return rng.exponential(1 / 3, n)
    if shape == "plateau":
        return rng.random(n)
    if shape == "slow rise":
        return np.sqrt(rng.random(n))
    times = [0.0]
    while len(times) < n:
        times.append(rng.choice(times) + rng.exponential())
    return np.array(times) / max(times)


def plant(name, sizes, ratios, rng):
    """Return the log with incidents, and each event's incident or -1."""
    past, rest = load_log(name)
    times, types = np.append(past.times, rest.times), np.append(past.types, rest.types)
    n_days = int(rest.end)
    # Incidents are laid out in the usual number of events since the start, so that they
    # last longer at night.
    hourly = np.bincount((times % 1 * 24).astype(int), minlength=24) / n_days
    usual = np.append(0, np.cumsum(np.tile(hourly, n_days)))
    kinds = rng.permutation(list(itertools.product(range(len(SHAPES)), sizes, ratios)))
    slots = np.linspace(1, n_days - 1, len(kinds) + 1)
    labels = np.full(len(times), -1)
    for i, (shape, n, ratio) in enumerate(kinds):
        day = slots[i] + rng.random() * (slots[1] - slots[0]) / 2
        counts = np.interp(24 * day, np.arange(len(usual)), usual)
        counts = counts + n / (ratio - 1) * draw_shape(SHAPES[shape], n, rng)
        own = np.interp(counts, usual, np.arange(len(usual))) / 24
        times, labels = np.append(times, own), np.append(labels, [i] * n)
        types = np.append(types, rng.choice(types, n))
    tick = "s" if name == "nyc_taxi_pickups" else "min"
    start, end = past.to_datetime([0, rest.end])
    log = EventSequence(
        past.to_datetime(times).floor(tick), types, start=start, end=end
    )
    return log, labels[log.rows]


def judge(found, truth):
    """Return precision, recall and F1."""
    table = pd.crosstab(found, truth).drop(index=-1, errors="ignore")
    shared = table.drop(columns=-1, errors="ignore")
    sizes = np.bincount(truth[truth >= 0])[shared.columns]
    right = (2 * shared >= sizes) & (3 * shared).ge(table.sum(axis=1), axis=0)
    n_right, n_true = right.any().sum(), truth.max() + 1
    precision = n_right / max(len(table), 1)
    return precision, n_right / n_true, 2 * n_right / (len(table) + n_true)


def kleinberg(times, scale, gamma, n_states=8):
    """Yield the labels at each level of the automaton of Kleinberg (2002)."""
    gaps, states = np.diff(times), np.arange(n_states)
    rates = scale**states / gaps.mean()
    steps = np.maximum(states - states[:, None], 0) * gamma * np.log(len(times))
    costs, sources = steps[0], []
    for own in np.outer(gaps, rates) - np.log(rates):
        totals = costs[:, None] + steps
        sources.append(totals.argmin(axis=0))
        costs = totals.min(axis=0) + own
    path = [costs.argmin()]
    for source in sources[:0:-1]:
        path.append(source[path[-1]])
    for level in 1, 2, 3:
        high = np.array(path[::-1]) >= level
        before, after = np.append(False, high), np.append(high, False)
        yield np.where(before | after, np.cumsum(after & ~before) - 1, -1)


def dbscan(times, minutes, min_samples):
    return DBSCAN(minutes / 1440, min_samples=min_samples).fit_predict(times[:, None])


def best_of(labelings, truth):
    return max((judge(found, truth) for found in labelings), key=lambda row: row[2])


def bursts(log, **params):
    posterior = DNSPEstimator(**params).fit([log]).sample_posterior(log)
    return posterior.clusters()["cluster"].to_numpy()


def compare(log, truth, seed):
    automata = itertools.product((1.5, 2, 3, 4, 6), (0.1, 0.25, 0.5, 1, 2))
    radii = itertools.product((2, 4, 7, 10, 15, 22, 30, 45), (4, 6, 8, 11, 15, 20))
    return {
        "defaults": judge(bursts(log, random_state=seed), truth),
        "depth=1": judge(bursts(log, depth=1, random_state=seed), truth),
        "Kleinberg": best_of(
            (f for s in automata for f in kleinberg(log.times, *s)), truth
        ),
        "DBSCAN": best_of((dbscan(log.times, *s) for s in radii), truth),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in "nyc_taxi_pickups", "us_flights":
        for strength, settings in STRENGTHS.items():
            runs = [
                compare(*plant(name, *settings, np.random.default_rng(seed)), seed)
                for seed in range(3)
            ]
            table = sum(
                pd.DataFrame(run, ["precision", "recall", "F1"]) for run in runs
            )
            print(f"{name}, {strength}\n{(table.T / len(runs)).round(2)}", flush=True)
