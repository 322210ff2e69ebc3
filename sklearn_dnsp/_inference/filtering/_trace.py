"""What a filter records on its way, and how the records of several models mix."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax


class Trace(NamedTuple):
    """What the filter says along a sequence, all of it from the past alone."""

    log_gap: np.ndarray  # the log chance of each gap, the last up to the window's end
    log_intensity: np.ndarray  # at each event, of its own type
    probe_gap: np.ndarray  # the log chance of the gap from the last event to a probe
    probe_intensity: np.ndarray  # by probe and type
    mean_wait: np.ndarray  # for each event, if predictions were asked for
    proba: np.ndarray
    gathered: np.ndarray  # by event, as `Particles.end_step` in the core gives it
    log_place: (
        np.ndarray
    )  # the log density of each event's place, given its time and type

    def then(self, later: Trace) -> Trace:
        """Join the trace of the next stretch, whose first gap goes on from our last."""
        joined = Trace._make(map(np.concatenate, zip(self, later, strict=True)))
        parted = len(self.log_gap) - 1
        joined.log_gap[parted + 1] += joined.log_gap[parted]
        return joined._replace(log_gap=np.delete(joined.log_gap, parted))

    @property
    def log_event(self) -> np.ndarray:
        """The log intensity at each event, of its own type and at its own place."""
        return self.log_intensity + self.log_place

    @property
    def log_likelihood(self) -> float:
        """log p(x) over the whole window, given all before it."""
        return float(self.log_gap.sum() + self.log_event.sum())

    @property
    def doubt(self) -> float:
        """A guess at the nats by which `log_likelihood` may fall short.

        Against exact values, a block whose weight fell on one particle cost about 8.
        """
        return float(-1.5 * np.log1p(-np.minimum(self.gathered, 0.995)).sum())


def mix(
    traces: list[Trace], log_weights: np.ndarray, n_before: np.ndarray
) -> tuple[Trace, np.ndarray]:
    """Weight each model by the chance that it gave the past, and update its log.

    `n_before` counts the events before each probe.
    """
    each = Trace(*map(np.array, zip(*traces, strict=True)))
    steps = np.zeros((len(traces), 2 * each.log_gap.shape[1]))
    steps[:, 0] = log_weights
    steps[:, 1::2], steps[:, 2::2] = each.log_gap, each.log_event
    # An event that no model allows must leave the weights defined.
    past = np.cumsum(np.nan_to_num(steps, neginf=-1e4), axis=1)
    weights = softmax(past, axis=0)
    at_gap, at_event = weights[:, ::2], weights[:, 1:-1:2]
    at_probe = softmax(past[:, 2 * n_before] + each.probe_gap, axis=0)
    predicting = at_gap[:, : each.mean_wait.shape[1]]
    at_place = softmax(
        past[:, 1:-1:2] + np.nan_to_num(each.log_intensity, neginf=-1e4), axis=0
    )
    trace = Trace(
        logsumexp(each.log_gap, b=at_gap, axis=0),
        logsumexp(each.log_intensity, b=at_event, axis=0),
        logsumexp(each.probe_gap, b=at_gap[:, n_before], axis=0),
        np.einsum("mp,mpt->pt", at_probe, each.probe_intensity),
        mean_wait(predicting, each.mean_wait),
        np.einsum("me,met->et", predicting, each.proba),
        (at_event**2 * each.gathered).sum(axis=0),
        logsumexp(each.log_place, b=at_place, axis=0)
        if each.log_place.any()
        else each.log_place[0],
    )
    return trace, past[:, -1]


def mean_wait(weights: np.ndarray, waits: np.ndarray) -> np.ndarray:
    """Average the models' waits, along the first axis."""
    # A wait may be infinite where its weight has underflowed.
    return (np.maximum(weights, np.finfo(float).tiny) * waits).sum(axis=0)
