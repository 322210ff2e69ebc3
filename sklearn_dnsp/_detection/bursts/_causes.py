"""What the draws say of each burst: how well it holds together, and what began it."""

from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._inference.mcmc._states import NO_PARENT
from sklearn_dnsp._inference.summaries._ancestry import Descendants
from sklearn_dnsp._inference.summaries._consensus import (
    NO_CLUSTER,
    Consensus,
    argmax_by,
)

from ._cascades import OBSERVED_ROOT


class Causes(NamedTuple):
    """A row for a burst in a draw, if that draw knows the burst."""

    cluster: np.ndarray
    draw: np.ndarray
    time: np.ndarray
    process: np.ndarray
    agreement: np.ndarray  # from 0 to 1

    @classmethod
    def of_families(cls, families: Descendants, consensus: Consensus) -> Self:
        """Take the family that matches each cluster, and their overlap."""
        cluster, own, overlap = consensus.matches
        return cls(
            cluster,
            families.draw[own],
            families.time[own],
            families.process[own],
            overlap,
        )

    @classmethod
    def of_bursts(
        cls, families: Descendants, labels: np.ndarray, times: np.ndarray, gap: float
    ) -> tuple[Self, np.ndarray]:
        """Also return the share of draws in which each event has kin in its burst.

        A burst begins with its first event's cause, and has the process of its largest
        family. A cause that lies further ahead than the burst's first half is long,
        and than the mean `gap`, only raised the level. No onset is earlier than that.
        """
        inside = np.flatnonzero(labels != NO_CLUSTER)
        inside = inside[np.lexsort((times[inside], labels[inside]))]
        own, sizes = labels[inside], np.bincount(labels[inside])
        starts = np.cumsum(sizes) - sizes
        first, middle = times[inside[starts]], times[inside[starts + sizes // 2]]
        # NO_PARENT reads the last entry.
        causes = np.append(families.time, np.inf)[families.member_of[:, inside[starts]]]
        onsets = causes.clip(first - np.maximum(middle - first, gap), first)

        n_draws, n_bursts = onsets.shape
        members = families.member_of[:, inside]
        born = members != NO_PARENT
        cells = (members.astype(np.int64) * n_bursts + own)[born]
        cells, back, counts = np.unique(cells, False, True, True)
        has_kin = np.zeros(members.shape, bool)
        has_kin[born] = counts[back] > 1
        family, cluster = np.divmod(cells, max(n_bursts, 1))
        rows = families.draw[family] * n_bursts + cluster
        largest = argmax_by(rows, counts)
        process = np.full(onsets.size, OBSERVED_ROOT)
        process[rows[largest]] = families.process[family[largest]]
        n_kin = np.bincount(rows, counts * (counts > 1), onsets.size)

        membership = np.zeros(len(labels))
        membership[inside] = has_kin.mean(axis=0)
        draw, cluster = np.indices(onsets.shape).reshape(2, -1)
        agreement = n_kin / np.tile(sizes, n_draws)
        return cls(cluster, draw, onsets.ravel(), process, agreement), membership

    def renumbered(self, numbers: np.ndarray) -> Self:
        """Give the clusters new numbers, and drop those that get NO_CLUSTER."""
        kept = numbers[self.cluster] != NO_CLUSTER
        renamed = self._replace(cluster=numbers[self.cluster])
        return type(self)(*(column[kept] for column in renamed))
