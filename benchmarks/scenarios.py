"""Families of simulated logs with known answers, and the package's pass rate on each.

Usage: python benchmarks/scenarios.py [group or family ...] [--seeds 0:20] [--depth 1]

Each seed draws new rates, sizes and lengths, so a rule tuned to one log gains nothing.
A family holds if 9 in 10 seeds pass. The exit status is 1 if a selected family does not
hold. The `hidden` group ignores --depth.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import sklearn_dnsp as sd

MONDAY = pd.Timestamp("2029-01-01")
FAMILIES = {}


def family(group):
    def register(function):
        FAMILIES[function.__name__] = group, function
        return function

    return register


class Trial:
    """One seed's random numbers and estimator. Times are in days from a Monday."""

    def __init__(self, seed, depth):
        self.rng, self.seed, self.depth = np.random.default_rng(seed), seed, depth

    def sample_log_uniform(self, low, high):
        return np.exp(self.rng.uniform(np.log(low), np.log(high)))

    def sample_poisson(self, rate, start, end):
        return self.rng.uniform(start, end, self.rng.poisson(rate * (end - start)))

    def sample_thinned(self, rate, end, probability):
        times = self.sample_poisson(rate, 0, end)
        return times[self.rng.random(len(times)) < probability(times)]

    def sample_office_hours(self, rate, end):
        night, weekend = (
            self.sample_log_uniform(0.05, 0.3),
            self.sample_log_uniform(0.2, 0.6),
        )
        return self.sample_thinned(
            rate,
            end,
            lambda t: np.where(
                abs(t % 1 - 0.55) < 0.25, np.where(t % 7 < 5, 1, weekend), night
            ),
        )

    def fit(self, log, **params):
        return sd.DNSPEstimator(
            **{"depth": self.depth, "random_state": self.seed, **params}
        ).fit([log])


def to_datetime(days):
    return MONDAY + pd.to_timedelta(np.floor(np.asarray(days) * 86400 + 1e-6), "s")


def make_sequence(times, end, types=None, **more):
    return sd.EventSequence(
        to_datetime(times), types, start=MONDAY, end=to_datetime(end), **more
    )


def make_typed_sequence(end, **streams):
    return make_sequence(
        np.concatenate([*streams.values()]),
        end,
        np.repeat([*streams], [len(s) for s in streams.values()]),
    )


def combine_checks(*outcomes):
    return all(ok for ok, _ in outcomes), "; ".join(note for _, note in outcomes)


def check_share(posterior, part, low=0.0, high=1.0):
    value = posterior.shares()["share"].get(part, 0.0)
    return low <= value <= high + 1e-9, f"{part} {value:.2f}"


def get_significant_bursts(posterior):
    bursts = posterior.bursts()
    return bursts[bursts["p_value"] < 0.01]


def check_no_burst(posterior):
    n = len(get_significant_bursts(posterior))
    return n == 0, f"{n} significant bursts"


def check_forecast(estimator, log, horizon, truth, factor=1.25, max_factor=2.5):
    """The median is within `factor` of the true mean.

    The 90% interval holds that, and ends below `max_factor` times it.
    """
    low, median, high = np.quantile(
        estimator.forecast(log, horizon, 400).counts.sum(1), [0.05, 0.5, 0.95]
    )
    ok = (
        truth / factor <= median <= truth * factor
        and low <= truth <= high < truth * max_factor
    )
    return ok, f"forecast {median:.0f} ({low:.0f} to {high:.0f}) for {truth:.0f}"


def check_incidents(trial, background, incidents, end, types=None):
    """Each incident is one burst, with 60% of their events in common.

    No other burst is significant.
    """
    times = np.concatenate([background, *incidents])
    order = np.argsort(times)
    truth = np.repeat(
        np.arange(-1, len(incidents)), [len(background), *map(len, incidents)]
    )[order]
    log = make_sequence(
        times[order], end, None if types is None else np.asarray(types)[order]
    )
    posterior = trial.fit(log).sample_posterior(log)
    labels, listed = (
        posterior.clusters()["cluster"].to_numpy(),
        get_significant_bursts(posterior).index,
    )
    overlaps = [
        max(
            (
                ((truth == i) & (labels == k)).sum()
                / ((truth == i) | (labels == k)).sum()
                for k in listed
            ),
            default=0,
        )
        for i in range(len(incidents))
    ]
    return min(overlaps) >= 0.6 and len(listed) == len(
        incidents
    ), f"overlaps {np.round(overlaps, 2)}, {len(listed)} significant"


def check_score_near_truth(trial, model, duration, gap, **params):
    train, test = model.sample(2, duration=duration, random_state=trial.seed)
    estimator = trial.fit(train, **params)
    loss = sd.DNSPEstimator.from_model(model, random_state=0).score(
        [test]
    ) - estimator.score([test])
    return combine_checks(
        (loss <= gap, f"{loss:.3f} below the truth"),
        check_share(estimator.sample_posterior(train, 100), "triggering", high=0.1),
    )


# The fit finds the parts that are there, and no others.


@family("fit")
def poisson(trial):
    times = trial.sample_poisson(trial.sample_log_uniform(8, 70), 0, 30)
    log = make_sequence(
        times, 30, trial.rng.integers(0, trial.rng.integers(1, 4), len(times))
    )
    return check_share(
        trial.fit(log).sample_posterior(log, 100), "background", low=0.95
    )


@family("fit")
def hawkes(trial):
    mass, lag = trial.rng.uniform(0.3, 0.6), trial.sample_log_uniform(0.001, 0.02)
    generations = [trial.sample_poisson(trial.sample_log_uniform(15, 40), 0, 60)]
    while len(generations[-1]):
        children = np.repeat(
            generations[-1], trial.rng.poisson(mass, len(generations[-1]))
        )
        children = children + trial.rng.exponential(lag, len(children))
        generations.append(children[children < 60])
    log = make_sequence(np.concatenate(generations), 60)
    return check_share(
        trial.fit(log).sample_posterior(log, 100), "triggering", mass - 0.1, mass + 0.1
    )


@family("fit")
def hidden_causes(trial):
    shape, lag = (
        trial.rng.uniform(1.5, 5, (1, 3)),
        np.array([[0.3, 1, 2]]) * trial.sample_log_uniform(0.5, 2),
    )
    kernel = sd.GammaKernel(trial.rng.uniform(1.5, 5, (1, 3)), shape, shape / lag)
    return check_score_near_truth(
        trial, sd.DNSPModel([0.1], [kernel], background=[0.1] * 3), 2500, 0.02
    )


@family("fit")
def spike_sequences(trial):
    """Two groups of neurons, each of which fires in a fixed order."""
    n = trial.rng.integers(10, 21)
    lag = trial.rng.uniform(0.05, 0.55, (2, 2 * n))
    shape = (lag / trial.sample_log_uniform(0.015, 0.04)) ** 2
    kernel = sd.GammaKernel(
        np.kron(np.eye(2), np.full(n, 0.8)) + 1e-9, shape, shape / lag
    )
    return check_score_near_truth(
        trial,
        sd.DNSPModel([0.25, 0.25], [kernel], background=np.full(2 * n, 0.1)),
        200,
        0.1,
        depth=1,
        width=2,
    )


@family("fit")
def busy_weekends(trial):
    """Each day also has a level of its own, as if from the weather.

    The log ends on a Friday night.
    """
    end, factor, rate = (
        7 * trial.rng.integers(6, 10) + 5,
        trial.sample_log_uniform(2, 3),
        trial.sample_log_uniform(40, 100),
    )
    level = trial.rng.lognormal(0, 0.25, end).clip(max=2) * np.where(
        np.arange(end) % 7 < 5, 1, factor
    )
    times = trial.sample_thinned(
        12 * rate,
        end,
        lambda t: level[t.astype(int)] * (1 - 0.9 * np.cos(2 * np.pi * t)) / 12,
    )
    log = make_sequence(times, end)
    return check_forecast(
        trial.fit(log), log, "2D", 2.06 * rate * factor, 1.4, max_factor=4
    )


# What is usual can change, pause, keep a beat, or follow known causes.


@family("usual")
def level_step(trial):
    rates, at = (
        trial.rng.permutation([1, trial.sample_log_uniform(3, 6)])
        * trial.sample_log_uniform(8, 20),
        trial.rng.uniform(20, 30),
    )
    log = make_sequence(
        np.r_[
            trial.sample_poisson(rates[0], 0, at),
            trial.sample_poisson(rates[1], at, 45),
        ],
        45,
    )
    estimator = trial.fit(log)
    return combine_checks(
        check_forecast(estimator, log, "7D", 7 * rates[1], max_factor=6),
        check_no_burst(estimator.sample_posterior(log)),
    )


@family("usual")
def new_service(trial):
    old, new = trial.sample_log_uniform(10, 30), trial.sample_log_uniform(10, 30)
    log = make_typed_sequence(
        42,
        old=trial.sample_poisson(old, 0, 42),
        new=trial.sample_poisson(new, trial.rng.uniform(24, 32), 42),
    )
    estimator = trial.fit(log)
    return combine_checks(
        check_forecast(estimator, log, "7D", 7 * (old + new), max_factor=6),
        check_no_burst(estimator.sample_posterior(log)),
    )


@family("usual")
def unknown_outage(trial):
    rate, start = trial.sample_log_uniform(15, 40), trial.rng.uniform(10, 20)
    log = make_sequence(
        np.r_[
            trial.sample_poisson(rate, 0, start),
            trial.sample_poisson(rate, start + trial.sample_log_uniform(3, 24), 60),
        ],
        60,
    )
    estimator = trial.fit(log)
    posterior = estimator.sample_posterior(log)
    return combine_checks(
        check_forecast(estimator, log, "7D", 7 * rate, max_factor=6),
        check_no_burst(posterior),
        check_share(posterior, "background", low=0.85),
    )


@family("usual")
def known_gap(trial):
    """The collector came back two hours ago."""
    rate, start, back = (
        trial.sample_log_uniform(40, 100),
        trial.rng.uniform(20, 26),
        28 - 2 / 24,
    )
    log = make_sequence(
        np.r_[
            trial.sample_poisson(rate, 0, start), trial.sample_poisson(rate, back, 28)
        ],
        28,
        gaps=[(to_datetime(start), to_datetime(back))],
    )
    estimator = trial.fit(log)
    return combine_checks(
        check_forecast(estimator, log, "1D", rate, 1.15),
        check_share(estimator.sample_posterior(log), "background", low=0.95),
    )


@family("usual")
def weekends_stop(trial):
    rate, weeks = trial.sample_log_uniform(8, 30), trial.rng.integers(14, 24)
    log = make_sequence(
        trial.sample_thinned(
            rate, 7 * weeks + 5, lambda t: (t % 7 < 5) | (t < 7 * (weeks - 6))
        ),
        7 * weeks + 5,
    )
    median = np.median(trial.fit(log).forecast(log, "2D", 400).counts.sum(1))
    return (
        median <= 0.3 * 2 * rate,
        f"forecast {median:.0f} for a weekend that once had {2 * rate:.0f}",
    )


@family("usual")
def heartbeats(trial):
    """Three hosts report at a fixed interval, beside errors that come at random."""
    beats = np.arange(0.001, 14, trial.rng.choice([17, 30, 50, 60]) / 1440)
    hosts = {
        host: beats + trial.rng.uniform(0, 3 / 86400, len(beats)) for host in "abc"
    }
    log = make_typed_sequence(14, error=trial.sample_poisson(10, 0, 14), **hosts)
    estimator = trial.fit(log)
    return combine_checks(
        check_forecast(estimator, log, "1D", 3 * len(beats) / 14 + 10, 1.1),
        check_no_burst(estimator.sample_posterior(log)),
    )


@family("usual")
def known_cause(trial):
    """Heat raises both the background and the rate of bursts. Tomorrow's is known."""
    effect, heat = (
        trial.rng.uniform(0.3, 0.7),
        np.r_[trial.rng.normal(size=120).clip(-2, 2), 1.5],
    )
    roots = [
        trial.sample_thinned(
            rate * np.exp(2 * effect),
            120,
            lambda t: np.exp(effect * (heat[t.astype(int)] - 2)),
        )
        for rate in (20, 2)
    ]
    children = np.repeat(roots[1], trial.rng.poisson(5, len(roots[1])))
    children = children + trial.rng.gamma(2, 0.002, len(children))
    table = pd.DataFrame({"heat": heat}, index=to_datetime(np.arange(121)))
    log = make_sequence(
        np.r_[roots[0], children[children < 120]], 120, covariates=table
    )
    estimator = trial.fit(log)
    found = estimator.coef_["heat"]
    return combine_checks(
        (abs(found - effect) < 0.1, f"effect {found:.2f} for {effect:.2f}"),
        check_forecast(estimator, log, "1D", 30 * np.exp(1.5 * effect)),
    )


@family("usual")
def holiday(trial):
    rate, factor = trial.sample_log_uniform(60, 150), trial.sample_log_uniform(0.2, 0.4)
    days = np.r_[trial.rng.choice(98, 6, replace=False), 100]
    log = make_sequence(
        trial.sample_thinned(
            rate, 100, lambda t: np.where(np.isin(t.astype(int), days), factor, 1)
        ),
        100,
    )
    return check_forecast(
        trial.fit(log, holidays=list(to_datetime(days))), log, "1D", rate * factor, 1.35
    )


# Where things usually happen is no burst.


def _check_stationary_locations(trial, locations):
    times = trial.rng.uniform(0, 30, len(locations))
    log = make_sequence(times, 30, locations=locations)
    estimator = trial.fit(log)
    posterior = estimator.sample_posterior(log, 300)
    return combine_checks(
        check_forecast(estimator, log, "30D", len(times), 1.15),
        check_no_burst(posterior),
        check_share(posterior, "background", low=0.9),
    )


@family("space")
def fixed_addresses(trial):
    n = trial.rng.integers(15, 60)
    return _check_stationary_locations(
        trial,
        trial.rng.uniform(0, 100, (n, 2))[
            trial.rng.integers(0, n, trial.rng.integers(500, 1200))
        ],
    )


@family("space")
def along_a_road(trial):
    return _check_stationary_locations(
        trial,
        np.outer(
            trial.rng.uniform(0, 100, trial.rng.integers(500, 1200)),
            trial.rng.normal(size=2),
        ),
    )


# One burst for each incident, and none without one.


@family("bursts")
def plateau(trial):
    start = trial.rng.uniform(2, 6)
    outage = trial.rng.uniform(
        start,
        start + trial.sample_log_uniform(1, 12) / 24,
        trial.rng.integers(150, 800),
    )
    return check_incidents(
        trial,
        trial.sample_poisson(trial.sample_log_uniform(10, 40), 0, 10),
        [outage, 8 + trial.rng.exponential(0.001, 20)],
        10,
    )


@family("bursts")
def surges_in_a_busy_stream(trial):
    rate, lengths = (
        trial.sample_log_uniform(2000, 5000),
        trial.rng.uniform(15, 50, 3) / 1440,
    )
    surges = [
        trial.sample_poisson(rate * trial.sample_log_uniform(3.5, 6), at, at + length)
        for at, length in zip((0.2, 0.5, 0.85), lengths, strict=True)
    ]
    return check_incidents(trial, trial.sample_poisson(rate, 0, 1), surges, 1)


@family("bursts")
def mixed_shapes(trial):
    """A spike, a slow rise and a plateau, in office hours."""
    rng, days = trial.rng, trial.rng.choice(20, 3, replace=False) + 0.4
    lags = [
        rng.exponential(0.002, rng.integers(20, 60)),
        0.1 * np.sqrt(rng.random(rng.integers(120, 300))),
        rng.uniform(0, 0.05, rng.integers(60, 200)),
    ]
    return check_incidents(
        trial,
        trial.sample_office_hours(trial.sample_log_uniform(80, 200), 21),
        [day + lag for day, lag in zip(days, lags, strict=True)],
        21,
    )


@family("bursts")
def two_at_once(trial):
    """Unrelated services fail together once, and each fails alone on other days."""
    starts = np.r_[trial.rng.choice(np.arange(1, 20), 8, replace=False), 22, 22.005]
    incidents = [
        start + trial.rng.gamma(1.5, 0.005, trial.rng.integers(30, 80))
        for start in starts
    ]
    background = trial.sample_poisson(20, 0, 25)
    types = [
        trial.rng.integers(0, 4, len(background)),
        *(
            2 * (i % 2) + trial.rng.integers(0, 2, len(incident))
            for i, incident in enumerate(incidents)
        ),
    ]
    return check_incidents(trial, background, incidents, 25, np.concatenate(types))


@family("bursts")
def rhythm_alone(trial):
    end = trial.rng.integers(14, 43)
    log = make_sequence(
        trial.sample_office_hours(trial.sample_log_uniform(40, 200), end), end
    )
    return check_no_burst(trial.fit(log).sample_posterior(log))


@family("bursts")
def odd_among_routine(trial):
    """Every login writes several lines.

    One burst, no larger, has types that are seen nowhere else.
    """
    sizes = 1 + trial.rng.poisson(
        trial.sample_log_uniform(4, 12), trial.rng.integers(150, 400)
    )
    routine = np.repeat(
        trial.rng.uniform(0, 0.999, len(sizes)), sizes
    ) + trial.rng.uniform(0, 2 / 86400, sizes.sum())
    odd = trial.rng.uniform(0.1, 0.9) + trial.rng.uniform(0, 20 / 86400, 8)
    log = make_typed_sequence(1, login=routine, sudo=odd[:4], passwd=odd[4:])
    bursts = trial.fit(log).sample_posterior(log).bursts(sort_by="novelty")
    rows = np.flatnonzero(bursts["types"].astype(str).str.contains("sudo"))
    return len(rows) > 0 and rows[
        0
    ] == 0, f"the odd burst is in rows {rows} of {len(bursts)}"


@family("bursts")
def alarms_by_type(trial):
    """Of 20 services, one stops, one surges for an hour, and an unknown one appears."""
    streams = {
        f"s{i}": trial.sample_office_hours(trial.sample_log_uniform(150, 400), 31)
        for i in range(20)
    }
    streams["s3"] = streams["s3"][streams["s3"] < 29.3]
    streams["s7"] = np.r_[
        streams["s7"], trial.sample_poisson(2500, 30.5, 30.5 + 1 / 24)
    ]
    past, rest = make_typed_sequence(
        31, new=28.5 + trial.rng.uniform(0, 0.02, 30), **streams
    ).split(to_datetime(28))
    alarms = sd.diagnostics.alarms(
        trial.fit(past), rest, window="1h", false_alarm_every="30D"
    )
    observed = set(
        zip(
            alarms["type"].dropna(),
            alarms.loc[alarms["type"].notna(), "kind"],
            strict=True,
        )
    )
    expected = {("s3", "silence"), ("s7", "surge"), ("new", "new type")}
    return expected <= observed and len(
        observed - expected
    ) <= 1, f"alarms {sorted(observed)}"


# What follows is not always caused.


@family("intervals")
def common_cause(trial):
    """A hidden fault raises a and then b. Apart from that, c triggers d."""
    rng, faults, c = (
        trial.rng,
        trial.sample_poisson(trial.sample_log_uniform(3, 6), 0, 100),
        trial.sample_poisson(trial.sample_log_uniform(8, 15), 0, 100),
    )

    def after(parents, mass, shape, lag):
        children = np.repeat(parents, rng.poisson(mass, len(parents)))
        times = np.r_[
            children + rng.gamma(shape, lag / shape, len(children)),
            trial.sample_poisson(2, 0, 100),
        ]
        return times[times < 100]

    log = make_typed_sequence(
        100,
        a=after(faults, 2, 2, 0.002),
        b=after(faults, 2, 4, 0.008),
        c=c,
        d=after(c, rng.uniform(0.3, 0.7), 1, 0.004),
    )
    table = sd.diagnostics.influences(trial.fit(log), [log]).query(
        "p_value < 0.01 and parent != child"
    )
    edges = set(zip(table["parent"], table["child"], strict=True))
    return edges == {("c", "d")}, f"edges {sorted(edges)}"


# Coarse or repeated times are no burst.


def _check_stationary_table(trial, table, horizon, truth, **keywords):
    [log] = sd.from_frame(table, **keywords)
    estimator = trial.fit(log)
    return combine_checks(
        check_no_burst(estimator.sample_posterior(log)),
        check_forecast(estimator, log, horizon, truth),
    )


@family("input")
def dates_only(trial):
    rate = trial.sample_log_uniform(20, 60)
    return _check_stationary_table(
        trial,
        pd.DataFrame(
            {
                "time": to_datetime(
                    np.floor(trial.sample_poisson(rate, 0, trial.rng.integers(20, 60)))
                )
            }
        ),
        "3D",
        3 * rate,
    )


@family("input")
def daily_counts(trial):
    rate, days = trial.sample_log_uniform(20, 100), trial.rng.integers(30, 90)
    return _check_stationary_table(
        trial,
        pd.DataFrame(
            {"time": to_datetime(np.arange(days)), "n": trial.rng.poisson(rate, days)}
        ),
        "1D",
        rate,
        count="n",
    )


@family("input")
def months_only(trial):
    rate, end = trial.sample_log_uniform(1, 3), trial.rng.choice([365, 730])
    months = (
        to_datetime(trial.sample_poisson(rate, 0, end)).to_period("M").to_timestamp()
    )
    return _check_stationary_table(
        trial, pd.DataFrame({"time": months}), "90D", 90 * rate
    )


@family("input")
def heaped_times(trial):
    """Some times were entered as midnight, or as a whole hour.

    A warning that says so also passes.
    """
    times, cells = (
        trial.sample_poisson(trial.sample_log_uniform(20, 50), 0, 42),
        trial.rng.choice([1, 24]),
    )
    heaped = trial.rng.random(len(times)) < trial.rng.uniform(0.1, 0.4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        log = make_sequence(
            np.where(heaped, np.floor(times * cells) / cells, times), 42
        )
        ok, note = check_no_burst(trial.fit(log).sample_posterior(log))
    return ok or any("precision" in str(warning.message) for warning in caught), note


# The default estimator finds the hidden structure, and its depth.


def _make_spike_model(trial, n_neurons, **components):
    lag = trial.rng.uniform(0.05, 0.55, (2, 2 * n_neurons))
    shape = (lag / trial.sample_log_uniform(0.02, 0.04)) ** 2
    kernel = sd.GammaKernel(
        np.kron(np.eye(2), np.full(n_neurons, 0.8)) + 1e-9, shape, shape / lag
    )
    return sd.DNSPModel(
        [0.3, 0.3], [kernel], background=np.full(2 * n_neurons, 0.1), **components
    )


@family("hidden")
def bursting_spike_sequences(trial):
    """Two groups of neurons fire in a fixed order.

    Each spike can trigger more spikes of the same neuron.
    """
    n_neurons = trial.rng.integers(12, 25)
    triggering = sd.Triggering(
        [1 / trial.sample_log_uniform(0.03, 0.1)],
        [trial.rng.uniform(0.3, 0.55) * np.eye(2 * n_neurons)],
    )
    model = _make_spike_model(trial, n_neurons, triggering=triggering)
    train, test = model.sample(2, duration=120, random_state=trial.seed)
    estimator = sd.DNSPEstimator(random_state=trial.seed).fit([train])
    loss = sd.DNSPEstimator.from_model(model, random_state=0).score(
        [test]
    ) - estimator.score([test])
    return combine_checks(
        (loss <= 0.15, f"{loss:.3f} below the truth"),
        check_share(estimator.sample_posterior(train, 40), "hidden causes", low=0.25),
    )


@family("hidden")
def true_depth(trial):
    """Odd seeds have one hidden layer.

    Even seeds have two, with time scales a factor of 30 or more apart.
    """
    rng, depth = trial.rng, 2 - trial.seed % 2
    shape, lag = rng.uniform(1.5, 4, (1, 2)), trial.sample_log_uniform(1.5, 4)
    kernels = [sd.GammaKernel(rng.uniform(3, 6, (1, 2)), shape, shape / lag)]
    if depth == 2:
        kernels.insert(
            0,
            sd.GammaKernel(
                np.diag(rng.uniform(4, 8, 2)),
                np.full((2, 2), 4.0),
                np.full((2, 2), 4 / 0.05),
            ),
        )
    X = sd.DNSPModel([0.05], kernels, background=[0.05, 0.05]).sample(
        1, duration=(6000, 1500)[depth - 1], random_state=trial.seed
    )
    selected = sd.DNSPEstimator(random_state=trial.seed).fit(X).model_
    return (
        selected.depth == depth and selected.top_rate.any(),
        f"depth {selected.depth} for {depth}",
    )


@family("hidden")
def windows_of_one_log(trial):
    """The log is cut by `window=` into windows about as long as a burst."""
    model = sd.DNSPModel(
        [0.3],
        [sd.GammaKernel([[trial.rng.uniform(10, 20)]], [[3.0]], [[1.5]])],
        background=[0.2],
    )
    train, test = model.sample(2, duration=600, random_state=trial.seed)
    X = sd.from_frame(pd.DataFrame({"time": train.times}), start=0, end=600, window=2)
    estimator = sd.DNSPEstimator(depth=1, random_state=trial.seed).fit(X)
    loss = sd.DNSPEstimator.from_model(model, random_state=0).score(
        [test]
    ) - estimator.score([test])
    return loss <= 0.015, f"{loss:.3f} below the truth"


# The level keeps the mean rate, differs between sequences, and can change after a fit.


@family("level")
def mean_rate_is_preserved(trial):
    """A sparse log with a few busy periods of several days, at very unequal rates."""
    starts = trial.rng.uniform(0, 190, trial.rng.integers(3, 8))
    periods = [
        trial.sample_poisson(
            trial.sample_log_uniform(10, 300),
            start,
            start + trial.sample_log_uniform(1, 6),
        )
        for start in starts
    ]
    log = make_sequence(
        np.concatenate(
            [trial.sample_poisson(trial.sample_log_uniform(0.2, 2), 0, 200), *periods]
        ),
        200,
    )
    samples = trial.fit(log).sample(30, "200D", random_state=0, start=MONDAY)
    ratio = np.mean([len(sample) for sample in samples]) / len(log)
    return 1 / 2 <= ratio <= 2, f"simulated logs have {ratio:.2f} times the events"


@family("level")
def unequal_customers(trial):
    """Each of 300 short sequences has a constant rate of its own."""
    means = trial.rng.gamma(
        trial.sample_log_uniform(0.3, 1), trial.sample_log_uniform(3, 8), 300
    )
    X = [
        sd.EventSequence(
            np.sort(trial.sample_poisson(mean / 270, 0, 270)), start=0, end=270, name=i
        )
        for i, mean in enumerate(means)
    ]
    estimator = sd.DNSPEstimator(depth=trial.depth, random_state=trial.seed).fit(X)
    counts = np.array([len(sequence) for sequence in X])
    predicted = np.array(
        [estimator.forecast(sequence, 270, 100).counts.sum(1).mean() for sequence in X]
    )
    low, high = (
        predicted[rows].mean() / means[rows].mean()
        for rows in (counts <= 1, counts >= np.quantile(counts, 0.85))
    )
    return (
        2 / 3 <= low <= 1.5 and 0.85 <= high <= 1.18,
        f"forecast over truth: {low:.2f} for light buyers, {high:.2f} for heavy ones",
    )


@family("level")
def change_after_fit(trial):
    """The training month is stationary.

    Then the rate changes, and stays changed for 20 days.
    """
    rates = trial.rng.permutation(
        [1, trial.sample_log_uniform(3, 6)]
    ) * trial.sample_log_uniform(10, 25)
    log = make_sequence(
        np.r_[
            trial.sample_poisson(rates[0], 0, 32),
            trial.sample_poisson(rates[1], 32, 52),
        ],
        52,
    )
    return check_forecast(
        trial.fit(log.split(to_datetime(30))[0]), log, "3D", 3 * rates[1], max_factor=6
    )


# A burst or an alarm covers the incident, at the resolution of the data, and no more.


@family("detection")
def one_busy_bin(trial):
    """Daily or weekly counts, of which one is 3 to 10 times the others."""
    step, rate = trial.rng.choice([1, 7]), trial.sample_log_uniform(20, 60)
    counts = trial.rng.poisson(rate, trial.rng.integers(60, 120))
    index = trial.rng.integers(42, len(counts) - 10)
    counts[index] = rate * trial.sample_log_uniform(3, 10)
    [log] = sd.from_frame(
        pd.DataFrame({"time": to_datetime(step * np.arange(len(counts))), "n": counts}),
        count="n",
    )
    estimator = trial.fit(log)
    sizes = get_significant_bursts(estimator.sample_posterior(log))[
        "n_events"
    ].to_numpy()
    past, rest = log.split(to_datetime(40 * step))
    alarms = sd.diagnostics.alarms(
        trial.fit(past), rest, false_alarm_every=f"{2000 * step}D"
    )
    expected = [to_datetime(step * index), to_datetime(step * (index + 1)), "surge"]
    observed = alarms[["start", "end", "kind"]].drop_duplicates().to_numpy().tolist()
    return combine_checks(
        (
            len(sizes) == 1 and 0.6 <= sizes[0] / counts[index] <= 1.4,
            f"bursts of {sizes} events for {counts[index]}",
        ),
        (observed == [expected], f"{len(observed)} alarms"),
        check_forecast(estimator, log, f"{10 * step}D", 10 * rate, 1.15),
    )


@family("detection")
def lasting_change(trial):
    """The rate changes on day 40 and stays changed.

    One alarm starts then, and it ends.
    """
    rates = trial.rng.permutation(
        [1, trial.sample_log_uniform(3, 10)]
    ) * trial.sample_log_uniform(15, 30)
    past, rest = make_sequence(
        np.r_[
            trial.sample_poisson(rates[0], 0, 40),
            trial.sample_poisson(rates[1], 40, 130),
        ],
        130,
    ).split(to_datetime(30))
    alarms = sd.diagnostics.alarms(
        trial.fit(past), rest, false_alarm_every="365D"
    ).drop_duplicates(["start", "kind"])
    is_prompt = (alarms["start"] - to_datetime(40)).abs() <= pd.Timedelta("2D")
    is_detected = (
        is_prompt & (alarms["kind"] == ("surge" if rates[1] > rates[0] else "silence"))
    ).any()
    n_days = (
        (alarms["end"] - alarms["start"]).sum() / pd.Timedelta("1D")
        if len(alarms)
        else 0
    )
    return is_detected and n_days <= 20 and len(
        alarms
    ) <= 3, f"{len(alarms)} alarms over {n_days:.0f} days"


@family("detection")
def heartbeat_beside_covariate(trial):
    """A heartbeat that never misses, and a type whose rate follows a covariate."""
    load = trial.rng.choice([1, 1, 1, trial.rng.uniform(3, 6)], 61)
    beats = np.arange(0.003, 60, trial.rng.choice([2, 3, 4]) / 24)
    requests = trial.sample_thinned(100, 60, lambda t: load[t.astype(int)] / load.max())
    times = np.r_[beats + trial.rng.normal(0, 30 / 86400, len(beats)), requests]
    covariates = pd.DataFrame({"load": np.log(load)}, index=to_datetime(np.arange(61)))
    log = make_sequence(
        times,
        60,
        np.repeat(["heartbeat", "request"], [len(beats), len(requests)]),
        covariates=covariates,
    )
    alarms = sd.diagnostics.alarms(trial.fit(log), log)
    n_false = (alarms["type"] == "heartbeat").sum()
    return n_false <= 2 and (
        alarms["end"] - alarms["start"] <= pd.Timedelta("3D")
    ).all(), f"{len(alarms)} alarms, {n_false} for the heartbeat"


@family("detection")
def flood_of_unknown_type(trial):
    """A type that the fit never saw arrives in a flood. It is a burst."""
    start = trial.rng.uniform(22, 27)
    flood = trial.rng.uniform(start, start + 0.02, trial.rng.integers(80, 300))
    log = make_typed_sequence(
        28,
        known=trial.sample_poisson(trial.sample_log_uniform(20, 60), 0, 28),
        unknown=flood,
    )
    past, rest = log.split(to_datetime(21))
    posterior = trial.fit(past).sample_posterior(rest)
    sizes = get_significant_bursts(posterior)["n_events"].to_numpy()
    ok = len(sizes) == 1 and sizes[0] >= 0.8 * len(flood)
    return ok, f"bursts of {sizes} events for {len(flood)}"


def run_trial(function, seed, depth):
    warnings.simplefilter("ignore")
    try:
        return function(Trial(seed, depth))
    except Exception as error:
        return False, f"{type(error).__name__}: {error}"[:120]


def compute_pass_rates(names, seeds, depth=1, jobs=2, verbose=False):
    """Return the share of seeds that pass, by family."""
    shares = {}
    for name, (group, function) in FAMILIES.items():
        if not names or name in names or group in names:
            outcomes = Parallel(jobs)(
                delayed(run_trial)(function, seed, depth) for seed in seeds
            )
            failed = [
                f"seed {seed}: {note}"
                for seed, (ok, note) in zip(seeds, outcomes, strict=True)
                if not ok
            ]
            shares[name] = 1 - len(failed) / len(seeds)
            print(
                f"{group:10}{name:27}{len(seeds) - len(failed):3} of {len(seeds)} ",
                *failed[: None if verbose else 1],
                sep="  ",
                flush=True,
            )
    return shares


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", default="0:20")
    parser.add_argument("--depth", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="show every failure")
    options = parser.parse_args()
    groups = {group for group, _ in FAMILIES.values()}
    if unknown := set(options.names) - groups - FAMILIES.keys():
        parser.error(f"unknown groups or families: {', '.join(sorted(unknown))}")
    shares = compute_pass_rates(
        options.names,
        range(*map(int, options.seeds.split(":"))),
        options.depth,
        options.jobs,
        options.verbose,
    )
    sys.exit(min(shares.values()) < 0.9 - 1e-9)
