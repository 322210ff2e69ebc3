"""Measures how far the strongest events stray from what their marks predict."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sklearn_dnsp._baseline._placed import PlacedEvents
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline._triggers import TriggerWeights, strengths
from sklearn_dnsp._baseline.terms._triggering import Triggers
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model._triggering import MOST_SCATTER

# So many of the strongest events are judged, each by so many that follow it at most.
N_JUDGED, N_FOLLOWING = 30, 10_000


def with_scatter(baseline: Baseline, sequences: Sequence[Encoded]) -> Baseline:
    """Return a baseline whose effect of marks, if it has one, knows its scatter.

    Each event's lags are cut into powers of ten. Where it gives most of the intensity,
    the events that came show its true strength, but for a Poisson error.
    """
    triggers = baseline.triggers
    if triggers is None or triggers.effect is None:
        return baseline
    effect, mass = triggers.effect, triggers.to_triggering().mass.sum(axis=2)
    logs = [PlacedEvents.through(own) for own in sequences]
    owners = np.repeat(np.arange(len(logs)), [len(log.times) for log in logs])
    times, codes, marks = (
        np.concatenate([getattr(log, name) for log in logs])
        for name in ("times", "codes", "marks")
    )
    order = np.argsort(-effect.standard(marks) * (mass.sum(axis=1) @ effect.number))
    judged, parts = order[:N_JUDGED], []
    masses = mass[:, codes[judged]].T * effect.strengths(codes[judged], marks[judged])
    for owner in np.unique(owners[judged]):
        intensity = _intensity_in_time(triggers, sequences[owner])
        parts += [
            _errors(triggers.rate, own, times[i], sequences[owner], intensity)
            for i, own in zip(judged, masses, strict=True)
            if owners[i] == owner
        ]
    errors, information = np.hstack(parts)
    weights = (information / (1 + information)) ** 2
    # What the Poisson errors would give is taken away, with its own standard error.
    excess = weights @ (errors**2 - 1 / information)
    excess -= np.sqrt(2) * np.linalg.norm(weights / information)
    # With nothing to go by, the standard deviation is as large as the mean.
    variance = (max(excess, 0) + 1) / (weights.sum() + 1)
    scatter = min(np.sqrt(np.log1p(variance)), MOST_SCATTER)
    effect = replace(effect, scatter=float(scatter))
    return Baseline([*baseline.terms, Triggers(triggers._replace(effect=effect))])


def _intensity_in_time(triggers: TriggerWeights, sequence: Encoded) -> np.ndarray:
    """Return that of all types at each event. What is not triggered comes evenly."""
    summed = triggers.to_triggering().mass.sum(axis=2)  # by rate and parent
    events = PlacedEvents.through(sequence)
    total = np.zeros(len(events.times))
    for j, rate in enumerate(triggers.rate):
        own = summed[j, events.codes] * strengths(triggers.effect, events, j)
        sums = np.logaddexp.accumulate(np.log(own + 1e-300) + rate * events.times)
        total[1:] += rate * np.exp(sums[:-1] - rate * events.times[1:])
    n_roots = max(len(sequence.times) - triggers.hazard(sequence), 1)
    return total[len(total) - len(sequence.times) :] + n_roots / sequence.duration


def _errors(
    rate: np.ndarray,
    masses: np.ndarray,
    time: float,
    sequence: Encoded,
    intensity: np.ndarray,
) -> np.ndarray:
    """Return one event's relative errors, and the information behind each."""
    first = sequence.times.searchsorted(time, "right")
    later = slice(first, first + N_FOLLOWING)
    lags, room = sequence.times[later] - time, sequence.duration - time
    last = lags[-1] if len(lags) == N_FOLLOWING else room
    n_decades = np.log10(max(room * rate.max(), 1))
    edges = 10.0 ** np.arange(n_decades + 1) / rate.max()
    edges = edges.clip(-time, last)
    expected = -np.diff(np.exp(-np.outer(edges, rate)) @ masses)
    shares = np.exp(-np.outer(lags, rate)) @ (rate * masses) / intensity[later]
    came, squares = (np.histogram(lags, edges, weights=shares**p)[0] for p in (1, 2))
    share = (squares + 1e-300) / (came + 1e-300)
    leads = (share > 0.5) & (expected > 1)
    information = (expected * share)[leads]
    return np.array([(came - expected)[leads] / information, information])
