"""Simulation-based calibration (Talts et al., 2018), for a test and a benchmark.

If parameters come from the prior and data from them, a correct sampler gives each
true value a uniform rank among its draws.
"""

import numpy as np
from scipy import stats

from sklearn_dnsp import Cycle
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline._triggers import TriggerWeights
from sklearn_dnsp._baseline.terms._profile import Profile
from sklearn_dnsp._baseline.terms._triggering import Triggers
from sklearn_dnsp._bayes._gibbs import GibbsChain
from sklearn_dnsp._bayes._priors import GammaPrior
from sklearn_dnsp._data._encoding import encode
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp._model._architecture import edge_masks

# Narrow enough that no draw makes a very large or an empty data set.
PRIORS = {
    "mass": (6, 4),
    "shape": (4, 3),
    "rate": (4, 2),
    "hidden_lag": (4, 6),
    "background": (3, 20),
    "top_rate": (6, 20),
    "size_dispersion": (3, 4),
    "rate_dispersion": (3, 8),
    "trigger_mass": (2, 20),
    "own_trigger_mass": (3, 20),
}
N_SEQUENCES, DURATION, N_DRAWS = 2, 10.0, 9
TYPES = np.arange(2)


def forget_jacobian(prior):
    """Return a prior under which steps in log parameters omit their Jacobian."""
    corrupted = prior.copy()
    corrupted["gamma_shape"] -= 1
    return corrupted


def ranks(depth, additions, seed, thin, corrupt=np.copy):
    """Return each true parameter's rank among `N_DRAWS` draws, by name.

    `additions` may also be "baseline", for those and a cycle and triggering.
    """
    graph = Graph(edge_masks(len(TYPES), depth, width=1), len(TYPES))
    prior = GammaPrior.of(graph, PRIORS, DURATION)
    used = prior.table["gamma_shape"] > 0
    for name in (
        () if additions else ("background", "size_dispersion", "rate_dispersion")
    ):
        used[graph.part(name)] = False

    rng = np.random.default_rng(seed)
    truth, start = (_draw_parameters(graph, prior.table, used, rng) for _ in range(2))
    true_baseline, baseline = (_draw_baseline(additions, rng) for _ in range(2))
    model = graph.unpack(truth, **true_baseline.model_arguments())
    X = model.sample(N_SEQUENCES, DURATION, rng)
    sequences = encode(
        X,
        TYPES,
        unit=None,
        resolution=0,
        handle_unknown="error",
        seed=0,
        by_position=True,
    )
    moves = Moves.from_shares("auto")
    config = SweepConfig.start(graph, start, DURATION, moves, baseline)
    prior = prior._replace(table=corrupt(prior.table))
    chain = GibbsChain(sequences, config, prior, np.random.SeedSequence([seed, 1]))
    draws = chain.warm_up(4 * thin).draw(N_DRAWS, thin).draws
    weights = true_baseline.weights
    names = np.append(
        graph.parameter_names(TYPES), [f"w{i}" for i in range(len(weights))]
    )
    truth, used = np.append(truth, weights), np.append(used, weights > 0)
    return dict(zip(names[used], np.sum(draws < truth, axis=0)[used], strict=True))


def p_values(table):
    """Test each column of ranks for uniformity, and for a biased mean."""
    counts = np.array([np.bincount(c, minlength=N_DRAWS + 1) for c in table.T])
    uniform = stats.randint(0, N_DRAWS + 1)
    z = (table.mean(axis=0) - uniform.mean()) / uniform.std() * np.sqrt(len(table))
    return stats.chisquare(counts, axis=1).pvalue, 2 * stats.norm.sf(np.abs(z))


def _draw_baseline(additions, rng):
    if additions != "baseline":
        return Baseline()
    keys = "trigger_mass", "trigger_mass", "own_trigger_mass"
    shape, rate = np.transpose([PRIORS[key] for key in keys])[..., None]
    weights = rng.gamma(shape, 1 / rate, (2, 3, 2))
    triggers = TriggerWeights(np.array([4.0, 0.5]), TYPES.astype(np.int32), weights)
    cycle = Cycle(4, [[1.7, 0.3]], [[0.2, 1.8], [1.5, 0.5]])
    return Baseline([Profile((cycle,)), Triggers(triggers)])


def _draw_parameters(graph, prior, used, rng):
    shape, rate = PRIORS["hidden_lag"]
    prior, scales = prior.copy(), rng.gamma(shape, 1 / rate, graph.n_nodes)
    for edge in np.flatnonzero(graph.child >= graph.n_types):
        edge_prior = prior[graph.rate][edge]
        edge_prior["gamma_shape"], edge_prior["gamma_rate"] = (
            1,
            scales[graph.parent[edge]],
        )
    rows = prior[used]
    distribution = stats.gamma(rows["gamma_shape"], scale=1 / rows["gamma_rate"])
    values = np.zeros(len(prior))
    values[used] = distribution.ppf(
        rng.uniform(distribution.cdf(rows["lowest"]), distribution.cdf(rows["highest"]))
    )
    return values
