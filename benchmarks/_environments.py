"""Call functions in subprocesses: on a build of another commit, or in an older Python.

This module imports only the standard library, because a child process inherits its
parent's peak memory.
"""

import argparse
import io
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

BENCHMARKS = Path(__file__).resolve().parent
REPOSITORY = BENCHMARKS.parent
BUILD_DIRECTORY = REPOSITORY / "build" / "benchmarks"
SINGLE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
)
# These peers have no build for the Python that the package requires.
PEER_PYTHON_VERSION = "3.12"
PEER_REQUIREMENTS = {
    "intensify": ["intensify==0.3.3", "scipy"],
    "pycsep": ["pycsep==0.8.0"],
    # tick imports numpydoc and six without declaring them.
    "tick": ["tick==0.8.0.2", "numpydoc", "six"],
}


class WorkerError(Exception):
    """A call in a subprocess raised, crashed or timed out."""

    def __init__(self, error_type: str, message: str) -> None:
        super().__init__(error_type, message)
        self.error_type, self.message = error_type, message

    def __str__(self) -> str:
        return f"{self.error_type}: {self.message}"


def call_in_subprocess(
    module: str,
    function: str,
    *arguments,
    python: Path | str = sys.executable,
    package_directory: Path | None = None,
    timeout: float | None = None,
):
    """Return ``module.function(*arguments)`` from a new process with one BLAS thread.

    `module` is in this directory. sklearn_dnsp is imported from `package_directory`,
    if that is given. The arguments and the result are pickled.
    """
    environment = os.environ | SINGLE_THREAD
    if package_directory is not None:
        names = "PYTHONPATH", "DNSP_PACKAGE_DIRECTORY"
        environment |= dict.fromkeys(names, str(package_directory))
    with TemporaryDirectory() as temporary:
        result_path = Path(temporary, "result.pickle")
        try:
            process = subprocess.run(
                [python, BENCHMARKS / "_worker.py", module, function, result_path],
                input=pickle.dumps(arguments),
                capture_output=True,
                env=environment,
                timeout=timeout,
            )
        except subprocess.TimeoutExpired:
            raise WorkerError("Timeout", f"no result after {timeout:g} s") from None
        if result_path.exists():
            result = pickle.loads(result_path.read_bytes())
            if process.returncode == 0:
                return result
        if process.returncode == 1 and result_path.exists():
            error = WorkerError(*result)
        else:
            error = WorkerError("Crash", f"exit status {process.returncode}")
    error.add_note(process.stderr.decode(errors="replace"))
    raise error


def run_git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", "-C", REPOSITORY, *arguments])


def build_commit(revision: str, build_directory: Path) -> Path:
    """Return a directory that holds the package at `revision`, for ``PYTHONPATH``.

    The build uses this interpreter and its libraries. It is cached in
    `build_directory` by commit and by the versions of Python, NumPy and Cython.
    """
    if not (find_spec("Cython") and find_spec("setuptools")):
        raise ModuleNotFoundError(
            f"Building {revision} requires `pip install Cython setuptools`."
        )
    commit = run_git("rev-parse", "--verify", f"{revision}^{{commit}}").decode()[:12]
    tags = [f"{name}-{version(name)}" for name in ("numpy", "cython")]
    key = "-".join([commit, sys.implementation.cache_tag, *tags])
    target = build_directory.resolve() / key
    if target.is_dir():
        return target

    print(f"Building {revision} in {target}", file=sys.stderr)
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=target.parent) as temporary:
        source, installed = Path(temporary, "source"), Path(temporary, "installed")
        with tarfile.open(fileobj=io.BytesIO(run_git("archive", commit))) as archive:
            archive.extractall(source, filter="data")
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index"]
        options = ["--no-deps", "--no-build-isolation", "--target", installed]
        subprocess.run([*pip, *options, source], check=True)
        # The rename is atomic, so an interrupted build is never reused.
        installed.rename(target)
    return target


def add_peer_python_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--peer-python",
        type=Path,
        metavar="PATH",
        help=f"a Python {PEER_PYTHON_VERSION} that has the peers installed "
        "(default: micromamba creates one under build/)",
    )


def create_peer_python(*peers: str, build_directory: Path = BUILD_DIRECTORY) -> Path:
    """Return an interpreter that has `peers`, which are keys of `PEER_REQUIREMENTS`.

    micromamba creates its environment in `build_directory`, on the first call.
    """
    requirements = [line for peer in peers for line in PEER_REQUIREMENTS[peer]]
    prefix = build_directory.resolve() / f"python-{PEER_PYTHON_VERSION}"
    python = prefix / ("python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        if shutil.which("micromamba") is None:
            raise FileNotFoundError(
                "micromamba is not on PATH. Install it, or set --peer-python to a "
                f"Python {PEER_PYTHON_VERSION} that has {', '.join(requirements)}."
            )
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", prefix]
        packages = [f"python={PEER_PYTHON_VERSION}", "pip"]
        subprocess.run([*create, "--channel", "conda-forge", *packages], check=True)
    subprocess.run([python, "-m", "pip", "install", "-q", *requirements], check=True)
    return python
