"""Bursts as incidents: merged, kept apart, ranked and readable."""

import numpy as np
import pandas as pd
import pytest
from example_models import known
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sklearn_dnsp import (
    Cycle,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    Triggering,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

# Its families have ten events, within about a tenth of a unit of time.
SMALL = DNSPModel([0.05], [GammaKernel([[10]], [[2]], [[30]])], background=[1])
HAWKES = DNSPModel([], [], background=[1], triggering=Triggering([20], [[[0.5]]]))


def cluster_incidents(model, *incidents, types=None, duration=200):
    """Return the posterior, and the clusters of each incident among quiet events."""
    quiet = np.random.default_rng(0).uniform(0, duration, duration)
    labels = np.repeat(
        [0, *(types or [0] * len(incidents))], [len(t) for t in (quiet, *incidents)]
    )
    log = EventSequence(
        np.concatenate([quiet, *incidents]), labels, start=0, end=duration
    )
    posterior = known(model).sample_posterior(log, 120, n_chains=2, thin=3)
    clusters = posterior.clusters()["cluster"].sort_index().to_numpy()
    ends = np.cumsum([len(t) for t in (quiet, *incidents)])
    return posterior, np.split(clusters, ends)[1:-1]


SHAPES = {
    "spike": lambda rng: rng.exponential(0.3, 150),
    "plateau": lambda rng: rng.uniform(0, 2, 150),
    "slow rise": lambda rng: 2 * rng.random(150) ** 0.5,
}


@pytest.mark.parametrize("model", [SMALL, HAWKES], ids=["hidden", "triggered"])
@pytest.mark.parametrize("shape", SHAPES)
def test_an_incident_of_many_families_is_one_burst(model, shape):
    rng = np.random.default_rng(1)
    posterior, parts = cluster_incidents(
        model, 50 + SHAPES[shape](rng), 57 + SHAPES[shape](rng)
    )
    modes = [stats.mode(part) for part in parts]
    assert sorted(mode.mode for mode in modes) == [0, 1]
    assert min(mode.count for mode in modes) >= 140
    assert posterior.bursts()["n_events"].max() < 165
    # A cascade may hold together by itself.
    assert model.triggering or posterior.bursts(merge=False)["n_events"].max() < 140


def test_the_one_incident_of_its_kind_takes_in_the_small_families_within_it():
    kernel = GammaKernel([[150], [12]], [[1], [2]], [[1], [3000]])
    model = DNSPModel([0.005, 0.02], [kernel], background=[1])
    rng = np.random.default_rng(1)
    spikes = np.repeat([50.5, 51, 51.5, 52], 12) + rng.gamma(2, 1 / 3000, 48)
    posterior, [_, part] = cluster_incidents(
        model, 50 + rng.exponential(1, 150), spikes
    )
    assert set(part) == {0}
    assert len(posterior.bursts(merge=False)) >= 5


def test_incidents_of_different_types_stay_apart_though_they_overlap():
    kernel = GammaKernel(10 * np.eye(3)[1:], np.full((2, 3), 2), np.full((2, 3), 30))
    model = DNSPModel([0.05, 0.05], [kernel], background=[1, 0.01, 0.01])
    rng = np.random.default_rng(1)
    _, parts = cluster_incidents(model, *rng.uniform(50, 52, (2, 100)), types=[1, 2])
    assert sorted(stats.mode(part).mode for part in parts) == [0, 1]
    assert min(stats.mode(part).count for part in parts) >= 95


def test_a_cascade_is_a_family_but_a_slow_trigger_makes_no_family():
    incident = 50 + 0.01 * np.arange(8)
    posterior, [part] = cluster_incidents(HAWKES, incident)
    assert set(part) == {0}
    first = posterior.bursts().loc[0]
    assert (first["process"], first["onset"]) == (-1, pytest.approx(50, abs=0.1))
    slow = DNSPModel([], [], background=[0.1], triggering=Triggering([0.05], [[[0.9]]]))
    assert cluster_incidents(slow, incident)[0].bursts(merge=False).empty


def test_bursts_are_ranked_by_how_far_they_stand_out():
    model = DNSPModel([0.05], [GammaKernel([[10]], [[0.3]], [[0.5]])], background=[1])
    large, sharp = np.linspace(50, 53, 25), np.linspace(150, 150.01, 12)
    posterior, parts = cluster_incidents(model, large, sharp)
    assert [stats.mode(part).mode for part in parts] == [1, 0]
    best = posterior.bursts().loc[0]
    expected = best["duration"]  # at the background rate of 1
    assert best["lift"] == pytest.approx((best["n_events"] - 1) / expected, rel=0.25)
    exact = -stats.poisson.logsf(best["n_events"] - 2, expected)
    assert best["evidence"] == pytest.approx(exact, abs=3)
    assert posterior.bursts(merge=False)["n_events"].is_monotonic_decreasing


def test_a_p_value_is_the_probability_of_such_evidence_anywhere_in_a_quiet_log():
    model = DNSPModel([0.05], [GammaKernel([[6]], [[2]], [[15]])], background=[1])
    posterior, _ = cluster_incidents(model, np.linspace(50.5, 50.72, 6), duration=600)
    [burst] = posterior.bursts(merge=False).nlargest(1, "evidence").itertuples()
    logs = np.sort(np.random.default_rng(0).uniform(0, 600, (10_000, 600)))
    probabilities = [
        stats.gamma.cdf((logs[:, n:] - logs[:, :-n]).min(axis=1), n)
        for n in range(1, 25)
    ]
    exact = np.mean(np.min(probabilities, axis=0) < np.exp(-burst.evidence))
    assert exact > 0.003  # so that its Monte Carlo error is under 20%
    assert burst.p_value == pytest.approx(exact, rel=0.5)


@pytest.mark.filterwarnings("ignore:The events show no hidden causes")
@pytest.mark.costly(keep=0)
def test_rhythm_alone_seldom_shows_a_burst():
    office = Cycle(1, [], [np.repeat([0.2, 2.6, 0.2], [9, 8, 7])])
    model = DNSPModel([], [], background=[50], cycles=[office], unit="D")
    logs = model.sample(10, 12, 0, start="2024-01-01")
    n_bursts = [
        len(DNSPEstimator(1, random_state=0).fit([log]).sample_posterior(log).bursts())
        for log in logs
    ]
    assert np.count_nonzero(n_bursts) <= 1


def test_a_short_burst_reads_in_seconds_in_the_hour_that_comes_twice():
    start = pd.Timestamp("2024-10-27 00:30", tz="UTC").tz_convert("Europe/Paris")
    stamps = start + pd.to_timedelta([-9000, 0, 0, 1, 1, 2, 2, 7000], "s")
    model = DNSPModel(
        [1], [GammaKernel([[6]], [[1]], [[5e4]])], background=[9], unit="D"
    )
    posterior = known(model, time_resolution="1s").sample_posterior(
        EventSequence(stamps)
    )
    [row] = posterior.bursts().itertuples()
    assert (row.elapsed, row.duration) == (
        pd.Timedelta("2s"),
        pytest.approx(2 / 86_400),
    )
    assert row.onset in (start, start - pd.Timedelta("1s"))


@pytest.mark.filterwarnings("ignore:Some times are tied")
@given(
    st.lists(
        st.sampled_from([0, 1, 1, 1.001, 1.002, 3, 10]) | st.floats(0, 10), max_size=25
    ),
    st.sampled_from([SMALL, HAWKES]),
    st.floats(0, 10),
)
def test_any_small_log_gives_tables_that_agree(times, model, cut):
    log = EventSequence(times, start=0, end=10).split(cut)[1]
    posterior = known(model).sample_posterior(log, 12, n_chains=2, n_warmup=5)
    bursts, clusters = posterior.bursts(), posterior.clusters()["cluster"]
    assert np.bincount(clusters[clusters >= 0]).tolist() == bursts["n_events"].tolist()
    assert bursts["evidence"].is_monotonic_decreasing
    assert np.isfinite(bursts.drop(columns="types").to_numpy(float)).all()


def test_families_that_tile_a_plateau_are_one_burst():
    model = DNSPModel([0.01], [GammaKernel([[20]], [[1]], [[5]])], background=[1])
    _, [part] = cluster_incidents(
        model, np.random.default_rng(1).uniform(100, 120, 300)
    )
    assert stats.mode(part).count >= 290


def test_a_long_silence_does_not_make_the_rest_a_burst():
    log = EventSequence(np.random.default_rng(0).uniform(0, 250, 250), start=0, end=500)
    posterior = known(SMALL).sample_posterior(log, 40)
    assert posterior.bursts().empty


@pytest.mark.filterwarnings("ignore:Some times are tied")
def test_a_repeated_time_does_not_outrank_an_incident():
    posterior, _ = cluster_incidents(
        HAWKES, np.linspace(50, 50.2, 10), np.array([90.0, 90.0])
    )
    assert posterior.bursts().loc[0, "n_events"] >= 10


def test_a_dip_cuts_a_family_whose_cause_is_slow_and_the_onsets_lie_near():
    slow = DNSPModel([0.001], [GammaKernel([[200]], [[9]], [[0.12]])], background=[0.1])
    posterior, parts = cluster_incidents(
        slow, np.linspace(60, 61, 40), np.linspace(90, 91, 40)
    )
    assert sorted(set(part).pop() for part in parts) == [0, 1]
    assert posterior.bursts(merge=False)["duration"].max() > 25
    bursts = posterior.bursts().head(2)
    assert (bursts["first"] - bursts["onset_lower"]).between(0, 1.5).all()


def test_a_slow_trigger_that_fills_a_lull_of_the_cycle_is_no_burst():
    lull = Cycle(10, [], [np.repeat([2.0, 0.0], 5)])
    slow = Triggering([0.05], [[[0.5]]])
    model = DNSPModel([], [], background=[5], cycles=[lull], triggering=slow)
    log = model.sample(1, 400, 0)[0].split(200)[1]
    assert known(model).sample_posterior(log, 20).bursts().query("p_value < 0.01").empty


def test_the_odd_burst_comes_first_by_novelty_and_routine_is_one_kind():
    kernel = GammaKernel([[6, 0.1, 0.1]], [[1] * 3], [[1000] * 3])
    model = DNSPModel([0.1], [kernel], background=[1, 0.01, 0.01])
    routine = [at + np.arange(8) / 2000 for at in range(5, 200, 10)]
    odd = 100 + np.arange(4) / 1000
    posterior, parts = cluster_incidents(model, *routine, odd, types=[0] * 20 + [1])
    bursts = posterior.bursts(sort_by="novelty")
    assert set(parts[-1]) == {bursts.index[0]} != {0}
    n_groups = len(bursts) + (posterior.clusters()["cluster"] < 0).sum()
    assert bursts["novelty"].iloc[0] == pytest.approx(np.log(n_groups), abs=0.1)
    kinds = posterior.burst_kinds()
    assert kinds["n_bursts"].tolist() == [len(bursts) - 1, 1]
    assert kinds["example"].tolist() == [0, bursts.index[0]]
    with pytest.raises(ValueError, match="sort_by"):
        posterior.bursts(sort_by="oddness")


def test_a_users_columns_are_summed_up_for_each_burst():
    posterior, _ = cluster_incidents(SMALL, np.linspace(50, 50.001, 10))
    hosts = ["web"] * 200 + ["db"] * 7 + ["mail"] * 3
    table = pd.DataFrame({"host": hosts, "load": np.arange(210.0)})
    [burst] = posterior.bursts(describe=table).itertuples()
    assert (burst.host, burst.load) == ("db (70%), mail (30%)", 204.5)
    with pytest.raises(ValueError, match="describe"):
        posterior.bursts(describe=table[:50])
    with pytest.raises(ValueError, match="lift"):
        posterior.bursts(describe=table.rename(columns={"host": "lift"}))


@pytest.mark.costly(keep=0)
def test_locations_tell_bursts_apart_and_shuffled_times_leave_none():
    rng = np.random.default_rng(0)
    centres = np.array([[20.0, 20], [80, 70], [30, 80]])
    centre_indices = np.repeat([2, 0, 1], [300, 60, 60])
    locations = np.vstack(
        [rng.normal(centres[centre_indices]), rng.uniform(0, 100, (400, 2))]
    )
    times = rng.uniform(0, 200, len(locations))
    times[300:420] = rng.uniform(50, 52, 120)
    estimator = DNSPEstimator(0, triggering=True, random_state=0)

    def find_bursts(times):
        log = EventSequence(times, locations=locations, start=0, end=200)
        posterior = estimator.fit([log]).sample_posterior(log, 40)
        return posterior.bursts()

    bursts = find_bursts(times).query("p_value < 0.01").sort_values("x")
    np.testing.assert_allclose(bursts[["x", "y"]], centres[:2], atol=1)
    np.testing.assert_allclose(bursts["n_events"], 60, atol=4)
    assert find_bursts(rng.permutation(times)).empty


def test_a_new_level_that_slow_triggers_explain_is_no_burst_but_a_spike_on_it_is():
    slow = Triggering([0.1], [[[0, 0], [0, 0.98]]])
    model = DNSPModel([], [], background=[1, 0.005], triggering=slow)
    service = np.random.default_rng(1).uniform(130, 200, 210)
    posterior, [_, spike] = cluster_incidents(
        model, service, np.linspace(160, 160.1, 15), types=[1, 1]
    )
    assert set(spike) == {0}
    assert posterior.bursts().query("p_value < 0.01")["n_events"].sum() < 25


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("size", [2, 3])
def test_a_log_of_small_clumps_is_not_one_burst(size):
    kernel = GammaKernel([[size]], [[1]], [[200]])
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 500, (500, 1)) + rng.exponential(1 / 200, (500, size))
    log = EventSequence(times.ravel(), start=0, end=501)
    posterior = known(DNSPModel([1], [kernel])).sample_posterior(log, 40)
    assert posterior.bursts()["n_events"].max() < len(log) / 10


def test_one_family_is_cut_if_its_types_keep_apart_in_the_others():
    kernel = GammaKernel([[0, 40, 40]], [[2] * 3], [[20] * 3])
    model = DNSPModel(
        [0.05], [kernel], background=[1, 0.01, 0.01], size_dispersion=[[1]]
    )
    starts = np.array([20, 40, 60, 80, 100, 120, 150, 150])
    incidents = starts[:, None] + np.random.default_rng(1).gamma(2, 1 / 20, (8, 40))
    posterior, parts = cluster_incidents(model, *incidents, types=[1, 2] * 4)
    assert posterior.bursts(merge=False)["n_events"].max() >= 75
    assert len({stats.mode(part).mode for part in parts}) == 8


@pytest.mark.costly(keep=0)
def test_noise_does_not_cut_a_long_plateau():
    rng = np.random.default_rng(1)
    plateaus = 2000 * np.arange(1, 9)[:, None] + rng.uniform(0, 150, (8, 700))
    _, parts = cluster_incidents(HAWKES, *plateaus, duration=18_000)
    assert min(stats.mode(part).count for part in parts) > 680
