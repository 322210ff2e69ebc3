"""One set of clusters that stands for the families of many draws.

Families have no names that last from draw to draw, so they are matched to clusters by
the events that they share. Events then vote (Dimitriadou, Weingessel and Hornik, 2002),
and the two steps alternate. Each takes time linear in draws times events.
"""

from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._core import consensus as core
from sklearn_dnsp._inference.mcmc._states import NO_PARENT
from sklearn_dnsp._utils._progress import count

from ._ancestry import Descendants

NO_CLUSTER = -1
# Rounds in which events outside any cluster may found one, and rounds to settle.
N_FOUNDING, N_VOTING = 8, 6


class Matches(NamedTuple):
    """Pairs of a cluster and a family. In a draw, neither has a second partner."""

    cluster: np.ndarray
    family: np.ndarray
    overlap: np.ndarray  # Dice's coefficient: shared events over the mean size.


class Consensus(NamedTuple):
    """Clusters of at least two events, numbered from 0, and their matches."""

    labels: np.ndarray
    membership: np.ndarray  # The share of draws that put an event in its cluster.
    matches: Matches


def find_consensus(families: Descendants) -> Consensus:
    """Put each event in the cluster that is likelier than any other, or than none."""
    n_draws, n_events = families.member_of.shape
    ballot, labels = _Ballot.of(families), np.full(n_events, NO_CLUSTER)
    for draw in np.linspace(0, n_draws - 1, N_FOUNDING).astype(int):
        labels = ballot.elect(_found_clusters(labels, families.member_of[draw]))
    for _ in range(N_VOTING):
        before, labels = labels, ballot.elect(labels)
        if np.array_equal(before, labels):
            break
    return support(families, labels)


def support(families: Descendants, labels: np.ndarray) -> Consensus:
    """Match clusters to families, and dissolve those that no family prefers."""
    ballot, labels = _Ballot.of(families), renumber(labels)
    matched = np.isin(labels, ballot.match(labels).cluster)
    labels = renumber(np.where(matched, labels, NO_CLUSTER))
    matches = ballot.match(labels)
    votes = ballot.vote(matches, labels)[1]
    return Consensus(labels, votes / len(families.member_of), matches)


class _Ballot(NamedTuple):
    """The families, as the core takes them."""

    member_of: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, families: Descendants) -> Self:
        member_of = np.ascontiguousarray(families.member_of, np.int32)
        born = member_of[member_of != NO_PARENT]
        return cls(member_of, np.bincount(born, minlength=len(families.draw)))

    def match(self, labels: np.ndarray) -> Matches:
        """Pair the clusters and families that overlap each other most."""
        events = np.flatnonzero(labels != NO_CLUSTER)
        members = events[np.argsort(labels[events], kind="stable")]
        bounds = np.append(0, np.bincount(labels[events]).cumsum())
        return Matches(*core.match(self.member_of, self.sizes, members, bounds))

    def vote(
        self, matches: Matches, labels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each event's choice, and its votes for the cluster that it has."""
        cluster_of = np.full(len(self.sizes), NO_CLUSTER, np.int32)
        cluster_of[matches.family] = matches.cluster
        # An event that is alone in its family would only be voting for itself.
        cluster_of[self.sizes < 2] = NO_CLUSTER
        return core.vote(self.member_of, cluster_of, labels)

    def elect(self, labels: np.ndarray) -> np.ndarray:
        count("round")
        return renumber(self.vote(self.match(labels), labels)[0])


def _count_clusters(labels: np.ndarray) -> int:
    return int(labels.max(initial=NO_CLUSTER)) + 1


def _found_clusters(labels: np.ndarray, member_of: np.ndarray) -> np.ndarray:
    """Group the events that have no cluster as one draw does."""
    free = (labels == NO_CLUSTER) & (member_of != NO_PARENT)
    return renumber(np.where(free, member_of + _count_clusters(labels), labels))


def renumber(labels: np.ndarray) -> np.ndarray:
    """Dissolve clusters of one event, and close the gaps in the numbers."""
    kept = np.bincount(labels[labels != NO_CLUSTER]) > 1
    numbers = np.where(kept, np.cumsum(kept) - 1, NO_CLUSTER)
    return np.append(numbers, NO_CLUSTER)[labels]


def members_of(labels: np.ndarray) -> list[np.ndarray]:
    """Return the events of each cluster."""
    inside = np.flatnonzero(labels != NO_CLUSTER)
    members = inside[np.argsort(labels[inside], kind="stable")]
    return np.split(members, np.cumsum(np.bincount(labels[inside])))[:-1]


def argmax_by(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the position of the first largest value in each group that has any."""
    n_groups = groups.max(initial=-1) + 1
    largest = np.full(n_groups, -np.inf)
    np.maximum.at(largest, groups, values.astype(float, copy=False))
    tied = np.flatnonzero(values == largest[groups])
    first = np.full(n_groups, len(values))
    np.minimum.at(first, groups[tied], tied)
    return first[first < len(values)]
