"""Notices short sequences whose windows are bounded by their own events."""

from collections.abc import Sequence

from sklearn_dnsp._utils._warnings import warn_user

from ._sequence import EventSequence

FEWEST_SEQUENCES = 10
# Each such bound hides a gap or more, so rates are too high by at least this share.
MOST_BOUNDS_PER_EVENT = 0.1


def warn_if_short_and_unbounded(sequences: Sequence[EventSequence]) -> None:
    """Warn if the silences that a missing `start` or `end` hides would matter."""
    filled = [sequence for sequence in sequences if len(sequence)]
    n_bounds = [
        own._opened + int(own._reopened().end == own.times[-1]) for own in filled
    ]
    n_unbounded, n_events = sum(map(bool, n_bounds)), sum(map(len, filled))
    if (
        n_unbounded >= max(FEWEST_SEQUENCES, len(sequences) / 2)
        and sum(n_bounds) > MOST_BOUNDS_PER_EVENT * n_events
    ):
        warn_user(
            f"{n_unbounded:,} of the {len(sequences):,} sequences start at their first "
            f"event or end at their last, and they hold only about "
            f"{n_events / len(filled):.2g} events each. The silences before and after "
            "are lost, so the fitted rates will be too high. Pass start= and end= "
            "where the sequences are made, to say when each was observed.",
            UserWarning,
        )
