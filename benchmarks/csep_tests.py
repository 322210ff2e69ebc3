"""pyCSEP's consistency tests, on daily forecasts for SCEDC_30.

One model is fitted before 2014, with locations and magnitudes. The days are evenly
spaced over the test years. A day with no earthquake has only the number test. Each test
is at the 5% level. pyCSEP runs in a subprocess of an older Python.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from _data import CATALOGUES, load_in_degrees
from _environments import add_peer_python_option, call_in_subprocess, create_peer_python

from sklearn_dnsp import DNSPEstimator, to_frame

NAME = "SCEDC_30"
DAY = pd.Timedelta("1D")


def to_catalogue_rows(events):
    """Return the rows of a CSEPCatalog, as built-in types."""
    milliseconds = (events["time"] - pd.Timestamp(0)) // pd.Timedelta("1ms")
    columns = milliseconds, events["latitude"], events["longitude"], events["mark"]
    return [("", t, y, x, 0.0, m) for t, y, x, m in zip(*columns, strict=True)]


def write_forecasts(whole, options, output_directory):
    """Yield each day's file, the event counts of its draws, and the observed events."""
    _, split, end = CATALOGUES[NAME]
    events, (past, rest) = to_frame([whole]), whole.split(split)
    params = {} if options.depth is None else {"depth": options.depth}
    tracker = DNSPEstimator(random_state=0, **params).fit([past]).track(past)
    for day in pd.date_range(split, end, periods=options.days + 2)[1:-1].floor("D"):
        segment, rest = rest.split(day)
        observed = events[events["time"].between(day, day + DAY, "left")]
        # The number test needs fewer draws than the others.
        n_draws = options.draws if len(observed) else min(options.draws, 1000)
        forecast = tracker.update(segment).forecast(DAY, n_draws)
        path = str(Path(output_directory, f"forecast-{day:%Y%m%d}.csv"))
        forecast.to_csep(path)
        yield path, forecast.counts.sum(axis=1).tolist(), to_catalogue_rows(observed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=100, help="number of forecasts")
    parser.add_argument("--draws", type=int, default=10_000, help="draws per forecast")
    parser.add_argument("--depth", type=int, help="the estimator's depth")
    add_peer_python_option(parser)
    options = parser.parse_args()

    whole = load_in_degrees(NAME)
    python = options.peer_python or create_peer_python("pycsep")
    coordinates = to_frame([whole])[["longitude", "latitude"]]
    bounds = coordinates.agg(["min", "max"]).to_numpy().T.tolist()
    with TemporaryDirectory() as temporary:
        forecasts = list(write_forecasts(whole, options, temporary))
        rows = call_in_subprocess(
            "_pycsep", "evaluate_forecasts", bounds, forecasts, python=python
        )
    print(pd.DataFrame(rows).astype(float).agg(["mean", "count"]).round(2).to_string())


if __name__ == "__main__":
    main()
