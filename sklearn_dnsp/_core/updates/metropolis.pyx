"""Draws parameters given the hidden events (Hong and Shelton, 2022, appendix D).

Sizes and top-rate multipliers are integrated out, so the next sweep must redraw them
before anything else, as it does.
"""

cimport cython
from libc.math cimport exp, log, sqrt

from sklearn_dnsp._core.model.brood cimport fertile_share
from sklearn_dnsp._core.model.gamma_lag cimport LagSums, log_step_to_best_shape
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.random cimport (
    Random, borrow, exponential, gamma, normal,
)

# The best rate of acceptance in one dimension (Gelman, Roberts and Gilks, 1996).
cdef double BEST_ACCEPTANCE = 0.44


@cython.final
cdef class ParameterSampler:
    """Updates each parameter once, in place in `values`, given the statistics.

    A draw is conjugate where it can be, and else a Metropolis step in the log. `widths`
    are those of the Metropolis steps, two for each of `values` at most.
    """

    cdef ParameterDensity density
    cdef Interrupt interrupt
    cdef Random* rng
    cdef double[::1] widths
    cdef Py_ssize_t n_steps
    cdef double adaptation
    # `density` reads the latter, in which the flows of a pruned state are thinned.
    cdef const Prior[::1] prior
    cdef Prior[::1] thinned_prior

    def __cinit__(
        self, config, Statistics statistics, values, prior, generator, widths,
        bint pruned,
    ):
        thinned_prior = prior.copy()
        self.prior, self.thinned_prior = prior, thinned_prior
        self.density = ParameterDensity(
            config.graph, statistics, values, thinned_prior, config.floor, pruned
        )
        self.interrupt, self.rng, self.widths = Interrupt(), borrow(generator), widths

    cdef int update(self, double adaptation) except -1 nogil:
        """Widths are tuned at the rate `adaptation`, which is zero after warm-up."""
        cdef int node, first
        self.adaptation, self.n_steps = adaptation, 0
        for node in range(self.density.graph.n_types):
            self.draw_base(node)
        for node in range(self.density.graph.n_types, self.density.graph.n_nodes):
            first = self.density.graph.first_out[node]
            self.density.focus(
                node, first, self.density.graph.first_out[node + 1] - first
            )
            self.thin_prior(node)
            self.update_focus()
            self.thin_prior(node)
            self.interrupt.tick(10_000 * self.density.n_edges)
        self.density.focus_on_top()
        self.update_focus()
        for node in range(self.density.graph.n_types, self.density.graph.n_nodes):
            if self.density.graph.n_dims and self.density.graph.spread_of[node] == node:
                self.draw_spread(node)
        return 0

    cdef void draw_spread(self, int first) noexcept nogil:
        """Propose from the likelihood, for all that share it. The prior judges."""
        cdef int node, stop = first, index = self.density.graph.spread + first
        cdef double value, n = 0, squares = 0, old = self.density.values[index]
        while stop < self.density.graph.n_nodes and (
            self.density.graph.spread_of[stop] == first
        ):
            n += self.density.statistics._spreads[stop].n
            squares += self.density.statistics._spreads[stop].squares
            stop += 1
        if n == 0:
            value = self.conjugate(index, 0, 0)
        else:
            value = sqrt(squares / (2 * gamma(self.rng, n / 2)))
            if not self.density.log_prior(index, value) > (
                self.density.log_prior(index, old) - exponential(self.rng)
            ):
                return
        for node in range(first, stop):
            self.density.values[self.density.graph.spread + node] = value

    cdef void update_focus(self) noexcept nogil:
        cdef double r = self.density.values[self.density.graph.rate_dispersion]
        cdef bint poisson = self.density.dispersion == 0 and not self.density.pruned
        cdef Coordinate along
        for along in self.density.coordinates:
            if along.kind == MASS and poisson:
                self.draw_mass(along.index)
            elif along.kind == TOP_RATE and r == 0:
                self.draw_base(along.index)
            else:
                self.metropolis_step(along)

    cdef void thin_prior(self, int node) noexcept nogil:
        """A gamma variable times a share is a gamma variable of a higher rate."""
        if not self.density.pruned:
            return
        cdef int edge, index = self.density.graph.base + node
        cdef double share = fertile_share(
            self.density.bins.back().mass, self.density.dispersion
        )
        self.thinned_prior[index].gamma_rate = self.prior[index].gamma_rate / share
        for edge in self.density.graph.edges_in[node]:
            index = self.density.graph.mass + edge
            self.thinned_prior[index].gamma_rate = self.prior[index].gamma_rate / share

    cdef double conjugate(
        self, int index, double count, double exposure
    ) noexcept nogil:
        """A Poisson rate under its gamma prior. A draw out of bounds is refused."""
        cdef const Prior* prior = &self.density.prior[index]
        cdef double value = gamma(self.rng, prior.gamma_shape + count) / (
            prior.gamma_rate + exposure
        )
        if prior.lowest <= value <= prior.highest:
            return value
        return self.density.values[index]

    cdef void draw_base(self, int node) noexcept nogil:
        cdef int index = self.density.graph.base + node
        if self.density.values[index] > 0:
            self.density.values[index] = self.conjugate(
                index,
                self.density.statistics._bases[node].n_parentless,
                self.density.statistics._bases[node].exposure,
            )

    cdef void draw_mass(self, int edge) noexcept nogil:
        cdef int index = self.density.graph.mass + edge
        self.density.set_mass(edge, self.conjugate(
            index, self.density.statistics._lags[edge].n,
            self.density.parents_inside(edge),
        ))

    cdef void metropolis_step(self, Coordinate along) noexcept nogil:
        cdef double* width = &self.widths[self.n_steps]
        cdef double height = self.density.trial(along, 0)
        cdef bint accepted = self.attempt(along, width[0] * normal(self.rng), &height)
        width[0] *= exp(self.adaptation * (accepted - BEST_ACCEPTANCE))
        self.n_steps += 1
        if along.kind in (LAG, SHAPE):
            self.attempt(along, 2 * self.step_to_mode(along), &height)

    cdef bint attempt(
        self, Coordinate along, double step, double* height
    ) noexcept nogil:
        """Take a step or refuse it. `height` follows the log density."""
        cdef double trial = self.density.trial(along, step)
        if not trial > height[0] - exponential(self.rng):
            return False
        self.density.accept(along, step)
        height[0] = trial
        return True

    cdef double step_to_mode(self, Coordinate along) noexcept nogil:
        """Lead to one guess at the mode, from anywhere along the coordinate.

        Twice this step is a reflection, and so its own inverse. Most lags are drawn
        from the kernel itself and pull it nowhere, so it moves only by their noise.
        Reflecting doubles that (over-relaxation: Adler, 1981).
        """
        cdef const LagSums* lags = &self.density.statistics._lags[along.index]
        cdef double n = lags.n - lags.n_censored
        cdef int index = self.density.graph.rate + along.index
        cdef double rate = self.density.values[index]
        cdef double shape = self.density.values[self.density.graph.shape + along.index]
        if n < 2:
            return 0
        if along.kind == LAG:
            return log(
                rate * (lags.sum + self.prior[index].gamma_rate)
                / (n * shape + self.prior[index].gamma_shape)
            )
        return log_step_to_best_shape(lags, shape, rate)


def draw_parameters(
    config, Statistics statistics, prior, generator, widths, double adaptation
):
    """Return the config's parameters after one update of each."""
    values = config.parameters.copy()
    cdef ParameterSampler updater = ParameterSampler(
        config, statistics, values, prior, generator, widths, pruned=False
    )
    with nogil:
        updater.update(adaptation)
    return values
