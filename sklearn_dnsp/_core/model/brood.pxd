# A *brood* is the children of one hidden event. Their count is Poisson, with a mean of
# `mass` times the event's size. The size is a gamma multiplier of mean 1 and variance
# `dispersion`, so with the size integrated out the count is negative binomial.
#
# The events of one top process in one sequence have the same law. There the mass is
# the top rate's integral, and the dispersion is the rate dispersion.
from libc.math cimport exp, expm1, log, log1p
from scipy.special.cython_special cimport gammaln

from ..util.random cimport Random, gamma


cdef inline double log_broods_by_mass(
    double n_parents, double n_children, double mass, double dispersion
) noexcept nogil:
    """The terms of the counts' log chance that hold the mass, less n log(mass)."""
    if dispersion == 0:
        return -n_parents * mass
    return -(n_parents / dispersion + n_children) * log1p(dispersion * mass)


cdef inline double log_brood_by_dispersion(
    double n_children, double dispersion
) noexcept nogil:
    """The other terms that hold the dispersion. They are 0 below two children."""
    return (
        gammaln(1 / dispersion + n_children) - gammaln(1 / dispersion)
        + n_children * log(dispersion)
    )


cdef inline double first_child_hazard(double mass, double dispersion) noexcept nogil:
    """Minus the log of the chance of no child."""
    return log1p(dispersion * mass) / dispersion if dispersion > 0 else mass


cdef inline double mass_for_hazard(double hazard, double dispersion) noexcept nogil:
    """The inverse of `first_child_hazard`."""
    return expm1(dispersion * hazard) / dispersion if dispersion > 0 else hazard


cdef inline double childless_share(double mass, double dispersion) noexcept nogil:
    return exp(log_broods_by_mass(1, 0, mass, dispersion))


cdef inline double fertile_share(double mass, double dispersion) noexcept nogil:
    """The chance of at least one child."""
    return -expm1(log_broods_by_mass(1, 0, mass, dispersion))


cdef inline double only_child_density(double mass, double dispersion) noexcept nogil:
    """The density of exactly one child, over the kernel at its lag."""
    return exp(log_broods_by_mass(1, 1, mass, dispersion))


cdef inline double brood_weight(double n_children, double dispersion) noexcept nogil:
    """The factor by which earlier children raise the hazard of the next."""
    return 1 + dispersion * n_children


cdef inline double mean_multiplier(
    double n_children, double mass, double dispersion
) noexcept nogil:
    """The multiplier's mean, given the count."""
    return brood_weight(n_children, dispersion) / (1 + dispersion * mass)


cdef inline double draw_multiplier(
    double n_children, double mass, double dispersion, Random* rng
) noexcept nogil:
    """Draw the multiplier, given the count."""
    if dispersion == 0:
        return 1.0
    # Zero is kept for marking virtual events.
    return max(gamma(rng, 1 / dispersion + n_children) / (1 / dispersion + mass), 1e-30)
