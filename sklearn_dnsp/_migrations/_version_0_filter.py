"""Converts the particle filters and the encoded events of state version 0."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.filtering._runner import FilterFactory
from sklearn_dnsp._inference.filtering._tables import tables_of
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._state import State

# The values of the fields that a release lacked.
_DEFAULT_CLOCK = {
    "zero": 0.0,
    "changes": np.empty(0),
    "offsets": np.zeros(1),
    "edges": np.empty(0),
    "design": np.empty((1, 0)),
    "factors": np.empty(0),
    "log": 0,
}
_DEFAULT_BACKGROUND = {
    "latest": [],
    "mass": [],
    "chance": [],
    "step": 0,
    "tree_weight": 0,
}
_TILE_FIELDS = (
    *("members", "holders", "weights", "origins", "mean_events", "mean_spent"),
    *("charged", "now", "n_effective", "centre", "reach", "n_events", "scattered"),
)


def convert_events(encoded: Any) -> State:
    """Return the state of an `Encoded`."""
    return encoded.as_dict() | {
        "start": encoded.start or 0.0,
        "lead": encoded.lead or 0.0,
        "clock": _convert_clock(encoded.clock),
        "earlier": encoded.earlier and encoded.earlier.as_dict(),
    }


def convert_filter(filter: Any, models: Sequence[DNSPModel]) -> State:
    """Return the state of a `Filter`, which will be restored with these models."""
    first, concentration = filter._particles[0], getattr(filter, "_concentration", None)
    pairs = zip(filter._particles, models, strict=True)
    return {
        "n_particles": first.n_particles,
        "seed": filter._seed,
        "clock": _convert_clock(first.clock),
        "particles": [_convert_particles(*pair) for pair in pairs],
        "log_weights": filter._log_weights,
        "checksum": filter._checksum,
        "n_events": filter.n_events,
        "end": filter.end,
        "trigger_parents": filter._past.as_dict(),
        "offspring_sums": concentration and concentration.sums,
    }


def rerun_filter(
    models: Sequence[DNSPModel], n_particles: int, seed: int, encoded: Any
) -> State:
    """Return the state of a new `Filter` at the end of the encoded events."""
    tables = [tables_of(model) for model in models]
    runner = FilterFactory(tables, n_particles, seed).new_runner()
    runner.run(Encoded.from_state(convert_events(encoded)))
    return runner.filter.to_state()


def _convert_clock(clock: Any) -> State:
    stored = {} if clock is None else clock.as_dict()
    return _DEFAULT_CLOCK | {k: v for k, v in stored.items() if v is not None}


def _convert_particles(particles: Any, model: DNSPModel) -> State:
    state = dict(vars(particles))
    background = state.get("background", _DEFAULT_BACKGROUND)
    # A recovered model may have moved a constant from the cycles into the top rates.
    fires = model.top_rate > 0
    rate_ratio = np.ones(len(fires))
    rate_ratio[fires] = particles.tables.top_rate[fires] / model.top_rate[fires]
    tiles = [dict(zip(_TILE_FIELDS, t, strict=True)) for t in state.get("tiles", [])]
    return state | {
        "generator": particles.generator.bit_generator.state,
        "background": background | {"probability": background["chance"]},
        "exposure": state["exposure"] * rate_ratio,
        "families": _convert_families(state),
        "is_tiled": state.get("is_tiled", False),
        "tiles": [tile | {"families": _convert_families(tile)} for tile in tiles],
    }


def _convert_families(state: State) -> list[State]:
    pairs = zip(state.get("members", []), state.get("holders", []), strict=True)
    return [{"members": members, "holders": holders} for members, holders in pairs]
