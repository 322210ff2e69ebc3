import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from marked_models import (
    MARKS,
    SPATIAL,
    TEMPORAL,
    compute_background,
    compute_expected_children,
    compute_intensity_by_parent,
    compute_log_likelihood,
    make_estimator,
    marked_log,
    with_and_without_locations,
)
from monte_carlo import assert_mean

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    Marks,
    Triggering,
    plot,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def get_effects(estimator):
    return estimator.model_.summary().loc[(0, "triggering")].filter(like="effect")


def replace_marks(sequence, marks):
    return EventSequence(sequence.times, marks=marks, start=0, end=sequence.end)


@pytest.fixture(scope="module")
def log():
    return marked_log(0, 600)


@pytest.fixture(scope="module")
def fitted(log):
    return DNSPEstimator(depth=0, random_state=0).fit([log])


@with_and_without_locations
def test_the_score_is_a_direct_sum(model):
    [sequence] = model.sample(1, 200, random_state=0)
    past, rest = sequence.split(120)
    expected = [compute_log_likelihood(model, sequence, since) for since in (0, 120)]
    # With locations, a millionth of each Gaussian is cut off.
    assert make_estimator(model).score_samples([sequence, rest]) == pytest.approx(
        expected, abs=1e-2 if model.map else 1e-8
    )
    tracker = make_estimator(model).track(past)
    for segment in rest.split(150):
        tracker = pickle.loads(pickle.dumps(tracker)).update(segment)
    assert tracker.log_likelihood == pytest.approx(
        make_estimator(model).score_samples([sequence])[0]
    )


@with_and_without_locations
def test_with_hidden_causes_the_score_is_a_mean_of_direct_sums(model, rng):
    """Top events are drawn from their prior, in a window that holds few."""
    sequence, n_draws = max(model.sample(5, 3, random_state=0), key=len), 200_000
    hidden = {"top_rate": [0.4], "kernels": [GammaKernel([[1, 1]], [[1, 1]], [[2, 2]])]}
    hidden["size_dispersion"] = [[0]]
    if model.map:
        hidden |= {"spread": [[8]], "map": replace(model.map, top=[[1]])}
    draw_indices = np.repeat(np.arange(n_draws), rng.poisson(0.4 * 3, n_draws))
    causes, centres = (
        rng.uniform(0, 3, len(draw_indices)),
        rng.normal(0, 10, (len(draw_indices), 2)),
    )
    lags = sequence.times - causes[:, None]
    added = 2 * np.exp(-2 * lags) * (lags > 0)
    if model.map:
        squares = ((sequence.locations - centres[:, None]) ** 2).sum(axis=2)
        added *= np.exp(-squares / 128) / (128 * np.pi)
    logs = np.zeros((n_draws, len(sequence)))
    baseline = compute_background(model, sequence) + compute_intensity_by_parent(
        model, sequence
    ).sum(axis=1)
    np.add.at(logs, draw_indices, added / baseline)
    hazards = np.bincount(draw_indices, -2 * np.expm1(-2 * (3 - causes)), n_draws)
    ratios = np.exp(np.log1p(logs).sum(axis=1) - hazards)
    scores = [
        DNSPEstimator.from_model(
            replace(model, **hidden), random_state=seed
        ).score_samples([sequence])[0]
        for seed in range(20)
    ]
    assert len(sequence) >= 3
    assert_mean(
        np.exp(np.array(scores) - compute_log_likelihood(model, sequence)),
        ratios.mean(),
        ratios.std() / np.sqrt(n_draws),
        precision=0.02 * ratios.mean(),
    )


@with_and_without_locations
def test_an_event_that_opens_its_window_triggers(model):
    [sequence] = model.sample(1, 30, random_state=1)
    columns = {"marks": sequence.marks, "locations": sequence.locations}
    opened = EventSequence(sequence.times, sequence.types, end=30, **columns)
    expected = [
        compute_log_likelihood(model, sequence, t) for t in (sequence.times[0], 3)
    ]
    scores = make_estimator(model).score_samples([opened, opened.split(3)[1]])
    assert scores == pytest.approx(expected, abs=1e-3)


def test_the_posteriors_intensity_and_likelihood_know_the_marks():
    [sequence] = TEMPORAL.sample(1, 50, random_state=0)
    posterior = make_estimator(TEMPORAL).sample_posterior(
        sequence.split(20)[1], n_draws=8
    )
    assert posterior.log_likelihood == pytest.approx(
        compute_log_likelihood(TEMPORAL, sequence, 20)
    )
    table = posterior.intensity(times=sequence.times[-1:])
    expected = (
        compute_background(TEMPORAL, sequence)
        + compute_intensity_by_parent(TEMPORAL, sequence).sum(1)
    )[-1]
    assert table["mean"][sequence.types[-1]] == pytest.approx(expected)


@pytest.mark.costly(keep=0)
@with_and_without_locations
def test_simulations_and_forecasts_have_the_events_that_the_intensity_expects(model):
    [past] = model.sample(1, 20, random_state=2)
    paths = make_estimator(model).forecast(past, 5, n_draws=3000).sequences

    def compute_residual(sequence, since):
        hazard = np.diff(
            [
                compute_expected_children(model, sequence, t)
                for t in (since, sequence.end)
            ]
        )
        return np.sum(sequence.times > since) - hazard[0] - 0.8 * (sequence.end - since)

    def prepend_history(path):
        times, types, marks = (
            np.append(getattr(past, name), getattr(path, name))
            for name in ("times", "types", "marks")
        )
        return EventSequence(times, types, marks=marks, start=0, end=25)

    assert_mean(
        [compute_residual(prepend_history(path), 20) for path in paths],
        0,
        precision=0.07,
    )
    sampled = model.sample(3000, 5, random_state=0)
    assert_mean([compute_residual(path, 0) for path in sampled], 0, precision=0.07)
    marks = np.concatenate([path.marks[path.types == 1] for path in paths])
    assert_mean(marks[:, None] == MARKS.values, MARKS.counts[1] / MARKS.counts[1].sum())


def test_children_spread_as_their_parents_marks_say():
    """Type 0 is only a parent, and type 1 only a child."""
    triggering = Triggering([1], [[[0, 3], [0, 0]]], [0.5], [0.2], spread_effect=0.4)
    point = replace(SPATIAL.map, spread=[1e-6])
    model = replace(SPATIAL, background=[1e-9, 0], triggering=triggering, map=point)
    past = EventSequence([1], marks=[5], locations=[[0, 0]], start=0, end=1)
    locations = np.vstack(
        [s.locations for s in make_estimator(model).forecast(past, 9).sequences]
    )
    variances = 0.25 * np.exp(0.8 * (np.append(MARKS.values, 5) - MARKS.mean))
    assert_mean(locations**2, variances[-1], precision=0.1)

    model = replace(model, background=[1, 0])
    weights = MARKS.counts[0] * np.exp(0.2 * MARKS.values)
    empty = EventSequence([], start=0, end=1)
    for X in (
        model.sample(2000, 5, 0),
        make_estimator(model).forecast(empty, 5, 2000).sequences,
    ):
        squares = [s.locations[s.types == 1] ** 2 for s in X]
        expected = np.average(variances[:-1], weights=weights)
        assert_mean([(values - expected).sum() for values in squares], 0, precision=1)


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("hidden", [False, True])
def test_the_effect_on_numbers_is_recovered(hidden):
    X = [marked_log(1, 3000, hidden=hidden)]
    estimator = DNSPEstimator(depth=int(hidden), random_state=0).fit(X)
    assert get_effects(estimator)["mark_effect"] == pytest.approx(1.4, rel=0.1)
    assert estimator.model_.triggering.mark_scatter < 0.4
    assert estimator.parts_.loc["effect of marks", "kept"]


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("hidden", [False, True])
def test_the_effects_with_locations_are_recovered(hidden):
    X = [marked_log(1, 1000, spread_effect=0.6, hidden=hidden)]
    estimator = DNSPEstimator(depth=int(hidden), random_state=0).fit(X)
    assert get_effects(estimator).tolist() == pytest.approx([1.4, 0.6], rel=0.1)


@pytest.mark.costly(keep=0)
def test_the_effect_on_spreads_does_not_stall_short_of_the_truth():
    logs = [marked_log(seed, 1000, spread_effect=0.6) for seed in range(4)]
    fits = [DNSPEstimator(depth=0, drift=False).fit([log]) for log in logs]
    found = [fit.model_.triggering.spread_effect for fit in fits]
    # Each has a standard error of about 0.023.
    assert np.mean(found) == pytest.approx(0.6, abs=0.023)


@pytest.mark.parametrize("seed", range(3))
def test_no_effect_is_found_where_there_is_none(seed):
    estimator = DNSPEstimator(depth=0).fit([marked_log(seed, 1000, effect=0)])
    assert estimator.model_.triggering.mark_effect is None
    assert get_effects(estimator)["mark_effect"] == 0


@pytest.mark.costly(keep=0)
def test_main_shocks_that_open_their_windows_show_the_effect_and_its_scatter(rng):
    marks = rng.uniform(5, 7, 60)
    sizes = rng.poisson(20 * np.exp(1.2 * (marks - 5) + rng.normal(0, 0.5, 60)))
    X = [
        EventSequence(
            np.append(0, rng.exponential(1, n)),
            marks=np.append(mark, rng.uniform(2, 4, n)),
            end=30,
        )
        for mark, n in zip(marks, sizes, strict=True)
    ]
    estimator = DNSPEstimator(depth=0, random_state=0).fit(X)
    low, median, high = np.transpose(
        [
            estimator.forecast(
                EventSequence([0], marks=[m], end=0), 30
            ).count_quantiles()
            for m in (5, 7)
        ]
    )
    assert median == pytest.approx([20, 220], rel=0.6)
    # Poisson counts would give a ratio of 1.25, and the true scatter one of 5.2.
    assert 2.5 < high[1] / low[1] < 10


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize(("scale", "shift"), [(1, -50), (1e-9, 0), (1e12, 1e13)])
def test_a_shift_or_a_unit_changes_nothing(log, fitted, scale, shift):
    transformed = replace_marks(log, scale * log.marks + shift)
    other = DNSPEstimator(depth=0, random_state=0).fit([transformed])
    assert other.score([transformed]) == pytest.approx(fitted.score([log]), abs=1e-7)
    found, expected = other.forecast(transformed, 5), fitted.forecast(log, 5)
    assert found.probability_at_least(1, min_mark=5 * scale + shift) == pytest.approx(
        expected.probability_at_least(1, min_mark=5), abs=0.01
    )


@pytest.mark.costly(keep=1)
@pytest.mark.filterwarnings("ignore:.*lie far from the usual")
@pytest.mark.parametrize(
    "change",
    [
        lambda marks: 0 * marks,
        lambda marks: -marks,
        lambda marks: np.minimum(marks // 1, 5),
        lambda marks: marks > 5,
        lambda marks: 10 ** (5 * marks),
        lambda marks: np.where(marks == marks.min(), -1e150, marks),
        lambda marks: 1e-200 * marks,
    ],
    ids=["constant", "negative", "few", "rare flag", "powers", "outlier", "tiny"],
)
def test_odd_marks_give_a_finite_fit_that_loses_nothing(log, change):
    odd = replace_marks(log, change(log.marks))
    estimator = DNSPEstimator(depth=0, random_state=0).fit([odd])
    unmarked = log.without_marks()
    assert (
        estimator.score([odd])
        >= DNSPEstimator(depth=0).fit([unmarked]).score([unmarked]) - 1e-3
    )
    assert np.isfinite(estimator.forecast(odd, 5).mark_sums).all()


def test_far_marks_are_warned_of(log, fitted):
    with pytest.warns(UserWarning, match="logarithm"):
        DNSPEstimator(depth=0).fit([replace_marks(log, 10 ** (3 * log.marks))])
    with pytest.warns(UserWarning, match="999"):
        score = fitted.score([EventSequence([1, 2], marks=[3, 999], start=0, end=3)])
    assert np.isfinite(score)


def test_marks_that_are_lacking_are_rejected_by_name(log, fitted):
    unmarked = log.without_marks()
    with pytest.raises(ValueError, match=r"X\[1\].*marks"):
        DNSPEstimator().fit([unmarked, log])
    for call in fitted.score, fitted.partial_fit, lambda X: fitted.forecast(X[0], 1):
        with pytest.raises(ValueError, match="marks"):
            call([unmarked])
    with pytest.raises(ValueError, match="marks"):
        fitted.track(log).update(EventSequence([601]))
    with pytest.raises(ValueError, match="marks"):
        fitted.track(log).wait(601).update(EventSequence([602]))
    plain = DNSPEstimator(depth=0).fit([unmarked])
    assert plain.score([log]) == plain.score([unmarked])
    with pytest.raises(ValueError, match="marks"):
        plain.forecast(log, 1).probability_at_least(1, min_mark=4)


def test_a_saved_model_forecasts_as_its_estimator(log, fitted, tmp_path):
    fitted.model_.save(tmp_path / "model.json")
    loaded = DNSPModel.load(tmp_path / "model.json")
    assert loaded == fitted.model_ == pickle.loads(pickle.dumps(loaded))
    assert loaded != replace(loaded, marks=replace(loaded.marks, tail_mean=1))
    assert loaded.to_dict()["format_version"] == 3
    assert (
        make_estimator(loaded).forecast(log, 5).sequences
        == fitted.forecast(log, 5).sequences
    )
    assert DNSPModel.from_dict(SPATIAL.to_dict()) == SPATIAL


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(TEMPORAL, marks=None), "marks"),
        (lambda: replace(TEMPORAL, marks=Marks([1], [[1]])), "counts"),
        (
            lambda: replace(TEMPORAL, marks=replace(MARKS, values=9 * MARKS.values)),
            "mark_effect",
        ),
        (lambda: replace(MARKS, values=[1, 3, 2, 4]), "values"),
        (lambda: replace(MARKS, counts=[[1]]), "counts"),
        (lambda: replace(MARKS, tail_start=3), "tail_mean"),
        (lambda: replace(MARKS, gaps=[1], odds=[1]), "odds"),
        (lambda: Triggering([1], [[[1]]], mark_effect=[1, 2]), "mark_effect"),
        (lambda: Triggering([1], [[[1]]], mark_effect=[np.nan]), "mark_effect"),
        (lambda: Triggering([1], [[[1]]], spread_effect=1), "spread_effect"),
        (lambda: Triggering([1], [[[1]]], mark_scatter=1), "mark_scatter"),
    ],
)
def test_bad_parts_are_rejected(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.costly(keep=0)
def test_later_fits_go_on_with_the_effect_and_the_distribution():
    estimator, X = DNSPEstimator(depth=0, random_state=0), []
    for seed in range(4):
        X.append(marked_log(seed, 700))
        estimator.partial_fit(X[-1:])
    assert estimator.model_.marks.counts.sum() == sum(map(len, X))
    assert get_effects(estimator)["mark_effect"] == pytest.approx(1.4, rel=0.1)
    estimator.set_params(warm_start=True).fit([marked_log(9, 3000, effect=0.9)])
    assert get_effects(estimator)["mark_effect"] == pytest.approx(0.9, rel=0.15)


@pytest.mark.costly(keep=0)
def test_marks_work_beside_cycles_covariates_and_recency(log):
    covariates = pd.DataFrame({"x": np.arange(70) % 3}, np.arange(70) * 10.0)
    sequence = EventSequence(
        log.times, marks=log.marks, start=0, end=600, covariates=covariates
    )
    estimator = DNSPEstimator(
        depth=0, cycles=[7], recency=True, drift=True, random_state=0
    )
    assert get_effects(estimator.fit([sequence]))["mark_effect"] == pytest.approx(
        1.4, rel=0.2
    )
    forecast = estimator.forecast(sequence, 20)
    assert forecast.mark_sums.sum() / forecast.counts.sum() == pytest.approx(
        log.marks.mean(), abs=0.03
    )
    [sample] = estimator.model_.sample(1, 50, 0, covariates=covariates)
    assert sample.marks.min() >= log.marks.min()


@pytest.mark.costly(keep=0)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_bayesian_estimator_has_the_effect(log, fitted):
    bayesian = BayesianDNSPEstimator(
        depth=0, n_draws=40, n_warmup=20, thin=1, random_state=0
    )
    assert bayesian.fit([log]).draws_[0].marks == fitted.model_.marks
    other = marked_log(5, 600)
    assert bayesian.score([other]) == pytest.approx(fitted.score([other]), abs=0.02)
    assert (
        bayesian.score([other])
        > DNSPEstimator(depth=0).fit([log.without_marks()]).score([other]) + 0.04
    )
    assert bayesian.forecast(log, 3).mark_sums.any()


@with_and_without_locations
def test_the_plot_shows_the_children_of_each_mark(model):
    curves = plot.marks(model).get_lines()
    grid, children = curves[0].get_data()
    fractions = MARKS.counts.sum(axis=1) / MARKS.counts.sum()
    parents = [EventSequence([0], [code], marks=grid[-1:]) for code in (0, 1)]
    expected = [compute_expected_children(model, parent, np.inf) for parent in parents]
    assert children[-1] == pytest.approx(fractions @ expected)
    assert len(curves) == 1 + bool(model.map)
    with pytest.raises(ValueError, match="triggering"):
        plot.marks(replace(model, triggering=None))


@with_and_without_locations
def test_a_tracker_orders_tied_events_as_one_sequence_does(model):
    [exact] = model.sample(1, 40, random_state=0)
    columns = {"marks": exact.marks, "locations": exact.locations}
    sequence = EventSequence(exact.times // 1, exact.types, start=0, end=40, **columns)
    estimator, (past, rest) = (
        make_estimator(model).set_params(time_resolution=1),
        sequence.split(20),
    )
    expected = estimator.score_samples([sequence])[0]
    assert estimator.track(past).update(rest).log_likelihood == pytest.approx(expected)
