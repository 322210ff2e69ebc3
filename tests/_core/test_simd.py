import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from vector_paths import use_vector_path

from sklearn_dnsp._core.util import simd

LENGTHS = [*range(1, 35), 5001]


def test_each_vector_path_runs_distinct_code():
    intensity, change = np.random.default_rng(0).uniform(1, 2, (2, 100, 50))
    results = set()
    for name in simd.supported_paths():
        with use_vector_path(name):
            ratios = tuple(
                map(simd.log_intensity_ratio, intensity, change, strict=True)
            )
        assert_allclose(
            np.array(ratios)[:, 0], np.log1p(change / intensity).sum(axis=1)
        )
        results.add(ratios)
    # Each sums in another order, and so has other rounding errors.
    assert len(results) == len(simd.supported_paths())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc/cpuinfo")
def test_every_path_that_the_processor_has_is_offered():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    required_flags = {"avx2": {"avx2", "fma"}, "avx512": {"avx512f", "bmi2"}}
    expected = [name for name, required in required_flags.items() if required <= flags]
    if platform.machine() == "aarch64":
        expected = ["neon"]
    assert simd.supported_paths() == ["portable", *expected]


def test_unknown_path_raises_and_changes_nothing(path):
    with pytest.raises(ValueError, match="mmx"):
        simd.use_path("mmx")
    assert simd.current_path() == path


def test_environment_forces_the_fallback():
    code = "from sklearn_dnsp._core.util import simd; print(simd.current_path())"
    environment = {**os.environ, "SKLEARN_DNSP_VECTOR_PATH": "portable"}
    output = subprocess.check_output(
        [sys.executable, "-P", "-c", code], env=environment
    )
    assert output.strip() == b"portable"


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize("log_factors", [(-1e-3, 1e-3), (-10, 0), (0, 300)])
def test_log_ratio_neither_overflows_nor_reads_past_the_row(log_factors):
    rng = np.random.default_rng(0)
    for n in LENGTHS:
        intensity, change = np.full((2, n + 8), np.nan)
        intensity[:n] = np.exp(rng.uniform(-300, 300, n))
        logs = rng.uniform(*log_factors, n)
        change[:n] = intensity[:n] * np.expm1(logs)
        total, cancelled = simd.log_intensity_ratio(intensity[:n], change[:n])
        assert_allclose(total, logs.sum(), rtol=1e-11, atol=1e-12)
        assert not cancelled


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize("remainder", [1e-12, 0.0, -1e-15])
def test_cancellation_in_any_lane_is_reported_with_an_upper_bound(remainder):
    for n in range(1, 19):
        for lane in range(n):
            change = np.zeros(n)
            change[lane] = remainder - 1
            total, cancelled = simd.log_intensity_ratio(np.ones(n), change)
            assert cancelled
            assert np.log(1e-12) < total < np.log(1e-6)
