"""Checks that the arguments of a model fit together."""

from collections.abc import Sequence, Sized
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_dnsp._data._clock import LOCAL, is_zone_name
from sklearn_dnsp._data._labels import as_labels
from sklearn_dnsp._data._projection import Projection

from ._architecture import MAX_DEPTH
from ._checks import as_parameter
from ._cycle import Cycle
from ._effects import Effects
from ._kernel import GammaKernel
from ._level import Level
from ._map import Map, as_spreads
from ._mark_effect import MOST_IN_NUMBER, MarkEffect
from ._marks import Marks
from ._recency import Recency
from ._triggering import Triggering


def as_stack(kernels: Sequence[GammaKernel]) -> tuple[GammaKernel, ...]:
    """Return kernels whose layers fit on one another."""
    if not isinstance(kernels, Sequence) or not all(
        isinstance(kernel, GammaKernel) for kernel in kernels
    ):
        raise TypeError(
            "kernels must be a list with a GammaKernel for each hidden layer, "
            f"got {kernels!r:.80}."
        )
    if len(kernels) > MAX_DEPTH:
        raise ValueError(
            f"A model has 0 to {MAX_DEPTH} hidden layers, got {len(kernels)} kernels."
        )
    for index, (below, above) in enumerate(pairwise(kernels)):
        if above.n_children != below.n_parents:
            raise ValueError(
                f"kernels[{index + 1}] has {above.n_children} children, but "
                f"kernels[{index}] has {below.n_parents} parents. Kernels run bottom "
                "first, and each is (n_parents, n_children)."
            )
    return tuple(kernels)


def one_each(
    values: ArrayLike, name: str, length: int, owner: str
) -> NDArray[np.float64]:
    """Return a value for each of `length` owners."""
    array = as_parameter(values, name, ndim=1, empty=length == 0)
    if len(array) != length:
        raise ValueError(
            f"{name} must have a value for each {owner}: the kernels call for "
            f"{length}, got {len(array)}."
        )
    return array


def as_size_dispersion(
    layers: Sequence[ArrayLike] | None, sizes: tuple[int, ...]
) -> tuple[NDArray[np.float64], ...]:
    """Return a variance for each hidden process, by layer."""
    if layers is None:
        layers = [np.zeros(size) for size in sizes]
    return by_layer(layers, "size_dispersion", sizes)


def by_layer(
    layers: Any, name: str, sizes: tuple[int, ...]
) -> tuple[NDArray[np.float64], ...]:
    """Return a value for each hidden process, by layer."""
    if not isinstance(layers, Sized) or len(layers) != len(sizes):
        raise ValueError(
            f"{name} must hold a list for each hidden layer, of lengths {sizes}, got "
            f"{layers!r:.80}."
        )
    given: Any = layers
    return tuple(
        one_each(values, f"{name}[{index}]", size, "process of its layer")
        for index, (values, size) in enumerate(zip(given, sizes, strict=True))
    )


def as_event_types(event_types: ArrayLike | None, n_types: int) -> NDArray[Any]:
    """Return distinct labels, read-only."""
    if event_types is None:
        event_types = np.arange(n_types)
    try:
        labels = as_labels(event_types).copy()
    except (TypeError, ValueError) as error:
        raise ValueError(f"event_types is not a list of labels. {error}") from None
    if labels.shape != (n_types,) or len(set(labels.tolist())) != n_types:
        raise ValueError(
            f"event_types must be {n_types} distinct labels, one for each observed "
            f"type, got {event_types!r:.80}."
        )
    labels.flags.writeable = False
    return labels


def as_cycles(cycles: Any, n_top: int, n_types: int) -> tuple[Cycle, ...]:
    """Return cycles that have a row for each top process and each type."""
    cycles = () if cycles is None else cycles
    if not isinstance(cycles, Sequence) or not all(
        isinstance(cycle, Cycle) for cycle in cycles
    ):
        raise TypeError(f"cycles must be a list of Cycle, got {cycles!r:.80}.")
    for index, cycle in enumerate(cycles):
        if (len(cycle.top), len(cycle.background)) != (n_top, n_types):
            raise ValueError(
                f"cycles[{index}] must have {n_top} row(s) in top and {n_types} in "
                f"background, got {len(cycle.top)} and {len(cycle.background)}."
            )
    return tuple(cycles)


def as_marks(marks: Any, n_types: int, triggering: Triggering | None) -> Marks | None:
    """Return None, or a law of marks on which the triggering cannot overflow."""
    if not isinstance(marks, Marks | None):
        raise ValueError(f"marks must be a Marks or None, got {marks!r:.80}.")
    if marks is None and triggering is not None and triggering.mark_effect is not None:
        raise ValueError("triggering has a mark_effect, so the model needs marks.")
    if marks is not None and len(marks.counts) != n_types:
        raise ValueError(
            f"marks has counts for {len(marks.counts)} event types, but the model has "
            f"{n_types}."
        )
    effect = MarkEffect.of(triggering, marks)
    if effect and np.abs(effect.number).max() > MOST_IN_NUMBER * (1 + 1e-9):
        raise ValueError(
            "For marks that vary so much, mark_effect must not pass "
            f"{MOST_IN_NUMBER / effect.law._scale.width:.4g} in size."
        )
    return marks


def as_triggering(triggering: Any, n_types: int) -> Triggering | None:
    """Return None, or triggering among that many types."""
    if not isinstance(triggering, Triggering | None):
        raise TypeError(
            f"triggering must be a Triggering or None, got {triggering!r:.80}."
        )
    if triggering is not None and triggering.n_types != n_types:
        raise ValueError(
            f"triggering has {triggering.n_types} event types, but the model has "
            f"{n_types}."
        )
    return triggering


def as_time_zone(zone: Any, is_timed: bool, unit: str | None) -> str | None:
    """Return None, or the zone of cycles that run on the clock."""
    if zone is None:
        return None
    if not isinstance(zone, str) or not (zone == LOCAL or is_zone_name(zone)):
        raise ValueError(
            f"time_zone must be None, {LOCAL!r} or a name such as 'Europe/Paris', got "
            f"{zone!r:.60}."
        )
    if not is_timed or unit is None:
        raise ValueError(
            "time_zone is for a model that has a unit, and cycles, holidays or slots."
        )
    return zone


def as_map(map: Any, n_top: int, n_types: int) -> Map | None:
    """Return None, or a map that has a row for each top process and each type."""
    if not isinstance(map, Map | None):
        raise TypeError(f"map must be a Map or None, got {map!r:.80}.")
    if map is not None and (len(map.top), len(map.background)) != (n_top, n_types):
        raise ValueError(
            f"map must have {n_top} row(s) in top and {n_types} in background, got "
            f"{len(map.top)} and {len(map.background)}."
        )
    return map


def as_spread(
    layers: Any, sizes: tuple[int, ...], map: Map | None, triggering: Triggering | None
) -> tuple[NDArray[np.float64], ...]:
    """Return a spread for each hidden process, by layer, if the model has a map."""
    layers = () if layers is None else layers
    if triggering is not None and (triggering.spread is None) != (map is None):
        raise ValueError("triggering needs a spread if there is a map, and else none.")
    if map is None and not (isinstance(layers, Sized) and len(layers) == 0):
        raise ValueError("spread is for a model with a map.")
    spreads = by_layer(layers, "spread", sizes if map else ())
    return tuple(as_spreads(own, "spread") for own in spreads)


def as_projection(projection: Any, map: Map | None) -> Projection | None:
    """Return None, or the projection of a map in two dimensions."""
    if not isinstance(projection, Projection | None):
        raise TypeError(
            f"projection must be a Projection or None, got {projection!r:.80}."
        )
    if projection is not None and (map is None or map.n_dims != 2):
        raise ValueError("projection is for a model with a map in two dimensions.")
    return projection


def as_effects(effects: Any, zone: Any) -> Effects | None:
    """Return None, or effects whose holidays have a clock."""
    _check_kind(effects, Effects, "effects")
    if effects is not None and effects.holidays is not None and zone is None:
        raise ValueError(f"Holidays need a time_zone, which may be {LOCAL!r}.")
    return effects


def as_level(level: Any, n_types: int) -> Level | None:
    """Return None, or a level with a row for each type."""
    _check_kind(level, Level, "level")
    if level is not None and len(level.chains) != n_types:
        raise ValueError(
            f"The level's chains must have a row for each of {n_types} types."
        )
    return level


def as_recency(recency: Any, n_types: int) -> Recency | None:
    """Return None, or recency for these types."""
    _check_kind(recency, Recency, "recency")
    if recency is not None:
        allowed = {n_types + 1, 2 if recency.own.all() else None}
        if recency.types.max() >= n_types or recency.factors.shape[1] not in allowed:
            raise ValueError(
                f"recency must have types below {n_types}, and {n_types + 1} rows of "
                "factors for each."
            )
    return recency


def _check_kind(part: Any, kind: type, name: str) -> None:
    if not (part is None or isinstance(part, kind)):
        raise TypeError(f"{name} must be {kind.__name__} or None, got {part!r:.80}.")
