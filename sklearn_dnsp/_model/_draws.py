"""The random draws that simulations are made of."""

import numpy as np
from numpy.typing import NDArray

MAX_EVENTS = 10**8
BYTES_PER_EVENT = 175  # at the peak of a simulation

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


def draw_counts(means: Floats, rng: np.random.Generator) -> Indices:
    # Checked again here, as a dispersion can carry a draw far above the mean.
    refuse_too_many(means.sum())
    return rng.poisson(means)


def draw_multipliers(variance: Floats, rng: np.random.Generator) -> Floats:
    """Draw gamma variables of mean 1."""
    multipliers = np.ones(variance.shape)
    varies = variance >= np.finfo(float).tiny
    multipliers[varies] = rng.gamma(1 / variance[varies], variance[varies])
    return multipliers


def draw_columns(weights: Floats, rows: Indices, rng: np.random.Generator) -> Indices:
    """Draw a column for each of `rows`, in proportion to that row's weights."""
    columns = np.empty_like(rows)
    order = np.argsort(rows, kind="stable")
    counts = np.bincount(rows, minlength=len(weights))
    ends = np.cumsum(counts)
    for row in np.flatnonzero(counts):
        columns[order[ends[row] - counts[row] : ends[row]]] = rng.choice(
            weights.shape[1], size=counts[row], p=weights[row] / weights[row].sum()
        )
    return columns


def refuse_too_many(n_events: float) -> None:
    limit = None
    if n_events >= MAX_EVENTS:
        limit = f"{MAX_EVENTS:.0e}"
    elif n_events > 1e6 and not _can_allocate(int(n_events) * BYTES_PER_EVENT):
        limit = f"the free memory, at {BYTES_PER_EVENT} bytes an event"
    if limit:
        raise ValueError(
            f"This would simulate about {n_events:.2g} events, hidden ones included, "
            f"and the limit is {limit}. Ask for fewer or smaller windows, and check "
            "that they are in the model's units."
        )


def _can_allocate(n_bytes: int) -> bool:
    """Ask the system, which takes no time as long as the memory is not touched."""
    try:
        np.empty(n_bytes, np.uint8)
    except MemoryError:
        return False
    return True


def scatter(centres: Floats, spreads: Floats, rng: np.random.Generator) -> Floats:
    """Draw a place around each centre."""
    return rng.normal(centres, spreads[:, None])
