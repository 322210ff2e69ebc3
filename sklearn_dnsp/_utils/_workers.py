"""Runs tasks on threads, or on whatever backend of joblib the user has set."""

import pickle
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from contextvars import copy_context
from itertools import pairwise
from threading import Event
from typing import Any, Self

import cloudpickle
import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend

from sklearn_dnsp._core.util.interrupt import cancellation
from sklearn_dnsp._version import __version__, check_worker_version, make_version_error

Tasks = Iterable[tuple[Any, ...]]


class Workers:
    """A context in which `map` reuses one pool, and Ctrl-C stops all its threads.

    A single worker needs no context.
    """

    def __init__(self, n_jobs: int | None = 1) -> None:
        self._n_jobs, self.n_workers = n_jobs, effective_n_jobs(n_jobs)
        self._threads: ThreadPoolExecutor | None = None
        self._parallel: Parallel | None = None
        self._cancelled: list[bool] = []
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self.n_workers == 1:
            return self
        if isinstance(get_active_backend(prefer="threads")[0], ThreadingBackend):
            # joblib looks for results only every 10 ms, which is a whole iteration.
            self._threads = ThreadPoolExecutor(self.n_workers)
            self._stack.callback(self._threads.shutdown, cancel_futures=True)
        else:
            parallel = Parallel(self._n_jobs, prefer="threads", batch_size=1)
            self._parallel = self._stack.enter_context(parallel)
        return self

    def __exit__(self, *exception: Any) -> None:
        self._cancelled.append(True)
        self._stack.__exit__(*exception)

    def map[Result](
        self, function: Callable[..., Result], tasks: Tasks
    ) -> list[Result]:
        """Return `function(*task)` for each task, in order."""
        tasks = list(tasks)
        if self._parallel is None or len(tasks) == 1:
            return self.map_here(function, tasks)
        return _map_remotely(self._parallel, function, tasks)

    def map_here[Result](
        self, function: Callable[..., Result], tasks: Tasks
    ) -> list[Result]:
        """Do as `map` does, for tasks too brief to be sent to another process."""
        tasks = list(tasks)
        if self._threads is None or len(tasks) == 1:
            return [function(*task) for task in tasks]
        context = copy_context()
        context.run(cancellation.set, self._cancelled)
        submit, submitted = self._threads.submit, Event()

        def run(task: tuple[Any, ...]) -> Result:
            # Python hangs if a task takes the memory that a new thread needs to start.
            submitted.wait()
            return context.copy().run(function, *task)

        try:
            futures = [submit(run, task) for task in tasks]
        except RuntimeError as error:
            raise MemoryError("There is no room for a thread. Lower n_jobs.") from error
        finally:
            submitted.set()
        return [_result(future) for future in futures]


def _result[Result](future: Future[Result]) -> Result:
    # On Windows, Ctrl-C cannot interrupt a wait that has no end.
    while wait([future], timeout=0.1).not_done:
        pass
    return future.result()


class _DeferredCall:
    """A call that is made when its pickle is loaded."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function, self._arguments = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._function, self._arguments


def _map_remotely[Result](
    parallel: Parallel, function: Callable[..., Result], tasks: Tasks
) -> list[Result]:
    """Send each task as bytes, which check the worker's version before they run it.

    Under Dask, joblib waits for ever if a worker cannot unpickle a task, whereas an
    error within `pickle.loads` reaches the client. It also scatters array arguments,
    and those are lost with their worker.
    """
    check = _DeferredCall(check_worker_version, __version__)
    payloads = (cloudpickle.dumps((check, _DeferredCall(function, *t))) for t in tasks)
    try:
        return [result for _, result in parallel(map(delayed(pickle.loads), payloads))]
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("sklearn_dnsp"):
            raise
        raise make_version_error(__version__, "has an earlier one or none") from error


def split_evenly(costs: Sequence[float], n_parts: int) -> list[slice]:
    """Cut a list into at most `n_parts` runs of about the same total cost."""
    ends = np.cumsum(costs)
    middles = ends - np.asarray(costs) / 2
    bounds = np.searchsorted(middles, np.linspace(0, ends[-1], n_parts + 1))
    return [slice(*pair) for pair in pairwise(np.unique(bounds).tolist())]
