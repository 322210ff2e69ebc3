import numpy as np
import pytest
from monte_carlo import assert_mean
from scipy import stats

from sklearn_dnsp import DNSPModel, GammaKernel

LAGS = ["mean_lag", "median_lag", "lag_90"]


def test_counts_labels_and_unit(model):
    summary = model.summary()
    assert summary.index.tolist() == [(1, 0), (1, 1), (2, 0)]
    assert summary.columns.name == "unit: D"
    assert summary["rate"].tolist() == pytest.approx([0.9, 0.6, 0.6])
    assert summary["n_observed"].tolist() == pytest.approx([1.2, 0.9, 2.7])
    assert (summary["share"] * 1.97).tolist() == pytest.approx([1.08, 0.54, 1.62])
    assert summary["types"].tolist() == [
        "small (100%)",
        "large (100%)",
        "small (67%), large (33%)",
    ]


@pytest.mark.parametrize("shape", [0.1, 1, 60])
def test_lags_down_a_chain_are_sums_of_gammas(shape):
    summary = DNSPModel([1], [GammaKernel([[2]], [[shape]], [[3]])] * 4).summary()
    for layer in range(1, 5):
        lag = stats.gamma(layer * shape, scale=1 / 3)
        exact = [lag.mean(), *lag.ppf([0.5, 0.9])]
        assert summary.loc[(layer, 0), LAGS].tolist() == pytest.approx(exact, rel=0.02)


def test_lags_of_a_mixture_match_simulation(model):
    (low, high), rng = model.kernels, np.random.default_rng(0)
    weights = high.mass[0] * low.mass.diagonal()
    path = rng.choice(2, 40_000, p=weights / weights.sum())
    lags = rng.gamma(high.shape[0, path], 1 / high.rate[0, path])
    lags += rng.gamma(low.shape[path, path], 1 / low.rate[path, path])
    mean, median, late = model.summary().loc[(2, 0), LAGS]
    assert_mean(np.transpose([lags, lags < median, lags < late]), [mean, 0.5, 0.9])


def test_rare_types_are_pooled():
    kernel = GammaKernel([[1, 4, 0, 2, 2.5, 0.5]], np.ones((1, 6)), np.ones((1, 6)))
    types = DNSPModel([1], [kernel]).summary()["types"].item()
    assert types == "1 (40%), 4 (25%), 3 (20%), 2 more (15%)"


def test_a_process_with_no_mass_has_no_lags_and_changes_no_other_row():
    low = GammaKernel([[0], [2]], [[1], [1]], [[1], [1]])
    high = GammaKernel([[5, 1]], [[9, 1]], [[1, 1]])
    summary = DNSPModel([1], [low, high]).summary()
    assert summary.loc[(1, 0), LAGS].isna().all()
    assert summary.loc[(1, 0), ["n_observed", "share", "types"]].tolist() == [0, 0, ""]
    assert summary.loc[(2, 0), "mean_lag"] == 2
