"""The paper's three moves: resample, flip and swap.

Each leaves the posterior of one process, given the layers above and below, invariant.
"""

from libc.math cimport ceil

from sklearn_dnsp._core.util.random cimport Random, exponential, logistic, uniform

# Candidates are worked in blocks, whose kernel rows are evaluated once and then stay
# in the processor's cache.
cdef Py_ssize_t BLOCK = 32


cdef int flip_and_swap(
    Candidates candidates, int node, double n_flips, double n_swaps,
    Tally* flips, Tally* swaps,
) except -1 nogil:
    """Resample, then try `n_flips` flips and `n_swaps` swaps for each candidate.

    These are the three moves of Hong and Shelton (2022, section 3.1.3).
    """
    cdef Random* rng = candidates.state.rng
    candidates.draw_virtual(node, 1.0)
    candidates.open(node)
    cdef Py_ssize_t i, begin = 0, end, n = candidates.items.size()
    cdef int turn
    while begin < n:
        end = min(begin + BLOCK, n)
        for turn in range(<int>ceil(max(n_flips, n_swaps))):
            for i in range(begin, end):
                if is_due(rng, n_flips - turn):
                    add_to_tally(flips, try_flip(candidates, i, turn == 0))
                # Pairs are chosen whatever their flags: anything else is biased.
                if i + 1 < n and is_due(rng, n_swaps - turn):
                    if candidates.is_real(i) != candidates.is_real(i + 1):
                        add_to_tally(swaps, try_swap(candidates, i))
        candidates.forget_rows()
        begin = end
    return candidates.close()


cdef inline bint is_due(Random* rng, double chance) noexcept nogil:
    return chance >= 1 or (chance > 0 and uniform(rng) < chance)


cdef inline int try_flip(
    Candidates candidates, Py_ssize_t i, bint first
) except -1 nogil:
    """Turn a virtual event into a real one, or the reverse."""
    cdef Random* rng = candidates.state.rng
    # A second Metropolis flip would mostly undo the first, so later ones are Gibbs.
    cdef double threshold = -exponential(rng) if first else logistic(rng, 0, 1)
    if candidates.is_real(i):
        return candidates.toggle(NOBODY, i, threshold)
    return candidates.toggle(i, NOBODY, threshold)


cdef inline int try_swap(Candidates candidates, Py_ssize_t i) except -1 nogil:
    """Exchange the flags of a candidate and the next."""
    cdef double threshold = -exponential(candidates.state.rng)
    if candidates.is_real(i):
        return candidates.toggle(i + 1, i, threshold)
    return candidates.toggle(i, i + 1, threshold)
