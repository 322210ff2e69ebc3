"""One tile of `TiledParticles`: nearby families, and their particles' weights."""

from libcpp.vector cimport vector

from sklearn_dnsp._core.model.place cimport Place


cdef cppclass Tile:
    vector[Family] families
    vector[Host] hosts
    vector[double] weights
    vector[int] origins
    # The members of all particles in the mean, merged by lag. Only these age with
    # every event. Their hazard is `charged`, and settled when the families catch up.
    Particle mean
    double charged, now, n_effective
    double scattered  # 1, less what has gathered in the block so far
    double rate  # the mean intensity of its `hosts`
    Place centre
    double reach  # from there, of any member's children
    size_t n_live, n_events


cdef dict get_tile_state(Tile* tile):
    return {
        "families": get_family_states(tile.families, tile.n_live),
        "weights": tile.weights,
        "origins": tile.origins,
        "mean_events": tile.mean.events,
        "mean_spent": tile.mean.spent,
        "charged": tile.charged,
        "now": tile.now,
        "n_effective": tile.n_effective,
        "centre": tile.centre,
        "reach": tile.reach,
        "n_events": tile.n_events,
        "scattered": tile.scattered,
    }


cdef int set_tile_state(Tile* tile, dict state, int n_hidden) except -1:
    cdef Revealed event
    cdef int origin, n = max(len(state["weights"]), 1)
    tile.weights = check_length(state["weights"], n, "weights")
    tile.origins = check_length(state["origins"], n, "origins")
    for origin in tile.origins:
        check_index(origin, tile.origins.back() + 1, "origins")
    tile.n_live = set_family_states(tile.families, state["families"], n, n_hidden)
    tile.mean.events, tile.mean.spent = state["mean_events"], state["mean_spent"]
    for event in tile.mean.events:
        check_index(event.process, n_hidden, "process")
    tile.charged, tile.now = state["charged"], state["now"]
    tile.n_effective, tile.n_events = state["n_effective"], state["n_events"]
    tile.centre, tile.reach = state["centre"], state["reach"]
    tile.scattered = state["scattered"]
    return 0
