import os
import subprocess
import sys
from pathlib import Path

import pytest


def run_script(name):
    script = Path(__file__).with_name("stress_scripts.py")
    process = subprocess.run(
        [sys.executable, script, name], capture_output=True, text=True, timeout=180
    )
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout.splitlines()


def test_ctrl_c_stops_every_thread_and_leaves_the_estimator_unchanged():
    lines = run_script("interrupt_calls")
    assert len(lines) == 4
    for line in lines:
        _, _, cpu_seconds, unchanged = line.split()
        assert float(cpu_seconds) < 3, line
        assert unchanged == "True", line


@pytest.mark.costly(keep=0)
@pytest.mark.skipif(
    sys.platform != "linux" or os.environ.get("SKLEARN_DNSP_CHECKED") == "1",
    reason="needs Linux's limit on address space, which AddressSanitizer exceeds",
)
def test_running_out_of_memory_raises_and_leaves_the_estimator_usable():
    assert run_script("exhaust_memory") == ["MemoryError"] * 6 + ["True"]
