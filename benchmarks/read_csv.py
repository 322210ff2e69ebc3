"""Time read_events against pandas reading the same CSV and parsing its dates.

Run as ``python benchmarks/read_csv.py``.
The target is a ratio of at most 2.5.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp import read_events


def make_logs(n_rows: int) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any] | None]]:
    """Yield a name, a log, and the keywords with which pandas parses its dates."""
    rng = np.random.default_rng(0)
    milliseconds = np.sort(rng.integers(0, 365 * 86_400_000, n_rows))
    stamps = np.datetime64("2023-01-01", "ms") + milliseconds
    iso = pd.Series(np.datetime_as_string(stamps))
    types = rng.choice(["view", "click", "cart", "buy"], n_rows)
    log = pd.DataFrame({"time": iso, "type": types})
    form = {"format": "ISO8601"}
    yield "ISO dates", log, form
    users = log.assign(sequence=rng.integers(0, 1000, n_rows))
    yield (
        "ISO dates, 1,000 sequences, shuffled",
        users.sample(frac=1, random_state=0),
        form,
    )
    offsets = np.where(milliseconds < milliseconds.mean(), "+01:00", "+02:00")
    yield (
        "ISO dates, two offsets",
        log.assign(time=iso + offsets),
        {**form, "utc": True},
    )
    us = "%m/%d/%Y %I:%M:%S %p"
    yield (
        "US dates",
        log.assign(time=pd.DatetimeIndex(stamps).strftime(us)),
        {"format": us},
    )
    halves = {"date": iso.str[:10], "time": iso.str[11:]}
    yield "Date and time in two columns", log.assign(**halves), form
    hosts = pd.DataFrame({"host": rng.choice(["north", "south"], n_rows)})
    yield "ISO dates after a column of text", hosts.join(log), form
    yield "Numbers", log.assign(time=milliseconds / 86_400_000), None


def read_with_pandas(path: Path, dates: dict[str, Any] | None) -> None:
    frame = pd.read_csv(path)
    if dates is not None:
        joined = (
            frame["date"] + " " + frame["time"] if "date" in frame else frame["time"]
        )
        pd.to_datetime(joined, **dates)


def cpu_seconds(function: Callable[[], Any]) -> float:
    began = time.process_time()
    function()
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(f"{'CPU seconds, best of the repeats':38} pandas  read_events  ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name, log, dates in make_logs(options.rows):
            log.to_csv(path, index=False)
            readers = partial(read_with_pandas, path, dates), partial(read_events, path)
            runs = [list(map(cpu_seconds, readers)) for _ in range(options.repeats)]
            theirs, ours = np.min(runs, axis=0)
            print(f"{name:38} {theirs:6.2f} {ours:12.2f} {ours / theirs:6.2f}")


if __name__ == "__main__":
    main()
