"""Forecasts of the day that begins an hour after each large shock of SCEDC_30.

They use times and magnitudes. Each model is fitted up to 30 days before its shock.
"""

import warnings

import numpy as np
from _data import load_whole
from joblib import Parallel, delayed

from sklearn_dnsp import DNSPEstimator

SEEDS = 0, 1, 2
SHOCKS = {
    "Landers": 3740,
    "Northridge": 5542,
    "Hector Mine": 7258,
    "El Mayor": 10213,
    "Ridgecrest": 13367,
}
HOUR = 1 / 24


def forecast_after(shock, depth, seed):
    whole = load_whole("SCEDC_30", marked=True)
    [time] = whole.times[whole.rows == SHOCKS[shock]]
    estimator = DNSPEstimator(depth=depth, random_state=seed).fit(
        [whole.split(time - 30)[0]]
    )
    past, rest = whole.split(time + HOUR)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecast = estimator.forecast(past, horizon=1)
    came = rest.marks[rest.times <= forecast.end]
    return (
        f"{shock:<11} depth {depth}, seed {seed}: {len(came)} came, for "
        f"{forecast.count_quantiles()}. Of magnitude 4 or more, {np.sum(came >= 4)} "
        f"for {forecast.with_marks(4).count_quantiles()}. {len(caught)} warning(s)"
    )


if __name__ == "__main__":
    runs = [(0, 0), *((2, seed) for seed in SEEDS)]
    calls = [delayed(forecast_after)(shock, *run) for run in runs for shock in SHOCKS]
    for line in Parallel(n_jobs=-1, return_as="generator")(calls):
        print(line, flush=True)
