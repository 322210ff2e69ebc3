"""The places and marks on which sequences, or a sequence and a model, must agree."""

from collections.abc import Sequence

from ._event_columns import join_given
from ._places import Space
from ._projection import Projection
from ._sequence import EventSequence

_DROP = "To ignore places, use sequence.without_locations()."


def common_space(sequences: Sequence[EventSequence]) -> Space:
    """Return that of the sequences with events, and refuse a mix of kinds."""
    spaces = {i: s._space for i, s in enumerate(sequences) if s._has_events}
    if not spaces:
        return max((s._space for s in sequences), key=lambda space: space.n_dims)
    first = min(spaces)
    for i, space in spaces.items():
        if space.kind != spaces[first].kind:
            raise ValueError(
                f"X[{first}] has {spaces[first].kind}, but X[{i}] has {space.kind}. "
                f"All sequences must have the same kind of places. {_DROP}"
            )
    return spaces[first]


def space_for_fit(sequences: Sequence[EventSequence]) -> Space:
    """Return the common space, with a projection that suits all the sequences."""
    space = common_space(sequences)
    degrees = join_given([sequence._coordinates for sequence in sequences])
    if degrees is None or len({s._space.projection for s in sequences if len(s)}) < 2:
        return space
    return Space(2, Projection._around(degrees))


def check_space(sequences: Sequence[EventSequence], model: Space) -> None:
    """Refuse sequences whose places are not of the model's kind."""
    space = common_space(sequences)
    if space.kind != model.kind and any(own._has_events for own in sequences):
        advice = _DROP if model.n_dims == 0 else "Give the events places of that kind."
        raise ValueError(
            f"The model is for events with {model.kind}, but these have {space.kind}. "
            f"{advice}"
        )


def are_marked(sequences: Sequence[EventSequence]) -> bool:
    """Say whether the events have marks, and refuse a mix."""
    firsts: dict[bool, int] = {}
    for i, own in enumerate(sequences):
        if own._has_events:
            firsts.setdefault(own.marks is not None, i)
    if len(firsts) > 1:
        raise ValueError(
            f"X[{firsts[True]}] has marks, but X[{firsts[False]}] has none. Give marks "
            "to all sequences, or drop them with sequence.without_marks()."
        )
    return True in firsts


def check_marks(sequences: Sequence[EventSequence], needed: bool) -> None:
    """Refuse events that lack the marks that a model needs. It may ignore any."""
    if not are_marked(sequences) and needed and any(s._has_events for s in sequences):
        raise ValueError(
            "The model is for events with marks, but these have none. Pass marks= or "
            "mark= where the sequences are made, or fit to sequence.without_marks()."
        )
