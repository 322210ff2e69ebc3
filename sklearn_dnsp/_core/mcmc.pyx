"""The sampler of hidden events, and the parameter updates that read its states.

The files below are compiled as one extension, and so share a namespace. Each may use
those above it. Arguments named `config` and `states` are the `SweepConfig` and `States`
of _inference/mcmc.
"""

include "model/cycles.pyx"
include "model/strengths.pyx"
include "model/graph.pyx"
include "model/map_density.pyx"
include "model/window_mass.pyx"

include "sampler/neighbours.pyx"
include "sampler/far_sums.pyx"
include "sampler/state.pyx"
include "sampler/state_io.pyx"
include "sampler/children.pyx"
include "sampler/assign.pyx"
include "sampler/sizes.pyx"
include "sampler/tally.pyx"
include "sampler/candidates.pyx"
include "sampler/flip_swap.pyx"
include "sampler/birth_death.pyx"
include "sampler/shift_place.pyx"
include "sampler/shift.pyx"
include "sampler/forest.pyx"
include "sampler/timeline.pyx"
include "sampler/hosts.pyx"
include "sampler/regraft.pyx"
include "sampler/prune.pyx"
include "sampler/sweep.pyx"
include "sampler/intensities.pyx"

include "updates/displacements.pyx"
include "updates/statistics.pyx"
include "updates/e_step.pyx"
include "updates/triggered.pyx"
include "updates/placed_triggers.pyx"
include "updates/parameter_density.pyx"
include "updates/m_step.pyx"
include "updates/childless_step.pyx"
include "updates/metropolis.pyx"
include "updates/pruned_gibbs.pyx"
