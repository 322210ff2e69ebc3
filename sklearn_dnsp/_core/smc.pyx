"""The particle filter, behind scores, predictions and forecasts.

The files below are compiled as one extension, and so share a namespace. Each may use
those above it.
"""

include "model/cycles.pyx"
include "model/strengths.pyx"

include "filter/state_checks.pyx"
include "filter/tables.pyx"
include "filter/level.pyx"
include "filter/recency.pyx"
include "filter/background.pyx"
include "filter/baseline.pyx"
include "filter/new_trees.pyx"
include "filter/ancestors.pyx"
include "filter/particle.pyx"
include "filter/merging.pyx"
include "filter/surge.pyx"
include "filter/strata.pyx"
include "filter/explain.pyx"
include "filter/particles.pyx"
include "filter/families.pyx"
include "filter/placed_particles.pyx"
include "filter/tile.pyx"
include "filter/tiled_particles.pyx"
include "filter/next_event.pyx"
include "filter/future_places.pyx"
include "filter/cascade.pyx"
include "filter/future_background.pyx"
include "filter/forecast.pyx"
include "filter/steps.pyx"
