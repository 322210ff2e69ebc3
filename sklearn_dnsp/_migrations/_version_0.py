"""Converts the attributes that 0.1.0 to 0.3.0 pickled to state version 1.

Private objects within them arrive as the records of `_legacy_paths`. Public ones have
been converted already.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data._gaps import NO_GAPS
from sklearn_dnsp._state import State

from ._version_0_filter import convert_events, convert_filter, rerun_filter
from ._version_0_tables import recover_model

# The hyperparameters that a release lacked, with the values that keep its behaviour.
_ADDED_PARAMS = {
    "cycles": False,
    "triggering": False,
    "holidays": None,
    "drift": False,
    "recency": False,
    "location_resolution": "auto",
}
_MOVES = "flip", "swap", "shift", "birth_death"


def convert_state(cls: type, old: State) -> State:
    """Return version 1 of a public class's state. Most did not change."""
    if cls.__name__ in ("DNSPModel", "SpatialDNSPModel"):
        parameters = signature(cls).parameters.values()
        return {p.name: p.default for p in parameters if p.default is not p.empty} | old
    return _CONVERTERS.get(cls.__name__, dict)(old)


def _convert_sequence(old: State) -> State:
    names = "times", "types", "coordinates", "marks", "rows", "original"
    events: State = {
        "columns": {name: old.get(f"_{name}") for name in names},
        "source": None,
    }
    if old.get("_source") is not None:
        source, rows = old["_source"]
        events = {"source": source, "source_range": (rows.start, rows.stop)}
    return events | {
        "history": old.get("_history"),
        "name": old["_name"],
        "axis": _convert_axis(old["_axis"]),
        "space": _convert_space(old.get("_space")),
        "start": old["_start"],
        "end": old["_end"],
        "starts_at_first_event": old["_opened"],
        "ends_at_last_event": old.get("_open_end", False),
        "lacks_history": old.get("_cut_off", False),
        "covariates": _as_dict(old.get("_covariates")),
        "gaps": old.get("_gaps", NO_GAPS),
    }


def _convert_axis(axis: Any) -> State:
    state = {"source": None, "factor": 1.0, "mixed_offsets": False} | vars(axis)
    return state | {"source": state["source"] and _convert_axis(state["source"])}


def _convert_space(space: Any) -> State:
    return _as_dict(space) or {"n_dims": 0, "projection": None}


def _convert_pattern(old: State) -> State:
    return {
        "points": old["_points"],
        "types": old["_types"],
        "rows": old["_rows"],
        "window": _as_dict(old["_window"]),
        "covariates": _as_dict(old.get("_raster")),
    }


def _convert_sequence_estimator(old: State) -> State:
    """Move the resolutions into the models."""
    state = _ADDED_PARAMS | old
    if "model_" not in state:
        return state
    time_key = "time_resolution_" if "time_resolution_" in old else "_fit_resolution"
    add_resolutions = partial(
        replace,
        time_resolution=state.pop(time_key),
        location_resolution=state.pop("_location_resolution", 0.0),
    )
    state["model_"] = add_resolutions(old["model_"])
    if "draws_" in old:
        state["draws_"] = [add_resolutions(draw) for draw in old["draws_"]]
    return state | {"_record": _as_dict(old.get("_record"))}


def _convert_em_estimator(old: State) -> State:
    state = _convert_sequence_estimator(old)
    if "model_" not in state:
        return state
    state["_past_statistics"] = _as_dict(state.pop("_memory"))
    comparisons, unit = state.pop("_verdicts", ()), state["model_"].unit or ""
    names = [
        part if isinstance(part, str) else f"cycle of {part:g}{unit}"
        for part, *_ in comparisons
    ]
    rows = [(gain, needed, gain > needed) for _, gain, needed in comparisons]
    parts = pd.DataFrame(rows, pd.Index(names, name="part"), ["gain", "needed", "kept"])
    return state | {"_parts": parts}


def _convert_spatial_estimator(old: State) -> State:
    state = dict(old)
    if "model_" in state:
        resolution = state.pop("location_resolution_")
        state["model_"] = replace(old["model_"], location_resolution=resolution)
    return state


def _convert_posterior(old: State) -> State:
    level_paths = None
    if old["model"].level is not None:
        terms = old["_config"].baseline.terms
        [level_paths] = [term.paths for term in terms if hasattr(term, "paths")]
    return {
        "sequence": old["sequence"],
        "model": old["model"],
        "events": convert_events(old["_encoded"]),
        "level_paths": level_paths,
        "chains": [_convert_chain(chain) for chain in old["_chains"]],
        "verbose": old.get("_verbose", False),
    }


def _convert_spatial_posterior(old: State) -> State:
    terrain = old["_encoded"].terrain
    return {
        "pattern": old["pattern"],
        "model": old["model"],
        "cell_weights": np.ones(1) if terrain is None else terrain.weights,
        "chains": [_convert_chain(chain) for chain in old["_chains"]],
    }


def _convert_chain(chain: Any) -> State:
    states = chain.states.as_dict()
    if states["place"] is None:
        states["place"] = np.empty((0, 0))
    counters = chain.tallies
    if isinstance(counters, np.ndarray):  # 0.1.0 had a row for each move.
        counters = {
            move: {"proposed": proposed, "accepted": accepted}
            for move, (proposed, accepted) in zip(
                _MOVES, counters.tolist(), strict=True
            )
        }
    return chain.as_dict() | {"states": states, "tallies": counters}


def _convert_forecast(old: State) -> State:
    """Recover the filter's models, of which a forecast held only the tables."""
    predictor, models, filter_state = old["_wait_quantiles"], [], None
    if isinstance(predictor, partial):  # 0.1.0 held the arguments of a filter run.
        factory, events = predictor.args
        models = [recover_model(tables) for tables in factory.tables]
        filter_state = rerun_filter(models, factory.n_particles, factory.seed, events)
    elif predictor is not None:
        filter = predictor.__self__
        models = [recover_model(particles.tables) for particles in filter._particles]
        filter_state = convert_filter(filter, models)
    return {
        "sequence": old["sequence"],
        "start": old["start"],
        "end": old["end"],
        "scale": old["_scale"],
        "event_types": old["event_types"],
        "space": _convert_space(old.get("_space")),
        "events": {
            "times": old["_times"],
            "codes": old["_codes"],
            "locations": old.get("_places"),
            "marks": old.get("_marks"),
        },
        "lengths": old["_lengths"],
        "models": models,
        "filter": filter_state,
    }


def _convert_tracker(old: State) -> State:
    model, stream, latest = old["_model"], old["_stream"], old["_latest"]
    tables = [particles.tables for particles in stream.filter._particles]
    models = [model]
    if len(tables) > 1 or not np.array_equal(tables[0].background, model.background):
        # A Bayesian estimator's draws, of which the tracker held only the tables.
        labels = {"event_types": model.event_types, "projection": model.projection}
        models = [replace(recover_model(table), **labels) for table in tables]
    no_counts = {
        "since": latest.start,
        "labels": model.event_types,
        "times": np.empty(0),
        "codes": np.empty(0, np.int32),
        "counts": np.empty(0, np.int32),
        "window": 0.0,
        "merged_until": -np.inf,
    }
    return {
        "model": model,
        "models": models,
        "encoding": old["_encoding"].as_dict(),
        "record": _as_dict(old["_record"]),
        "stream": {
            "filter": convert_filter(stream.filter, models),
            "log_likelihood": stream.log_likelihood,
            "hazard": stream.hazard,
            "settled_filter": convert_filter(stream._settled, models),
            "settled_log_likelihood": stream._settled_log_likelihood,
            "settled_hazard": stream._settled_hazard,
            "n_events": stream._n_events,
            "pending_events": convert_events(stream._pending),
            "pending_ranks": stream._ranks,
        },
        "origin": old["_origin"],
        "start": old.get("_start", latest.start),
        "last_cell_end": old.get("_reach", latest.end),
        "earlier_counts": _as_dict(old.get("_earlier")) or no_counts,
        "latest_piece": latest,
        "n_events": old["n_events"],
        "event_surprise": old["event_surprise"],
        "window_surprise": old["window_surprise"],
    }


def _as_dict(record: Any) -> State | None:
    return None if record is None else record.as_dict()


_CONVERTERS: dict[str, Callable[[State], State]] = {
    "EventSequence": _convert_sequence,
    "PointPattern": _convert_pattern,
    "DNSPEstimator": _convert_em_estimator,
    "BayesianDNSPEstimator": _convert_sequence_estimator,
    "SpatialDNSPEstimator": _convert_spatial_estimator,
    "Posterior": _convert_posterior,
    "SpatialPosterior": _convert_spatial_posterior,
    "Forecast": _convert_forecast,
    "Tracker": _convert_tracker,
}
