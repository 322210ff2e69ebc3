"""The table that describes each cluster."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._places import Space
from sklearn_dnsp._data._time import UNITS
from sklearn_dnsp._detection.bursts._cascades import OBSERVED_ROOT
from sklearn_dnsp._detection.bursts._clustering import Clustering
from sklearn_dnsp._detection.bursts._salience import Salience
from sklearn_dnsp._detection.bursts._surroundings import centres_and_radii
from sklearn_dnsp._inference.summaries._consensus import NO_CLUSTER
from sklearn_dnsp._model._summary import name_types

ONSETS = "onset", "onset_lower", "onset_upper"
RISING = *ONSETS, "first", "last", "p_value", "kind", "process", "types"
TICKS = "s", "ms", "us", "ns"


def describe_members(
    sequence: EventSequence, positions: np.ndarray, labels: np.ndarray
) -> pd.DataFrame:
    """Describe the clusters by their events, at these positions in the sequence."""
    inside = labels != NO_CLUSTER
    members, in_window = positions[inside], positions[positions >= 0]
    times, types = sequence.times[members], sequence.types[members]
    groups = pd.Series(times).groupby(labels[inside])
    first, last, n_events = (groups.agg(f).to_numpy() for f in ("min", "max", "size"))
    modelled = np.sort(sequence.times[in_window])
    n_spanned = modelled.searchsorted(last, "right") - modelled.searchsorted(first)

    names, codes = np.unique(types, return_inverse=True)
    order = np.argsort(labels[inside], kind="stable")
    grouped = codes[order].tolist()
    # Most bursts are small, and so have the same few mixes.
    name = cache(lambda own: name_types(np.bincount(own).astype(float), names))
    ends = pairwise([0, *np.cumsum(n_events)])
    mixes = [name(tuple(sorted(grouped[begin:end]))) for begin, end in ends]
    table = pd.DataFrame(
        {
            "first": sequence._display(first),
            "last": sequence._display(last),
            "duration": last - first,
            "n_events": n_events,
            "share": n_events / n_spanned,
            "types": pd.Series(mixes, dtype=str),
        }
    )
    if sequence.marks is not None:
        marks = pd.Series(sequence.marks[members])
        table["largest_mark"] = marks.groupby(labels[inside]).max().to_numpy()
    return table


def describe_places(
    space: Space, places: np.ndarray, labels: np.ndarray
) -> pd.DataFrame:
    """Say where the clusters lie, in the user's coordinates."""
    centres, radii = centres_and_radii(places, labels)
    return pd.DataFrame(space.columns(space.display(centres)) | {"radius": radii})


def describe_causes(clustering: Clustering, levels: np.ndarray) -> pd.DataFrame:
    """Describe the clusters by what began them, in model time."""
    causes, n_clusters = clustering.causes, len(clustering.salience.lift)
    onsets = pd.Series(causes.time).groupby(causes.cluster)
    lower, median, upper = (onsets.quantile(level).to_numpy() for level in levels)
    # OBSERVED_ROOT, which is -1, votes in the last column.
    processes = np.append(np.arange(causes.process.max(initial=0) + 1), OBSERVED_ROOT)
    votes = np.zeros((n_clusters, len(processes)))
    np.add.at(votes, (causes.cluster, causes.process), 1)
    agreement = np.bincount(causes.cluster, causes.agreement, n_clusters)
    return pd.DataFrame(
        {
            "onset": median,
            "onset_lower": lower,
            "onset_upper": upper,
            "process": processes[votes.argmax(axis=1)],
            "certainty": agreement / clustering.n_draws,
        }
    )


def describe_salience(salience: Salience) -> pd.DataFrame:
    """Say how far the clusters stand out."""
    return pd.DataFrame(
        {
            "lift": salience.lift,
            "evidence": salience.evidence,
            "p_value": -np.expm1(-salience.n_by_chance),
        }
    )


def describe_kinds(bursts: pd.DataFrame) -> pd.DataFrame:
    """Sum up a table of bursts by kind."""
    return (
        bursts.reset_index()
        .groupby("kind")
        .agg(
            n_bursts=("cluster", "size"),
            types=("types", "first"),
            n_events=("n_events", "median"),
            duration=("duration", "median"),
            first=("first", "min"),
            last=("last", "max"),
            novelty=("novelty", "median"),
            example=("cluster", "first"),
        )
    )


def with_own_columns(
    bursts: pd.DataFrame, table: Any, rows: np.ndarray, labels: np.ndarray
) -> pd.DataFrame:
    """Sum up a user's columns. Events in bursts have these `rows` and `labels`."""
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if not hasattr(table, "columns") or len(table) <= rows.max(initial=-1):
        raise ValueError(
            "describe must hold columns of the table that the events came from, with "
            'all its rows, such as table[["host"]].'
        )
    if shared := [name for name in table.columns if name in bursts]:
        raise ValueError(f"Rename {shared} in describe: bursts have such columns too.")
    bursts = bursts.copy()
    for name in table.columns:
        groups = pd.Series(table[name].to_numpy()[rows]).groupby(labels)
        is_amount = groups.obj.dtype.kind == "f"
        bursts[name] = groups.mean() if is_amount else groups.agg(_commonest)
    return bursts


def _commonest(values: pd.Series) -> str:
    counts = values.value_counts(dropna=False)
    return name_types(counts.to_numpy(float), counts.index.to_numpy())


def sort_bursts(bursts: pd.DataFrame, sort_by: str | None) -> pd.DataFrame:
    """Put first the rows that a reader of one column wants first."""
    if sort_by is None:
        return bursts
    if not isinstance(sort_by, str) or sort_by not in bursts:
        raise ValueError(
            f"sort_by must be None or one of {list(bursts)}; got {sort_by!r}."
        )
    return bursts.sort_values(sort_by, ascending=sort_by in RISING, kind="stable")


def make_readable(table: pd.DataFrame, sequence: EventSequence) -> pd.DataFrame:
    """Round dated onsets as the events are rounded, and add durations as timedeltas."""
    if sequence.unit is None:
        return table
    nanoseconds = table["duration"] * UNITS[sequence.unit]
    # A longer duration has no timedelta.
    elapsed = pd.to_timedelta(nanoseconds.where(nanoseconds < 9e18), "ns")
    tick = "ns" if UNITS[sequence.unit] <= UNITS["us"] else "us"
    if sequence._axis.is_calendar:
        stamps = sequence.to_datetime(sequence.times)
        tick = next(t for t in TICKS if (rounded(stamps, t) == stamps).all())
        for name in ONSETS:
            table[name] = rounded(pd.DatetimeIndex(table[name]), tick)
    table["elapsed"] = elapsed.dt.round(tick)
    return table


def rounded(stamps: pd.DatetimeIndex, tick: str) -> pd.DatetimeIndex:
    """Round in UTC, where no hour comes twice."""
    if stamps.tz is None:
        return stamps.round(tick)
    return stamps.tz_convert("UTC").round(tick).tz_convert(stamps.tz)
