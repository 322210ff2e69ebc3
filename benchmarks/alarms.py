"""How often alarms come, on logs simulated from a fitted model and on quiet real days.

The alert logs are fitted on two days and watched on the third, without the attacker's
events. The other logs are fitted before their split, and watched after it.
"""

import warnings

import pandas as pd
from _data import SHARED, load_log

from sklearn_dnsp import DNSPEstimator, from_frame
from sklearn_dnsp.diagnostics import alarms

# The window, and the time between false alarms, in days.
SETTINGS = {
    "russellmitchell": (1 / 144, 1),
    "santos": (1 / 144, 1),
    "nyc_taxi_pickups": (1 / 24, 3),
    "us_flights": (1 / 24, 3),
    "flask_commits": (1, 180),
}
N_DUE = 60


def load(name):
    path = SHARED / "data" / "alerts" / f"{name}.csv.gz"
    if not path.is_file():
        return load_log(name)
    table = pd.read_csv(path).query("label == '-'")
    [log] = from_frame(table[["time", "type"]], start=table["time"].min()[:10])
    return log.split(log.start + 3)[0].split(log.start + 2)


def measure(name, window, every):
    past, rest = load(name)
    estimator = DNSPEstimator(depth=1, random_state=0).fit([past])
    start, duration = past.to_datetime(past.start), rest.end - past.start
    X = estimator.sample(round(N_DUE * every / duration), duration, 1, start=start)
    real = alarms(estimator, rest, window, every)["kind"]
    return {
        "simulated": len(alarms(estimator, X, window, every)),
        "due": len(X) * duration / every,
        "real": (real != "new type").sum(),
        "due there": (rest.end - rest.start) / every,
        "new types": (real == "new type").sum(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {name: measure(name, *own) for name, own in SETTINGS.items()}
    print(pd.DataFrame(rows).T.round(1))
