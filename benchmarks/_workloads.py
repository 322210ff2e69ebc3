"""The workloads of compare.py and speed.py, each of which runs in a new process.

They use only the public API, so that they also run on earlier releases. They return
built-in types, so that the parent process does not import NumPy.
"""

import io
import pickle
import signal
import time
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scenarios
from _data import (
    CATALOGUES,
    get_log_path,
    load_split,
    load_whole,
    simulate_log,
)
from _timing import clock, get_peak_megabytes

from sklearn_dnsp import (
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    Map,
    Triggering,
    read_events,
)

# About 1.6 events per unit of time, in clusters of the earthquakes' kind.
SYNTHETIC = DNSPModel(
    [0.2],
    [
        GammaKernel(np.eye(2), np.full((2, 2), 0.5), np.full((2, 2), 5.0)),
        GammaKernel([[3.0, 2.0]], [[0.7, 0.7]], [[0.3, 0.3]]),
    ],
    background=[0.3, 0.3],
    rate_dispersion=0.2,
    size_dispersion=[[0.5, 0.5], [2.0]],
)


def region(area):
    """Return a model with places, of about 50 events per unit of time and of area."""
    return DNSPModel(
        [2.5 * area],
        [GammaKernel([[10]], [[1]], [[0.5]])],
        background=[15 * area],
        size_dispersion=[[1]],
        triggering=Triggering([20], [[[0.2]]], spread=[0.2]),
        map=Map([[0, 0]], [50 * np.sqrt(area)], [[1]], [[1]]),
        spread=[[1]],
    )


class Pauses(io.StringIO):
    """Takes the place of a terminal, and notes when its text changes."""

    def __init__(self):
        super().__init__()
        self.times = [time.perf_counter()]

    def write(self, text):
        self.times.append(time.perf_counter())
        return len(text)


def long_log(name):
    """Return a log and a horizon. A number names a simulated log of so many events."""
    if name.isdigit():
        return SYNTHETIC.sample(1, int(name) / 1.6, random_state=2)[0], 10
    if "+" in name:
        return load_split(name)[0][0], "1D"
    return load_whole(name), "1D"


def warm_up_imports():
    """Fit and score 50 events, so that later timings exclude most lazy imports."""
    times = np.sort(np.random.default_rng(0).uniform(0, 50, 50))
    X = [EventSequence(times, start=0, end=50)]
    DNSPEstimator(depth=0, random_state=0).fit(X).score(X)


def evaluate_held_out(name, params, seed):
    """Fit the training split of a data set, and score its test split."""
    train, test = load_split(name)
    if name == "songbird":  # Some neurons fire only after the split.
        params = {"event_types": np.union1d(train[0].types, test[0].types)} | params
    warm_up_imports()
    estimator = DNSPEstimator(**{"random_state": seed} | params)
    with clock() as fitting:
        estimator.fit(train)
    with clock() as scoring:
        score = float(estimator.score(test))
    times = {"fit_cpu": fitting.cpu, "score_cpu": scoring.cpu}
    return {"score": score, **times, "peak": get_peak_megabytes()}


def list_scenarios():
    """Return the group of each scenario family."""
    return {name: group for name, (group, _) in scenarios.FAMILIES.items()}


def run_scenario(name, depth, n_seeds):
    """Run a scenario family on the seeds from 0 to ``n_seeds - 1``."""
    _, function = scenarios.FAMILIES[name]
    with clock() as spent:
        outcomes = [scenarios.run_trial(function, s, depth) for s in range(n_seeds)]
    failures = [f"seed {s}: {note}" for s, (ok, note) in enumerate(outcomes) if not ok]
    return {
        "pass_percent": 100 * (1 - len(failures) / n_seeds),
        "failures": failures,
        "cpu": spent.cpu,
        "peak": get_peak_megabytes(),
    }


def run_recipe_steps(estimator, log, horizon):
    """Run the README's recipe on `log`. Return each step's clock, and a result."""
    clocks = {}
    with clock() as clocks["fit"]:
        estimator.fit([log])
    with clock() as clocks["sample_posterior"]:
        posterior = estimator.sample_posterior(log)
    with clock() as clocks["bursts"]:
        bursts = posterior.bursts()
    with clock() as clocks["shares"]:
        posterior.shares()
    with clock() as clocks["forecast"]:
        forecast = estimator.forecast(log, horizon)
        forecast.summary()
    return clocks, [bursts["n_events"].tolist()[:100], int(forecast.counts.sum())]


def time_recipe(name, params, seed):
    """Time the README's recipe on a whole log, from reading its file on."""
    columns = {"time": "time"} | ({} if name in CATALOGUES else {"type": "type"})
    with TemporaryDirectory() as temporary:
        if name == "simulated":
            path = Path(temporary, "simulated.csv")
            simulate_log().to_csv(path, columns=["time", "type"], index=False)
        else:
            path = get_log_path(name)
        with clock() as reading:
            [log] = read_events(path, **columns)
    estimator = DNSPEstimator(**{"depth": 1, "random_state": seed} | params)
    clocks = {"read_events": reading} | run_recipe_steps(estimator, log, "1D")[0]
    steps = {step: spent.cpu for step, spent in clocks.items()}
    return {"cpu": sum(steps.values()), "peak": get_peak_megabytes(), "steps": steps}


def time_threaded_recipe(name, n_jobs):
    """Measure the recipe's wall time, and the longest pause of its progress bar."""
    log, horizon = long_log(name)
    estimator = DNSPEstimator(depth=1, n_jobs=n_jobs, verbose=1, random_state=0)
    with redirect_stderr(Pauses()) as bar:
        clocks, result = run_recipe_steps(estimator, log, horizon)
        bar.write("")
    return {
        "wall": sum(spent.wall for spent in clocks.values()),
        "steps": {step: spent.wall for step, spent in clocks.items()},
        "peak": get_peak_megabytes(),
        "pause": float(np.diff(bar.times).max()),
        "result": result,
    }


def measure_interrupt_latency(name):
    """The longest that Ctrl-C would wait, in the recipe and a score on one thread."""
    heard = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: heard.append(time.perf_counter()))
    log, horizon = long_log(name)
    estimator = DNSPEstimator(depth=1, random_state=0)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    estimator.fit([log]).sample_posterior(log).bursts()
    estimator.forecast(log, horizon).summary()
    estimator.set_params(n_particles=50).score([log])
    signal.setitimer(signal.ITIMER_REAL, 0)
    return float(np.diff(heard[1:]).max())


def measure_score_error(name, n_seeds, n_exact_particles):
    """Return the error of the default fit's score, over `n_seeds` seeds of the filter.

    It is relative to `n_exact_particles` particles, or to the mean if that is None.
    """
    train, test = load_split(name)
    fitted = DNSPEstimator(random_state=0).fit(train)
    # Rounded times are spread alike for all, so that only the filter's error shows.
    settings = {"time_resolution": fitted.time_resolution_}

    def scored(seed, **more):
        known = DNSPEstimator.from_model(fitted.model_, random_state=seed, **settings)
        return known.set_params(**more).score(test)

    scores = np.array([scored(seed) for seed in range(n_seeds)])
    exact = scores.mean()
    if n_exact_particles is not None:
        exact = scored(0, n_particles=n_exact_particles)
    errors = np.abs(scores - exact)
    return {"rms": float(np.sqrt(np.mean(errors**2))), "max": float(errors.max())}


def time_area(size):
    """CPU milliseconds an event, for 5,000 events in each unit of area."""
    [log] = region(size).sample(1, 100, random_state=0)
    estimator = DNSPEstimator(random_state=0).fit([log])
    with clock() as sampling:
        estimator.sample_posterior(log)
    with clock() as scoring:
        estimator.score([log])
    each = 1000 / len(log)
    return {"posterior": each * sampling.cpu, "score": each * scoring.cpu}


def time_flood(params, seed):
    """One update with the 11,000 alerts of a scan, after a fit to the days before."""
    past, rest = load_whole("russellmitchell").split("2022-01-24 03:56:00")
    defaults = {"depth": 1, "handle_unknown": "ignore", "random_state": seed}
    estimator = DNSPEstimator(**defaults | params)
    types = np.union1d(past.types, rest.types)
    tracker = estimator.set_params(event_types=types).fit([past]).track(past)
    with clock() as spent:
        tracker.update(rest.split("2022-01-24 03:59:00")[0])
    return {"cpu": spent.cpu, "peak": get_peak_megabytes()}


def time_tracker():
    """An update of ten events with places, after 10,000 events and after a million.

    The model is fitted to 10,000 events, and so has slow triggers too.
    """
    model = region(1)
    estimator = DNSPEstimator(random_state=0).fit(model.sample(1, 200, random_state=0))

    def feed(tracker, length):
        [new] = model.sample(1, length, random_state=tracker.n_events)
        window = {"start": tracker.end, "end": tracker.end + length}
        times = tracker.end + new.times
        tracker.update(EventSequence(times, locations=new.locations, **window))

    estimator.set_params(n_particles=50)  # The million would take half an hour.
    tracker, stages = estimator.track(model.sample(1, 20, random_state=1)[0]), []
    for n_events in 10**4, 10**6:
        while tracker.n_events < n_events:
            feed(tracker, 50)
        feed(tracker, 0.2)
        stored = pickle.dumps(tracker)
        with clock() as spent:
            for _ in range(200):
                feed(tracker, 0.2)
        stages.append({"ms": 5 * spent.cpu, "kB": len(stored) / 1e3})
        stages[-1]["peak"] = get_peak_megabytes()
    return stages
