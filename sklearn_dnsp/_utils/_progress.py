"""Progress bars for work that is counted far from where it was asked for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock

lazy from tqdm.auto import tqdm

from sklearn_dnsp._core.util.interrupt import listener

# Quicker work shows no bar.
QUIET_SECONDS = 1.0


@contextmanager
def progress(verbose: bool, name: str, total: int | None, unit: str) -> Iterator[None]:
    """Show how many units of work this process has done, such as sweeps."""
    if not verbose:
        yield
        return
    bar = tqdm(
        desc=name,
        total=total,
        unit=unit,
        unit_scale=unit == "event",
        delay=QUIET_SECONDS,
    )
    lock = Lock()

    def update(n_done: int) -> None:
        with lock:
            bar.update(n_done if total is None else min(n_done, total - bar.n))

    with bar, counted(unit, update):
        yield


@contextmanager
def counted(unit: str, update: Callable[[int], object]) -> Iterator[None]:
    """Pass the work that is counted in this unit on to `update`."""
    token = listener.set((unit, update))
    try:
        yield
    finally:
        listener.reset(token)


def count(unit: str) -> None:
    """Count one unit of work that is done in Python."""
    wanted, update = listener.get()
    if unit == wanted and update is not None:
        update(1)
