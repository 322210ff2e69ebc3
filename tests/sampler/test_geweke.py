"""The joint-distribution test of Geweke (2004), for every move.

Exact draws of hidden and observed events stay exact under a correct move, and under
redrawing the observed events. Each sequence is a separate chain, so errors are those of
independent draws, however slowly a move mixes.
"""

from functools import cache, partial

import numpy as np
import pytest
from example_models import BASELINE, placed_model, small_model
from joint_states import draw_states, make_sweep_config, redraw_observed
from monte_carlo import assert_mean, mean_and_error, z_limit
from scipy.special import gammainc
from usual_models import RECENCY

from sklearn_dnsp import DNSPModel, GammaKernel
from sklearn_dnsp._core import mcmc
from sklearn_dnsp._core.mcmc import pruned_sweeps
from sklearn_dnsp._data._clock import Clock
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference._priors import flat_prior
from sklearn_dnsp._inference.mcmc._states import NO_PARENT

DURATION = 4.0
N_SEQUENCES = 3000
N_ROUNDS = 5
# It starts at a phase other than 0, and jumps forward within the window.
CLOCK = Clock(0.4, np.array([2.0]), np.array([0.0, 0.3]))
STEPPED = CLOCK._replace(
    edges=np.array([1.1, 2.2, 3.9]), factors=np.array([2, 0, 0.4, 1.5])
)
# Fractions cover the code that runs a move at random, and values over 1 its repeats.
SINGLE_MOVES = ["flip", "swap", "shift", "birth_death", "regraft"]
MOVES = {
    "flip": {"flip": 1.5},
    "swap": {"swap": 1.5},
    "shift": {"shift": 1.5},
    "birth_death": {"birth_death": 1.5},
    "regraft": {"regraft": 1},
    "all": dict.fromkeys(SINGLE_MOVES, 0.5),
}
SPATIAL = {
    "plane": {},
    "line_with_baseline": {"n_dims": 1, "baseline": True},
    "volume_without_background": {"n_dims": 3, "background": [0, 0]},
}


def compute_statistics(states, graph):
    """Return sums over each process's events, with a row for each sequence."""
    sequence, node = states.owners()
    group = sequence * graph.n_nodes + node
    parent_index = states.parent_positions(graph)
    has_parent = parent_index != NO_PARENT
    n_children = np.bincount(parent_index[has_parent], minlength=len(group))
    lag = np.where(has_parent, states.time - states.time[parent_index], 1.0)
    interval = np.where(
        np.diff(group, prepend=-1), np.inf, np.diff(states.time, prepend=0)
    )
    size = states.size / (1 + states.size) - 0.4
    terms = [
        np.ones(len(group)),
        states.time / DURATION - 0.5,
        states.time > 0.9 * DURATION,
        np.sin(2 * np.pi * states.time / 2.5),
        np.cos(2 * np.pi * states.time / 2.5),
        interval < 0.1,
        size,
        size**2,
        size * np.sqrt(n_children),
        n_children == 0,
        n_children > 2,
        has_parent,
        lag < 0.02,
        has_parent * (np.exp(-2 * lag) - 0.5),
    ]
    if graph.n_dims:
        squares = ((states.place - states.place[parent_index]) ** 2).sum(axis=1)
        terms += [has_parent * (np.exp(-squares / scale) - 0.5) for scale in (0.1, 0.7)]
        terms += [
            np.exp(-(states.place**2).sum(axis=1) / 2),
            *np.tanh(states.place.T / 3),
        ]
    sums = np.column_stack(
        [
            np.bincount(group, term, states.counts.size).reshape(states.counts.shape)
            for term in terms
        ]
    )
    # Large families give the sums heavy tails, which would hide a small bias.
    return np.arcsinh(sums)


def get_clock(additions):
    return STEPPED if additions == "steps_and_recency" else CLOCK


def make_model(depth, additions):
    if additions == "steps_and_recency":
        return small_model(depth, True, recency=RECENCY)
    if additions in SPATIAL:
        return placed_model(depth, **SPATIAL[additions])
    return small_model(depth, additions, **BASELINE if additions == "baseline" else {})


@cache
def compute_forward_means(depth, additions):
    model, rng = make_model(depth, additions), np.random.default_rng(0)
    states = draw_states(model, 5 * N_SEQUENCES, DURATION, rng, get_clock(additions))
    return mean_and_error(compute_statistics(states, Graph.of(model)))


def compute_discrepancy(move, depth, additions):
    """Return the largest z-score, over its limit, after `move(states, rng)`."""
    model, rng = make_model(depth, additions), np.random.default_rng(1)
    states = draw_states(model, N_SEQUENCES, DURATION, rng, get_clock(additions))
    for _ in range(N_ROUNDS):
        states = move(redraw_observed(model, states, rng), rng)
    mean, error = mean_and_error(compute_statistics(states, Graph.of(model)))
    expected, forward_error = compute_forward_means(depth, additions)
    z = np.abs(mean - expected) / np.maximum(np.hypot(error, forward_error), 1e-12)
    return z.max() / z_limit(len(z), N_SEQUENCES)


def make_sweep(config):
    return lambda states, rng: states._replace(**mcmc.advance(config, states, rng, 2))


@pytest.mark.costly(keep=5)
@pytest.mark.parametrize("name", SINGLE_MOVES)
@pytest.mark.parametrize("additions", [True, False], ids=["additions", "paper"])
@pytest.mark.parametrize("depth", [2, 1, 3])
def test_move_keeps_the_joint_distribution(name, depth, additions):
    config = make_sweep_config(small_model(depth, additions), DURATION, **MOVES[name])
    assert compute_discrepancy(make_sweep(config), depth, additions) < 1


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", list(MOVES)[::-1])
@pytest.mark.parametrize("depth", [2, 1])
def test_move_keeps_it_beside_cycles_and_triggering(name, depth):
    config = make_sweep_config(make_model(depth, "baseline"), DURATION, **MOVES[name])
    assert compute_discrepancy(make_sweep(config), depth, "baseline") < 1


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("name", MOVES)
def test_move_keeps_it_with_steps_in_the_rates_and_with_recency(name):
    config = make_sweep_config(
        make_model(2, "steps_and_recency"), DURATION, **MOVES[name]
    )
    assert compute_discrepancy(make_sweep(config), 2, "steps_and_recency") < 1


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("omitted", [{"top_clocks": (CLOCK,)}, {"mapped": np.empty(0)}])
def test_a_sweep_that_omits_the_steps_or_the_recency_fails(omitted):
    sweep = make_sweep(
        make_sweep_config(make_model(2, "steps_and_recency"), DURATION, **MOVES["all"])
    )

    def move(states, rng):
        return sweep(states._replace(**omitted), rng)

    assert compute_discrepancy(move, 2, "steps_and_recency") > 1


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", ["all", *SINGLE_MOVES])
@pytest.mark.parametrize("depth", [2, 1])
def test_move_keeps_it_with_locations(name, depth):
    config = make_sweep_config(placed_model(depth), DURATION, **MOVES[name])
    assert compute_discrepancy(make_sweep(config), depth, "plane") < 1


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("kind", list(SPATIAL)[1:])
def test_all_moves_keep_it_in_other_spaces(kind):
    config = make_sweep_config(make_model(2, kind), DURATION, **MOVES["all"])
    assert compute_discrepancy(make_sweep(config), 2, kind) < 1


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", SINGLE_MOVES)
def test_move_with_a_wrong_spread_fails(name):
    config = make_sweep_config(placed_model(1), DURATION, **MOVES[name])
    config.parameters[config.graph.spread] *= 1.5
    assert compute_discrepancy(make_sweep(config), 1, "plane") > 1


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize(
    "omitted", [{"clocks": (Clock(),)}, {"triggered": np.empty(0)}]
)
def test_a_sweep_that_omits_the_clock_or_the_triggers_fails(omitted):
    sweep = make_sweep(
        make_sweep_config(make_model(1, "baseline"), DURATION, **MOVES["all"])
    )

    def move(states, rng):
        return sweep(states._replace(**omitted), rng)._replace(clocks=(CLOCK,))

    assert compute_discrepancy(move, 1, "baseline") > 1


def test_all_moves_together_with_virtual_kernels_unlike_the_real_ones():
    config = make_sweep_config(small_model(), DURATION, **MOVES["all"])
    config.virtual[config.graph.shape] = 3.0
    config.virtual[config.graph.mass] *= 2
    assert compute_discrepancy(make_sweep(config), 2, True) < 1


@pytest.mark.costly(keep=2)
@pytest.mark.parametrize(
    ("name", "parameter", "factor"),
    [
        ("flip", "base", 1.2),
        ("swap", "mass", 2.0),
        ("shift", "mass", 1.15),
        ("birth_death", "base", 1.2),
        ("regraft", "base", 1.2),
    ],
)
def test_move_with_a_wrong_acceptance_ratio_fails(name, parameter, factor):
    # With no sizes and no background, nothing but a move reads the top rates, or a
    # factor on all masses.
    model = small_model(2, additions=False)

    def make_corrupted_sweep(**moves):
        config = make_sweep_config(model, DURATION, **moves)
        config.parameters[config.graph.block(parameter)] *= factor
        return make_sweep(config)

    assert compute_discrepancy(make_corrupted_sweep(**MOVES[name]), 2, False) > 1
    states = draw_states(model, 100, DURATION, np.random.default_rng(0))
    with_move_off, uncorrupted = (
        sweep(states, np.random.default_rng(1))
        for sweep in (
            make_corrupted_sweep(),
            make_sweep(make_sweep_config(model, DURATION)),
        )
    )
    np.testing.assert_equal(with_move_off, uncorrupted)


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("additions", [True, "baseline"])
def test_a_run_of_pruned_sweeps_keeps_the_joint_distribution(additions):
    config = make_sweep_config(make_model(2, additions), DURATION)
    # Bounds that no proposal satisfies keep the parameters fixed.
    prior = flat_prior(config.graph)
    prior["lowest"] = np.inf

    def move(states, rng):
        widths, adaptations = np.ones(2 * len(prior)), np.zeros(3)
        values, fields = pruned_sweeps(config, states, prior, rng, widths, adaptations)
        np.testing.assert_allclose(values, config.parameters)
        return states._replace(**fields)

    assert compute_discrepancy(move, 2, additions) < 1


def update_sizes(states, rng, jacobian):
    """Take a Metropolis step in each log size, under `small_model(1)`."""
    model = small_model(1)
    graph, kernel = Graph.of(model), model.kernels[0]
    process, parent_index = (
        states.owners()[1] - graph.n_types,
        states.parent_positions(graph),
    )
    hidden = process >= 0
    n_children = np.bincount(
        parent_index[parent_index != NO_PARENT], minlength=len(parent_index)
    )[hidden]
    process, time_left = process[hidden], DURATION - states.time[hidden, None]
    inside = gammainc(kernel.shape[process], kernel.rate[process] * time_left)
    exposure = (kernel.mass[process] * inside).sum(axis=1)
    prior = 1 / model.size_dispersion[0][process]

    size, step = states.size.copy(), rng.normal(0, 0.5, len(process))
    log_ratio = (prior + n_children - 1 + jacobian) * step
    log_ratio -= (prior + exposure) * size[hidden] * np.expm1(step)
    size[hidden] *= np.exp(step * (log_ratio > -rng.exponential(size=len(step))))
    return states._replace(size=size)


def test_move_that_omits_its_jacobian_fails():
    assert compute_discrepancy(partial(update_sizes, jacobian=True), 1, True) < 1
    assert compute_discrepancy(partial(update_sizes, jacobian=False), 1, True) > 1


def count_families(states, graph):
    """Return each sequence's counts of hidden events, of families and of lags."""
    (sequence, node), parent_index = states.owners(), states.parent_positions(graph)
    has_parent = parent_index != NO_PARENT
    n_children = np.bincount(parent_index[has_parent], minlength=len(node))
    lag = np.where(has_parent, states.time - states.time[parent_index], -1)
    terms = [node > 0, n_children == 1, n_children > 3]
    terms += [lag > limit for limit in (0, 0.1, 0.5, 1, 2, 4)]
    return np.column_stack([np.bincount(sequence, term) for term in terms])


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("shape", [0.5, 4])
def test_regrafting_among_many_candidate_parents_keeps_the_joint_distribution(shape):
    kernel = GammaKernel([[1]], [[shape]], [[shape / 1.5]])
    model = DNSPModel([30], [kernel], background=[0.5], size_dispersion=[[1]])
    duration, rng = 8.0, np.random.default_rng(0)
    config, graph = make_sweep_config(model, duration, regraft=1), Graph.of(model)
    expected = mean_and_error(
        count_families(draw_states(model, 4000, duration, rng), graph)
    )
    states = draw_states(model, 1000, duration, rng)
    for _ in range(2):
        states = redraw_observed(model, states, rng)
        states = states._replace(**mcmc.advance(config, states, rng, 2))
    assert_mean(count_families(states, graph), *expected, precision=1)
