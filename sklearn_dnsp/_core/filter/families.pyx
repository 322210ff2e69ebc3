"""The revealed events of one tree, with their places integrated out.

Places form a Gaussian tree. Each member keeps the evidence on its place that no other
member holds: its observed children, its children that have been dropped, and at the top
the component of the map. Two passes then give every member's belief.
"""

from libcpp.vector cimport vector

from sklearn_dnsp._core.model.place cimport (
    Belief, Place, between, blur, combine, no_belief, scatter,
)
from sklearn_dnsp._core.util.random cimport Random


cdef enum:
    TOP = -1


cdef struct Member:
    Revealed event
    double spent    # its weight times its total hazard so far
    Place mean      # given all evidence, as is the variance on each axis
    double variance
    Belief own
    int parent      # an earlier member, or TOP
    bint is_needed  # by a later member, while `age_family` runs


cdef struct Run:
    int begin, end


cdef cppclass Family:
    vector[Member] members
    vector[Run] holders  # the particles that have it, in order


cdef list get_family_states(vector[Family]& families, size_t n_families):
    cdef size_t f
    return [
        {"members": families[f].members, "holders": families[f].holders}
        for f in range(n_families)
    ]


cdef Py_ssize_t set_family_states(
    vector[Family]& families, list states, int n_particles, int n_hidden
) except -1:
    """Restore the result of `get_family_states`, and return the number of families."""
    cdef Family* family
    cdef Run run
    cdef Py_ssize_t f, m
    families.resize(len(states))
    for f, state in enumerate(states):
        family = &families[f]
        family.members, family.holders = state["members"], state["holders"]
        for m in range(<Py_ssize_t>family.members.size()):
            check_index(family.members[m].event.process, n_hidden, "process")
            if family.members[m].parent != TOP:
                check_index(family.members[m].parent, m, "parent")
        for run in family.holders:
            check_index(run.end, n_particles + 1, "end")
            check_index(run.begin, run.end + 1, "begin")
    return len(states)


cdef inline int add_holders(vector[Run]& runs, int begin, int end) except -1 nogil:
    if begin == end:
        return 0
    if runs.empty() or runs.back().end < begin:
        runs.push_back(Run(begin, end))
    else:
        runs[runs.size() - 1].end = end
    return 0


cdef inline bint holds(Family* family, int p) noexcept nogil:
    cdef Run run
    for run in family.holders:
        if p < run.end:
            return p >= run.begin
    return False


cdef double age_family(
    Family* family, Tables tables, const double** hazards, double wait, double* rate
) noexcept nogil:
    """Do as `age` does for a particle, and put the intensity in `rate`.

    In a busy family, a fading member leaves its children to come to a younger one that
    fades too.
    """
    cdef Member* members = family.members.data()
    cdef Member* member
    cdef Member* heir = NULL
    cdef const double* curve
    cdef double hazard, whole, left, loss = 0
    cdef bint any_spent = False, is_busy = family.members.size() >= BUSY
    cdef GridPoint at
    cdef Py_ssize_t i
    rate[0] = 0
    for i in range(<Py_ssize_t>family.members.size() - 1, -1, -1):
        member = &members[i]
        member.event.lag += wait
        at = locate(&tables.grid, member.event.lag)
        curve = &tables.total_hazard[member.event.process, 0]
        hazard = member.event.weight * read(curve, at)
        loss += hazard - member.spent
        member.spent = hazard
        whole = member.event.weight * curve[tables.n_points - 1]
        left = whole - hazard
        if is_busy and not member.is_needed and is_fading(left, whole):
            if heir != NULL and heir.event.process == member.event.process:
                rate[0] += inherit(heir, left, curve[tables.n_points - 1])
                left = 0
            else:
                heir = member
        if member.is_needed or left >= SPENT:
            member.event.rate = member.event.weight * read(
                hazards[member.event.process], at
            )
            rate[0] += member.event.rate
            if member.parent != TOP:
                members[member.parent].is_needed = True
        else:
            member.event.weight, any_spent = 0, True
            if member.parent != TOP:
                pass_up(members, i, member.own, tables, &members[member.parent].own)
        member.is_needed = False
    if any_spent:
        drop_spent(family, tables)
    return loss


cdef inline bint is_fading(double left, double whole) noexcept nogil:
    return SPENT <= left < FADING * min(whole, 1.0)


cdef inline double inherit(Member* heir, double left, double whole) noexcept nogil:
    """Give a member more children to come, and return what its rate gains."""
    cdef double share = left / (heir.event.weight * whole - heir.spent)
    cdef double gain = share * heir.event.rate
    heir.event.weight *= 1 + share
    heir.spent *= 1 + share
    heir.event.rate += gain
    return gain


cdef inline void pass_up(
    const Member* members, Py_ssize_t i, Belief belief, Tables tables, Belief* out
) noexcept nogil:
    """Add what a belief about a member says of its parent."""
    cdef int process = members[members[i].parent].event.process
    out[0] = combine(out[0], blur(belief, tables.variance[process]))


cdef void drop_spent(Family* family, Tables tables) noexcept nogil:
    """Remove the members of weight 0."""
    cdef Member* members = family.members.data()
    cdef Py_ssize_t i, j, n = 0, size = family.members.size()
    for i in range(size):
        if members[i].event.weight == 0:
            continue
        if n < i and tables.is_upper[members[i].event.process]:
            for j in range(i + 1, size):
                if members[j].parent == i:
                    members[j].parent = n
        members[n] = members[i]
        n += 1
    family.members.erase(family.members.begin() + n, family.members.end())


cdef int gather_upwards(
    Family* family, Tables tables, vector[Belief]& below
) except -1 nogil:
    """Find what each member's own evidence, and that of all below it, say of it."""
    cdef const Member* members = family.members.data()
    cdef Py_ssize_t i, n = family.members.size()
    below.resize(n)
    for i in range(n):
        below[i] = members[i].own
    for i in range(n - 1, 0, -1):
        pass_up(members, i, below[i], tables, &below[members[i].parent])
    return 0


cdef int add_descendant(
    Family* family, Tables tables, int parent, vector[Revealed]& line, Belief top,
    Place place, vector[Belief]& below,
) except -1 nogil:
    """Hang a line on a member, or as a new tree on `top`, and an event on that."""
    cdef Revealed event
    cdef Member* member
    cdef double share, variance
    cdef size_t i
    for event in line:
        family.members.push_back(Member(
            event, event.weight * hazard_so_far(tables, &event), place, 0,
            top if parent == TOP else no_belief(), parent, False,
        ))
        parent = family.members.size() - 1
    member = &family.members[parent]
    variance = tables.variance[member.event.process]
    member.own = combine(member.own, Belief(place, 1 / variance))
    gather_upwards(family, tables, below)
    cdef Member* members = family.members.data()
    members[0].mean, members[0].variance = below[0].mean, 1 / below[0].precision
    for i in range(1, family.members.size()):
        member = &members[members[i].parent]
        variance = tables.variance[member.event.process]
        share = 1 / (1 + variance * below[i].precision)  # of the parent, in the mean
        members[i].mean = between(below[i].mean, member.mean, share)
        members[i].variance = share * (variance + share * member.variance)
    return 0


cdef int draw_places(
    Family* family, Tables tables, Random* rng, vector[Belief]& below,
    vector[Place]& out,
) except -1 nogil:
    """Append a joint draw of the members' places."""
    cdef size_t i, first = out.size()
    cdef Belief belief
    cdef int parent
    gather_upwards(family, tables, below)
    for i in range(family.members.size()):
        belief, parent = below[i], family.members[i].parent
        if parent != TOP:
            belief = combine(belief, Belief(
                out[first + parent],
                1 / tables.variance[family.members[parent].event.process],
            ))
        out.push_back(scatter(belief.mean, tables.n_dims, 1 / belief.precision, rng))
    return 0
