"""Run the quick start and the report, and compare statistics with another platform's.

Usage: python .ci/platform_check.py REFERENCE_PATH

If REFERENCE_PATH does not exist, this platform's statistics are written to it as JSON.
"""

import json
import platform
import runpy
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sklearn_dnsp import DNSPEstimator, read_events
from sklearn_dnsp._core.util import simd
from sklearn_dnsp.datasets import make_dnsp_sequences

ROOT = Path(__file__).resolve().parents[1]
N_SEEDS = 4
MAX_STANDARD_ERRORS = 5
MIN_OUTPUT_BYTES = 10_000


def compute_statistics(seed):
    """Return the quick start's score, mean forecast and share of hidden causes."""
    X = make_dnsp_sequences(20, duration=60, n_types=3, random_state=0)
    estimator = DNSPEstimator(depth=2, width=1, random_state=seed).fit(X[:15])
    shares = estimator.sample_posterior(X[15], 100).shares()["share"]
    forecast = estimator.forecast(X[15], horizon=10).counts.sum(axis=1).mean()
    return estimator.score(X[15:]), forecast, shares["hidden causes"]


def check_output_files():
    """Run the quick start and a report, and check the sizes of the files they write."""
    with TemporaryDirectory() as output_directory, chdir(output_directory):
        runpy.run_path(
            str(ROOT / "examples" / "plot_quickstart.py"), run_name="__main__"
        )
        [log] = read_events(ROOT / "tests" / "faults" / "office_hours_3_incidents.csv")
        DNSPEstimator(depth=1, random_state=0).fit([log]).report(log, "report.html")
        for name in "quickstart.png", "report.html":
            size = Path(name).stat().st_size
            assert size >= MIN_OUTPUT_BYTES, (
                f"{name} has {size} bytes, expected at least {MIN_OUTPUT_BYTES}."
            )


def compare_statistics(reference_path):
    """Check that the means over seeds match those in `reference_path`."""
    actual = np.array([compute_statistics(seed) for seed in range(N_SEEDS)])
    print(
        f"Python {platform.python_version()}, {sys.platform}, {platform.machine()}, "
        f"{simd.current_path()}: {actual.mean(axis=0)}"
    )
    if not reference_path.exists():
        reference_path.write_text(json.dumps(actual.tolist()))
    expected = np.array(json.loads(reference_path.read_text()))
    variance = actual.var(axis=0, ddof=1) + expected.var(axis=0, ddof=1)
    tolerance = MAX_STANDARD_ERRORS * np.sqrt(variance / N_SEEDS)
    difference = np.abs(actual.mean(axis=0) - expected.mean(axis=0))
    assert (difference <= tolerance).all(), (
        f"The means differ by {difference}, with {tolerance=}.\n{actual=}\n{expected=}"
    )


if __name__ == "__main__":
    check_output_files()
    compare_statistics(Path(sys.argv[1]))
