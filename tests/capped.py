"""Run code in a subprocess, with a memory limit and a timeout."""

import os
import subprocess
import sys
import textwrap

import pytest


def run_capped(code, *, gigabytes=4, timeout=120) -> str:
    """Return what ``code`` prints. The test fails if it raises or exceeds a limit."""
    if sys.platform != "linux":
        pytest.skip("Only Linux enforces a limit on address space.")
    if "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("AddressSanitizer reserves more address space than any limit.")
    limit = int(gigabytes * 2**30)
    set_limit = (
        f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({limit}, {limit}))"
    )
    # Each thread reserves address space, so usage would depend on the core count.
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.run(
        [sys.executable, "-c", f"{set_limit}\n{textwrap.dedent(code)}"],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | one_thread,
    )
    assert process.returncode == 0, process.stderr
    return process.stdout
