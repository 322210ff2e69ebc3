"""Geweke's test for one long sequence, cut into blocks that are swept separately."""

import numpy as np
import pytest
from example_models import BASELINE, placed_model, small_model
from joint_states import draw_states, make_sweep_config
from monte_carlo import assert_mean

from sklearn_dnsp._core import mcmc
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._blocks import cut, join
from sklearn_dnsp._inference.mcmc._states import NO_PARENT

MODELS = {
    "shallow": small_model(1, rate_dispersion=0.0),
    "deep": small_model(2, rate_dispersion=0.0, **BASELINE),
    "spatial": placed_model(2, rate_dispersion=0.0),
}
MOVES = {
    "whole": {"flip": 1, "swap": 0.5, "shift": 1, "birth_death": 0.5},
    "regraft": {"regraft": 1},
}


def count_events_near_cuts(states, graph, cuts):
    """Count events of several kinds, each just before and just after the cuts."""
    node, parent_index = states.owners()[1], states.parent_positions(graph)
    has_parent, hidden = parent_index != NO_PARENT, node >= graph.n_types
    n_children = np.bincount(parent_index[has_parent], minlength=len(node))
    block = cuts.searchsorted(states.time)
    kinds = [
        hidden,
        node >= graph.top.start,
        hidden & (n_children == 0),
        n_children > 1,
    ]
    kinds += [has_parent & ~hidden, has_parent & (block != block[parent_index])]
    sides = [cuts.searchsorted(states.time + lag) != block for lag in (1, -1)]
    return [np.sum(kind & side) for kind in kinds for side in sides]


def compute_changes(name, moves, n_draws=70, truncate=False):
    """Sweep exact draws in blocks, and return how each draw's counts change."""
    model, duration, rng = MODELS[name], 240.0, np.random.default_rng(0)
    config, graph = make_sweep_config(model, duration, **MOVES[moves]), Graph.of(model)
    cuts, rows = np.arange(8.0, duration, 8), []
    for _ in range(n_draws):
        whole = draw_states(model, 1, duration, rng)
        *blocks, frozen = cut(whole, graph, cuts)
        for i, block in enumerate(blocks):
            states = block.given(config.baseline, whole.triggered, whole.mapped)
            if truncate:
                states = states._replace(duration=states.open_until)
            fields = mcmc.advance(config, states, rng, 3)
            blocks[i] = block._replace(states=states._replace(**fields))
        after = join([*blocks, frozen], whole, graph)
        rows.append(
            np.subtract(
                *(
                    count_events_near_cuts(states, graph, cuts)
                    for states in (after, whole)
                )
            )
        )
    return rows


@pytest.mark.costly(keep=2)
@pytest.mark.parametrize("moves", MOVES)
@pytest.mark.parametrize("name", MODELS)
def test_sweeping_blocks_keeps_the_joint_distribution(name, moves):
    assert_mean(compute_changes(name, moves), 0, precision=1.2)


@pytest.mark.costly(keep=0)
def test_blocks_that_ignore_the_time_after_them_fail():
    with pytest.raises(AssertionError):
        assert_mean(compute_changes("shallow", "whole", 200, truncate=True), 0)
