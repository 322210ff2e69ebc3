"""Which processes are joined to which."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_dnsp._utils._checks import as_count

MAX_DEPTH = 8
# A fit may have so many edges for each type, however few its events.
FREE_EDGES = 200


def process_name(layer: int, process: int) -> str:
    """Spell a hidden process, as features and pictures do."""
    return f"layer{layer}_process{process}"


def edge_masks(
    n_types: int,
    depth: int,
    width: int,
    hidden_layer_sizes: Sequence[int] | None = None,
) -> list[NDArray[np.bool_]]:
    """Return a mask (n_parents, n_children) for each hidden layer, bottom first.

    The top layer has `width` processes, joined to everything below. Each other
    layer has a process per event type, joined to its own type alone. If given,
    `hidden_layer_sizes` (bottom first) asks for fully connected layers instead.
    """
    if hidden_layer_sizes is None:
        top = np.broadcast_to(True, (width, n_types))
        return [*(np.eye(n_types, dtype=bool) for _ in range(depth - 1)), top][:depth]
    sizes = [n_types, *hidden_layer_sizes]
    return [np.broadcast_to(True, (above, below)) for below, above in pairwise(sizes)]


def as_layer_sizes(sizes: Any, name: str) -> list[int]:
    """Return the number of processes in each of 1 to `MAX_DEPTH` hidden layers."""
    is_list = bool(np.iterable(sizes))
    if not is_list or not 1 <= len(sizes) <= MAX_DEPTH:
        raise ValueError(
            f"{name} must list the sizes of 1 to {MAX_DEPTH} layers, got {sizes!r}."
        )
    return [as_count(size, f"Each of {name}") for size in sizes]


def architecture_of(masses: Sequence[np.ndarray], n_types: int) -> dict[str, Any]:
    """Return the hyperparameters whose `edge_masks` hold these masses."""
    sizes = tuple(len(own) for own in masses)
    own_type_alone = all(
        own.shape == (n_types, n_types) and not own[~np.eye(n_types, dtype=bool)].any()
        for own in masses[:-1]
    )
    return {
        "depth": len(sizes),
        "width": sizes[-1] if sizes else 1,
        "hidden_layer_sizes": None if own_type_alone else sizes,
    }


def refuse_vast_architecture(
    depth: int, width: int, hidden_layer_sizes: Sequence[int] | None, n_events: int
) -> None:
    """Refuse edges that cost time each, and that so few events cannot inform."""
    if hidden_layer_sizes is None:
        asked, sizes = f"width={width}", [width] if depth else []
    else:
        asked, sizes = f"hidden_layer_sizes={hidden_layer_sizes}", [*hidden_layer_sizes]
    n_edges = sum(int(below) * int(above) for below, above in pairwise([1, *sizes]))
    if n_edges > max(FREE_EDGES, n_events):
        raise ValueError(
            f"{asked} leads {n_edges:,} edges to each event type, but X has only "
            f"{n_events:,} events. The limit is one edge for each event, or "
            f"{FREE_EDGES} if that is more. Choose fewer hidden processes."
        )
