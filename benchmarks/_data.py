"""The real data sets of the benchmarks, which are not part of the repository.

Each is a file ``data/<name>.csv.gz`` under `SHARED`, with a row for each event and
the columns sequence, split, time, type and end. Windows are [0, end].

earthquakes
    Northern California Earthquake Data Center, doi:10.7932/NCEDC.
homicides
    Chicago Police Department, City of Chicago data portal.
retweets, retweets_full
    Zhao et al. 2015 (SEISMIC), by way of TiDeH. The full cascades have ties and no
    split.
taxi
    Whong 2014, as EasyTPP splits it.

Each of `CATALOGUES` is ``data/catalogues/<name>.csv.gz``, with the columns time, x and
y in km, latitude, longitude and magnitude.

SanJac_10, SCEDC_30, ComCat_25
    The EarthquakeNPP benchmark (Stockman, Lawson and Werner), from SCEDC
    (doi:10.7909/C3WD3xH1), Ross et al. 2019 and the U.S. Geological Survey.

Each of `LOGS` is ``data/logs/<name>.csv.gz``, with the columns time and type.

nyc_taxi_pickups
    NYC Taxi and Limousine Commission, by way of seaborn-data.
us_flights
    US Department of Transportation, by way of vega-datasets.
flask_commits
    The git history of pallets/flask, in UTC.

Each of `ALERTS` is ``data/alerts/<name>.csv.gz``, with the columns time and type. They
are from the AIT alert data set (Landauer et al.).

songbird
    ``data/user_files/songbird_spikes.txt``, with a neuron and a time in seconds on each
    line. Mackevicius et al. 2019.
simulated
    A log that `simulate_log` generates. It needs no file.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from sklearn_dnsp import EventSequence, from_frame

SHARED = Path(
    os.environ.get("DNSP_SHARED") or Path(__file__).resolve().parents[2] / "shared"
)
UNITS = {
    "earthquakes": "D",
    "homicides": "D",
    "retweets": "s",
    "taxi": "h",
    "retweets_full": "s",
}
NAMES = ("earthquakes", "homicides", "retweets", "taxi")  # those that have a split
# The start, the split between training and test, and the end.
CATALOGUES = {
    "SanJac_10": ("2008-01-01", "2016-01-01", "2018-01-01"),
    "SCEDC_30": ("1981-01-01", "2014-01-01", "2020-01-01"),
    "ComCat_25": ("1971-01-01", "2007-01-01", "2020-01-17"),
}
LOGS = {
    "nyc_taxi_pickups": ("2019-03-01", "2019-03-23", "2019-04-01"),
    "us_flights": ("2001-01-01", "2001-03-10", "2001-04-01"),
    "flask_commits": ("2010-04-06", "2021-03-10", "2026-04-10"),
}
WINDOWS = CATALOGUES | LOGS | {"simulated": ("2020-01-01", "2020-04-10", "2020-05-30")}
ALERTS = "russellmitchell", "santos"
# The hyperparameters that give the model of the paper.
PAPER = {"width": 1, "background": False, "vary_rates": False, "vary_sizes": False}
PAPER |= {"cycles": False, "triggering": False}


class MissingDataError(FileNotFoundError):
    """A data set's file is not under `SHARED`."""


def load(name: str, split: str | None = None) -> list[EventSequence]:
    """Return the sequences of the split "train" or "test", or all of them."""
    if name not in UNITS:
        raise ValueError(f"name must be one of {', '.join(UNITS)}, got {name!r}.")
    splits = (None, "train", "test") if name in NAMES else (None,)
    if split not in splits:
        raise ValueError(f"The split of {name} must be in {splits}, got {split!r}.")
    table = _read(name)
    if split is not None:
        table = table[table["split"] == split]
    return [
        EventSequence(
            events["time"].to_numpy(),
            events["type"].to_numpy(),
            start=0.0,
            end=float(events["end"].iloc[0]),
            unit=UNITS[name],
            name=key,
        )
        for key, events in table.groupby("sequence")
    ]


def load_catalogue(
    name: str, located: bool = False, marked: bool = False
) -> tuple[EventSequence, EventSequence]:
    """Return the training years, and the test years with those as their history."""
    return load_whole(name, located, marked).split(CATALOGUES[name][1])


def load_in_degrees(name: str) -> EventSequence:
    """Return a whole catalogue with latitudes, longitudes and magnitudes."""
    start, _, end = CATALOGUES[name]
    columns = {"latitude": "latitude", "longitude": "longitude", "mark": "magnitude"}
    return from_frame(_between(name), start=start, end=end, **columns)[0]


def load_log(name: str) -> tuple[EventSequence, EventSequence]:
    """Return a log before its split, and the rest with that as its history."""
    return load_whole(name).split(LOGS[name][1])


def load_split(name: str) -> tuple[list[EventSequence], list[EventSequence]]:
    """Return the training and the test sequences of any data set that has them.

    A catalogue's `name` may end in ``+locations``, ``+marks`` or both.
    """
    name, *columns = name.split("+")
    if name in NAMES:
        return load(name, "train"), load(name, "test")
    if name == "songbird":
        neurons, times = np.loadtxt(get_path("user_files/songbird_spikes.txt")).T
        whole = EventSequence(times, neurons.astype(int), start=0, end=22.3, unit="s")
        past, rest = whole.split(16.5)
    else:
        whole = load_whole(name, "locations" in columns, "marks" in columns)
        past, rest = whole.split(WINDOWS[name][1])
    return [past], [rest]


def load_whole(name: str, located: bool = False, marked: bool = False) -> EventSequence:
    """Return a catalogue or a log, uncut."""
    if name in ALERTS:
        table = _read(f"alerts/{name}")
        return from_frame(table, time="time", type="type")[0]
    start, _, end = WINDOWS[name]
    table = _between(name)
    types = table.get("type")
    places = {"locations": table[["x", "y"]]} if located else {}
    marks = {"marks": table["magnitude"]} if marked else {}
    return EventSequence(table["time"], types, start=start, end=end, **marks, **places)


def simulate_log() -> pd.DataFrame:
    """Return about 6,000 events in clusters, with types, locations and magnitudes.

    It uses NumPy alone, so that every version of the package gets the same events.
    """
    rng = np.random.default_rng(0)
    start, _, end = map(pd.Timestamp, WINDOWS["simulated"])
    extent = (end - start).days, 100, 100
    parents = rng.uniform(0, extent, (300, 3))
    children = np.repeat(parents, rng.poisson(rng.gamma(2, 6, len(parents))), axis=0)
    children[:, 0] += rng.gamma(2, 0.02, len(children))
    children[:, 1:] += rng.normal(size=(len(children), 2))
    days, x, y = np.vstack([children, rng.uniform(0, extent, (2400, 3))]).T
    columns = {
        "time": (start + pd.to_timedelta(days, "D")).floor("ms"),
        "type": rng.choice(["a", "b"], len(days)),
        "x": x,
        "y": y,
        "magnitude": 1 + rng.exponential(0.45, len(days)),
    }
    return pd.DataFrame(columns)[days < extent[0]].sort_values("time")


def get_path(relative_path: str) -> Path:
    path = SHARED / "data" / relative_path
    if not path.is_file():
        raise MissingDataError(
            f"{path} is missing. Set DNSP_SHARED to the directory that holds data/."
        )
    return path


def get_log_path(name: str) -> Path:
    """Return the file of a catalogue, a log or an alert log."""
    if name in ALERTS:
        return get_path(f"alerts/{name}.csv.gz")
    return get_path(f"{'logs' if name in LOGS else 'catalogues'}/{name}.csv.gz")


def _between(name: str) -> pd.DataFrame:
    start, _, end = WINDOWS[name]
    table = simulate_log() if name == "simulated" else pd.read_csv(get_log_path(name))
    table["time"] = pd.to_datetime(table["time"], format="ISO8601")
    return table[(table["time"] >= start) & (table["time"] < end)]


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(get_path(f"{name}.csv.gz"))


def validation_folds(
    name: str, n_folds: int = 4
) -> list[tuple[list[EventSequence], list[EventSequence]]]:
    """Cut (train, validation) pairs from the training split, for choosing defaults.

    Each holds out a block of consecutive sequences. The last holds out the final
    block, as the test split does.
    """
    X = load(name, "train")
    return [
        ([X[i] for i in train], [X[i] for i in validation])
        for train, validation in KFold(n_folds).split(X)
    ]
