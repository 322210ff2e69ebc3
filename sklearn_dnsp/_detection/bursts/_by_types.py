"""Cuts the bursts that are two kinds of incident at once."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import kl_div
lazy from scipy.sparse.csgraph import connected_components

from sklearn_dnsp._core.stretches import PRICE
from sklearn_dnsp._inference.summaries._consensus import (
    NO_CLUSTER,
    members_of,
    renumber,
)

# A burst counts for at most so many events, so that no single one says what is usual.
MOST_COUNTED = 30
# A burst is cut by the types that have at least this share of it, and so many events.
MAIN_SHARE, MAIN_EVENTS = 0.1, 5


def cut_by_types(labels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Part each burst whose main types plainly keep apart in all the others.

    A model may take two incidents at once for one family.
    """
    inside = labels != NO_CLUSTER
    if not inside.any() or codes.max() == 0:
        return labels
    sizes = np.bincount(labels[inside])
    shares = csr_array((1 / sizes[labels[inside]], (labels[inside], codes[inside])))
    weights = np.minimum(sizes, MOST_COUNTED)
    together = (shares.T @ shares.multiply(weights[:, None])).toarray()
    totals, parted, n_bursts = weights @ shares, labels.copy(), len(sizes)
    for members in (own for own in members_of(labels) if len(own) >= 2 * MAIN_EVENTS):
        types, counts = np.unique(codes[members], return_counts=True)
        is_main = counts >= max(MAIN_SHARE * len(members), MAIN_EVENTS)
        if is_main.sum() < 2:
            continue
        main, own = types[is_main], counts[is_main] / len(members)
        weight = min(len(members), MOST_COUNTED)
        seen = together[main[:, None], main] - weight * np.outer(own, own)
        elsewhere = np.maximum(totals[main] - weight * own, 0)
        due = np.outer(elsewhere, elsewhere) / max(weights.sum() - weight, 1)
        apart = (2 * seen < due) & (kl_div(np.maximum(seen, 0), due) > PRICE)
        if not apart.any():
            continue
        n_parts, parts = connected_components(~apart, directed=False)
        for part in range(1, n_parts):
            parted[members[np.isin(codes[members], main[parts == part])]] = n_bursts
            n_bursts += 1
    return renumber(parted)
