"""Back-tested forecasts on three public logs, and the held-out scores of peers.

Each log is fitted before its split. Forecasts then start from evenly spaced origins
after it, and know all that came before. Two plain rules compete: the count in the last
window, and the median count at these hours on the earlier days. The peers are this
package's own models with no hidden layer. compare.py scores the default estimator.
"""

import numpy as np
import pandas as pd
from _data import LOGS, load_log

from sklearn_dnsp import DNSPEstimator, EventSequence

# The horizon and the step between origins, in days.
BACK_TESTS = {
    "nyc_taxi_pickups": (0.25, 0.25),
    "us_flights": (0.25, 0.25),
    "flask_commits": (90, 45),
}
PEERS = {
    "Poisson": {"cycles": False, "triggering": False},
    "Hawkes": {"cycles": False, "triggering": True, "drift": False},
    "Poisson with cycles": {"triggering": False},
    "Hawkes with cycles": {"triggering": True, "drift": False},
}


def back_test(estimator, past, rest, horizon, step):
    """Return a row for each origin: the count, its interval, and each forecast."""
    times = np.append(past.times, rest.times)

    def count(starts):
        return times.searchsorted(starts + horizon) - times.searchsorted(starts)

    tracker, rows = estimator.track(past), []
    for origin in np.arange(rest.start, rest.end - horizon + 1e-9, step):
        piece, rest = rest.split(origin)
        tracker.update(piece)
        days_back = np.arange(np.ceil(horizon), origin - past.start)
        rows.append(
            [
                count(origin),
                *tracker.forecast(horizon).count_quantiles(),
                count(origin - horizon),
                np.median(count(origin - days_back)),
            ]
        )
    columns = ["count", "lower", "ours", "upper", "last window", "earlier days"]
    return pd.DataFrame(rows, columns=columns)


def measure(name: str, past: EventSequence, rest: EventSequence, seed: int) -> dict:
    estimator = DNSPEstimator(random_state=seed).fit([past])
    table = back_test(estimator, past, rest, *BACK_TESTS[name])
    errors = table[["ours", "last window", "earlier days"]].sub(table["count"], axis=0)
    return {
        "cycles": [round(period) for period in estimator.cycles_],
        "triggering": estimator.triggering_,
        "hidden": estimator.model_.top_rate.any(),
        "origins": len(table),
        **errors.abs().mean().round(2),
        "held": table["count"].between(table["lower"], table["upper"]).mean().round(2),
    }


if __name__ == "__main__":
    print("The columns of the three forecasts are mean absolute errors, in events.")
    for name in LOGS:
        past, rest = load_log(name)
        for peer, settings in PEERS.items():
            estimator = DNSPEstimator(0, **settings, random_state=0).fit([past])
            print(f"{name}, {peer}: {estimator.score([rest]):.4f}")
        rows = [measure(name, past, rest, seed) for seed in range(3)]
        print(
            f"{name}\n{pd.DataFrame(rows).rename_axis('seed').to_string()}", flush=True
        )
