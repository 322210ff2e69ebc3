import numpy as np
import pytest
from scipy import optimize, stats

from sklearn_dnsp import DNSPModel, GammaKernel
from sklearn_dnsp._core.mcmc import Statistics, childless_step
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference._priors import flat_prior

TIME_LEFT = 1e6  # so long that the window's end cuts nothing


def make_offspring_distribution(mass, dispersion):
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mass))


OFFSPRING_COUNTS = make_offspring_distribution(0.5, 2.0).rvs(20_000, random_state=0)
POSITIVE_COUNTS = OFFSPRING_COUNTS[OFFSPRING_COUNTS > 0]


def iterate_childless_step(free_childless_ratio):
    """Repeat the step, with as many childless events as the parameters imply."""
    model = DNSPModel(
        [1.0], [GammaKernel([[2]], [[1]], [[1]])], size_dispersion=[[0.3]]
    )
    graph = Graph.of(model)
    values, statistics = graph.pack(model), Statistics(graph, TIME_LEFT)
    parents, by_count = statistics.by_time_left[1, 0], statistics.by_brood[1]
    sizes, counts = np.unique(POSITIVE_COUNTS[POSITIVE_COUNTS > 1], return_counts=True)
    by_count["n_parents"][: len(sizes)] = counts
    by_count["n_children"][: len(sizes)] = counts * sizes
    for _ in range(40):
        model = graph.unpack(values)
        estimate = model.kernels[0].mass.item(), model.size_dispersion[0].item()
        n_all = len(POSITIVE_COUNTS) / make_offspring_distribution(*estimate).sf(0)
        parents["n_parents"], parents["n_childless"] = (
            n_all,
            n_all - len(POSITIVE_COUNTS),
        )
        parents["n_children"], parents["sum_time_left"] = (
            POSITIVE_COUNTS.sum(),
            n_all * TIME_LEFT,
        )
        values = values * np.exp(
            childless_step(
                graph,
                statistics,
                values,
                values,
                flat_prior(graph),
                free_childless_ratio,
                0.006,
            )
        )
    return estimate, model.top_rate.item()


def test_it_finds_the_zero_truncated_maximum_and_keeps_the_rate_of_parents():
    def compute_loss(logs):
        distribution = make_offspring_distribution(*np.exp(logs))
        return distribution.logsf(0) - distribution.logpmf(POSITIVE_COUNTS).mean()

    best = optimize.minimize(compute_loss, [0, 0], method="Nelder-Mead", tol=1e-8)
    estimate, rate = iterate_childless_step(free_childless_ratio=100)
    assert estimate == pytest.approx(np.exp(best.x), rel=0.01)
    assert rate * make_offspring_distribution(*estimate).sf(0) == pytest.approx(
        make_offspring_distribution(2, 0.3).sf(0)
    )


def test_the_penalty_reduces_the_fraction_of_childless_events():
    unpenalised, penalised = (
        make_offspring_distribution(*iterate_childless_step(odds)[0]).pmf(0)
        for odds in (100, 0.5)
    )
    assert 1 / 3 < penalised < unpenalised - 0.05
