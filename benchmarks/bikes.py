"""Each day's bike rentals, forecast at midnight from the past and that day's weather.

The data are the hourly counts of casual riders of Capital Bikeshare in 2012 (Fanaee-T
and Gama 2013, by way of the UCI repository), as data/logs/bikes_2012.csv.gz.
"""

import warnings

import pandas as pd
from _data import SHARED

from sklearn_dnsp import DNSPEstimator, from_frame

SPLIT = "2012-10-15"
COVARIATES = ["holiday", "mist", "rain", "warmth", "squared"]


def measure(**settings) -> dict:
    table = pd.read_csv(SHARED / "data" / "logs" / "bikes_2012.csv.gz")
    table["squared"] = table["warmth"] ** 2
    [log] = from_frame(table, count="count", covariates=COVARIATES)
    past, rest = log.split(SPLIT)
    tracker = DNSPEstimator(random_state=0, **settings).fit([past]).track(past)
    rows = []
    while rest.end > rest.start:
        quantiles = tracker.forecast("1D").count_quantiles()
        day, rest = rest.split(rest.start + 1)
        rows.append([len(day), *quantiles])
        tracker.update(day)
    days = pd.DataFrame(rows, columns=["count", "lower", "median", "upper"])
    return {
        "error": (days["median"] - days["count"]).abs().mean(),
        "held": days["count"].between(days["lower"], days["upper"]).mean(),
    }


if __name__ == "__main__":
    # December is colder than any training day, and the forecasts say so.
    warnings.filterwarnings("ignore", "The covariate")
    for settings in {}, {"depth": 0}:
        print(settings, measure(**settings), flush=True)
