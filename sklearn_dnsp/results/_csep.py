"""Futures in the text format of pyCSEP's catalogue forecasts."""

import numpy as np
import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._places import Space
from sklearn_dnsp._model._checks import as_numbers


def catalogue_forecast(
    sequence: EventSequence,
    space: Space,
    n_draws: int,
    draws: np.ndarray,
    times: np.ndarray,
    places: np.ndarray,
    marks: np.ndarray,
    depth: float,
) -> str:
    """Return a row for each event, and one with only its number for an empty future."""
    if space.projection is None:
        raise ValueError(
            "pyCSEP needs degrees. Give the events latitude= and longitude=, in place "
            "of plain locations."
        )
    if not sequence._axis.is_calendar:
        raise ValueError(
            "pyCSEP needs dates. Give the events datetimes as their times."
        )
    order = np.lexsort((times, draws))
    stamps = sequence.to_datetime(times[order])
    stamps = stamps if stamps.tz is None else stamps.tz_convert(None)
    degrees = space.columns(space.display(places[order]))
    events = pd.DataFrame(
        {
            "lon": degrees["longitude"],
            "lat": degrees["latitude"],
            "mag": marks[order],
            "time_string": np.datetime_as_string(stamps.to_numpy(), unit="us"),
            "depth": float(as_numbers(depth, "depth", ndim=0)),
            "catalog_id": draws[order],
            "event_id": np.arange(len(order)).astype(str),
        }
    )
    futures = pd.DataFrame({"catalog_id": np.arange(n_draws)})
    table = futures.merge(events, "left")[events.columns]
    return table.to_csv(index=False, lineterminator="\n")
