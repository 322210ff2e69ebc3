"""Simulated and real event data."""

import hashlib
import os
import time
from collections.abc import Iterable
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import URLError
from urllib.request import urlopen

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
lazy from sklearn.datasets import get_data_home

from ._data import EventSequence
from ._data._encoding import MAX_TYPES
from ._io import from_frame
from ._model import DNSPModel, GammaKernel
from ._model._architecture import MAX_DEPTH
from ._utils._checks import as_amount, as_count, as_flag
from ._utils._warnings import warn_user

__all__ = ["fetch_earthquakes", "make_dnsp_sequences"]

_CATALOG_URL = (
    "https://raw.githubusercontent.com/NCEDC/NCSS-catalogs/"
    "31a3813b9202f7d415a4a3d58aa1d075a2945d14/EHP_CSV/"
)
_TIMEOUT_SECONDS = 20
_CATALOG_SHA256 = {
    2016: "6102d8a4b96cf19b20f913d5a34519564653b12be2f02155e3f4ed4a3f97563c",
    2018: "1f7cd566b6716a1cc1de425cc035838c520b4166d504cfdabbc0d3f76c65c908",
}
_EARTHQUAKES_DESCR = """\
Northern California earthquakes
===============================

The earthquakes of the Northern California Seismic System's catalog between
latitudes 34.5 and 43.2 and longitudes -126 and -117.76, the region used by Hong
and Shelton, "Deep Neyman-Scott Processes" (AISTATS 2022). Blasts and other
events are left out. Type 0 is a magnitude below 1, and type 1 is any other.
Times are in UTC, and the sequences count them in days.

Source: Northern California Earthquake Data Center (NCEDC), doi:10.7932/NCEDC.
Please credit it in work that uses these data.
"""


def make_dnsp_sequences(
    n_sequences: int = 20,
    duration: float = 100.0,
    *,
    depth: int = 2,
    n_types: int = 2,
    random_state: Any = None,
    return_model: bool = False,
) -> list[EventSequence] | tuple[list[EventSequence], DNSPModel]:
    """Simulate bursty sequences from a deep Neyman-Scott process.

    One top process starts a cluster every 10 units of time, on average. A cluster
    has 6 events of each type, which come later for each further type. In a deep
    model it is made of smaller, faster bursts. A few events belong to no cluster.

    Parameters
    ----------
    n_sequences : int, default=20
        The number of sequences.
    duration : float, default=100.0
        Each window is ``[0, duration]``.
    depth : int, default=2
        The number of hidden layers.
    n_types : int, default=2
        The number of event types, which are labelled from 0.
    random_state : int, RandomState or Generator, default=None
        Pass an int for the same sequences each time. The model does not depend
        on it.
    return_model : bool, default=False
        Whether to return the model too.

    Returns
    -------
    sequences : list of EventSequence
        The simulated sequences.
    model : DNSPModel
        The model they were drawn from, if `return_model` is true.

    Examples
    --------
    >>> from sklearn_dnsp.datasets import make_dnsp_sequences
    >>> X = make_dnsp_sequences(5, 50.0, random_state=0)
    >>> len(X), X[0].end
    (5, 50.0)
    """
    depth = as_count(depth, "depth", high=MAX_DEPTH)
    n_types = as_count(n_types, "n_types", high=MAX_TYPES)
    model = _bursty_model(depth, n_types)
    sequences = model.sample(n_sequences, duration, random_state=random_state)
    return (sequences, model) if return_model else sequences


def _bursty_model(depth: int, n_types: int) -> DNSPModel:
    mass, shape = 6.0 ** (1 / depth), 2.0
    lags = np.linspace(0.5, 1.5, n_types) * (0.5 if depth == 1 else 1.0)
    kernels = []
    for layer in range(depth):
        joined = np.ones((1, n_types)) if layer == depth - 1 else np.eye(n_types)
        rate = shape / lags * 8.0 ** (depth - 1 - layer)
        full = np.ones_like(joined)
        kernels.append(GammaKernel(mass * joined, shape * full, rate * full))
    return DNSPModel([0.1], kernels, background=np.full(n_types, 0.02))


def fetch_earthquakes(
    *,
    years: int | Iterable[int] = (2016, 2018),
    window: Any = "7D",
    history: Any = None,
    locations: bool = False,
    magnitudes: bool = False,
    data_home: str | os.PathLike[str] | None = None,
    download_if_missing: bool = True,
    n_retries: int = 3,
    delay: float = 1.0,
) -> Bunch:
    """Load earthquakes in Northern California, downloading 4 MB a year once.

    The two years hold 46,309 events. Type 0 is a magnitude below 1, and type 1 is
    any other. The data are from the Northern California Earthquake Data Center
    (doi:10.7932/NCEDC).

    Parameters
    ----------
    years : int or iterable of int, default=(2016, 2018)
        Either or both of 2016 and 2018.
    window : str, float or timedelta, default="7D"
        The length of the sequences, a number being days. A year's last one may be
        shorter. None gives one sequence a year.
    history : "all", str, float or timedelta, default=None
        How much of its year each window carries as its history, as in `from_frame`.
    locations : bool, default=False
        Whether the sequences carry the epicentres.
    magnitudes : bool, default=False
        Whether they carry the magnitudes, as their marks.
    data_home : path, default=None
        The cache. By default scikit-learn's, see `sklearn.datasets.get_data_home`.
    download_if_missing : bool, default=True
        If False, raise OSError instead of downloading.
    n_retries : int, default=3
        How often to try again after a failed download. One fails if the server is
        silent for 20 seconds.
    delay : float, default=1.0
        The seconds between tries.

    Returns
    -------
    sklearn.utils.Bunch
        ``sequences`` is a list of EventSequence in order of time. ``frame`` has a
        row per event, with its ``time``, ``type``, ``magnitude``, ``latitude`` and
        ``longitude``: ``frame.iloc[sequence.rows]`` are those of one sequence.
        ``DESCR`` describes the data and credits their source.
    """
    chosen = set(years) if isinstance(years, Iterable) else {years}
    if not chosen or not chosen <= set(_CATALOG_SHA256):
        raise ValueError(f"years must be among {list(_CATALOG_SHA256)}; got {years!r}.")
    n_retries = as_count(n_retries, "n_retries", low=0)
    delay = as_amount(delay, "delay")
    names = ["latitude", "longitude"] * as_flag(locations, "locations")
    columns: dict[str, Any] = {name: name for name in names}
    columns["mark"] = "magnitude" if as_flag(magnitudes, "magnitudes") else None
    folder = Path(get_data_home(data_home)) / "ncedc_earthquakes"
    catalogs = {
        year: _read_catalog(
            _fetch_year(year, folder, download_if_missing, n_retries, delay)
        )
        for year in sorted(map(int, chosen))
    }
    frame = pd.concat(catalogs.values(), ignore_index=True)
    with_windows = pd.concat(
        catalog.assign(
            sequence=year,
            start=pd.Timestamp(year, 1, 1, tz="UTC"),
            end=pd.Timestamp(year + 1, 1, 1, tz="UTC"),
        )
        for year, catalog in catalogs.items()
    )
    sequences = from_frame(
        with_windows,
        start="start",
        end="end",
        window=window,
        history=history,
        **columns,
    )
    return Bunch(sequences=sequences, frame=frame, DESCR=_EARTHQUAKES_DESCR)


def _fetch_year(
    year: int, folder: Path, download: bool, n_retries: int, delay: float
) -> Path:
    path, sha256 = folder / f"{year}.ehpcsv", _CATALOG_SHA256[year]
    if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256:
        return path
    if not download:
        raise OSError(
            f"{path} is missing or damaged, and download_if_missing is False."
        )
    if path.exists():
        warn_user(f"{path} has the wrong checksum, and is downloaded again.")
    # scikit-learn's fetch_file has no time-out, and gives up on a reset connection.
    url = _CATALOG_URL + path.name
    for attempt in range(n_retries + 1):
        time.sleep(delay if attempt else 0)
        try:
            content = _download(url, sha256)
            break
        except (OSError, HTTPException) as error:
            if attempt == n_retries:
                if isinstance(error, URLError):
                    raise
                raise OSError(
                    f"The download of {url} is incomplete: {error}"
                ) from error
    folder.mkdir(exist_ok=True)
    path.write_bytes(content)  # If this is cut short, the checksum tells.
    return path


def _download(url: str, sha256: str) -> bytes:
    with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
        content: bytes = response.read()
    if hashlib.sha256(content).hexdigest() != sha256:
        raise OSError("The checksum differs, so the file is incomplete or has changed.")
    return content


def _read_catalog(path: Path) -> pd.DataFrame:
    catalog = pd.read_csv(
        path, usecols=["time", "latitude", "longitude", "mag", "type"]
    )
    quakes = catalog[
        (catalog["type"] == "eq")
        & catalog["latitude"].between(34.5, 43.2)
        & catalog["longitude"].between(-126, -117.76)
    ]
    return pd.DataFrame(
        {
            "time": pd.to_datetime(quakes["time"], format="ISO8601", utc=True),
            "type": (quakes["mag"] >= 1).astype(np.int64),
            "magnitude": quakes["mag"],
            "latitude": quakes["latitude"],
            "longitude": quakes["longitude"],
        }
    )
