"""Time and memory measurements for the benchmarks."""

import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace
lazy import resource  # Windows lacks it.


@contextmanager
def clock():
    """Measure a block, whose `wall` and `cpu` seconds are set at its end."""
    spent = SimpleNamespace()
    wall, cpu = time.perf_counter(), time.process_time()
    yield spent
    spent.wall, spent.cpu = time.perf_counter() - wall, time.process_time() - cpu


def get_peak_megabytes():
    """Return the peak resident memory of this process."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def time_import():
    """Time the estimator's import. The process must not have imported NumPy yet."""
    with clock() as spent:
        from sklearn_dnsp import DNSPEstimator  # noqa: F401
    return {"cpu": spent.cpu, "peak": get_peak_megabytes()}
