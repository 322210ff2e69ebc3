"""On a known model each check holds its level, and on a wrong one it fails."""

import numpy as np
import pytest
from example_models import BASELINE, known, small_model
from monte_carlo import FALSE_ALARM
from scipy import stats

from sklearn_dnsp import DNSPModel, EventSequence, GammaKernel, diagnostics


def make_bursty_model(top_rate=0.3, mass=4.0, rate=5.0, background=0.3):
    kernel = GammaKernel([[mass]], [[1.0]], [[rate]])
    return DNSPModel([top_rate], [kernel], background=[background])


TRUE = make_bursty_model()
# Both have the true mean rate.
UNCLUSTERED, SLOW = make_bursty_model(1e-9, background=1.5), make_bursty_model(rate=0.5)


@pytest.mark.parametrize("model", [TRUE, small_model(2), small_model(2, **BASELINE)])
def test_residuals_of_the_true_model_pass(model):
    result = diagnostics.residual_test(known(model), model.sample(20, 150, 0))
    assert result.pvalue > 0.01
    assert result.residuals.mean() == pytest.approx(1, abs=4 / 2000**0.5)


@pytest.mark.parametrize("model", [UNCLUSTERED, SLOW])
def test_residuals_of_a_wrong_model_fail(model):
    assert diagnostics.residual_test(known(model), TRUE.sample(5, 150, 0)).pvalue < 1e-6


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("kept", [BASELINE, ["cycles"], ["triggering"]], ids=len)
def test_forecasts_are_calibrated_only_with_both_cycles_and_triggering(kept):
    X = small_model(1, **BASELINE).sample(40, 30, 0)
    assumed = known(small_model(1, **{name: BASELINE[name] for name in kept}))
    ranks = diagnostics.forecast_test(assumed, X, 0.625, max_forecasts=48).forecasts
    # A lost cycle errs both ways, so each phase is tested apart.
    by_phase = ranks.groupby(np.arange(len(ranks)) % 4)["rank"]
    lowest = by_phase.agg(lambda values: stats.kstest(values, "uniform").pvalue).min()
    assert (lowest > 1e-3) == (kept is BASELINE)


def test_residuals_pass_in_many_short_windows():
    estimator, X = known(TRUE), TRUE.sample(600, 1.5, 0)
    result = diagnostics.residual_test(estimator, X)
    assert len(result.residuals) == sum(map(len, X))
    assert result.pvalue > 0.01
    # The intervals that end inside their window, alone, would be far too short.
    uncensored = diagnostics.event_surprise(estimator, X[:200])["p_early"]
    assert stats.kstest(uncensored, "uniform").pvalue < 1e-6


def test_event_surprise_is_calibrated():
    model = small_model(1)
    table = diagnostics.event_surprise(known(model), model.sample(2, 1000, 1))
    assert stats.kstest(table["p_late"], "uniform").pvalue > 0.01
    is_first = table["type"] == 0
    probability = table["type_probability"].where(
        is_first, 1 - table["type_probability"]
    )
    for part in probability < probability.median(), probability >= probability.median():
        error = np.sqrt((probability * (1 - probability))[part].sum())
        assert abs((is_first - probability)[part].sum()) < 4 * error


@pytest.mark.parametrize("window", [1, 10])
def test_window_surprise_keeps_its_bound_for_the_true_model_alone(window):
    X, level = TRUE.sample(2, 2000, 0), 5

    def compute_p_value(model):
        surprise = diagnostics.window_surprise(known(model), X, window)["surprise"]
        n_high = (surprise > level).sum()
        return stats.binom.sf(n_high - 1, len(surprise), np.exp(-level))

    assert compute_p_value(TRUE) > 0.01
    assert compute_p_value(UNCLUSTERED) < 1e-6


def test_window_surprise_finds_a_burst_and_a_silence():
    times = TRUE.sample(1, 1000, 0)[0].times
    times = np.append(times[(times < 200) | (times > 220)], np.linspace(601, 619, 300))
    sequence = EventSequence(times, start=0, end=1000)
    table = diagnostics.window_surprise(known(TRUE), sequence, 20)
    found = table[table["surprise"] > 8]
    assert found[["start", "kind"]].to_numpy().tolist() == [
        [200, "silence"],
        [600, "burst"],
    ]


def test_forecast_ranks_are_uniform():
    # With so few draws, ranks that shared their noise would be far from uniform.
    estimator, X = known(TRUE, n_particles=20), TRUE.sample(150, 8, 0)
    assert diagnostics.forecast_test(estimator, X, 2, n_draws=3).pvalue > 0.01


@pytest.mark.costly(keep=0)
def test_forecast_test_holds_its_level():
    pvalues = [
        diagnostics.forecast_test(
            known(TRUE, n_particles=20, random_state=seed), x, 2, n_draws=20
        ).pvalue
        for seed, x in enumerate(TRUE.sample(60, 16, 1))
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


@pytest.mark.parametrize("model", [UNCLUSTERED, make_bursty_model(top_rate=0.9)])
def test_forecast_test_rejects_a_wrong_model(model):
    estimator, X = known(model, n_particles=20), TRUE.sample(25, 40, 0)
    assert diagnostics.forecast_test(estimator, X, 2, n_draws=30).pvalue < 1e-4


@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
def test_score_error_matches_the_spread_over_seeds():
    X, n = TRUE.sample(2, 40, 0), 40
    scores = [known(TRUE, n_particles=20, random_state=i).score(X) for i in range(n)]
    low, high = stats.f.ppf([FALSE_ALARM, 1 - FALSE_ALARM], n - 1, n - 1)

    def compute_variance_ratio(n_particles):
        estimator = known(TRUE, n_particles=n_particles, random_state=n)
        stated = diagnostics.score_error(estimator, X, n_repeats=n).standard_error
        return stated**2 / np.var(scores, ddof=1)

    assert low < compute_variance_ratio(20) < high
    assert compute_variance_ratio(300) < low


@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
def test_score_bias_matches_the_score_loss_of_a_small_filter():
    X = TRUE.sample(1, 1000, 0)
    exact = known(TRUE, n_particles=2000).score(X)
    scores = [known(TRUE, n_particles=10, random_state=i).score(X) for i in range(20)]
    bias = diagnostics.score_error(known(TRUE, n_particles=10), X, n_repeats=20).bias
    assert 0.5 < bias / (np.mean(scores) - exact) < 2


@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
@pytest.mark.parametrize("shape", [(30, 20), (1, 600)])
def test_compare_scores_finds_the_better_model(shape):
    X, true, slow = TRUE.sample(*shape, 0), known(TRUE), known(SLOW)
    result = diagnostics.compare_scores(true, slow, X, n_repeats=3)
    assert result.pvalue < 1e-4
    assert result.difference == pytest.approx(true.score(X) - slow.score(X), abs=0.02)


@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
def test_compare_scores_accounts_for_the_size_of_the_filter():
    small, large = known(TRUE, n_particles=5), known(TRUE, n_particles=100)
    result = diagnostics.compare_scores(small, large, TRUE.sample(1, 2000, 0))
    assert result.difference < -3 * result.sampling_error
    assert result.pvalue > 0.05


def test_compare_scores_holds_its_level_between_mirror_images():
    def make_poisson_model(*rates):
        kernel = GammaKernel([[1, 1]], [[1, 1]], [[1, 1]])
        return DNSPModel([1e-12], [kernel], background=rates)

    first, second = (
        known(make_poisson_model(*r), n_particles=1) for r in [(1, 2), (2, 1)]
    )
    results = [
        diagnostics.compare_scores(first, second, x, n_repeats=2)
        for x in make_poisson_model(1.5, 1.5).sample(40, 100, 0)
    ]
    assert stats.kstest([r.pvalue for r in results], "uniform").pvalue > 0.01
    # Each of about 300 events adds or takes away log(2).
    errors = [r.sampling_error for r in results]
    assert np.mean(errors) == pytest.approx(np.log(2) / 300**0.5, rel=0.1)


def test_regularity_holds_its_level_for_poisson_events():
    rng = np.random.default_rng(0)
    times, types = rng.random(200_000), rng.integers(1000, size=200_000)
    table = diagnostics.regularity(EventSequence(times, types), by_type=True)
    assert stats.kstest(table["pvalue"], "uniform").pvalue > 0.01
    assert not table["too_regular"].any()


@pytest.mark.parametrize("shape", [0.5, 2, 5])
def test_regularity_of_a_gamma_renewal_process(shape):
    intervals = np.random.default_rng(0).gamma(shape, size=10_000)
    row = diagnostics.regularity(EventSequence(intervals.cumsum())).loc["all events"]
    assert row["local_variation"] == pytest.approx(3 / (2 * shape + 1), abs=0.05)
    assert row["too_regular"] == (shape > 1)
