import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import integrate, stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from sklearn_dnsp import (
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    from_frame,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

QUICK = {"n_chains": 2, "thin": 1, "n_warmup": 16}
SHARP = DNSPModel(
    [0.05],
    [GammaKernel([[3, 3]], [[1, 1]], [[20, 20]])],
    background=[0.05, 0.05],
    event_types=["slip", "creep"],
    unit="D",
)


@pytest.fixture(scope="module")
def sequence(deep_model):
    return deep_model.sample(1, 40, random_state=0)[0]


@pytest.fixture(scope="module")
def posterior(estimator, sequence):
    return estimator.sample_posterior(sequence, 41, **QUICK)


def evaluate_kernel(kernel, parents, child, times):
    """Return each parent's term in a child process's intensity, by time and parent."""
    edge = parents["process"].to_numpy(), child
    lags = np.asarray(times)[:, None] - parents["time"].to_numpy()
    density = stats.gamma.pdf(lags, kernel.shape[edge], scale=1 / kernel.rate[edge])
    return density * kernel.mass[edge] * parents["size"].to_numpy()


def compute_exposure(kernel, parents, end):
    rows, remaining = parents["process"], end - parents[["time"]].to_numpy()
    fractions = stats.gamma.cdf(remaining * kernel.rate[rows], kernel.shape[rows])
    return (kernel.mass[rows] * fractions).sum(axis=1) @ parents["size"].to_numpy()


def compute_layer_log_likelihood(model, layer, parents, processes, times, end):
    """Return the log density of a layer's events, given those of the layer above."""
    kernel = model.kernels[layer]
    base = model.background if layer == 0 else np.zeros(kernel.n_children)
    total = -base.sum() * end - compute_exposure(kernel, parents, end)
    for child in range(kernel.n_children):
        terms = evaluate_kernel(kernel, parents, child, times[processes == child])
        total += np.log(base[child] + terms.sum(axis=1)).sum()
    return total


def get_type_codes(sequence, model):
    return pd.Index(model.event_types).get_indexer(sequence.types)


def test_draws_agree_with_their_table(posterior, sequence, deep_model):
    assert [counts.shape for counts in posterior.hidden_counts] == [(41, 2)] * 2
    for layer, counts in enumerate(posterior.hidden_counts, start=1):
        events = posterior.hidden_events(layer)
        bin_counts = np.bincount(2 * events["draw"] + events["process"], minlength=82)
        assert_array_equal(bin_counts.reshape(41, 2), counts)
        n_background = posterior.clusters()["background_probability"].sum()
        assert events["n_observed"].sum() / 41 + n_background == pytest.approx(
            len(sequence)
        )
    codes = get_type_codes(sequence, deep_model)
    direct = [
        compute_layer_log_likelihood(deep_model, 0, parents, codes, sequence.times, 40)
        for _, parents in posterior.hidden_events(1).groupby("draw")
    ]
    assert_allclose(posterior.log_likelihood, direct, atol=0.01)


@pytest.mark.parametrize("layer", [0, 1])
def test_intensity_is_the_sum_of_kernels(posterior, deep_model, layer):
    times = [30.0, 3.0, 17.5, 3.0, 40.0]
    table = posterior.intensity(layer, times, level=0.5)
    for child, label in enumerate(deep_model.event_types if layer == 0 else range(2)):
        direct = (layer == 0) * deep_model.background[child] + np.array(
            [
                evaluate_kernel(deep_model.kernels[layer], parents, child, times).sum(1)
                for _, parents in posterior.hidden_events(layer + 1).groupby("draw")
            ]
        )
        rows = table[table["process"] == label]
        assert rows["time"].tolist() == times
        assert_allclose(rows["mean"], direct.mean(axis=0), atol=1e-4)
        assert_allclose(rows["upper"], np.quantile(direct, 0.75, axis=0), atol=1e-4)


@pytest.mark.parametrize("layer", [1, 2])
def test_papangelou_intensity_is_a_ratio_of_densities(
    estimator, sequence, deep_model, layer
):
    posterior = estimator.sample_posterior(sequence, 1, **QUICK)
    first, top = posterior.hidden_events(1), posterior.hidden_events(2)
    parents = first if layer == 1 else top
    below = (
        (get_type_codes(sequence, deep_model), sequence.times)
        if layer == 1
        else (first["process"].to_numpy(), first["time"].to_numpy())
    )
    before = compute_layer_log_likelihood(deep_model, layer - 1, parents, *below, 40)
    table = posterior.papangelou_intensity(layer, sequence.times[::2] - 0.05, size=1.5)
    direct = []
    for process, time in zip(table["process"], table["time"], strict=True):
        added = pd.DataFrame({"process": [process], "time": time, "size": 1.5})
        more = pd.concat([parents, added])
        after = compute_layer_log_likelihood(deep_model, layer - 1, more, *below, 40)
        if layer == 1:
            prior = evaluate_kernel(deep_model.kernels[1], top, process, [time]).sum()
        else:
            rate, n = deep_model.top_rate[process], (top["process"] == process).sum()
            prior = rate * (1 + 0.3 * n) / (1 + 0.3 * rate * 40)
        direct.append(prior * np.exp(after - before))
    assert max(direct) > 0.1
    assert_allclose(table["mean"], direct, rtol=2e-3, atol=1e-4)


def test_band_of_a_top_rate_after_silence():
    model = DNSPModel([0.5], [GammaKernel([[1]], [[1]], [[1]])], rate_dispersion=0.5)
    estimator = DNSPEstimator.from_model(model, random_state=0)
    posterior = estimator.sample_posterior(EventSequence([], start=0, end=6), 4000)
    revealed = integrate.quad(lambda lag: -np.expm1(np.expm1(-lag)), 0, 6)[0]
    exact = stats.gamma(2, scale=0.5 / (2 + 0.5 * revealed))
    band = posterior.intensity(1, [3.0]).iloc[0]
    levels = exact.cdf(band[["lower", "median", "upper"]].to_numpy(float))
    assert_allclose(levels, [0.05, 0.5, 0.95], atol=0.02)


def test_tables_use_the_users_rows_labels_and_dates():
    start = pd.Timestamp("2024-03-01", tz="Europe/Paris")
    hours = np.array([240.5, 50, 240, 241, 0, 120, 50.4, 240.2, 50.2, 241.5, 300])
    labels = np.array(["slip", "creep", "other"])[[0, 1, 0, 0, 0, 1, 1, 1, 1, 2, 0]]
    log = pd.DataFrame({"time": start + pd.to_timedelta(hours, "h"), "type": labels})
    [sequence] = from_frame(log, unit="h", end=start + pd.Timedelta("20D"))
    estimator = DNSPEstimator.from_model(SHARP, handle_unknown="ignore", random_state=0)
    posterior = estimator.sample_posterior(sequence, 200)

    joined = log.join(posterior.clusters())
    assert joined["cluster"].tolist() == [0, 1, 0, 0, -1, -1, 1, 0, 1, -1, -1]
    assert np.flatnonzero(joined["background_probability"].isna()).tolist() == [4, 9]
    assert (joined["background_probability"][[5, 10]] > 0.9).all()
    assert (joined.query("cluster >= 0")["cluster_probability"] > 0.9).all()

    bursts = posterior.bursts()
    assert bursts["types"].tolist() == ["slip (75%), creep (25%)", "creep (100%)"]
    assert bursts["first"].tolist() == log["time"][[2, 1]].tolist()
    assert_allclose(bursts[["duration", "n_events"]], [[1, 4], [0.4, 3]])
    assert (bursts["onset_lower"] < bursts["onset"]).all()
    lead = bursts["first"] - bursts["onset"]
    assert lead.between(pd.Timedelta(0), pd.Timedelta("30min")).all()
    assert posterior.hidden_events()["time"].between(start, "2024-03-22 00:00Z").all()

    quiet = posterior.intensity(times=[start + pd.Timedelta("8D")])
    assert quiet["process"].tolist() == ["slip", "creep"]
    assert_allclose(quiet["median"], 0.05 / 24)


def test_a_fast_burst_stands_out_of_a_slow_one():
    kernel = GammaKernel([[8], [30]], [[1], [1]], [[200], [0.5]])
    model = DNSPModel([0.02, 0.02], [kernel], background=[0.01])
    slow = 10 + stats.expon.ppf(np.linspace(0.02, 0.98, 30), scale=2)
    fast = 12.001 + np.arange(8) / 1000
    sequence = EventSequence([*slow, *fast], start=0, end=40)
    estimator = DNSPEstimator.from_model(model, random_state=0)
    posterior = estimator.sample_posterior(sequence, 200)
    assert len(posterior.bursts()) == 1
    bursts = posterior.bursts(merge=False)
    assert bursts["process"].tolist() == [1, 0]
    assert bursts["n_events"].tolist() == [30, 8]
    assert_allclose(bursts["share"], [30 / 38, 1])


def test_lower_layers_give_clusters_of_one_type(posterior, sequence):
    clusters = posterior.clusters(1).assign(type=sequence.types).query("cluster >= 0")
    assert set(clusters.groupby("cluster")["type"].nunique()) == {1}


def test_results_follow_from_the_seed_alone(deep_model, sequence, posterior):
    def sample_posterior(**params):
        estimator = DNSPEstimator.from_model(deep_model, **params)
        return estimator.sample_posterior(sequence, 41, **QUICK)

    again = pickle.loads(pickle.dumps(sample_posterior(random_state=0, n_jobs=2)))
    assert_frame_equal(again.hidden_events(), posterior.hidden_events())
    assert_frame_equal(again.bursts(), posterior.bursts())
    assert (
        sample_posterior(random_state=1).log_likelihood[0]
        != posterior.log_likelihood[0]
    )


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("moves", [(0.2, 0.6, 0.2), {"birth_death": 1}], ids=str)
def test_stuck_chains_warn_and_the_advice_works(moves):
    # These moves can hardly shift, split or join families so large.
    model = DNSPModel([0.1], [GammaKernel([[60]], [[3]], [[1]])], background=[1])
    [sequence] = model.sample(1, 150, 0)
    estimator = DNSPEstimator.from_model(
        model, move_probabilities=moves, random_state=0
    )
    with pytest.warns(ConvergenceWarning, match="n_draws=40.*'auto'"):
        estimator.sample_posterior(sequence, 40, thin=1, n_warmup=5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimator.set_params(move_probabilities="auto")
        estimator.sample_posterior(sequence, 400, thin=10, n_warmup=50)


def test_only_chains_too_short_for_r_hat_warn_of_an_easy_case(estimator, sequence):
    with pytest.warns(ConvergenceWarning, match="n_draws=3"):
        estimator.sample_posterior(sequence, 3, **QUICK)
    short = EventSequence([1, 1.2, 4], ["a", "b", "a"], start=0, end=5, unit="D")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        posterior = estimator.sample_posterior(short)
    assert len(posterior.mixing) == 5
    assert {"flip", "shift"} == set(posterior.acceptance_rates)
    assert all(0 < rate <= 1 for rate in posterior.acceptance_rates.values())


def test_export_to_arviz(posterior):
    arviz = pytest.importorskip("arviz")
    data = posterior.to_arviz()
    counts = data["posterior"]["layer2_count"]
    assert counts.dims == ("chain", "draw", "layer2_process")
    assert_array_equal(counts[1], posterior.hidden_counts[1][21:])
    r_hat = arviz.rhat(data["sample_stats"]["log_p_x_given_z"].to_numpy())
    assert float(r_hat) == pytest.approx(posterior.mixing["r_hat"]["log_likelihood"])


def test_export_without_arviz_names_the_extra(posterior, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"sklearn-dnsp\[arviz\]"):
        posterior.to_arviz()


@pytest.mark.filterwarnings("ignore:Some times are tied")
@given(
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from("ab")), max_size=12),
    st.sampled_from([0.0, 1e-6, 1.0, 50.0]),
    st.integers(1, 9),
)
def test_tables_are_consistent(estimator, events, end, n_draws):
    times, labels = [end * time for time, _ in events], [label for _, label in events]
    sequence = EventSequence(times, labels, start=0, end=end, unit="D")
    posterior = estimator.sample_posterior(sequence, n_draws, thin=1, n_warmup=2)
    assert np.isfinite(posterior.log_likelihood).sum() == n_draws
    clusters, bursts = posterior.clusters(), posterior.bursts()
    assert sorted(clusters.index) == list(range(len(events)))
    assert clusters["background_probability"].between(0, 1).all()
    assert_array_equal(np.bincount(clusters["cluster"] + 1)[1:], bursts["n_events"])
    assert bursts["n_events"].is_monotonic_decreasing
    assert bursts.notna().all(axis=None)
    assert np.isfinite(posterior.intensity(times=3)["upper"]).all()


def test_bad_arguments(estimator, sequence, posterior):
    with pytest.raises(NotFittedError):
        DNSPEstimator().sample_posterior(sequence)
    too_long = EventSequence([], start=0, end=1e12, unit="D")
    for call, message in [
        (lambda: estimator.sample_posterior([sequence]), "EventSequence"),
        (lambda: estimator.sample_posterior(sequence, 0), "n_draws"),
        (lambda: estimator.sample_posterior(sequence, n_chains=0), "n_chains"),
        (lambda: estimator.sample_posterior(sequence, thin=1.5), "thin"),
        (lambda: estimator.sample_posterior(sequence, n_warmup=-1), "n_warmup"),
        (lambda: estimator.sample_posterior(too_long), "hidden events"),
        (lambda: posterior.clusters(0), "layer"),
        (lambda: posterior.intensity(3), "layer"),
        (lambda: posterior.bursts(level=90), "level"),
        (lambda: posterior.intensity(times=[41.0]), "times"),
        (lambda: posterior.intensity(times=[pd.Timestamp("2020")]), "datetimes"),
        (lambda: posterior.papangelou_intensity(times=[]), "times"),
        (lambda: posterior.papangelou_intensity(size=0), "size"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.costly(keep=0)
def test_a_long_log_gets_as_many_draws_as_its_shares_need():
    model = DNSPModel([1], [GammaKernel([[5]], [[1]], [[20]])], background=[4])
    [log] = model.sample(1, 550, random_state=0)
    estimator = DNSPEstimator.from_model(model, random_state=0)
    short, full = estimator.sample_posterior(log), estimator.sample_posterior(log, 1000)
    assert short.n_draws < full.n_draws == 1000
    np.testing.assert_allclose(
        short.shares()["share"], full.shares()["share"], atol=0.01
    )
