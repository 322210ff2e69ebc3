"""Sequences that a TimeRescaler has changed: the way back, and a label for times."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sklearn_dnsp._utils._warnings import warn_user

from ._sequence import EventSequence
from ._time import Axis


def restore_axes(
    rescaled: Sequence[EventSequence], given: Sequence[EventSequence]
) -> list[tuple[EventSequence, float]]:
    """Undo what was rescaled since `given`. Return each sequence, and its factor.

    Times come back to the last digit, which a division would not ensure.
    """
    if all(sequence._axis.source is None for sequence in rescaled):
        return [(sequence, 1.0) for sequence in rescaled]
    parts: dict[int, list] = defaultdict(list)
    for own in given:
        parts[id(own._axis)] += [own.times, [own.start, own.end]]
    moments = {key: np.unique(np.concatenate(own)) for key, own in parts.items()}
    images: dict[tuple[float, ...], np.ndarray] = {}
    restored = []
    for sequence in rescaled:
        axis, factors = sequence._axis, list[float]()
        while id(axis) not in moments and axis.source is not None:
            axis, factors = axis.source, [axis.factor, *factors]
        known, factor = moments.get(id(axis), np.zeros(1)), float(np.prod(factors))
        if (key := (id(axis), *factors)) not in images:
            images[key] = known.copy()
            for each in factors:
                images[key] *= each
        times = np.append(sequence.times, [sequence.start, sequence.end])
        nearest = images[key].searchsorted(times).clip(max=len(known) - 1)
        times = np.where(images[key][nearest] == times, known[nearest], times / factor)
        restored.append((_moved(sequence, axis, times, factor), factor))
    return restored


def _moved(
    sequence: EventSequence, axis: Axis, times: np.ndarray, factor: float
) -> EventSequence:
    """`times` are those of the events, and then the window's start and end."""
    known = sequence._moved(lambda own: own / factor)
    # Rounding must not move a gap's edge over an event.
    known["gaps"] = known["gaps"] + [4, -4] * np.spacing(np.abs(known["gaps"]))
    return sequence._take(
        **known,
        axis=axis,
        times=times[:-2],
        start=None if sequence._opened else times[-2],
        end=times[-1],
        original=None,
        history=None,
        in_order=True,
    )


def time_title(sequences: Sequence[EventSequence]) -> str | None:
    """Name the axis of rescaled sequences, alike in every fold of a search."""
    for sequence in sequences:
        if sequence._axis.source is not None:
            return "rescaled time" + (f", in {sequence.unit}" if sequence.unit else "")
    return None


def warn_if_dates_were_rescaled(sequences: Sequence[EventSequence]) -> None:
    """Warn of predicted times that the sequences as they were would read wrongly."""
    for sequence in sequences:
        axis, factor = sequence._axis, 1.0
        while axis.source is not None:
            axis, factor = axis.source, factor * axis.factor
        if axis.is_calendar and not np.isclose(factor, 1, rtol=1e-12, atol=0):
            remedy = (
                "Use to_datetime of the rescaled sequence, as in "
                "pipeline[:-1].transform(X)[i].to_datetime(time)."
                if sequence._axis.is_calendar
                else f"Divide them by {factor!r} first."
            )
            warn_user(
                "The predicted times are on the axis that TimeRescaler made, so "
                f"to_datetime of the original sequences gives wrong dates. {remedy} Or "
                "choose unit=... where the sequences are made, and drop the rescaler.",
            )
            return
