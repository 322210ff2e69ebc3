"""Timings beside other packages, and how time grows with threads, events and area.

Each measurement runs in a new process. compare.py gives the timings beside a release.
"""

import argparse
from functools import partial

from _environments import add_peer_python_option, call_in_subprocess, create_peer_python
lazy from _data import load_split
lazy from _peers import to_plain_sequences

PEER_PACKAGES = {"Hawkes": "tick", "Intensify": "intensify"}

run_workload = partial(call_in_subprocess, "_workloads")


def format_ratio(value, reference, unit, label):
    return f"{value:.3g} {unit}, {value / reference:.2f} times {label} {reference:.3g}"


def report_million(options):
    result = run_workload("time_threaded_recipe", "1000000", 2)
    steps = ", ".join(f"{step} {wall:.0f}" for step, wall in result["steps"].items())
    yield (
        "Recipe, a million events, two threads",
        f"{result['wall']:.0f} s ({steps}) in {result['peak']:.0f} MB. The progress "
        f"bar paused for {result['pause']:.1f} s at most",
    )


def report_threads(options):
    one, two = (run_workload("time_threaded_recipe", "ComCat_25", n) for n in (1, 2))
    result = "the same" if one["result"] == two["result"] else "A DIFFERENT"
    speed = f"{two['wall']:.1f} s, {one['wall'] / two['wall']:.2f} times as fast as one"
    yield "Recipe, ComCat_25, two threads", f"{speed}, with {result} result"


def report_score(options):
    for name, n_seeds, n_particles in (
        ("earthquakes", 10, 10_000),
        ("retweets", 10, 10_000),
        ("ComCat_25+locations", 2, None),
    ):
        errors = run_workload("measure_score_error", name, n_seeds, n_particles)
        reference = f"{n_particles:,} particles" if n_particles else "their mean"
        yield (
            f"Score, {name}, {n_seeds} seeds",
            f"{errors['rms']:.5f} nats an event from {reference}, and "
            f"{errors['max']:.5f} at most",
        )


def report_area(options):
    small, large = (run_workload("time_area", size) for size in (1, 10))
    for step in small:
        cost = format_ratio(large[step], small[step], "ms an event", "the small area's")
        yield f"Ten times the area, {step}", cost


def report_tracker(options):
    early, late = run_workload("time_tracker")
    for key, unit in ("ms", "ms an update"), ("kB", "kB pickled"), ("peak", "MB"):
        cost = format_ratio(late[key], early[key], unit, "that at 10,000 events,")
        yield "A tracker with locations, after a million events", cost


def report_interrupt(options):
    for name in "1000000", "russellmitchell", "SanJac_10+locations":
        latency = run_workload("measure_interrupt_latency", name)
        yield f"Ctrl-C, {name}", f"waits {latency:.2f} s at most"


def report_fits(options):
    python = options.peer_python or create_peer_python(*PEER_PACKAGES.values())
    for name, params, peers in (
        ("earthquakes", {}, ["Hawkes"]),
        ("retweets", {}, ["Hawkes"]),
        ("earthquakes", {"depth": 0}, ["Hawkes", "Intensify"]),
    ):
        ours = run_workload("evaluate_held_out", name, params, 0)
        splits = [to_plain_sequences(X) for X in load_split(name)]
        for peer in peers:
            theirs = call_in_subprocess(
                "_peers", "evaluate_peer", peer, *splits, python=python
            )
            label = f"{PEER_PACKAGES[peer]}'s"
            times = format_ratio(ours["fit_cpu"], theirs["fit_cpu"], "CPU s", label)
            scores = f"{ours['score']:.4f} against {theirs['score']:.4f}"
            yield f"Fit, {name}, {params or 'defaults'}", f"{times}, scoring {scores}"


# "fits" is last: it loads data here, and later subprocesses would inherit that peak.
ROWS = {
    "million": report_million,
    "threads": report_threads,
    "score": report_score,
    "area": report_area,
    "tracker": report_tracker,
    "interrupt": report_interrupt,
    "fits": report_fits,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", choices=ROWS, help="default: all")
    add_peer_python_option(parser)
    options = parser.parse_args()
    for name, report in ROWS.items():
        if name in (options.rows or ROWS):
            for label, result in report(options):
                print(f"{label}: {result}", flush=True)
