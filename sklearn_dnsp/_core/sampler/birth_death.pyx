"""The move that proposes to add or remove one hidden event at a time."""

from libc.math cimport log
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.random cimport Random, below, exponential, poisson


cdef int birth_and_death(
    Candidates candidates, int node, double share, Tally* tally
) except -1 nogil:
    """Metropolis-Hastings births and deaths (Geyer and Moller, 1994).

    Births are proposed from the virtual intensity, as in appendix E of Hong and
    Shelton (2022). They are drawn in advance, so that none shifts the sorted list.
    The numbers of births and deaths are Poisson with one mean, which does not depend
    on this process. In random order, each step is then either with chance 1/2.
    """
    cdef Random* rng = candidates.state.rng
    cdef double mean = candidates.draw_virtual(node, share)
    cdef double virtual_mass = mean / share, threshold
    cdef Py_ssize_t i, position, n_deaths = poisson(rng, mean)
    cdef vector[Py_ssize_t] unborn, alive
    cdef bint accepted
    candidates.open(node)
    for i in range(<Py_ssize_t>candidates.items.size()):
        if candidates.is_real(i):
            alive.push_back(i)
        else:
            unborn.push_back(i)
    while n_deaths or not unborn.empty():
        position = below(rng, unborn.size() + n_deaths)
        threshold = -exponential(rng)
        if position < <Py_ssize_t>unborn.size():
            i = pop_at(unborn, position)
            threshold -= log(virtual_mass / (alive.size() + 1))
            accepted = candidates.toggle(i, NOBODY, threshold)
            if accepted:
                alive.push_back(i)
        else:
            n_deaths -= 1
            if alive.empty():
                continue
            position = below(rng, alive.size())
            threshold += log(virtual_mass / alive.size())
            accepted = candidates.toggle(NOBODY, alive[position], threshold)
            if accepted:
                pop_at(alive, position)
        add_to_tally(tally, accepted)
        candidates.forget_rows()
    return candidates.close()


cdef inline Py_ssize_t pop_at(vector[Py_ssize_t]& items, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t item = items[i]
    items[i] = items.back()
    items.pop_back()
    return item
