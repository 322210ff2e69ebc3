"""Looks for incidents that people have named, and asks whether seeds agree on bursts.

The incidents are five large earthquakes in Southern California, and two steps of an
attack in each of two logs of the AIT alert data set (Landauer et al.).
"""

import sys
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from _data import SHARED, load_whole

from sklearn_dnsp import DNSPEstimator, from_frame

# Rows of SCEDC_30.
SHOCKS = {
    "Landers": 3740,
    "Northridge": 5542,
    "Hector Mine": 7258,
    "El Mayor": 10213,
    "Ridgecrest": 13367,
}
ALERTS = "russellmitchell", "santos"
STEPS = "dirb", "escalated_sudo_command"
OTHERS = "SanJac_10", "flask_commits", "nyc_taxi_pickups", "us_flights"


def explain(log, seed):
    posterior = DNSPEstimator(random_state=seed).fit([log]).sample_posterior(log)
    return posterior.bursts(), posterior.clusters()["cluster"].to_numpy()


def shocks(log, bursts, labels):
    """Return the burst with most of the events within 30 days and 60 km of each."""
    rows = {}
    for name, row in SHOCKS.items():
        [shock] = np.flatnonzero(log.rows == row)
        lags = log.times - log.times[shock]
        distances = np.linalg.norm(log.locations - log.locations[shock], axis=1)
        after = labels[(lags >= 0) & (lags <= 30) & (distances <= 60)]
        burst = np.bincount(after[after >= 0]).argmax()
        own = bursts.loc[burst]
        rows[name] = {
            "burst": burst,
            "held": np.mean(after == burst),
            "days ahead": (log.to_datetime(log.times)[shock] - own["onset_lower"]).days,
            **own[["n_events", "duration", "radius"]],
        }
    return pd.DataFrame(rows).T.astype(float).round(2)


def attack(steps, bursts, labels):
    """Return the first row by novelty that holds each step and is a quarter attack."""
    counts = pd.crosstab(labels, steps).loc[bursts.sort_values("novelty").index[::-1]]
    hostile = counts["-"] <= 0.75 * counts.sum(axis=1)
    rows = {s: np.flatnonzero(hostile & (counts[s] > 0))[:1] + 1 for s in STEPS}
    return f"{len(bursts)} bursts of {bursts['kind'].nunique()} kinds, rows {rows}"


def n_shared(ours, theirs):
    """Count the top ten that have 80% of their events in one of the other top ten."""
    table = pd.crosstab(ours.clip(max=10), theirs.clip(max=10))
    larger = np.maximum.outer(table.sum(axis=1).to_numpy(), table.sum().to_numpy())
    close = (table >= 0.8 * larger).loc[0:9, 0:9]
    return f"{close.any(axis=1).sum()} of {max(close.shape)}"


def main(name):
    if name in ALERTS:
        table = pd.read_csv(SHARED / "data" / "alerts" / f"{name}.csv.gz")
        [log] = from_frame(table[["time", "type"]])
    else:
        log = load_whole(name, located=name == "SCEDC_30")
    runs = [explain(log, seed) for seed in range(3)]
    for run in runs:
        if name == "SCEDC_30":
            print(shocks(log, *run))
        elif name in ALERTS:
            print(attack(table["label"].to_numpy()[log.rows], *run))
    shared = [n_shared(a[1], b[1]) for a, b in combinations(runs, 2)]
    print(f"{name}: pairs of seeds share {shared} top bursts", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ("SCEDC_30", *ALERTS, *OTHERS):
        main(name)
