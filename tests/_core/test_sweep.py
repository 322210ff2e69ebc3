import numpy as np
import pytest
from complete_data import compute_intensity, compute_log_density
from example_models import small_model
from joint_states import draw_states, make_encoded, make_sweep_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_dnsp import DNSPModel, GammaKernel
from sklearn_dnsp._core import mcmc
from sklearn_dnsp._inference.mcmc._states import NO_PARENT, States

DURATION = 40.0
ALL_MOVES = {"flip": 1, "swap": 1, "shift": 1, "birth_death": 1}
TIMES = np.linspace(0.5, DURATION - 0.01, 7)


def get_events(states, state=0):
    owner, node = states.owners()
    masks = [(owner == state) & (node == i) for i in range(states.counts.shape[1])]
    return [(states.time[mask], states.size[mask]) for mask in masks]


def draw_dense_state(depth):
    """Return a state in which the cut of the kernels' tails is negligible."""
    model = small_model(depth, rate_dispersion=0.0)
    model = DNSPModel.from_dict({**model.to_dict(), "top_rate": [2.0, 1.5]})
    states = draw_states(model, 1, DURATION, np.random.default_rng(0))
    return make_sweep_config(model, DURATION, **ALL_MOVES), states


@pytest.mark.usefixtures("path")
def test_intensities_follow_the_definition():
    config, states = draw_dense_state(3)
    graph, events = config.graph, get_events(states)
    for node in range(graph.n_nodes):
        expected = compute_intensity(graph, config.parameters, events, node, TIMES)
        actual = mcmc.intensities(config, states, node, TIMES)[0]
        assert_allclose(actual, expected, rtol=1e-9, atol=1e-4)


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize("node", [2, 3, 4, 5])
def test_papangelou_intensity_is_a_ratio_of_joint_densities(node):
    config, states = draw_dense_state(2)
    graph, values, events = config.graph, config.parameters, get_events(states)
    below, (times, sizes) = graph.child[graph.parent == node], events[node]
    before = compute_log_density(graph, values, events, below, DURATION)
    expected = compute_intensity(graph, values, events, node, TIMES)
    for i, time in enumerate(TIMES):
        events[node] = np.append(times, time), np.append(sizes, 0.7)
        expected[i] *= np.exp(
            compute_log_density(graph, values, events, below, DURATION) - before
        )
    actual = mcmc.papangelou(config, states, node, TIMES, 0.7)[0]
    assert_allclose(actual, expected, rtol=1e-3)


@pytest.mark.usefixtures("path")
def test_log_likelihood_belongs_to_the_state_drawn():
    config, states = draw_dense_state(2)
    graph, rng = config.graph, np.random.default_rng(0)
    draws = mcmc.draw(config, states, rng, 6, 3, 2)
    kept, actual = States(**draws["states"]), draws["log_likelihood"]
    assert_array_equal(kept.counts, draws["counts"][::2])
    expected = [
        compute_log_density(
            graph, config.parameters, get_events(kept, i), [0, 1], DURATION
        )
        for i in range(3)
    ]
    assert_allclose(actual[::2], expected, atol=5e-3)


@pytest.mark.parametrize("move", ALL_MOVES)
def test_only_the_moves_asked_for_run(move):
    states = draw_states(small_model(), 1, DURATION, np.random.default_rng(0))
    config = make_sweep_config(small_model(), DURATION, **{move: 1})
    counters = mcmc.draw(config, states, np.random.default_rng(0), 20, 1, 20)["tallies"]
    assert [name for name in ALL_MOVES if counters[name]["proposed"]] == [move]
    assert 0 < counters[move]["accepted"] < counters[move]["proposed"]


@pytest.mark.parametrize("regraft", [0, 0.5, 1])
@pytest.mark.parametrize("n_sweeps", [0, 30])
@pytest.mark.parametrize("shape", [0.05, 1.0, 200.0])
def test_every_event_has_an_earlier_parent(shape, n_sweeps, regraft):
    model = DNSPModel([0.1], [GammaKernel([[1.0]], [[shape]], [[10 * shape]])] * 3)
    config = make_sweep_config(model, DURATION, **ALL_MOVES, regraft=regraft)
    times = [1e-9, 5.0, 5.0, 5.0 + 1e-13, 20.0, DURATION]
    sequences = [make_encoded(times, [0] * 6, DURATION), make_encoded([], [], 1.0)] * 5
    observed = States.observed(sequences, config.graph, config.baseline)
    rng = np.random.default_rng(0)
    states = States(**mcmc.advance(config, observed, rng, n_sweeps, start=True))

    owner, node = states.owners()
    parent_index = states.parent_positions(config.graph)
    assert_array_equal(states.time[node == 0], times * 5)
    assert_array_equal(parent_index == NO_PARENT, node == 3)
    assert np.all((states.time[parent_index] <= states.time)[node < 3])
    assert np.all((states.time >= 0) & (states.time <= states.duration[owner]))
    assert np.all(np.diff(states.time)[np.diff(4 * owner + node) == 0] >= 0)


def test_regrafting_keeps_the_events_of_a_process_with_no_mass():
    ones = np.ones((2, 1))
    kernels = [
        GammaKernel([[1.0], [0.0]], ones, ones),
        GammaKernel([[1.0, 2.0]], ones.T, 50 * ones.T),
    ]
    model, rng = DNSPModel([0.2], kernels), np.random.default_rng(0)
    config = make_sweep_config(model, DURATION, regraft=1)
    states = draw_states(model, 400, DURATION, rng)
    counts = States(**mcmc.advance(config, states, rng, 5)).counts[:, 2]
    assert abs(counts.mean() - 0.2 * 2 * DURATION) < 4 * stats.sem(counts)


def test_event_that_nothing_can_cause_raises():
    model = DNSPModel([1.0], [GammaKernel([[1.0, 0.0]], [[1, 1]], [[1, 1]])])
    config = make_sweep_config(model, 2.0, flip=1)
    observed = States.observed(
        [make_encoded([1.0], [1], 2.0)], config.graph, config.baseline
    )
    with pytest.raises(ValueError, match="event"):
        mcmc.advance(config, observed, np.random.default_rng(0), 1, start=True)
