"""Tables of what the filter expected, beside what came."""

import numpy as np
import pandas as pd
from scipy.special import kl_div

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.filtering._trace import Trace


def describe_events(
    sequence: EventSequence, encoded: Encoded, trace: Trace
) -> pd.DataFrame:
    """Return the rows of `event_surprise`, from a trace with a probe at each event.

    Events whose position is -1 are left out.
    """
    events = np.argsort(encoded.positions)[len(encoded.times) - encoded.n_own :]
    positions, log_gap = encoded.positions[events], trace.log_gap[events]
    total = trace.probe_intensity.sum(axis=1)[events]
    own = trace.probe_intensity[events, encoded.codes[events]]
    columns = {
        "time": sequence._display(sequence.times[positions]),
        "type": sequence.types[positions],
        "surprise": -(log_gap + trace.log_event[events] + np.log(encoded.scale)),
        "p_early": -np.expm1(log_gap),
        "p_late": np.exp(log_gap),
        "type_probability": own / np.where(total > 0, total, 1),
    }
    if encoded.places is not None:
        columns["place_surprise"] = -trace.log_place[events]
    rows = pd.Index(sequence.rows[positions], name="row")
    return pd.DataFrame(columns, rows)


def describe_stretches(
    sequence: EventSequence,
    edges: np.ndarray,
    n_events: np.ndarray,
    expected: np.ndarray,
) -> pd.DataFrame:
    """Return the rows of `window_surprise`, for the stretches between `edges`."""
    return pd.DataFrame(
        {
            "start": sequence._display(edges[:-1]),
            "end": sequence._display(edges[1:]),
            "n_events": n_events,
            "expected": expected,
            "kind": np.where(n_events > expected, "burst", "silence"),
            "surprise": kl_div(n_events, expected),
        }
    )
