"""Which parts a fit keeps, and what is left if hidden causes are not among them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_dnsp import (
    DNSPEstimator,
    DNSPModel,
    GammaKernel,
    Triggering,
    diagnostics,
    metrics,
    plot,
)

NO_HIDDEN_CAUSES = "depth=0"
TRIGGERING = Triggering([100], [[[0.4, 0.1], [0, 0.3]]])
HAWKES = DNSPModel([], [], background=[12, 8], triggering=TRIGGERING, unit="D")
[LOG] = HAWKES.sample(1, 40, 0, start="2024-01-01")
HIDDEN = DNSPModel(
    [0.1], [GammaKernel([[4, 3, 2]], [[3, 3, 3]], [[9, 3, 2]])], background=[0.1] * 3
)


@pytest.fixture(scope="module")
def hawkes():
    with pytest.warns(UserWarning, match=NO_HIDDEN_CAUSES):
        return DNSPEstimator(random_state=0).fit([LOG])


def get_kept_parts(estimator):
    return estimator.parts_.query("kept").index.tolist()


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("seed", range(3))
def test_a_poisson_log_is_all_background(seed):
    model = DNSPModel([], [], background=[20, 10], unit="D")
    [log] = model.sample(1, 30, seed, start="2024-01-01")
    with pytest.warns(UserWarning, match=NO_HIDDEN_CAUSES):
        estimator = DNSPEstimator(depth=1, random_state=seed).fit([log])
    tried = ["cycle of 7D", "cycle of 1D", "level", "triggering", "hidden causes"]
    assert (estimator.parts_.index.tolist(), get_kept_parts(estimator)) == (tried, [])
    assert_allclose(estimator.model_.background, np.bincount(log.types) / 30, 0.01)


def test_a_hawkes_log_gets_the_model_of_depth_zero(hawkes):
    assert get_kept_parts(hawkes) == ["triggering"]
    assert not hawkes.model_.top_rate.any()
    plain = DNSPEstimator(depth=0, random_state=0).fit([LOG])
    assert hawkes.score([LOG]) == pytest.approx(plain.score([LOG]), abs=1e-9)
    # With 800 parents, a mass of 0.4 has a standard error of about 0.03.
    masses = hawkes.model_.triggering.mass.sum(axis=0)
    assert_allclose(masses, TRIGGERING.mass[0], atol=0.1)


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.costly(keep=1)
def test_hidden_causes_are_not_taken_for_triggering(depth):
    estimator = DNSPEstimator(depth, random_state=0).fit(HIDDEN.sample(1, 2000, 0))
    assert get_kept_parts(estimator) == ["hidden causes"]


@pytest.mark.costly(keep=0)
def test_triggering_that_must_stay_leaves_hidden_causes_their_events():
    estimator = DNSPEstimator(1, triggering=True, random_state=0)
    shares = estimator.fit(HIDDEN.sample(1, 2000, 0)).model_.summary()["share"]
    assert shares[0, "triggering"] < 0.1


def test_a_gain_is_the_difference_of_two_exact_scores():
    with_it, without = (
        DNSPEstimator(0, cycles=False, triggering=setting, random_state=0).fit([LOG])
        for setting in ("auto", False)
    )
    difference = len(LOG) * (with_it.score([LOG]) - without.score([LOG]))
    assert with_it.parts_["gain"]["triggering"] == pytest.approx(difference, abs=1)


def test_the_baseline_does_not_depend_on_the_seed():
    X = HAWKES.sample(1, 40, 0)
    first, second = (DNSPEstimator(0, random_state=s).fit(X).model_ for s in (0, 1))
    assert first == second


def test_every_method_works_without_hidden_causes(hawkes, tmp_path):
    past, rest = LOG.split(30)
    posterior = hawkes.sample_posterior(LOG, 50)
    assert posterior.shares()["share"].get("hidden causes", 0) == 0
    assert len(posterior.clusters()) == len(LOG)
    assert (posterior.bursts()["n_events"] > 1).all()
    assert np.isfinite(hawkes.transform([past, rest])).all()
    assert np.isfinite(hawkes.predict([past])["time"]).all()
    assert np.isfinite(metrics.posterior_log_likelihood(hawkes, [rest]))
    assert diagnostics.score_error(hawkes, [rest]).standard_error < 1e-9
    assert hawkes.forecast(past, 10).counts.sum(axis=1).mean() == pytest.approx(
        len(rest), rel=0.3
    )
    assert len(hawkes.sample(1, 10, start="2025-01-01")[0]) > 100
    tracker = hawkes.track(past)
    tracker.update(rest)
    assert tracker.log_likelihood == pytest.approx(len(LOG) * hawkes.score([LOG]), 1e-4)
    assert np.isfinite(hawkes.model_.summary()["share"]).all()
    hawkes.model_.save(tmp_path / "model.json")
    assert DNSPModel.load(tmp_path / "model.json") == hawkes.model_
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(hawkes)).parts_, hawkes.parts_
    )


def test_every_plot_works_without_hidden_causes(hawkes):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    posterior = hawkes.sample_posterior(LOG, 50)
    for draw, subject in [
        *(
            (function, posterior)
            for function in (plot.events, plot.rate, plot.intensity)
        ),
        *(
            (function, hawkes)
            for function in (plot.kernels, plot.triggering, plot.history)
        ),
    ]:
        draw(subject)
        assert any(axes.has_data() for axes in pyplot.gcf().axes)
        pyplot.close("all")


def test_later_fits_go_on_without_hidden_causes(hawkes):
    more = HAWKES.sample(1, 40, 1, start="2024-03-01")
    before = hawkes.score(more)
    online, warm = (pickle.loads(pickle.dumps(hawkes)) for _ in range(2))
    with pytest.warns(UserWarning, match="warm_start=False"):
        warm.set_params(warm_start=True).fit(more)
    for estimator in online.partial_fit(more), warm:
        assert not estimator.model_.top_rate.any()
        assert estimator.score(more) > before
