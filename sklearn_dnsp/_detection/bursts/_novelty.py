"""How unlike the other bursts of its log each burst is."""

import numpy as np
import pandas as pd
lazy from scipy.stats import rankdata

from sklearn_dnsp._inference.summaries._consensus import NO_CLUSTER


def find_kinds(labels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Number the bursts' sets of types, from the commonest to the rarest."""
    bursts, types = _present(labels[labels != NO_CLUSTER], codes[labels != NO_CLUSTER])
    sets = np.split(types, np.cumsum(np.bincount(bursts)))[:-1]
    kinds = pd.factorize(np.array([own.tobytes() for own in sets], object))[0]
    return np.argsort(np.argsort(-np.bincount(kinds), kind="stable"))[kinds]


def measure_novelty(labels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Add up the surprise at each of a burst's types, and that at its size.

    A type's is minus the log of the share of groups that have it, where a lone event is
    a group too. The size's goes likewise by the share of bursts that are so large.
    """
    lone, sizes = labels == NO_CLUSTER, np.bincount(labels[labels != NO_CLUSTER])
    groups, types = _present(np.where(lone, len(sizes) + lone.cumsum(), labels), codes)
    shares = np.bincount(types)[types] / (len(sizes) + lone.sum())
    by_types = np.bincount(groups, -np.log(shares))[: len(sizes)]
    return by_types + np.log(len(sizes) / rankdata(-sizes, "max"))


def _present(groups: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of a group and a type that occur, in order."""
    n_types = codes.max(initial=0) + 1
    return np.divmod(np.unique(groups.astype(np.int64) * n_types + codes), n_types)
