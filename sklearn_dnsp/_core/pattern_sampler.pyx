"""The sampler of the hidden events behind a point pattern, which has no time.

The files below are compiled as one extension, and so share a namespace. Those of
sampler/ are the temporal sampler's own, and work on this one's `HiddenState` and
`Candidates`. Arguments named `config` and `points` are the `Config` and `Points` of
patterns/_sampler.py, and `terrain` is a `Terrain` of patterns/_domain.py.
"""

include "model/graph.pyx"
include "sampler/neighbours.pyx"
include "sampler/tally.pyx"

include "patterns/patches.pyx"
include "patterns/region.pyx"
include "patterns/masses.pyx"
include "patterns/state.pyx"
include "sampler/children.pyx"
include "patterns/candidates.pyx"
include "sampler/flip_swap.pyx"
include "sampler/birth_death.pyx"
include "patterns/shift.pyx"
include "patterns/sums.pyx"
include "patterns/sweep.pyx"
