"""The particle filter for events with places.

Thousands of trees may be alive at once, and an event bears on the few that are near it.
So particles share their families. Resampling keeps the particles in order, which makes
those that hold a family a few runs, and each family is evaluated once for all of them.
"""

from libc.float cimport DBL_MIN
from libc.math cimport exp, log
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.mixture cimport (
    Mixture, draw_component, mixture_density, set_mixture, widen,
)
from sklearn_dnsp._core.model.place cimport (
    Belief, Place, gaussian_peak, no_belief, squared_distance,
)
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.random cimport uniform

# A member is ignored below this share of the intensity that all particles have.
cdef double SLIGHT = 1e-7


cdef enum:
    NO_HOST = -1


cdef struct Host:
    # A member that could be the latest event's parent, and its intensity there.
    int family, member
    bint is_upper
    double rate
    int successor  # the family with that event, if all that choose it can share one


cdef class PlacedParticles(Particles):
    """Particles whose revealed events stand in `families`, of which `n_live` count.

    The others keep their memory for reuse.
    """

    cdef vector[Family] families
    cdef size_t n_live
    cdef vector[Mixture] maps  # by top process

    cdef vector[Host] hosts
    cdef Place place            # of the latest event
    cdef vector[double] on_map  # by top process: its density there
    cdef vector[double] steps, rate_steps
    # By particle: how far its parent lies into the rates of the hosts in layer 1, or
    # of those above.
    cdef vector[double] lower, upper
    cdef vector[int] chosen, firsts
    cdef vector[Particle] spare
    cdef vector[Run] runs
    cdef vector[Revealed] line
    cdef vector[Belief] beliefs

    def __cinit__(self, tables, *_):
        self.maps.resize(self.tables.n_top)
        self.on_map.resize(self.tables.n_top)
        for k, weights in enumerate(tables.map.top):
            set_mixture(&self.maps[k], tables.map, weights)

    def reset(self, *arguments):
        Particles.reset(self, *arguments)
        self.n_live = 0

    def copy(self, generator):
        cdef PlacedParticles copy = Particles.copy(self, generator)
        copy.families.assign(self.families.begin(), self.families.begin() + self.n_live)
        copy.n_live = self.n_live
        return copy

    def get_state(self):
        families = get_family_states(self.families, self.n_live)
        return Particles.get_state(self) | {"families": families}

    def set_state(self, state):
        Particles.set_state(self, state)
        self.n_live = set_family_states(
            self.families, state["families"], self.weights.size(), self.tables.n_hidden
        )

    cdef int age_all(self, double wait) except -1 nogil:
        cdef size_t p, f = 0, n = self.items.size()
        cdef double loss, rate
        cdef Family* family
        fill(self.steps, n + 1, 0.0)
        fill(self.rate_steps, n + 1, 0.0)
        while f < self.n_live:
            family = &self.families[f]
            if family.holders.empty() or family.members.empty():
                self.n_live -= 1
                family.members.swap(self.families[self.n_live].members)
                family.holders.swap(self.families[self.n_live].holders)
                continue
            loss = age_family(family, self.tables, self.hazards.data(), wait, &rate)
            add_steps(family, loss, self.steps.data())
            add_steps(family, rate, self.rate_steps.data())
            self.interrupt.work += 3 * family.members.size()
            f += 1
        loss = rate = 0
        for p in range(n):
            loss, rate = loss + self.steps[p], rate + self.rate_steps[p]
            self.losses[p], self.items[p].intensity = loss, max(rate, 0.0)
        return self.interrupt.tick(40 * n)

    cdef Particle* whole(self, size_t p, Particle* room) except NULL nogil:
        cdef Member member
        cdef size_t f
        copy_particle(room, &self.items[p])
        for f in range(self.n_live):
            if holds(&self.families[f], p):
                for member in self.families[f].members:
                    room.events.push_back(member.event)
                    room.spent += member.spent
        self.interrupt.tick(self.n_live)
        return room

    cdef int draw_whole_places(self, size_t p, vector[Place]& out) except -1 nogil:
        """Draw a place for each event that `whole` gives."""
        cdef size_t f
        out.clear()
        for f in range(self.n_live):
            if holds(&self.families[f], p) and not self.families[f].members.empty():
                draw_places(&self.families[f], self.tables, self.rng, self.beliefs, out)
        return 0

    cdef int add_losses(self, double wait, double* out) except -1 nogil:
        cdef Member* member
        cdef double loss
        cdef size_t f, i, p
        fill(self.steps, self.items.size() + 1, 0.0)
        for f in range(self.n_live):
            loss = 0
            for i in range(self.families[f].members.size()):
                member = &self.families[f].members[i]
                loss += member.event.weight * read(
                    &self.tables.total_hazard[member.event.process, 0],
                    locate(&self.tables.grid, member.event.lag + wait),
                ) - member.spent
            add_steps(&self.families[f], loss, self.steps.data())
        loss = 0
        for p in range(self.items.size()):
            loss += self.steps[p]
            out[p] += loss
        return self.interrupt.tick(3 * self.n_live)

    cdef int add_intensities(
        self, double wait, const double* weights, double* out
    ) except -1 nogil:
        cdef Revealed* event
        cdef double weight
        cdef Run run
        cdef size_t f, i, p
        fill(self.steps, self.items.size() + 1, 0.0)
        for p in range(self.items.size()):
            self.steps[p + 1] = self.steps[p] + weights[p]
        for f in range(self.n_live):
            weight = 0
            for run in self.families[f].holders:
                weight += self.steps[run.end] - self.steps[run.begin]
            for i in range(self.families[f].members.size()):
                event = &self.families[f].members[i].event
                add_by_type(self.tables, event, wait, weight, out)
        return self.interrupt.tick(3 * self.n_live * self.tables.n_types)

    cdef int look_at_place(self, const Sighting* at, double in_time) except -1 nogil:
        cdef double background = self.baseline.background.rate(self.explainer.code)
        cdef double baseline = background * at.mapped + at.triggered, least = baseline
        cdef double* tree_rate = self.explainer.tree_rate.data()
        cdef size_t p
        cdef int k, pair
        self.place, self.explainer.baseline_rate = at.place, baseline
        for k in range(self.tables.n_top):
            pair = self.explainer.top_pair(k)
            widen(&self.maps[k], self.tables.descent_variance[pair])
            self.on_map[k] = mixture_density(&self.maps[k], at.place)
            tree_rate[k] *= self.on_map[k]
            least += tree_rate[k]
        for p in range(self.items.size()):
            self.items[p].intensity = baseline
            for k in range(self.tables.n_top):
                self.items[p].intensity += self.items[p].trees[k] * tree_rate[k]
        return self.find_hosts(at.place, SLIGHT * least, in_time)

    cdef size_t growth_cost(self, size_t p) noexcept nogil:
        """These particles are too large to grow in number."""
        return <size_t>-1

    cdef int find_hosts(self, Place place, double slight, double most) except -1 nogil:
        """List the `hosts`, and add their rates to their holders' intensities.

        `most` is about the highest rate that a member may have, before its place.
        """
        if self.tables.n_hidden == 0:
            return 0
        cdef const int* pair_of = <const int*>&self.tables.pair_of[0, 0]
        cdef double variance, square, rate, peak = 0
        cdef Family* family
        cdef Member* member
        cdef Run run
        cdef size_t f, i
        cdef int p, h, n_dims = self.tables.n_dims
        self.hosts.clear()
        pair_of += self.explainer.code * self.tables.n_hidden
        for h in range(self.tables.n_hidden):
            peak = max(peak, gaussian_peak(n_dims, self.tables.variance[h]))
        cdef double farthest = 2 * log(most * peak / max(slight, DBL_MIN) + 1)
        for f in range(self.n_live):
            family = &self.families[f]
            for i in range(family.members.size()):
                member = &family.members[i]
                square = squared_distance(place, member.mean)
                variance = member.variance + (
                    self.tables.descent_variance[pair_of[member.event.process]]
                )
                if square > farthest * variance:
                    continue
                rate = member.event.rate * gaussian_peak(n_dims, variance)
                rate *= exp(-0.5 * square / variance)
                if rate > slight:
                    self.hosts.push_back(Host(
                        f, i, self.tables.is_upper[member.event.process], rate, NO_HOST
                    ))
                    for run in family.holders:
                        for p in range(run.begin, run.end):
                            self.items[p].intensity += rate
        return 0

    cdef int make_copies(self, size_t n_new) except -1 nogil:
        """Keep the particles in order."""
        cdef size_t f, p, n = self.items.size()
        cdef Run run
        cdef int i
        fill(self.firsts, n + 1, 0)
        self.spare.resize(n_new)
        self.lower.resize(n_new)
        for p in range(n):
            self.firsts[p + 1] = self.firsts[p] + self.copies[p]
            for i in range(self.firsts[p], self.firsts[p + 1]):
                copy_particle(&self.spare[i], &self.items[p])
                self.lower[i] = self.weights[p]
        self.items.swap(self.spare)
        self.weights.swap(self.lower)
        for f in range(self.n_live):
            self.runs.clear()
            for run in self.families[f].holders:
                add_holders(self.runs, self.firsts[run.begin], self.firsts[run.end])
            self.families[f].holders.assign(self.runs.begin(), self.runs.end())
        return 0

    cdef double explain_each(self) except -1 nogil:
        """In each particle, choose a term by its share, and reveal its ancestors."""
        cdef int h, p, released = NO_HOST, n = self.items.size()
        cdef double* rests
        cdef Host host
        cdef Run run
        fill(self.upper, n, 0.0)
        fill(self.lower, n, -1.0)
        fill(self.chosen, n, NO_HOST)
        for host in self.hosts:
            if host.is_upper:
                for run in self.families[host.family].holders:
                    for p in range(run.begin, run.end):
                        self.upper[p] += host.rate
        for p in range(n):
            self.weights[p] *= self.choose_kind(p)
        for h in range(<int>self.hosts.size()):
            host = self.hosts[h]
            rests = self.upper.data() if host.is_upper else self.lower.data()
            for run in self.families[host.family].holders:
                for p in range(run.begin, run.end):
                    if 0 <= rests[p] < host.rate:
                        self.chosen[p] = h
                    rests[p] -= host.rate
        for p in range(n):
            if self.chosen[p] != NO_HOST:
                self.add_branch(p, &self.hosts[self.chosen[p]], self.place)
        for host in self.hosts:
            if host.successor != NO_HOST and host.family != released:
                released = host.family
                self.release(released)
        return normalize(self.weights)

    cdef double choose_kind(self, int p) except -1 nogil:
        """Reveal a new tree, or set `upper` or `lower`, or neither for the baseline.

        `upper` comes in as the sum of those hosts' rates. Returns the weight's factor.
        """
        cdef Choice choice = self.explainer.choose(
            &self.items[p], uniform(self.rng), self.upper[p], &self.rule,
            &self.status.surge,
        )
        self.upper[p] = -1
        if choice.top != NO_TREE:
            self.add_tree(p, choice.top, choice.position, self.place)
        elif choice.kin == UPPER_LAYERS:
            self.upper[p] = choice.position
        else:
            self.lower[p] = choice.position
        return choice.factor

    cdef int new_family(self) except -1 nogil:
        if self.n_live == self.families.size():
            self.families.resize(self.n_live + 1)
        self.families[self.n_live].members.clear()
        self.families[self.n_live].holders.clear()
        self.n_live += 1
        return self.n_live - 1

    cdef int add_tree(self, int p, int k, double u, Place place) except -1 nogil:
        cdef int pair = self.explainer.top_pair(k), f = self.new_family()
        cdef double lag = self.new_trees.lag_at(k, pair, u)
        self.items[p].trees[k] += self.new_trees.dispersion
        self.line.clear()
        reveal_tree(self.tables, self.rng, pair, lag, self.line)
        add_holders(self.families[f].holders, p, p + 1)
        return add_descendant(
            &self.families[f], self.tables, TOP, self.line,
            draw_component(&self.maps[k], place, self.on_map[k], self.rng), place,
            self.beliefs,
        )

    cdef int add_branch(self, int p, Host* host, Place place) except -1 nogil:
        """Give the particle a copy of the host's family, with the new event in it."""
        if host.successor != NO_HOST and not host.is_upper:
            return add_holders(self.families[host.successor].holders, p, p + 1)
        host.successor = self.new_family()
        cdef Family* old = &self.families[host.family]
        cdef Family* family = &self.families[host.successor]
        family.members.assign(old.members.begin(), old.members.end())
        add_holders(family.holders, p, p + 1)
        cdef Member* member = &family.members[host.member]
        cdef int process = member.event.process
        member.event.weight += self.tables.dispersion[process]
        member.spent = member.event.weight * hazard_so_far(self.tables, &member.event)
        self.line.clear()
        reveal_branch(
            self.tables, self.rng, self.tables.pair_of[self.explainer.code, process],
            member.event.lag, self.line,
        )
        return add_descendant(
            family, self.tables, host.member, self.line, no_belief(), place,
            self.beliefs,
        )

    cdef int release(self, int f) except -1 nogil:
        """Take a family from the particles that have gone on to a copy of it."""
        cdef Run run
        cdef int p, begin
        self.runs.clear()
        for run in self.families[f].holders:
            begin = run.begin
            for p in range(run.begin, run.end):
                if self.chosen[p] != NO_HOST and self.hosts[self.chosen[p]].family == f:
                    add_holders(self.runs, begin, p)
                    begin = p + 1
            add_holders(self.runs, begin, run.end)
        self.families[f].holders.assign(self.runs.begin(), self.runs.end())
        return 0


cdef inline void add_by_type(
    Tables tables, const Revealed* event, double wait, double weight, double* out
) noexcept nogil:
    """Add an event's intensity of each type after a wait, times a weight."""
    cdef GridPoint at = locate(&tables.grid, event.lag + wait)
    cdef int pair
    weight *= event.weight
    for pair in range(
        tables.first_pair[event.process], tables.first_pair[event.process + 1]
    ):
        out[tables.pair_type[pair]] += weight * read(&tables.hazard[pair, 0], at)


cdef inline void add_steps(Family* family, double value, double* steps) noexcept nogil:
    """Add a value for each holder, as steps in a running sum over the particles."""
    cdef Run run
    for run in family.holders:
        steps[run.begin] += value
        steps[run.end] -= value
