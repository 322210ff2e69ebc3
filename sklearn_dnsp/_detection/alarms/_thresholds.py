"""Sets the evidence that an alarm needs, on logs that are simulated from the model."""

from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._baseline._courses import Courses
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import LEVEL
from sklearn_dnsp._baseline.terms._recency import RECENCY
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._simulation import simulate

from ._scan import SILENCE, SURGE, Scan, stretch_lengths

# The simulation aims to hold so many false alarms of either sign, which fixes their
# rate to within about 15%. Beyond these numbers of events or counts, it extrapolates.
N_FALSE, MOST_EVENTS, MOST_COUNTS = 24, 2e6, 1e6
# Evidence adds up over so many windows at most.
MOST_WINDOWS = 1024
# A simulated event has at most so many children on average, so that cascades end.
MOST_BRANCHING = 0.98


class Thresholds(NamedTuple):
    """What a `Scan` needs of the model."""

    factors: np.ndarray  # by type: the simulated events over those of `usual_counts`
    dispersions: dict[int, np.ndarray]
    evidence: dict[int, float]  # by sign


def usual_counts(model: DNSPModel, window: Encoded, edges: np.ndarray) -> np.ndarray:
    """Return each type's expected events between model times, knowing no event."""
    baseline = Baseline.of(model).without(LEVEL).without(RECENCY)
    courses = Courses(_stable(model), baseline, window, edges)
    return courses.rates.T @ courses.integrals(edges)


def with_total(by_type: np.ndarray, others: np.ndarray | float = 0.0) -> np.ndarray:
    """Put the series of all types last. It stands in for a single type."""
    total = by_type.sum(axis=-2, keepdims=True) + others
    return np.concatenate([by_type, total], -2) if by_type.shape[-2] > 1 else total


def find_thresholds(
    model: DNSPModel, usual: np.ndarray, window: float, between: float, seed: int
) -> Thresholds:
    """Suit a log with these `usual` counts, and false alarms `between` windows."""
    scale = 1.0
    if model.effects is not None:
        # The simulation holds the covariates at about this log's mean effect.
        flat = Courses(_stable(model), Baseline(), _empty(window), np.empty(0))
        plain = flat.rates.sum() * window
        scale = 2 ** np.round(np.log2(usual.sum(axis=0).mean() / plain + 1e-300))
    # Round numbers let a growing log use one simulation for long.
    n_windows = 2 ** np.ceil(np.log2(usual.shape[1]))
    n_windows = min(n_windows, 4 * np.ceil(min(between, MOST_WINDOWS)))
    return _simulated(model, scale, window, between, int(n_windows), seed)


@lru_cache(maxsize=32)
def _simulated(
    model: DNSPModel,
    scale: float,
    window: float,
    between: float,
    length: int,
    seed: int,
) -> Thresholds:
    model, n_types = _plain(model, scale), model.n_types
    usual = usual_counts(model, _empty(length * window), window * np.arange(length + 1))
    affordable = min(MOST_EVENTS * length / (usual.sum() + 1), MOST_COUNTS / n_types)
    length = int(np.clip(affordable / 4, 1, length))
    n_sequences = int(np.ceil(min(2 * N_FALSE * between, affordable) / length))
    events = simulate(model, n_sequences, length * window, np.random.default_rng(seed))[
        0
    ]
    cells = (events.sequence * n_types + events.process) * length
    cells += np.minimum(events.time // window, length - 1).astype(int)
    by_cell = np.bincount(cells, minlength=n_sequences * n_types * length)
    counts, usual = by_cell.reshape(n_sequences, n_types, length), usual[:, :length]

    # This takes in what the level and recency do. Few events do not move it far.
    factors = (counts.sum(axis=(0, 2)) + 10) / (n_sequences * usual.sum(axis=1) + 10)
    scan = Scan(with_total(counts), with_total(factors[:, None] * usual))
    lengths = stretch_lengths(int(np.clip(between, 1, min(length, MOST_WINDOWS))))
    dispersions = {own: scan.dispersion(own) for own in lengths}
    n_due, evidence = n_sequences * length / between / 2, {}
    for sign in SURGE, SILENCE:
        strongest = islice(scan.stretches(sign, dispersions, 1.0), N_FALSE + 1)
        peaks = np.ones(N_FALSE + 1)
        for rank, stretch in enumerate(strongest):
            peaks[rank] = stretch.evidence
        # Beyond the last peak, the number of alarms falls about exponentially.
        fall = max(peaks[:-1].mean() - peaks[-1], 1)
        evidence[sign] = float(peaks[-1] + fall * np.log(max(N_FALSE / n_due, 1)))
    return Thresholds(factors, dispersions, evidence)


def has_no_mean(model: DNSPModel) -> bool:
    """Say if cascades hardly end, so that only a log itself can give its usual rate."""
    own = model.triggering
    return own is not None and own.branching_ratio > MOST_BRANCHING


def _stable(model: DNSPModel) -> DNSPModel:
    own = model.triggering
    if own is None or not has_no_mean(model):
        return model
    mass = own.mass * MOST_BRANCHING / own.branching_ratio
    return replace(model, triggering=replace(own, mass=mass))


def _plain(model: DNSPModel, scale: float) -> DNSPModel:
    """Return a stable model with no covariates, and `scale` times the roots."""
    return replace(
        _stable(model),
        top_rate=scale * model.top_rate,
        background=scale * model.background,
        effects=None,
        time_zone=None,
    )


def _empty(duration: float) -> Encoded:
    return Encoded(np.empty(0), np.empty(0, np.int32), duration, np.empty(0, int), 1.0)
