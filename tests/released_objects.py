"""Objects as a release stored them, what they gave there, and its public names.

To pin a release, install it and run this file.
"""

import dataclasses
import importlib
import inspect
import json
import lzma
import pickle
import warnings
from copy import deepcopy
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import sklearn_dnsp as dnsp

DIRECTORY = Path(__file__).parent / "released"
MODULES = "", ".datasets", ".diagnostics", ".metrics", ".plot", ".preprocessing"
N_SEEDS = 30
# By estimator, the data on which it is scored.
HELD_OUT = {
    "located": "located_rest",
    "spatial": "pattern",
    "usual": "usual_rest",
    "marked": "marked_rest",
    "terrain": "terrain_pattern",
}
TRACKERS = {"located": "tracker", "usual": "usual_tracker", "marked": "marked_tracker"}


def make_objects():
    kernels = [
        dnsp.GammaKernel([[2, 0], [0, 1.5]], [[1, 1], [1, 2]], [[40, 1], [1, 30]]),
        dnsp.GammaKernel([[2, 1]], [[2, 1]], [[4, 2]]),
    ]
    model = dnsp.DNSPModel(
        [0.2],
        kernels,
        background=[0.1, 0.2],
        rate_dispersion=0.2,
        size_dispersion=[[0.5, 0.5], [1.0]],
        event_types=["api", "disk"],
        unit="D",
    )
    start = pd.Timestamp("2024-03-20", tz=ZoneInfo("Europe/Paris"))
    X = [
        dnsp.EventSequence(
            (start + pd.to_timedelta(x.times, "D")).floor("s"),
            x.types,
            start=start,
            end=start + pd.Timedelta("25D"),
            name=name,
        )
        for name, x in enumerate(model.sample(4, 25, random_state=0))
    ]
    estimator = dnsp.DNSPEstimator(width=1, max_iter=40, n_init=1, random_state=0)
    estimator.fit(X[1:])
    bayesian = dnsp.BayesianDNSPEstimator(
        1, width=1, n_draws=8, n_chains=2, n_warmup=50, thin=5, random_state=0
    )
    steps = dnsp.preprocessing.TypeSelector(["api"]), dnsp.preprocessing.TimeRescaler()
    shallow = dnsp.DNSPEstimator(1, width=1, max_iter=20, n_init=1, random_state=0)
    return {
        "model": model,
        "sequence": X[0],
        "estimator": estimator,
        "bayesian": bayesian.fit(X[1:]),
        "pipeline": make_pipeline(*steps, shallow).fit(X[1:]),
        "posterior": estimator.sample_posterior(X[0], 12, n_chains=2),
        "forecast": estimator.forecast(X[0], "3D", n_draws=30),
        "score_error": dnsp.diagnostics.score_error(estimator, X[0]),
        **_make_located_objects(X[0]),
        **_make_baseline_objects(),
        **_make_marked_objects(),
        **_make_covariate_pattern_objects(),
    }


def _make_located_objects(x):
    rng = np.random.default_rng(0)
    degrees = np.sin(x.times[:, None] * [0.3, 0.7]) + rng.normal(0, 0.01, (len(x), 2))
    table = dnsp.to_frame(x).assign(lat=degrees[:, 0] + 48, lon=degrees[:, 1] + 2)
    [log] = dnsp.from_frame(
        table, start="start", end="end", latitude="lat", longitude="lon"
    )
    past, rest = log.split("2024-04-08")
    located = dnsp.DNSPEstimator(
        1,
        width=1,
        cycles=["1D"],
        triggering=True,
        max_iter=20,
        n_particles=50,
        random_state=0,
    ).fit([past])
    thomas = dnsp.SpatialDNSPModel([10], [[[5]]], [[0.03]])
    [pattern] = thomas.sample(1, [[0, 0], [1, 0], [1, 1], [0, 1.5]], random_state=0)
    spatial = dnsp.SpatialDNSPEstimator(
        1, max_iter=20, n_score_steps=300, random_state=0
    )
    return {
        "located": located,
        "located_rest": rest,
        "located_posterior": located.sample_posterior(rest, 12, n_chains=2),
        "located_forecast": located.forecast(log, "3D", n_draws=30),
        "tracker": located.track(past),
        "pattern": pattern,
        "spatial": spatial.fit([pattern]),
        "spatial_posterior": spatial.sample_posterior(pattern, 12, n_chains=2),
    }


def _make_baseline_objects():
    """A log with covariates, a holiday, a gap, a step in its level and a heartbeat."""
    rng, start = np.random.default_rng(0), pd.Timestamp("2024-03-01")
    weather = pd.DataFrame(
        {"heat": rng.normal(size=60), "sky": rng.choice(["dry", "wet"], 60)},
        index=pd.date_range(start, periods=60),
    )
    rates = np.exp(weather["heat"][:40] / 2) * np.repeat([4, 12], 20)
    days = np.repeat(np.arange(40), rng.poisson(rates))
    bursts = rng.uniform(0, 39, 8).repeat(10) + rng.exponential(0.02, 80)
    alerts = np.append(days + rng.random(len(days)), bursts)
    beats = np.arange(0.1, 40, 0.25) + rng.normal(0, 0.01, 160)
    table = pd.DataFrame({"days": np.append(alerts, beats)})
    table["time"] = start + pd.to_timedelta(table["days"], "D")
    table["type"] = np.repeat(["alert", "beat"], [len(alerts), len(beats)])
    [log] = dnsp.from_frame(
        table[table["days"] // 1 != 9],
        start=start,
        end=start + pd.Timedelta("40D"),
        covariates=weather,
        gaps=[("2024-03-10", "2024-03-11")],
    )
    past, rest = log.split("2024-04-05")
    parts = dict.fromkeys(["drift", "recency", "triggering"], True)
    usual = _make_quick_estimator(holidays=["2024-03-29"], cycles=["1D"], **parts).fit(
        [past]
    )
    tracker = usual.track(past)
    tracker.alarms(window="6h", false_alarm_every="30D")
    return _add_results("usual", usual, rest, tracker)


def _make_marked_objects():
    """Earthquakes along a fault, with enough of them for the filter's tiles."""
    rng, generations = np.random.default_rng(0), []
    events = rng.uniform(0, 1, (150, 2)) @ [[100, 0, 0], [0, 90, 60]]
    swarms = events[:10].repeat(8, axis=0)
    events = np.vstack([events, swarms]) + rng.normal(0, 0.3, (230, 3))
    while len(events):
        marks = rng.exponential(0.4, len(events))
        generations.append(np.column_stack([events, marks]))
        parent = np.repeat(np.arange(len(events)), rng.poisson(np.exp(2 * marks) / 10))
        steps = rng.normal(0, 0.2, (len(parent), 3)) * np.exp(marks[parent, None])
        events = events[parent] + np.column_stack([abs(steps[:, 0]), steps[:, 1:]])
    events = np.vstack(generations)
    events = events[(events[:, 0] > 0) & (events[:, 0] < 100)]
    log = dnsp.EventSequence(
        events[:, 0], start=0, end=100, locations=events[:, 1:3], marks=events[:, 3]
    )
    past, rest = log.split(85)
    marked = _make_quick_estimator(triggering=True, drift=False).fit([past])
    return _add_results("marked", marked, rest, marked.track(past))


def _make_covariate_pattern_objects():
    x, y = np.mgrid[0.05:1:0.1, 0.05:1:0.1].reshape(2, -1)
    ground = pd.DataFrame({"x": x, "y": y, "slope": np.sin(5 * x) + y})
    thomas, window = dnsp.SpatialDNSPModel([15], [[[6]]], [[0.03]]), ([0, 0], [1, 1])
    [pattern] = thomas.sample(1, window, random_state=0)
    pattern = dnsp.PointPattern(pattern.points, window=window, covariates=ground)
    terrain = dnsp.SpatialDNSPEstimator(
        1, max_iter=20, n_score_steps=300, random_state=0
    )
    return {
        "terrain": terrain.fit([pattern]),
        "terrain_pattern": pattern,
        "terrain_posterior": terrain.sample_posterior(pattern, 12, n_chains=2),
    }


def _make_quick_estimator(**parts):
    settings = {"width": 1, "max_iter": 20, "n_particles": 50, "random_state": 0}
    return dnsp.DNSPEstimator(1, **settings, **parts)


def _add_results(name, estimator, rest, tracker):
    return {
        name: estimator,
        f"{name}_rest": rest,
        f"{name}_posterior": estimator.sample_posterior(rest, 12, n_chains=2),
        f"{name}_forecast": estimator.forecast(rest, 3, n_draws=30),
        f"{name}_tracker": tracker,
    }


def load_objects(directory):
    return {
        path.name.partition(".")[0]: pickle.loads(lzma.decompress(path.read_bytes()))
        for path in directory.glob("*.pickle.xz")
    }


def get_exact_results(objects):
    """Return the data, parameters and draws that were stored."""
    model, x = objects["model"], objects["sequence"]
    posterior, forecast = objects["posterior"], objects["forecast"]
    estimator, bayesian = objects["estimator"], objects["bayesian"]
    results = {
        "model": model.to_dict(),
        "sequence": dnsp.to_frame(x),
        "sequence.rows": x.rows,
        "estimator.model_": estimator.model_.to_dict(),
        "estimator.history_": estimator.history_,
        "estimator.time_resolution_": estimator.time_resolution_,
        "bayesian.draws_": [draw.to_dict() for draw in bayesian.draws_],
        "bayesian.summary_": bayesian.summary_,
        "posterior.hidden_events": posterior.hidden_events().head(20),
        "posterior.acceptance_rates": posterior.acceptance_rates,
        "forecast.summary": forecast.summary(),
        "forecast.cumulative_counts": forecast.cumulative_counts(4),
        "forecast.sequences": [len(future) for future in forecast.sequences],
        "score_error": dataclasses.asdict(objects["score_error"]),
    }
    if "tracker" not in objects:
        return results
    rest, tracker = objects["located_rest"], objects["tracker"]
    hidden_events = objects["located_posterior"].hidden_events()
    results |= {
        "located.model_": objects["located"].model_.to_dict(),
        "located_rest": dnsp.to_frame(rest),
        "located_rest.history": dnsp.to_frame(rest.history),
        "located_posterior.hidden_events": hidden_events.head(20),
        "located_forecast.grid": objects["located_forecast"].grid(3),
        "tracker": [tracker.n_events, tracker.log_likelihood],
        "pattern": objects["pattern"].points,
        "spatial.model_": objects["spatial"].model_.to_dict(),
    }
    if "terrain" not in objects:
        return results
    for name in "usual", "marked":
        tracker, posterior = objects[f"{name}_tracker"], objects[f"{name}_posterior"]
        results |= {
            f"{name}.model_": objects[name].model_.to_dict(),
            f"{name}.parts_": objects[name].parts_,
            f"{name}_rest": dnsp.to_frame(objects[f"{name}_rest"]),
            f"{name}_posterior.hidden_events": posterior.hidden_events().head(20),
            f"{name}_forecast.summary": objects[f"{name}_forecast"].summary(),
            f"{name}_tracker": [tracker.n_events, tracker.log_likelihood],
        }
    return results | {
        "usual.coef_": objects["usual"].coef_,
        "usual_rest.covariates": objects["usual_rest"].covariates,
        "marked_forecast.mark_sums": objects["marked_forecast"].mark_sums,
        "terrain.model_": objects["terrain"].model_.to_dict(),
        "terrain_pattern.covariates": objects["terrain_pattern"].covariates,
    }


def compute_summaries(objects):
    """Return the tables that are computed afresh from stored draws."""
    posterior = objects["posterior"]
    tables = {
        "posterior.bursts": posterior.bursts(merge=False).sort_values("first"),
        "posterior.clusters": posterior.clusters(merge=False),
        "posterior.intensity": posterior.intensity(times=5),
        "posterior.papangelou_intensity": posterior.papangelou_intensity(times=5),
        "posterior.mixing": posterior.mixing,
    }
    if "tracker" not in objects:
        return tables
    tables |= {
        "located_posterior.shares": objects["located_posterior"].shares(),
        "spatial_posterior.mixing": objects["spatial_posterior"].mixing,
        "spatial_posterior.centres": objects["spatial_posterior"].centres(),
    }
    if "terrain" not in objects:
        return tables
    return tables | {
        "usual_posterior.shares": objects["usual_posterior"].shares(),
        "marked_posterior.parents": objects["marked_posterior"].parents(),
        "terrain_posterior.centres": objects["terrain_posterior"].centres(),
    }


def compute_monte_carlo_results(objects):
    """Return what is estimated anew at each call."""
    X, results = [objects["sequence"]], {}
    for name in "estimator", "bayesian":
        estimator = objects[name]
        draws = estimator.sample_posterior(X[0], 40, n_chains=1)
        results |= {
            f"{name}.score": estimator.score(X),
            f"{name}.predict": estimator.predict(X)["time"],
            f"{name}.predict_proba": estimator.predict_proba(X),
            f"{name}.predict_quantiles": estimator.predict_quantiles(X),
            f"{name}.forecast": estimator.forecast(X[0], "3D").counts.mean(axis=0),
            f"{name}.sample_posterior": draws.hidden_counts[-1].mean(),
            f"{name}.transform": estimator.transform(X)[:, 1:5],
        }
    for name, data in HELD_OUT.items():
        if name in objects:
            results[f"{name}.score"] = objects[name].score([objects[data]])
    partial = deepcopy(objects["estimator"]).partial_fit(X)
    warm = deepcopy(objects["estimator"]).set_params(warm_start=True).fit(X)
    return results | {
        "estimator.partial_fit": [partial.score(X)],
        "estimator.warm_start": [warm.score(X)],
        "pipeline.score": objects["pipeline"].score(X),
    }


def copy_with_seed(objects, seed):
    objects = deepcopy(objects)
    names = "estimator", "bayesian", *HELD_OUT
    for estimator in *(objects[name] for name in names), objects["pipeline"][-1]:
        estimator.random_state = estimator._seed = seed
    return objects


def to_plain(value):
    """Return a result as JSON would give it back. Times become days."""
    if isinstance(value, pd.DataFrame):
        return {str(name): to_plain(column) for name, column in value.items()}
    if isinstance(value, pd.Series) and value.dtype.kind == "M":
        value = (value - pd.Timestamp("2024", tz=value.dt.tz)) / pd.Timedelta("1D")
    elif isinstance(value, pd.Series) and value.dtype.kind == "m":
        value = value / pd.Timedelta("1D")
    return value.tolist() if hasattr(value, "tolist") else value


def list_public_names():
    """Return each public name, with the parameters of those that can be called."""
    names = {}
    for suffix in (*MODULES, ".results"):
        module = importlib.import_module(f"sklearn_dnsp{suffix}")
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            # The constructors of results are private.
            names[path] = _list_parameters(None if suffix == ".results" else value)
            for member in dir(value) if inspect.isclass(value) else ():
                if not member.startswith("_") and _is_ours(value, member):
                    names[f"{path}.{member}"] = _list_parameters(getattr(value, member))
    return names


def _is_ours(cls, member):
    owner = next(base for base in cls.__mro__ if member in vars(base))
    return owner.__module__.startswith("sklearn_dnsp") and "_request" not in member


def _list_parameters(value):
    if not callable(value):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(value).parameters.values()
    ]


def _write_json(path, content):
    lines = (f" {json.dumps(key)}: {json.dumps(content[key])}" for key in content)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record():
    directory, objects = DIRECTORY / dnsp.__version__, make_objects()
    directory.mkdir()
    for name, value in objects.items():
        stored = lzma.compress(pickle.dumps(value, protocol=5))
        (directory / f"{name}.pickle.xz").write_bytes(stored)
    objects["model"].save(directory / "model.json")
    for name in HELD_OUT:
        objects[name].model_.save(directory / f"{name}.json")
    exact = get_exact_results(objects) | compute_summaries(objects)
    for name in "model", "estimator":
        exact[f"{name}.sample"] = objects[name].sample(1, 10, random_state=0)[0].times
    _write_json(directory / "exact.json", {key: to_plain(exact[key]) for key in exact})
    runs = [
        compute_monte_carlo_results(copy_with_seed(objects, seed))
        for seed in range(N_SEEDS)
    ]
    draws = {key: np.array([run[key] for run in runs]) for key in runs[0]}
    _write_json(
        directory / "monte_carlo.json",
        {
            key: [to_plain(v.mean(0)), to_plain(v.std(0, ddof=1))]
            for key, v in draws.items()
        },
    )
    _write_json(directory / "public_names.json", list_public_names())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record()
