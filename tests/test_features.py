import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

MODEL = DNSPModel(
    [0.2, 0.1],
    [GammaKernel([[5, 0], [0, 4]], [[1, 1], [1, 1]], [[8, 1], [1, 3]])],
    background=[0.1, 0.1],
    unit="D",
)


@pytest.fixture
def estimator():
    return DNSPEstimator.from_model(MODEL, n_particles=100, random_state=0)


@pytest.mark.costly(keep=0)
def test_a_pipeline_tells_clustered_from_uniform_sequences():
    rng = np.random.default_rng(0)
    clustered = MODEL.sample(30, 25, random_state=0)
    uniform = [
        EventSequence(rng.uniform(0, 25, len(s)), s.types, start=0, end=25, unit="D")
        for s in clustered
    ]
    pipeline = make_pipeline(
        DNSPEstimator(depth=1, random_state=0), StandardScaler(), LogisticRegression()
    )
    scores = cross_val_score(pipeline, clustered + uniform, [1] * 30 + [0] * 30, cv=3)
    assert scores.mean() >= 0.9


def test_features_mean_what_their_names_say(estimator):
    times = [2, 2.02, 2.05, 2.1, 2.12, 2.2, 8, 15]
    X = [EventSequence(times, [0] * 7 + [1], start=0, end=20, unit="D")]
    row = estimator.set_output(transform="pandas").transform(X).iloc[0]
    poisson = 7 * np.log(7 / 20) + np.log(1 / 20) - 8
    assert row["event_rate"] == 8 / 20
    assert row["log_likelihood"] == pytest.approx(estimator.score(X))
    assert row["gain_over_poisson"] == pytest.approx(estimator.score(X) - poisson / 8)
    assert row[["background_share", "top0_share", "top1_share"]].sum() == pytest.approx(
        1
    )
    assert_allclose(row[["top0_share", "largest_family_share"]], 6 / 8, atol=0.06)
    assert row["layer1_process0_rate"] == pytest.approx(1 / 20, rel=0.5)


def test_a_row_depends_on_its_sequence_alone(estimator):
    X = MODEL.sample(4, 10, random_state=0)
    rows = estimator.transform(X)
    assert_array_equal(estimator.transform(X[2:3]), rows[2:3])
    assert_array_equal(estimator.set_params(n_jobs=2).transform(X[::-1]), rows[::-1])


def test_degenerate_sequences_have_finite_features(estimator):
    X = [
        EventSequence([], start=0, end=5, unit="D"),
        EventSequence([], unit="D"),
        EventSequence([3.0], unit="h"),
        EventSequence([3.0, 3.0, 3.0], unit="D"),
    ]
    with pytest.warns(UserWarning, match="tied"):
        rows = estimator.transform(X)
    assert rows.shape == (4, len(estimator.get_feature_names_out()))
    assert np.isfinite(rows).all()


def test_pandas_output_in_a_pipeline():
    X = MODEL.sample(3, 10, random_state=0)
    estimator = DNSPEstimator(width=2, max_iter=5, triggering=False, random_state=0)
    with pytest.raises(NotFittedError):
        estimator.get_feature_names_out()
    pipeline = make_pipeline(estimator, StandardScaler()).set_output(transform="pandas")
    table = pipeline.fit_transform(X)
    assert table.columns.tolist() == pipeline.get_feature_names_out().tolist()
    assert table.columns[-1] == "layer2_process1_rate"
    assert_array_equal(pipeline.transform(pd.Series(X)), table)
