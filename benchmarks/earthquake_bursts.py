"""Do the bursts found in earthquake times match magnitudes and epicentres?

The model sees the times of 2016 alone, all as one type. Each of its ten largest bursts
is then set against what it never saw. Chance is measured on runs of as many
consecutive events, starting anywhere in the year.

Data: Northern California Earthquake Data Center, doi:10.7932/NCEDC.
"""

import argparse

import numpy as np
import pandas as pd
from _data import SHARED

from sklearn_dnsp import DNSPEstimator, from_frame

N_BURSTS = 10
N_RUNS = 500
LARGE = 3.5  # magnitude
LEAD = pd.Timedelta("1h")  # A shock counts if it is this near a burst's first event.
CLOSE = 5.0  # km, from the median epicentre to the median event
KM_PER_DEGREE = 111.2


def load_catalogue() -> pd.DataFrame:
    """Return the earthquakes in the region of Hong and Shelton (2022), by time."""
    path = SHARED / "data" / "raw" / "2016.ehpcsv"
    table = pd.read_csv(path, encoding_errors="replace", parse_dates=["time"])
    inside = table.latitude.between(34.5, 43.2) & table.longitude.between(-126, -117.76)
    return table[inside & (table.type == "eq")].sort_values("time", ignore_index=True)


def judge(events: pd.DataFrame, catalogue: pd.DataFrame) -> tuple[float, float]:
    """Return the events' spread in km, and the largest shock near their start."""
    north = events.latitude - events.latitude.median()
    east = events.longitude - events.longitude.median()
    east *= np.cos(np.radians(events.latitude.median()))
    first = events.time.min()
    low, high = catalogue.time.searchsorted([first - LEAD, first + LEAD])
    spread = KM_PER_DEGREE * np.median(np.hypot(north, east))
    return spread, catalogue.mag.iloc[low:high].max()


def shares(judged: pd.DataFrame) -> pd.Series:
    """Return how often groups of events start at a large shock or lie together."""
    shock, close = judged.shock >= LARGE, judged.spread_km <= CLOSE
    return pd.Series(
        {
            f"shock of {LARGE} or more": shock.mean(),
            f"within {CLOSE:g} km": close.mean(),
            "either": (shock | close).mean(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--depth", type=int, default=2)
    parser.add_argument("--n-jobs", type=int, default=None)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    catalogue = load_catalogue()
    year = {"type": False, "start": "2016-01-01", "end": "2017-01-01"}
    estimator = DNSPEstimator(
        options.depth, n_jobs=options.n_jobs, random_state=options.seed
    ).fit(from_frame(catalogue, window="7D", **year))
    posterior = estimator.sample_posterior(from_frame(catalogue, **year)[0])
    bursts = posterior.bursts().head(N_BURSTS)
    clustered = catalogue.join(posterior.clusters())

    columns = ["spread_km", "shock"]
    members = [clustered[clustered.cluster == cluster] for cluster in bursts.index]
    table = bursts[["onset", "n_events", "certainty"]].copy()
    table["onset"] = table.onset.dt.strftime("%Y-%m-%d %H:%M")
    table["hours"] = 24 * bursts.duration
    table[columns] = [judge(events, catalogue) for events in members]
    table["largest"] = [events.mag.max() for events in members]
    table["place"] = [events.place.mode().iloc[0] for events in members]

    rng = np.random.default_rng(options.seed)
    runs = [
        judge(catalogue.iloc[start : start + size], catalogue)
        for size in bursts.n_events
        for start in rng.integers(len(catalogue) - size, size=N_RUNS)
    ]
    chance = shares(pd.DataFrame(runs, columns=columns))
    print(f"{len(catalogue):,} events", table.round(2).to_string(), sep="\n")
    print(f"\nOf {len(bursts)}:")
    found = pd.DataFrame({"bursts": shares(table), "by chance": chance})
    print((len(bursts) * found).round(2).to_string())


if __name__ == "__main__":
    main()
