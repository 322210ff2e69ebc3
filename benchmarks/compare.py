"""Compare the working tree with a release: held-out scores, timings and scenarios.

The reference commit is built with this interpreter and its libraries. Each workload
runs in a new process on one thread, and the two versions alternate. The exit status is
1 if a workload fails on the working tree. A scenario's pass rate does not affect it.
"""

import argparse
import ast
import compileall
import sys
from collections.abc import Callable
from itertools import groupby, product
from pathlib import Path
from statistics import fmean
from subprocess import CalledProcessError
from typing import NamedTuple

from _environments import (
    BUILD_DIRECTORY,
    REPOSITORY,
    WorkerError,
    build_commit,
    call_in_subprocess,
    run_git,
)

RELEASE = "1040df2"  # 0.3.0
SECTIONS = "scores", "timings", "scenarios"
CATALOGUES = "SanJac_10", "SCEDC_30", "ComCat_25"
LOGS = "nyc_taxi_pickups", "us_flights", "flask_commits"
ALERTS = "russellmitchell", "santos"
SUFFIXES = "", "+locations", "+marks", "+locations+marks"

# The defaults of the options, and those of --quick.
FULL = {
    "data": [
        *("earthquakes", "homicides", "retweets", "taxi"),
        *LOGS,
        *CATALOGUES,
        *("SanJac_10+locations", "SanJac_10+marks", "songbird"),
    ],
    "timings": ["import", "recipe:SanJac_10"],
    "scenarios": [],  # all
    "seeds": 3,
    "scenario_seeds": 20,
}
QUICK = {
    "data": ["simulated", "simulated+locations", "simulated+marks"],
    "timings": ["import", "recipe:simulated"],
    "scenarios": ["hawkes", "level_step", "plateau", "dates_only"],
    "seeds": 1,
    "scenario_seeds": 2,
}
# The names that _data.load_split accepts.
DATA_SETS = dict.fromkeys(
    FULL["data"] + [*map("".join, product([*CATALOGUES, "simulated"], SUFFIXES))]
)
# Each row's function in _workloads.py, and its arguments before (params, seed).
TIMINGS = {
    "flood": ["time_flood"],
    **{
        f"recipe:{name}": ["time_recipe", name]
        for name in (*CATALOGUES, *LOGS, *ALERTS, "simulated")
    },
}


class Metric(NamedTuple):
    """Three columns: the working tree, the reference, and their ratio or difference."""

    title: str
    key: str
    aggregate: Callable = fmean  # over seeds
    decimals: int = 2
    is_ratio: bool = True
    width: int = 7


CPU = Metric("CPU s", "cpu")
PEAK = Metric("peak MB", "peak", max, 0, width=6)
SCORE_METRICS = (
    Metric("worst seed's score", "score", min, 4, False, 8),
    Metric("best seed's score", "score", max, 4, False, 8),
    Metric("fit CPU s", "fit_cpu"),
    Metric("score CPU s", "score_cpu"),
    PEAK,
)
SCENARIO_METRICS = Metric("% passed", "pass_percent", fmean, 0, False, 5), CPU, PEAK
LABEL_WIDTH = 28


class Runner:
    """Runs calls on both versions, and alternates which of them goes first."""

    def __init__(self, reference_directory, timeout):
        self.directories = {"tree": REPOSITORY, "ref": reference_directory}
        self.order, self.timeout, self.has_failed = ["tree", "ref"], timeout, False

    def run(self, calls):
        """Return, by version, the list of results or the first WorkerError."""
        outcomes = {version: [] for version in self.directories}
        for call in calls:
            self.order.reverse()
            for version in self.order:
                if isinstance(outcomes[version], WorkerError):
                    continue
                try:
                    outcomes[version].append(self.call(version, *call))
                except WorkerError as error:
                    outcomes[version] = error
                    if not is_missing_data(error):
                        self.has_failed |= version == "tree"
                        print(*getattr(error, "__notes__", []), end="", file=sys.stderr)
        return outcomes

    def call(self, version, *call):
        directory = self.directories[version]
        return call_in_subprocess(
            *call, package_directory=directory, timeout=self.timeout
        )


def is_missing_data(outcome):
    return isinstance(outcome, WorkerError) and outcome.error_type == "MissingDataError"


def format_cells(metric, cells):
    return "".join(f" {cell:>{metric.width - 1}}" for cell in cells) + " |"


def print_header(title, metrics):
    print(f"\n{title}")
    titles = (f"{metric.title:^{3 * metric.width}} |" for metric in metrics)
    print(" " * LABEL_WIDTH + "".join(titles))
    cells = (
        format_cells(metric, ["tree", "ref", "ratio" if metric.is_ratio else "diff"])
        for metric in metrics
    )
    print(" " * LABEL_WIDTH + "".join(cells), flush=True)


def format_metric(metric, outcomes):
    values = [
        metric.aggregate([result[metric.key] for result in outcome])
        if isinstance(outcome, list)
        else None
        for outcome in outcomes.values()
    ]
    cells = ["fail" if v is None else f"{v:.{metric.decimals}f}" for v in values]
    tree, reference = values
    if None in values or (metric.is_ratio and not reference):
        change = ""
    elif metric.is_ratio:
        change = f"{tree / reference:.2f}"
    else:
        change = f"{tree - reference:+z.{metric.decimals}f}"
    return format_cells(metric, [*cells, change])


def print_row(label, metrics, outcomes, note=""):
    if is_missing_data(outcomes["tree"]):
        line = f" skipped: {outcomes['tree'].message}"
    else:
        errors = [
            f"{version} failed: {' '.join(str(outcome).split())[:120]}"
            for version, outcome in outcomes.items()
            if isinstance(outcome, WorkerError)
        ]
        cells = "".join(format_metric(metric, outcomes) for metric in metrics)
        line = f"{cells} {'; '.join(errors) or note}"
    print(f"{label:<{LABEL_WIDTH}}{line}".rstrip(), flush=True)


def compare_scores(runner, options):
    title = f"Held-out log-likelihood per event, {options.seeds} seed(s)"
    print_header(title, SCORE_METRICS)
    for name in options.data:
        call = "_workloads", "evaluate_held_out", name, options.params
        outcomes = runner.run((*call, seed) for seed in range(options.seeds))
        print_row(name, SCORE_METRICS, outcomes)


def compare_timings(runner, options):
    print_header(f"Timings, mean of {options.seeds} run(s)", [CPU, PEAK])
    for name in options.timings:
        outcomes = runner.run(
            ("_timing", "time_import")
            if name == "import"
            else ("_workloads", *TIMINGS[name], options.params, seed)
            for seed in range(options.seeds)
        )
        print_row(name, [CPU, PEAK], outcomes)
        if all(isinstance(outcome, list) for outcome in outcomes.values()):
            for step in outcomes["tree"][0].get("steps", []):
                steps = {v: [r["steps"] for r in rs] for v, rs in outcomes.items()}
                print_row(f"  {step}", [CPU._replace(key=step)], steps)


def compare_scenarios(runner, options):
    depth, n_seeds = options.params.get("depth", 1), options.scenario_seeds
    print_header(f"Scenarios, {n_seeds} seed(s), depth={depth}", SCENARIO_METRICS)
    for group, names in groupby(options.families, options.families.get):
        print(group)
        totals = {version: [] for version in runner.directories}
        for name in names:
            call = "_workloads", "run_scenario", name, depth, n_seeds
            outcomes = runner.run([call])
            tree = outcomes["tree"]
            failures = tree[0]["failures"] if isinstance(tree, list) else []
            print_row(f"  {name}", SCENARIO_METRICS, outcomes, "".join(failures[:1]))
            for version, outcome in outcomes.items():
                # A process that crashed or timed out has passed no seed.
                is_complete = isinstance(outcome, list)
                totals[version] += outcome if is_complete else [{"pass_percent": 0}]
        if len(totals["tree"]) > 1:
            print_row("  (mean of the group)", SCENARIO_METRICS[:1], totals)


def parse_param(text):
    """Parse NAME=VALUE. A value that is no Python literal is a string."""
    name, separator, value = text.partition("=")
    if not (name.isidentifier() and separator):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    try:
        return name, ast.literal_eval(value)
    except SyntaxError, ValueError:
        return name, value


def parse_count(text):
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a positive integer, got {text!r}")
    return int(text)


def create_parser():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "sections",
        nargs="*",
        choices=SECTIONS,
        help="default: those that --data, --timings and --scenarios select, or all",
    )
    add(
        "--data",
        nargs="+",
        choices=DATA_SETS,
        metavar="NAME",
        help=f"data sets (default: {' '.join(FULL['data'])}). Any catalogue, and "
        "'simulated', may end in +locations, +marks or +locations+marks",
    )
    add(
        "--timings",
        nargs="+",
        choices=["import", *TIMINGS],
        metavar="NAME",
        help=f"timing rows, of %(choices)s (default: {' '.join(FULL['timings'])})",
    )
    add("--scenarios", nargs="+", metavar="NAME", help="groups or families")
    add("--seeds", type=parse_count, help="for scores and timings (default: 3)")
    add("--scenario-seeds", type=parse_count, help="default: --seeds, or else 20")
    add(
        "--param",
        action="append",
        type=parse_param,
        default=[],
        metavar="NAME=VALUE",
        help="an estimator parameter; repeatable. Scenarios use only depth",
    )
    add("--quick", action="store_true", help="a small run on simulated data")
    add("--reference", default=RELEASE, metavar="COMMIT", help="default: release 0.3.0")
    add(
        "--build-directory",
        type=Path,
        default=BUILD_DIRECTORY,
        metavar="PATH",
        help="where builds are kept for reuse (default: build/benchmarks)",
    )
    add(
        "--timeout",
        type=parse_count,
        default=3600,
        metavar="SECONDS",
        help="for each subprocess (default: %(default)s)",
    )
    return parser


def main():
    parser = create_parser()
    options = parser.parse_args()
    selections = options.data, options.timings, options.scenarios
    selected = [s for s, names in zip(SECTIONS, selections, strict=True) if names]
    sections = {*options.sections, *selected} or SECTIONS
    options.params = dict(options.param)
    options.scenario_seeds = options.scenario_seeds or options.seeds
    for name, default in (QUICK if options.quick else FULL).items():
        setattr(options, name, getattr(options, name) or default)

    try:
        reference = build_commit(options.reference, options.build_directory)
    except (CalledProcessError, ModuleNotFoundError) as error:
        parser.error(f"cannot build --reference {options.reference}: {error}")
    runner = Runner(reference, options.timeout)
    # pip compiled the reference's bytecode, so the working tree gets the same.
    compileall.compile_dir(REPOSITORY / "sklearn_dnsp", quiet=2)

    if "scenarios" in sections:
        groups = runner.call("ref", "_workloads", "list_scenarios")
        if unknown := set(options.scenarios) - {*groups, *groups.values()}:
            parser.error(f"--scenarios has unknown names: {', '.join(sorted(unknown))}")
        options.families = {
            name: group
            for name, group in groups.items()
            if not options.scenarios or {name, group} & set(options.scenarios)
        }

    tree = run_git("describe", "--always", "--dirty").decode().strip()
    print(f"tree: {tree}, ref: {options.reference}, params: {options.params}")
    print("ratio = tree / ref, diff = tree - ref")
    comparisons = compare_scores, compare_timings, compare_scenarios
    for section, compare in zip(SECTIONS, comparisons, strict=True):
        if section in sections:
            compare(runner, options)
    return int(runner.has_failed)


if __name__ == "__main__":
    sys.exit(main())
