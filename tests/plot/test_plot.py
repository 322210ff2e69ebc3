import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from example_models import known, small_model, tiny
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import NotFittedError

from sklearn_dnsp import (
    Cycle,
    DNSPModel,
    EventSequence,
    GammaKernel,
    Triggering,
    diagnostics,
    plot,
)

plt = pytest.importorskip("matplotlib.pyplot")
dates = pytest.importorskip("matplotlib.dates")
colors = pytest.importorskip("matplotlib.colors")

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

# As mathematics the first would not even parse.
LABELS = [r"$\nonsense$", "_hidden"]
# Each process has a type to itself.
KERNEL = GammaKernel([[5, 0], [0, 5]], [[2, 1], [1, 3]], [[200, 1], [1, 200]])
MODEL = DNSPModel([2, 2], [KERNEL], background=[3, 3], event_types=LABELS, unit="D")
ESTIMATOR = known(MODEL)
MIDNIGHT = pd.Timestamp("2024-05-01", tz="Asia/Tokyo")
HOURS = np.array([2, 2.1, 2.2, 2.3, 2.4, 9, 15, 15.1, 15.2, 15.3])


def to_timestamps(hours):
    return MIDNIGHT + pd.to_timedelta(hours, unit="h")


SEQUENCE = EventSequence(
    to_timestamps(HOURS),
    np.repeat(LABELS, [6, 4]),
    start=MIDNIGHT,
    end=to_timestamps(24),
    unit="h",
)


@pytest.fixture(autouse=True)
def _close_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def posterior():
    return ESTIMATOR.sample_posterior(SEQUENCE, 100, n_chains=1, thin=2)


def get_texts(artists):
    return [artist.get_text() for artist in artists]


def find_collection(ax, n_points):
    [found] = [c for c in ax.collections if len(c.get_offsets()) == n_points]
    return found


def test_events_lie_at_their_dates_in_the_colour_of_their_cause(posterior):
    ax = plot.events(posterior)
    raster, causes = find_collection(ax, 10), find_collection(ax, 2)
    order = np.argsort(raster.get_offsets()[:, 0])
    x, y = raster.get_offsets()[order].T
    assert_allclose(x, dates.date2num(to_timestamps(HOURS)), rtol=0, atol=1e-8)
    assert y.tolist() == [0] * 6 + [1] * 4
    first, second = map(colors.to_hex, causes.get_facecolors())
    event_colors = [colors.to_hex(color) for color in raster.get_facecolors()[order]]
    assert event_colors[:5] + event_colors[6:] == [first] * 5 + [second] * 4
    assert len(set(event_colors)) == 3

    rows = dict(zip(get_texts(ax.get_yticklabels()), ax.get_yticks(), strict=True))
    for process, (onset, height) in enumerate(causes.get_offsets()):
        assert 0 < x[6 * process] - onset < 1 / 24
        nearest = min(rows, key=lambda name: abs(rows[name] - height))
        assert nearest == f"layer1_process{process}"


def test_ticks_are_dates_in_the_sequences_zone(posterior):
    ax = plot.events(
        posterior, start="2024-05-01 14:00", end=to_timestamps(18), types=LABELS[::-1]
    )
    assert "15:00" in get_texts(ax.get_xticklabels())
    assert find_collection(ax, 4).get_offsets()[:, 1].tolist() == [0] * 4


def test_labels_are_plain_text(posterior):
    for ax in plot.events(posterior), plot.kernels(ESTIMATOR):
        ax.figure.draw_without_rendering()
        assert get_texts(ax.get_yticklabels())[:2] == LABELS
    ax = plot.intensity(posterior)
    ax.figure.draw_without_rendering()
    assert get_texts(ax.get_legend().get_texts()) == LABELS


@pytest.mark.parametrize("pass_axes", [False, True])
def test_74_labels_do_not_overlap_and_50_000_events_are_all_drawn(pass_axes):
    rng = np.random.default_rng(0)
    sequence = EventSequence(rng.random(50_000), rng.integers(74, size=50_000))
    ax = plot.events(sequence, ax=plt.subplots()[1] if pass_axes else None)
    ax.figure.draw_without_rendering()
    labels = ax.get_yticklabels()
    assert len(labels) >= (30 if pass_axes else 74)
    heights = [ax.transData.transform((0, y))[1] for y in ax.get_yticks()]
    size = labels[0].get_fontsize() * ax.figure.dpi / 72
    assert all(upper - lower >= size for upper, lower in pairwise(heights))
    assert find_collection(ax, 50_000).get_rasterized()


def test_a_deep_model_with_many_types_gets_rows():
    eye, ones = np.eye(8), np.ones((1, 8))
    kernels = [GammaKernel(eye, eye + 1, eye + 1), GammaKernel(ones, ones, ones)]
    model = DNSPModel([0.2], kernels, background=0.1 * ones[0])
    posterior = known(model).sample_posterior(model.sample(1, 10, 0)[0], 8, n_chains=1)
    labels = get_texts(plot.events(posterior).get_yticklabels())
    assert labels[8:] == ["layer1", "layer2"]
    assert len(plot.intensity(posterior, layer=1).get_yticks()) == 8
    assert len(plot.kernels(model).lines) == 8


@pytest.mark.parametrize(("times", "end"), [([], 5), ([1], 5), ([], 0)])
def test_sequences_with_no_cluster_are_drawn(times, end):
    sequence, estimator = EventSequence(times, start=0, end=end), known(small_model(1))
    posterior = estimator.sample_posterior(sequence, 8, n_chains=1)
    for ax in plot.events(sequence), plot.events(posterior), plot.intensity(posterior):
        assert ax.get_xlabel() == "time"
        assert ax.get_xlim() == (0, 5) or end == 0


def test_intensity_draws_the_posterior_mean(posterior):
    [line] = plot.intensity(posterior, processes=["_hidden"]).lines
    table = posterior.intensity(0, len(line.get_xdata()))
    assert_allclose(line.get_ydata(), table.query("process == '_hidden'")["mean"])


@pytest.mark.parametrize(("slow_rate", "scale"), [(2, "linear"), (0.002, "log")])
def test_kernels_have_areas_in_proportion_to_their_mass(slow_rate, scale):
    model = DNSPModel([1], [GammaKernel([[1, 3]], [[2, 4]], [[3, slow_rate]])])
    ax = plot.kernels(model)
    assert ax.get_xscale() == scale
    x = ax.xaxis.get_transform().transform(ax.lines[0].get_xdata())
    heights = [np.nan_to_num(row - c.get_ydata()) for row, c in enumerate(ax.lines)]
    first, second = np.trapezoid(heights, x)
    assert second / first == pytest.approx(3, rel=0.03)


def test_forecast_goes_on_from_the_past_beside_the_observed_events():
    forecast = ESTIMATOR.forecast(SEQUENCE, "12h", 50)
    later = EventSequence(to_timestamps([20, 25, 30, 40]), LABELS * 2)
    ax = plot.forecast(forecast, observed=later, past="16h")
    median, past, observed = ax.lines[:3]
    assert past.get_ydata()[-1] == median.get_ydata()[0] == 5
    assert median.get_ydata()[-1] == 5 + forecast.count_quantiles([0.5])[0]
    assert observed.get_ydata().tolist() == [5, 6, 7, 7]
    expected = dates.date2num(to_timestamps([24, 25, 30, 36]))
    assert_allclose(observed.get_xdata(), expected, rtol=0, atol=1e-8)


def test_residuals_reach_as_far_as_the_ks_statistic():
    X = MODEL.sample(2, 3, 0)
    ax, test = plot.residuals(ESTIMATOR, X), diagnostics.residual_test(ESTIMATOR, X)
    assert np.abs(ax.lines[-1].get_ydata()).max() == pytest.approx(test.statistic)
    limit = ax.patches[0].get_height() / 2
    assert stats.kstwo.sf(limit, len(test.residuals)) == pytest.approx(0.05)


def test_history_shows_the_fit():
    estimator = tiny().fit(MODEL.sample(2, 3, 0))
    ax = plot.history(estimator)
    assert_allclose(ax.lines[0].get_ydata(), estimator.history_["log_likelihood"])
    assert "not converged" in get_texts(ax.get_legend().get_texts())[0]


def test_given_axes_are_used_and_returned(posterior):
    _, axes = plt.subplots(5)
    drawn = [
        plot.events(posterior, color_by="process", ax=axes[0]),
        plot.intensity(posterior, ax=axes[1]),
        plot.kernels(MODEL, ax=axes[2]),
        plot.forecast(ESTIMATOR.forecast(SEQUENCE, 1, 10), ax=axes[3]),
        plot.residuals(ESTIMATOR, SEQUENCE, ax=axes[4]),
    ]
    assert drawn == list(axes)
    assert len(plt.get_fignums()) == 1


def test_bad_input_is_named_and_leaves_no_figure(posterior):
    forecast = ESTIMATOR.forecast(SEQUENCE, 1, 10)
    for message, function, data, keywords in [
        ("sample_posterior", plot.events, [SEQUENCE], {}),
        ("'x'", plot.events, posterior, {"types": ["x"]}),
        ("color_by", plot.events, posterior, {"color_by": "type"}),
        ("layer", plot.events, posterior, {"layer": 2}),
        ("start", plot.events, posterior, {"start": 9, "end": 3}),
        (r"\bax\b", plot.events, posterior, {"ax": "left"}),
        ("level", plot.intensity, posterior, {"level": 90}),
        ("estimator", plot.kernels, posterior, {}),
        ("estimator.forecast", plot.forecast, ESTIMATOR, {}),
        ("observed", plot.forecast, forecast, {"observed": SEQUENCE}),
        ("history_", plot.history, ESTIMATOR, {}),
    ]:
        with pytest.raises(ValueError, match=message):
            function(data, **keywords)
    with pytest.raises(NotFittedError):
        plot.kernels(tiny())
    assert not plt.get_fignums()


@pytest.mark.costly(keep=0)
def test_matplotlib_is_needed_only_to_draw():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from sklearn_dnsp import EventSequence, plot\n"
        "print('imported'); plot.events(EventSequence([1, 2]))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "imported\n"
    assert "sklearn-dnsp[plot]" in run.stderr


def test_a_week_shows_its_days_with_the_daily_cycle_in_them():
    day = Cycle(24, [], [[0.5, 1.5], [1, 1]])
    week = Cycle(168, [], [[1.2] * 5 + [0.5] * 2, [1] * 7])
    settings = {"unit": "h", "time_zone": "local", "event_types": LABELS}
    model = DNSPModel([], [], background=[2, 1], cycles=[day, week], **settings)
    ax = plot.cycles(model)
    ax.figure.canvas.draw()
    factors = ax.patches[0].get_data().values
    assert_allclose(factors[[0, 200, -200, -1]], [0.6, 1.8, 0.25, 0.75])
    assert len(ax.get_xticks()) == 7
    assert get_texts(plot.cycles(model, period="1D").get_xticklabels())[2] == "06:00"
    with pytest.raises(ValueError, match="period"):
        plot.cycles(model, period=5)


def test_parents_are_the_rows_of_triggering():
    triggering = Triggering([1, 2], [[[0, 0.25], [0, 0]], [[0, 0.25], [0.1, 0]]])
    settings = {"triggering": triggering, "event_types": LABELS}
    ax = plot.triggering(DNSPModel([], [], background=[1, 1], **settings))
    ax.figure.canvas.draw()
    assert ax.images[0].get_array().tolist() == [[0, 0.5], [0.1, 0]]
    assert get_texts(ax.get_xticklabels()) == get_texts(ax.get_yticklabels()) == LABELS


@pytest.mark.parametrize("draw", [plot.cycles, plot.triggering])
def test_a_part_that_the_model_lacks_is_named(draw):
    with pytest.raises(ValueError, match=draw.__name__):
        draw(ESTIMATOR)


def test_the_rate_counts_every_event_and_numbers_the_bursts(posterior):
    ax = plot.rate(posterior)
    ax.figure.canvas.draw()
    counts, ordinary, expected = (patch.get_data().values for patch in ax.patches)
    n_in_bursts = posterior.bursts()["n_events"].sum()
    assert (counts.sum(), ordinary.sum()) == (10, 10 - n_in_bursts)
    assert 2 < expected.sum() < 10
    assert get_texts(ax.texts) == ["0", "1"]
    assert abs(ax.texts[0].xy[0] - dates.date2num(to_timestamps(2.2))) < 0.5 / 24
    assert "24 min" in ax.get_ylabel()


def test_cascades_with_no_hidden_layer_are_drawn():
    model = DNSPModel([], [], background=[0.1], triggering=Triggering([9], [[[0.7]]]))
    log = EventSequence([1, 1.1, 1.15, 1.2, 1.3, 6], start=0, end=20)
    ax = plot.events(known(model).sample_posterior(log, 20), color_by="process")
    assert ax.collections[1].get_offsets()[0, 0] == 1  # the onset
    assert "triggered" in get_texts(ax.get_legend().get_texts())


def test_a_type_that_triggers_itself_does_not_set_the_arrow_scale():
    a, b = LABELS
    rows = [(a, a, 0.9, 0), (a, b, 0.02, 0), (b, a, 0.01, 0.001), (b, b, 0.3, 0.5)]
    table = pd.DataFrame(rows, columns=["parent", "child", "mass", "p_value"])
    ax = plot.influences(table)
    ax.figure.canvas.draw()
    arrows = [text.arrow_patch for text in ax.texts if hasattr(text, "arrow_patch")]
    strong, weak = (arrow.get_linewidth() for arrow in arrows)
    assert strong > 1.5 * weak
    assert {f"{a} (0.90)", b} <= {text.get_text() for text in ax.texts}
    assert "no type" in plot.influences(table[:0]).texts[-1].get_text()
    with pytest.raises(ValueError, match="p_value"):
        plot.influences(table.drop(columns="p_value"))
