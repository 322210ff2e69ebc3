"""The particle filter for a region in which many bursts are under way at once.

No particle is right about all of them, so one set of weights would collapse. Distant
bursts are nearly independent, so each *tile*, a group of families that lie close, has
its own particles. A tile sees the others by their mean intensity. That is an
approximation only where families of two tiles compete for an event. So tiles begin only
after as many events as there are particles, and a short log is filtered without.
"""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.place cimport Place, squared_distance
from sklearn_dnsp._core.util.buffers cimport fill

# In the widest spread of a tree: an event joins a tile whose centre is so near, or
# up to twice as far if that tile has its likeliest parents.
cdef double TILE_RADIUS = 16
# A member has no child beyond so many of its deviations.
cdef double MEMBER_REACH = 5
# A tile that no event comes near is brought up to date after so much hazard.
cdef double MOST_CHARGED = 0.2
# Its mean has one event for each 2 ** this many cells of the tables' grid.
cdef int MERGED_BITS = 3


@cython.final
cdef class TiledParticles(PlacedParticles):
    """Once tiled, it is a single particle between steps, with the mean `trees`.

    To work on a tile, it `enter`s it, and is then an ordinary `PlacedParticles`.
    """

    cdef bint is_tiled
    cdef vector[Tile] tiles
    cdef size_t n_tiles  # The others keep their memory for reuse.
    cdef vector[Particle] outside
    cdef vector[size_t] touched
    cdef size_t home  # the tile that may begin a tree with the latest event
    cdef double total, settled
    cdef vector[Tail] bins
    cdef vector[size_t] used_bins
    cdef double widest  # variance of a tree's descendants

    def __cinit__(self, tables, *_):
        self.widest = tables.descent_variance[:-1].max(initial=0)
        self.bins.resize(self.tables.n_hidden * self.tables.n_points)

    def reset(self, *arguments):
        PlacedParticles.reset(self, *arguments)
        self.is_tiled, self.n_tiles = False, 0

    def copy(self, generator):
        cdef TiledParticles copy = PlacedParticles.copy(self, generator)
        copy.tiles.assign(self.tiles.begin(), self.tiles.begin() + self.n_tiles)
        copy.is_tiled, copy.n_tiles = self.is_tiled, self.n_tiles
        return copy

    def after_silence(self, generator):
        """Join the tiles' particles, so that each is a whole state again."""
        cdef TiledParticles copy = PlacedParticles.after_silence(self, generator)
        cdef vector[Family] joined
        cdef size_t f, t
        if not copy.is_tiled:
            return copy
        for t in range(copy.n_tiles):
            copy.enter(&copy.tiles[t])
            copy.catch_up(&copy.tiles[t])
            count_copies(copy.weights, copy.n_usual, 0.5, copy.copies)
            copy.make_copies(copy.n_usual)
            for f in range(copy.n_live):
                joined.push_back(copy.families[f])
            copy.leave(&copy.tiles[t])
        copy.families.swap(joined)
        copy.is_tiled, copy.n_live, copy.n_tiles = False, copy.families.size(), 0
        copy.items.resize(copy.n_usual)
        for f in range(1, copy.n_usual):
            copy_particle(&copy.items[f], &copy.items[0])
        fill(copy.weights, copy.n_usual, 1.0 / copy.n_usual)
        return copy

    def get_state(self):
        cdef size_t t
        tiles = [get_tile_state(&self.tiles[t]) for t in range(self.n_tiles)]
        state = PlacedParticles.get_state(self)
        return state | {"is_tiled": self.is_tiled, "tiles": tiles}

    def set_state(self, state):
        cdef size_t t
        PlacedParticles.set_state(self, state)
        self.is_tiled, self.n_tiles = state["is_tiled"], len(state["tiles"])
        self.tiles.resize(self.n_tiles)
        for t in range(self.n_tiles):
            set_tile_state(&self.tiles[t], state["tiles"][t], self.tables.n_hidden)

    cdef int age_all(self, double wait) except -1 nogil:
        cdef Tile* tile
        cdef double loss
        cdef size_t t
        PlacedParticles.age_all(self, wait)
        for t in range(self.n_tiles):
            tile = &self.tiles[t]
            loss = age(&tile.mean, self.tables, self.hazards.data(), wait)
            tile.charged += loss
            self.losses[0] += loss
            self.items[0].intensity += tile.mean.intensity
        return self.interrupt.tick(40 * self.n_tiles)

    cdef Particle* whole(self, size_t p, Particle* room) except NULL nogil:
        cdef Revealed event
        cdef size_t t
        PlacedParticles.whole(self, p, room)
        for t in range(self.n_tiles):
            for event in self.tiles[t].mean.events:
                room.events.push_back(event)
            room.spent += self.tiles[t].mean.spent
        return room

    cdef int add_losses(self, double wait, double* out) except -1 nogil:
        cdef Revealed event
        cdef size_t t
        for t in range(self.n_tiles):
            out[0] -= self.tiles[t].mean.spent
            for event in self.tiles[t].mean.events:
                event.lag += wait
                out[0] += event.weight * hazard_so_far(self.tables, &event)
        return PlacedParticles.add_losses(self, wait, out)

    cdef int add_intensities(
        self, double wait, const double* weights, double* out
    ) except -1 nogil:
        cdef Revealed event
        cdef size_t t
        for t in range(self.n_tiles):
            for event in self.tiles[t].mean.events:
                add_by_type(self.tables, &event, wait, weights[0], out)
        return PlacedParticles.add_intensities(self, wait, weights, out)

    cdef int look_at_place(self, const Sighting* at, double in_time) except -1 nogil:
        """Bring the tiles that are near up to date, and add their mean intensities."""
        cdef Tile* tile
        cdef size_t p, t = 0
        PlacedParticles.look_at_place(self, at, in_time)
        if not self.is_tiled:
            return 0
        cdef double slight = SLIGHT * self.items[0].intensity
        self.touched.clear()
        self.settled = 0
        while t < self.n_tiles:
            tile = &self.tiles[t]
            if tile.mean.events.empty():
                self.bring_up_to_date(tile)
                self.n_tiles -= 1
                replace_tile(tile, &self.tiles[self.n_tiles])
                continue
            tile.rate = 0
            if self.is_near(tile, at.place) or tile.charged > MOST_CHARGED:
                self.enter(tile)
                self.catch_up(tile)
                for p in range(self.items.size()):
                    self.items[p].intensity = 0
                self.find_hosts(at.place, slight, in_time)
                tile.rate = self.mean_intensity()
                self.leave(tile)
                self.items[0].intensity += tile.rate
                self.touched.push_back(t)
            t += 1
        return self.choose_home(at.place)

    cdef int weigh(self, double total) except -1 nogil:
        """Each tile is weighed in its turn, by `explain_each`."""
        self.total = total
        return 0 if self.is_tiled else PlacedParticles.weigh(self, total)

    cdef double explain_each(self) except -1 nogil:
        """Return the tiles' factors, and what their means had charged too much."""
        if not self.is_tiled:
            return PlacedParticles.explain_each(self)
        cdef double baseline = self.explainer.baseline_rate, factor = exp(self.settled)
        cdef Surge surge
        cdef size_t t
        cdef Tile* home = &self.tiles[self.home]
        for t in self.touched:
            baseline += self.tiles[t].rate if t != self.home else 0
        factor *= self.explain_in(home, baseline)
        surge = self.status.surge
        fill(self.explainer.tree_rate, self.tables.n_top, 0.0)
        for t in self.touched:
            if t != self.home:
                baseline = self.total - self.tiles[t].rate
                factor *= self.explain_in(&self.tiles[t], baseline)
        self.status.surge = surge
        return factor

    cdef double end_step(self) except? -1 nogil:
        """Few tiles complete a block, so each event reports its own part of one."""
        cdef double share, before, gathered = 0
        cdef size_t p
        if not self.is_tiled:
            gathered = PlacedParticles.end_step(self)
            if <size_t>self.status.n_events >= self.n_usual > 1:
                self.begin_tiles()
            return gathered
        cdef Tile* tile = &self.tiles[self.home]
        self.status.n_events += 1
        tile.n_events += 1
        # Resampling keeps the particles in order.
        fill(self.steps, tile.origins.back() + 1, 0.0)
        for p in range(tile.origins.size()):
            self.steps[tile.origins[p]] += tile.weights[p]
        for share in self.steps:
            gathered += share * share
        before, tile.scattered = tile.scattered, max(1 - gathered, 0.005)
        gathered = 1 - tile.scattered / before
        if tile.n_events % BLOCK_EVENTS == 0:
            begin_block(tile)
        return gathered

    cdef int begin_tiles(self) except -1 nogil:
        """All families so far become the first."""
        self.add_tile(self.place)
        self.outside.assign(1, self.items[0])
        self.average_trees()
        fill(self.tiles[0].weights, 1, 1.0)
        self.is_tiled = True
        self.summarise(&self.tiles[0])
        return self.leave(&self.tiles[0])

    cdef void average_trees(self) noexcept nogil:
        cdef double* trees = self.outside[0].trees.data()
        cdef size_t k, p
        for k in range(self.outside[0].trees.size()):
            trees[k] = 0
            for p in range(self.items.size()):
                trees[k] += self.weights[p] * self.items[p].trees[k]

    cdef double explain_in(self, Tile* tile, double baseline) except -1 nogil:
        """Take the step in one tile. `baseline` is all intensity but its own."""
        cdef double factor = 1, rate = baseline
        cdef Host host
        cdef Run run
        cdef int k, p
        self.enter(tile)
        for k in range(self.tables.n_top):
            rate += self.outside[0].trees[k] * self.explainer.tree_rate[k]
        if rate > baseline or tile.rate > 0:
            for p in range(<int>self.items.size()):
                self.items[p].intensity = rate
                for k in range(self.tables.n_top):
                    self.items[p].trees[k] = self.outside[0].trees[k]
            for host in self.hosts:
                for run in self.families[host.family].holders:
                    for p in range(run.begin, run.end):
                        self.items[p].intensity += host.rate
            self.explainer.baseline_rate = baseline
            PlacedParticles.weigh(self, self.total)
            factor = PlacedParticles.explain_each(self)
            if rate > baseline:
                self.average_trees()
        self.summarise(tile)
        self.leave(tile)
        return factor

    cdef bint is_near(self, Tile* tile, Place place) noexcept nogil:
        cdef Member* member
        cdef size_t f, i
        if squared_distance(place, tile.centre) > tile.reach * tile.reach:
            return False
        for f in range(tile.n_live):
            for i in range(tile.families[f].members.size()):
                member = &tile.families[f].members[i]
                if squared_distance(place, member.mean) < self.squared_reach(member):
                    return True
        return False

    cdef inline double squared_reach(self, const Member* member) noexcept nogil:
        cdef int pair = self.tables.first_pair[member.event.process]
        return MEMBER_REACH**2 * (member.variance + self.tables.descent_variance[pair])

    cdef int choose_home(self, Place place) except -1 nogil:
        cdef double square, most = 0, nearest = TILE_RADIUS**2 * self.widest
        cdef double farthest = 4 * nearest
        cdef size_t t
        self.home = self.n_tiles
        for t in range(self.n_tiles):
            square = squared_distance(place, self.tiles[t].centre)
            if square < farthest and self.tiles[t].rate > most:
                self.home, most = t, self.tiles[t].rate
            elif square < nearest and most == 0:
                self.home, nearest = t, square
        if self.home == self.n_tiles:
            self.add_tile(place)
        cdef Tile* tile = &self.tiles[self.home]
        if tile.now < self.status.now:
            self.bring_up_to_date(tile)
        if tile.rate == 0:
            tile.hosts.clear()
        return 0

    cdef int add_tile(self, Place centre) except -1 nogil:
        self.n_tiles += 1
        self.tiles.resize(max(self.tiles.size(), self.n_tiles))
        cdef Tile* tile = &self.tiles[self.n_tiles - 1]
        tile.centre, tile.now, tile.n_effective = centre, self.status.now, self.n_usual
        tile.n_live = tile.n_events = 0
        tile.charged = tile.rate = tile.reach = 0
        tile.mean.events.clear()
        fill(tile.weights, self.n_usual, 1.0 / self.n_usual)
        tile.origins.resize(self.n_usual)
        begin_block(tile)
        return 0

    cdef int enter(self, Tile* tile) except -1 nogil:
        cdef size_t p
        self.exchange(tile)
        self.items.resize(self.weights.size())
        for p in range(self.items.size()):
            self.items[p].origin = tile.origins[p]
            self.items[p].trees.resize(self.tables.n_top)
        return 0

    cdef int leave(self, Tile* tile) except -1 nogil:
        cdef size_t p
        tile.origins.resize(self.items.size())
        for p in range(self.items.size()):
            tile.origins[p] = self.items[p].origin
        self.exchange(tile)
        return 0

    cdef void exchange(self, Tile* tile) noexcept nogil:
        self.items.swap(self.outside)
        self.families.swap(tile.families)
        self.hosts.swap(tile.hosts)
        self.weights.swap(tile.weights)
        self.n_live, tile.n_live = tile.n_live, self.n_live
        self.status.n_effective, tile.n_effective = (
            tile.n_effective, self.status.n_effective
        )

    cdef int bring_up_to_date(self, Tile* tile) except -1 nogil:
        self.enter(tile)
        self.catch_up(tile)
        return self.leave(tile)

    cdef int catch_up(self, Tile* tile) except -1 nogil:
        """Age the families of the tile that has been entered, and weigh by that."""
        cdef double least = INFINITY
        cdef size_t p, n = self.items.size()
        self.losses.resize(n)
        PlacedParticles.age_all(self, self.status.now - tile.now)
        for p in range(n):
            least = min(least, self.losses[p] if self.weights[p] > 0 else least)
        for p in range(n):
            self.weights[p] *= decay(max(self.losses[p] - least, 0.0))
        self.settled += tile.charged - least + log(normalize(self.weights))
        tile.charged, tile.now = 0, self.status.now
        return 0

    cdef int summarise(self, Tile* tile) except -1 nogil:
        """Set the `mean` and the `reach` of the tile that has been entered."""
        cdef double share, weight, square = 0, reach = 0
        cdef Revealed event
        cdef Member* member
        cdef Run run
        cdef size_t f, i, bin
        fill(self.steps, self.items.size() + 1, 0.0)
        for i in range(self.items.size()):
            self.steps[i + 1] = self.steps[i] + self.weights[i]
        for f in range(self.n_live):
            share = 0
            for run in self.families[f].holders:
                share += self.steps[run.end] - self.steps[run.begin]
            for i in range(self.families[f].members.size() if share > 1e-200 else 0):
                member = &self.families[f].members[i]
                square = max(square, squared_distance(tile.centre, member.mean))
                reach = max(reach, self.squared_reach(member))
                bin = member.event.process * self.tables.n_points + (
                    locate(&self.tables.grid, member.event.lag).cell >> MERGED_BITS
                )
                if self.bins[bin].n_children == 0:
                    self.used_bins.push_back(bin)
                weight = share * member.event.weight
                self.bins[bin].n_children += weight
                self.bins[bin].sum_lag += weight * member.event.lag
        tile.reach, tile.mean.spent = sqrt(square) + sqrt(reach), 0
        tile.mean.events.clear()
        for bin in self.used_bins:
            weight = self.bins[bin].n_children
            event = Revealed(
                self.bins[bin].sum_lag / weight, weight, 0, bin // self.tables.n_points,
                True,
            )
            tile.mean.events.push_back(event)
            tile.mean.spent += weight * hazard_so_far(self.tables, &event)
            self.bins[bin] = Tail(0, 0)
        self.used_bins.clear()
        return 0


cdef void begin_block(Tile* tile) noexcept nogil:
    cdef size_t p
    tile.scattered = 1
    for p in range(tile.origins.size()):
        tile.origins[p] = p


cdef void replace_tile(Tile* a, Tile* b) noexcept nogil:
    """Move the second into the first, and leave it the memory of that."""
    a.families.swap(b.families)
    a.weights.swap(b.weights)
    a.origins.swap(b.origins)
    a.mean.events.swap(b.mean.events)
    a.mean.spent, a.charged, a.now = b.mean.spent, b.charged, b.now
    a.n_effective, a.centre, a.reach = b.n_effective, b.centre, b.reach
    a.n_live, a.n_events, a.scattered = b.n_live, b.n_events, b.scattered
