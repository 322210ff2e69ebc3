"""On data from a known model, probabilities are calibrated. Wrong models fail."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def make_model(top_rate=0.2, mass=6.0, rate=4.0, background=0.8):
    kernel = GammaKernel([[mass]], [[2.0]], [[rate]])
    return DNSPModel(
        [top_rate], [kernel], background=[background], size_dispersion=[[0.3]]
    )


def simulate_with_parents(model, duration, rng):
    """Return the observed and hidden events of a model from `make_model`.

    A background event has the parent index -1.
    """
    [kernel], dispersion = model.kernels, model.size_dispersion[0].item()
    n_hidden = rng.poisson(model.top_rate.item() * duration)
    onsets = rng.uniform(0, duration, n_hidden)
    sizes = rng.gamma(1 / dispersion, dispersion, n_hidden)
    parents = np.repeat(np.arange(n_hidden), rng.poisson(kernel.mass.item() * sizes))
    lags = rng.gamma(kernel.shape.item(), 1 / kernel.rate.item(), len(parents))
    n_background = rng.poisson(model.background.item() * duration)
    times = np.append(onsets[parents] + lags, rng.uniform(0, duration, n_background))
    parents = np.append(parents, np.full(n_background, -1))
    order = np.argsort(times)[: np.sum(times < duration)]
    observed = SimpleNamespace(time=times[order], parent=parents[order])
    return observed, SimpleNamespace(time=onsets, size=sizes)


def simulate_and_infer(truth, assumed, duration):
    observed, hidden = simulate_with_parents(truth, duration, np.random.default_rng(0))
    sequence = EventSequence(observed.time, start=0, end=duration)
    estimator = DNSPEstimator.from_model(assumed, random_state=0)
    posterior = estimator.sample_posterior(sequence, 200, n_chains=2, thin=3)
    return observed, hidden, posterior


def compute_z_score(outcomes, probabilities, n_blocks=30):
    """Compare in blocks of time, since neighbours' outcomes are dependent."""
    errors = [part.sum() for part in np.array_split(outcomes - probabilities, n_blocks)]
    return abs(stats.ttest_1samp(errors, 0).statistic)


@pytest.fixture(scope="module")
def inferred():
    return simulate_and_infer(make_model(), make_model(), 1500)


def compute_background_error(observed, _, posterior):
    stated = posterior.clusters()["background_probability"].to_numpy()
    near = abs(stated - 0.8) < 0.1
    assert near.sum() > 100
    return compute_z_score(observed.parent[near] == -1, stated[near])


def test_background_probabilities_are_calibrated(inferred):
    assert compute_background_error(*inferred) < 3


def test_background_probabilities_fail_for_a_wrong_model():
    wrong = make_model(background=3.0)
    assert compute_background_error(*simulate_and_infer(make_model(), wrong, 600)) > 4


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize(("rate", "is_true_model"), [(2.0, True), (0.7, False)])
def test_bands_cover_the_true_intensity(rate, is_true_model):
    # Clusters overlap, so that the intensity has no atom at the background rate.
    truth = make_model(top_rate=0.8, mass=4.0, rate=2.0)
    assumed = make_model(top_rate=0.8, mass=4.0, rate=rate)
    _, hidden, posterior = simulate_and_infer(truth, assumed, 400)
    bands = posterior.intensity(times=600)
    lags = bands["time"].to_numpy()[:, None] - hidden.time
    true = 0.8 + 4 * stats.gamma.pdf(lags, 2, scale=1 / 2) @ hidden.size
    covered = ((bands["lower"] <= true) & (true <= bands["upper"])).to_numpy()
    assert (
        compute_z_score(covered, 0.9) < 3
        if is_true_model
        else compute_z_score(covered, 0.9) > 4
    )


def test_clusters_are_nearer_the_truth_than_a_draw_is(inferred):
    observed, _, posterior = inferred

    def compute_agreement(labels):
        alone = -1 - np.arange(len(labels))
        pair = (
            np.where(partition < 0, alone, partition)
            for partition in (observed.parent, labels)
        )
        return adjusted_rand_score(*pair)

    # Given a draw of the hidden events, a parent goes by its share of the intensity.
    draws, rng = [], np.random.default_rng(0)
    for _, hidden in posterior.hidden_events().query("draw % 40 == 0").groupby("draw"):
        lags = observed.time[:, None] - hidden["time"].to_numpy()
        terms = 6 * stats.gamma.pdf(lags, 2, scale=1 / 4) * hidden["size"].to_numpy()
        sums = np.cumsum(np.insert(terms, 0, 0.8, axis=1), axis=1)
        chosen = rng.uniform(0, sums[:, -1:])
        draws.append((sums < chosen).sum(axis=1) - 1)
    families = posterior.clusters(merge=False)["cluster"]
    assert compute_agreement(families) > max(map(compute_agreement, draws))


def test_onsets_and_certainties_are_calibrated(inferred):
    observed, hidden, posterior = inferred
    labels = posterior.clusters(merge=False)["cluster"].to_numpy()
    bursts = posterior.bursts(merge=False).query("certainty > 0.6")
    sizes = np.bincount(observed.parent + 1, minlength=len(hidden.time) + 1)[1:]
    overlaps, onsets = [], []
    for cluster, n_events in bursts["n_events"].items():
        parents = observed.parent[labels == cluster]
        shared = np.bincount(parents + 1, minlength=len(sizes) + 1)[1:]
        dice = 2 * shared / (sizes + n_events)
        overlaps.append(dice.max())
        onsets.append(hidden.time[dice.argmax()])
    assert len(bursts) > 100
    covered = (bursts["onset_lower"] <= onsets) & (onsets <= bursts["onset_upper"])
    assert stats.binomtest(covered.sum(), len(bursts), 0.9).pvalue > 0.003
    assert compute_z_score(np.array(overlaps), bursts["certainty"].to_numpy()) < 3


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("is_true_model", [True, False])
def test_forecast_counts_have_uniform_ranks(deep_model, is_true_model):
    content = deep_model.to_dict()
    if not is_true_model:
        content["top_rate"] = [8 * rate for rate in content["top_rate"]]
    assumed = DNSPModel.from_dict(content)
    rng = np.random.default_rng(0)
    ranks = []
    for seed, whole in enumerate(deep_model.sample(300, 13, random_state=1)):
        estimator = DNSPEstimator.from_model(
            assumed, n_particles=100, random_state=seed
        )
        seen = whole.times <= 10
        past = EventSequence(
            whole.times[seen], whole.types[seen], start=0, end=10, unit="D"
        )
        totals = estimator.forecast(past, 3, n_draws=99).counts.sum(axis=1)
        actual = (~seen).sum()
        tied = 1 + (totals == actual).sum()
        ranks.append(((totals < actual).sum() + rng.random() * tied) / 100)
    p_value = stats.kstest(ranks, "uniform").pvalue
    assert p_value > 0.01 if is_true_model else p_value < 1e-6
