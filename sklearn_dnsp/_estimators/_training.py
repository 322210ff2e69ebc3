"""Reads X for a fit, and settles what the hyperparameters leave to the data."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._regression import training_columns
from sklearn_dnsp._data._clock import common_zone, has_bare_offset
from sklearn_dnsp._data._design import Design
from sklearn_dnsp._data._encoded_history import Encoding
from sklearn_dnsp._data._encoding import (
    Encoded,
    check_sequences,
    collect_event_types,
    common_unit,
    refuse_events_at_start,
)
from sklearn_dnsp._data._heaps import warn_of_heaps
from sklearn_dnsp._data._history import join_windows
from sklearn_dnsp._data._open_ends import warn_if_short_and_unbounded
from sklearn_dnsp._data._places import Space
from sklearn_dnsp._data._regularity import warn_if_regular
from sklearn_dnsp._data._repeats import settle_location_resolution
from sklearn_dnsp._data._spaces import are_marked, space_for_fit
from sklearn_dnsp._data._ties import find_resolution
from sklearn_dnsp._data._time import day_in
from sklearn_dnsp._em._mark_law import fit_marks
from sklearn_dnsp._em._settings import Parts
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._architecture import edge_masks, refuse_vast_architecture
from sklearn_dnsp._model._random import draw_seed
from sklearn_dnsp._utils._checks import is_auto
from sklearn_dnsp._utils._warnings import warn_user

from ._parts import check_same_parts, choose_parts, needs_clock
from ._sequence_base import BaseSequenceDNSP


class Training(NamedTuple):
    """Training data, and what was settled in reading them."""

    sequences: list[Encoded]
    graph: Graph
    event_types: np.ndarray
    unit: str | None
    resolution: float
    seed: int
    parts: Parts
    time_zone: str | None
    space: Space
    location_resolution: float
    has_bare_offsets: bool  # The times have offsets from UTC, and no named zone.

    def build_model(self, parameters: np.ndarray, baseline: Baseline) -> DNSPModel:
        """Return the model of a parameter vector and a baseline, for these data."""
        arguments = baseline.model_arguments(self.time_zone) | {
            "projection": self.space.projection,
            "marks": self.parts.marks,
            "time_resolution": self.resolution,
            "location_resolution": self.location_resolution,
        }
        return self.graph.unpack(parameters, self.event_types, self.unit, **arguments)


def read_training(
    estimator: BaseSequenceDNSP, X: Any, resume: bool = False, adds: bool = False
) -> Training:
    """Encode X for fitting.

    To `resume` is to keep the types, unit and parts. If X `adds` to earlier data, it
    need hold no event.
    """
    sequences, seed = (
        join_windows(check_sequences(X)),
        draw_seed(estimator.random_state),
    )
    if resume:
        flags = {"triggering": estimator.triggering, "recency": estimator.recency}
        check_same_parts(
            estimator.cycles, estimator.model_, level=estimator.drift, **flags
        )
        event_types, unit = estimator.event_types_, estimator.model_.unit
        known = estimator.model_._encoding()
        cyclic = known.cyclic
        zone = known.time_zone
        space = known.space
        design = known.design
        marked = known.marked
    else:
        event_types = collect_event_types(sequences, estimator.event_types)
        unit, space = common_unit(sequences), space_for_fit(sequences)
        cyclic, zone = needs_clock(estimator.cycles, sequences), common_zone(sequences)
        design = Design.find(sequences, estimator.holidays)
        marked = are_marked(sequences)
        cyclic = (
            cyclic or design is not None or _is_requested(estimator, estimator.drift)
        )
    resolution = estimator._get_fixed_resolution(unit)
    if resolution is None:
        resolution = estimator.time_resolution_ if resume else 0.0
        resolution = resolution or find_resolution(sequences, unit)
    encoded = Encoding(
        event_types,
        unit,
        resolution,
        estimator.handle_unknown,
        seed,
        cyclic,
        zone,
        space=space,
        design=design,
        marked=marked,
    ).encode_for_fit(sequences)
    refuse_events_at_start(encoded, np.full(len(event_types), estimator.background))
    encoded = [sequence for sequence in encoded if sequence.duration > 0]
    if cyclic:
        encoded = [
            s._replace(clock=s.clock._replace(log=i)) for i, s in enumerate(encoded)
        ]
    n_events = sum(len(sequence.times) for sequence in encoded)
    if n_events == 0 and not (adds and encoded):
        opened = " Without `start`, a sequence's first event only opens its window."
        raise ValueError(
            "There is no event to fit."
            + opened * any(sequence._opened for sequence in sequences)
        )
    sizes = estimator.depth, estimator.width, estimator.hidden_layer_sizes
    parts = Parts(day=day_in(unit))
    if not resume:
        refuse_vast_architecture(*sizes, n_events)
        parts = choose_parts(
            estimator.cycles,
            estimator.triggering,
            estimator.background,
            unit,
            zone is not None,
            encoded,
            resolution,
        )._replace(
            design=design,
            drift=_is_requested(estimator, estimator.drift),
            try_drift=is_auto(estimator.drift),
            recency=_is_requested(estimator, estimator.recency),
            try_recency=is_auto(estimator.recency),
            dated=zone is not None,
        )
        if design is not None:
            design.warn_of_idle_columns(*training_columns(encoded))
    if marked:
        law = fit_marks(
            encoded, len(event_types), estimator.model_.marks if adds else None
        )
        parts = parts._replace(marks=law)
        if estimator.triggering:
            law._warn_if_far(encoded)
    if is_auto(estimator.time_resolution):
        warn_of_heaps(sequences, resolution, unit)
    warn_if_short_and_unbounded(sequences)
    spacing = estimator.location_resolution
    if is_auto(spacing) and resume and estimator.location_resolution_:
        spacing = estimator.location_resolution_
    places = np.vstack([sequence.located for sequence in encoded])
    spacing = settle_location_resolution(places, spacing, resume)
    n_types = len(event_types)
    graph = Graph(edge_masks(n_types, *sizes), n_types, space.n_dims)
    return Training(
        encoded,
        graph,
        event_types,
        unit,
        resolution,
        seed,
        parts,
        zone,
        space,
        spacing,
        any(has_bare_offset(sequence._axis) for sequence in sequences),
    )


def _is_requested(estimator: BaseSequenceDNSP, flag: Any) -> bool:
    """Say whether to fit or to try drift or recency."""
    if not is_auto(flag):
        return bool(flag)
    return bool(estimator.background and estimator.triggering)


def warn_of_misfits(data: Training, model: DNSPModel) -> None:
    """Warn of what a new model cannot follow."""
    if model.recency is None:
        warn_if_regular(data.sequences)
    day = day_in(data.unit) or 0.0
    if data.has_bare_offsets and any(c.period <= 7 * day for c in model.cycles):
        warn_user(
            "The times have offsets from UTC and no named zone, so the cycles slip by "
            "an hour if the clocks change. Name the zone where the sequences are made, "
            "as in time_zone='Europe/Paris' or time_zone='UTC', or with tz_convert."
        )
