"""The loop of Monte Carlo EM and its stopping rule, for sequences and for patterns."""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
lazy from tqdm.auto import tqdm

from sklearn_dnsp._utils._callbacks import is_stopped, report_subtask
from sklearn_dnsp._utils._workers import Workers

# Iteration n has the weight (1 + AVERAGING) / (n + AVERAGING) in an estimate. That
# forgets the climb, and averages the noise over about the last third.
AVERAGING = 4
# Monte Carlo EM wanders about as widely as the posterior, which is worth so many nats
# for each parameter. Winning those does nothing for new data.
NOISE = 0.5


class Run(Protocol):
    """The parameters and the chains of one fit."""

    n_events: int
    n_parameters: int
    first_stage: int  # its iterations
    slope: np.ndarray  # of the log-likelihood in `position`, by the latest E-step

    @property
    def position(self) -> np.ndarray:
        """The log parameters."""

    def iterate(self, workers: Workers, weight: float) -> None:
        """Take an E-step and an M-step, which has this weight in the estimate."""


class Course(NamedTuple):
    """How a fit went."""

    converged: bool
    iterations: list[int]  # at the end of each stage
    gains: list[float]  # in the log-likelihood per event, in each stage

    def history(self, last: float | None = None) -> pd.DataFrame:
        """Return a row for each stage. Log-likelihoods count back from the `last`."""
        table = pd.DataFrame({"iteration": self.iterations, "gain": self.gains})
        if last is not None:
            later = table["gain"].sum() - table["gain"].cumsum()
            table.insert(1, "log_likelihood", last - later)
        return table


def climb(run: Run, max_iter: int, tol: float, workers: Workers, bar: tqdm) -> Course:
    """Iterate in stages, until the parameters' drift in one gains too little.

    The gain is the drift times the slope. Those share their noise, so each half of a
    stage lends its slope to the other. A stage ends half as late again as the last, so
    that a slow climb shows too.
    """
    iterations, gains, done, end = [], [], 0, run.first_stage
    while True:
        stop = min(end, max_iter)
        halves = np.array_split(np.arange(done, stop) + 1, 2)
        drifts, slopes, lengths = zip(
            *(_drift(run, own, workers, bar) for own in halves), strict=True
        )
        gain = float(drifts[0] @ slopes[1] + drifts[1] @ slopes[0]) / max(
            run.n_events, 1
        )
        iterations.append(done + sum(lengths))
        gains.append(gain)
        limit = tol + NOISE * run.n_parameters / max(run.n_events, 1)
        # Neither the first stage nor one that max_iter cuts short shows convergence.
        converged = tol > 0 and done > 0 and stop == end and gain < limit
        if is_stopped():
            return Course(False, iterations, gains)
        if converged or stop == max_iter:
            return Course(bool(converged), iterations, gains)
        done, end = stop, end + end // 2


def _drift(
    run: Run, iterations: np.ndarray, workers: Workers, bar: tqdm
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return how far the parameters move, their mean slope, and in how many steps."""
    start, slope, n_done = run.position, np.zeros(len(run.position)), 0
    for n in iterations:
        if is_stopped():
            break
        with report_subtask("iteration"):
            run.iterate(workers, (1 + AVERAGING) / (n + AVERAGING))
        slope += run.slope / len(iterations)
        n_done += 1
        bar.update()
    return run.position - start, slope, n_done
