"""The two steps of _inference/summaries/_consensus.py, which has the terms.

`member_of` gives the family, or -1, by draw and event.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.buffers cimport fill, float64_array, int64_array
from sklearn_dnsp._core.util.interrupt cimport Interrupt


cdef struct Partner:
    int32_t index
    double overlap


def match(
    const int32_t[:, ::1] member_of, const int64_t[::1] sizes,
    const int64_t[::1] members, const int64_t[::1] bounds,
):
    """Return the clusters and families that are each other's best, and their overlap.

    `sizes` are the families'. The `members` of cluster c lie from `bounds[c]` on.
    """
    cdef Interrupt interrupt = Interrupt()
    cdef Py_ssize_t draw, c, i, n_clusters = bounds.shape[0] - 1
    cdef vector[int32_t] shared, met
    cdef vector[Partner] of_family, of_cluster
    cdef vector[int64_t] clusters, families
    cdef vector[double] overlaps
    cdef double overlap
    cdef int32_t f
    with nogil:
        fill(shared, sizes.shape[0], 0)
        fill(of_family, sizes.shape[0], Partner(-1, 0))
        for draw in range(member_of.shape[0]):
            fill(of_cluster, n_clusters, Partner(-1, 0))
            for c in range(n_clusters):
                met.clear()
                for i in range(bounds[c], bounds[c + 1]):
                    f = member_of[draw, members[i]]
                    if f >= 0:
                        if shared[f] == 0:
                            met.push_back(f)
                        shared[f] += 1
                for f in met:
                    overlap = 2.0 * shared[f] / (sizes[f] + bounds[c + 1] - bounds[c])
                    shared[f] = 0
                    if overlap > of_cluster[c].overlap:
                        of_cluster[c] = Partner(f, overlap)
                    if overlap > of_family[f].overlap:
                        of_family[f] = Partner(c, overlap)
            for c in range(n_clusters):
                f = of_cluster[c].index
                if f >= 0 and of_family[f].index == c:
                    clusters.push_back(c)
                    families.push_back(f)
                    overlaps.push_back(of_cluster[c].overlap)
            interrupt.tick(members.shape[0] + 10)
    return int64_array(clusters), int64_array(families), float64_array(overlaps)


def vote(
    const int32_t[:, ::1] member_of, const int32_t[::1] cluster_of,
    const int64_t[::1] labels,
):
    """Count, for each event, the draws in which its family is matched to each cluster.

    `cluster_of` is by family, with -1 for none. Returns the cluster that has more votes
    than any other and than none, or -1, and the votes for the one in `labels`.
    """
    cdef Interrupt interrupt = Interrupt()
    cdef Py_ssize_t draw, i, n_draws = member_of.shape[0], n_none, most
    cdef int64_t[::1] winners = np.full(labels.shape[0], -1, np.int64)
    cdef int32_t[::1] own = np.zeros(labels.shape[0], np.int32)
    cdef int32_t[::1] votes = np.zeros(np.max(labels, initial=-1) + 1, np.int32)
    cdef vector[int32_t] met
    cdef int32_t c
    with nogil:
        for i in range(labels.shape[0]):
            met.clear()
            n_none = 0
            for draw in range(n_draws):
                c = cluster_of[member_of[draw, i]] if member_of[draw, i] >= 0 else -1
                if c < 0:
                    n_none += 1
                    continue
                if votes[c] == 0:
                    met.push_back(c)
                votes[c] += 1
            own[i], most = votes[labels[i]] if labels[i] >= 0 else 0, n_none
            for c in met:
                if votes[c] > most:
                    winners[i], most = c, votes[c]
                votes[c] = 0
            interrupt.tick(n_draws + 10)
    return np.asarray(winners), np.asarray(own)
