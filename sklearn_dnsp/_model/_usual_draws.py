"""Simulates a level's chains, and the events of the types that have recency."""

import heapq
from bisect import bisect_right
from collections.abc import Callable, Iterator

import numpy as np

from sklearn_dnsp._data._clock import Clock

from ._draws import refuse_too_many
from ._level import Level
from ._recency import Recency


class LevelPaths:
    """A level's factors, by sequence, chain and step."""

    def __init__(
        self,
        level: Level,
        n_sequences: int,
        duration: float,
        rng: np.random.Generator,
        clock: Clock,
    ) -> None:
        self._level, self._clock = level, clock
        self._first = np.floor(clock.zero / level.step)
        n_steps = np.floor((clock.zero + duration) / level.step) - self._first + 1
        refuse_too_many(n_sequences * level.n_chains * n_steps / 10)
        self._paths = np.empty((n_sequences, level.n_chains, int(n_steps)))
        for path in self._paths.reshape(-1, int(n_steps)):
            for first, stop, factor in _spells(level, len(path), rng):
                path[first:stop] = factor

    def peaks(self) -> np.ndarray:
        """Return the highest factor, by sequence and type."""
        return self._paths.max(axis=2)[:, self._level.chains].max(axis=2)

    def at(
        self, sequence: np.ndarray, codes: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Return the factor on these types at these times."""
        chains = self._level.chains[codes, self._level._slots(self._clock.read(times))]
        return self._paths[sequence, chains, self._steps(times)]

    def top_peaks(self) -> np.ndarray:
        """Return the top rates' highest factor, by sequence."""
        return self._top_paths().max(axis=1)

    def top_at(self, sequence: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the factor on the top rates at these times."""
        return self._top_paths()[sequence, self._steps(times)]

    def _top_paths(self) -> np.ndarray:
        chain = self._level.top_chain
        return (
            np.ones_like(self._paths[:, 0]) if chain is None else self._paths[:, chain]
        )

    def _steps(self, times: np.ndarray) -> np.ndarray:
        steps = np.floor((self._clock.zero + times) / self._level.step) - self._first
        return steps.astype(np.intp)


def _spells(
    level: Level, n_steps: int, rng: np.random.Generator
) -> Iterator[tuple[int, int, float]]:
    change, n = level.jump_chance + level.slide_chance, len(level.factors)
    first, k, n_waiting = 0, rng.choice(n, p=level.shares / level.shares.sum()), 0
    while first < n_steps:
        stop = first + n_waiting + (int(rng.geometric(change)) if change else n_steps)
        yield first, stop, level.factors[k]
        if rng.random() * change < level.jump_chance:
            new = rng.choice(n, p=level.shares / level.shares.sum())
        else:
            new = k + int(rng.choice([-2, -1, 1, 2]))
            new = new if 0 <= new < n else k
        first, k, n_waiting = stop, new, (level.n_held - 1) * (new > k)


def draw_recent(
    recency: Recency,
    others: list[tuple[float, int]],
    peaks: np.ndarray,
    survives: Callable[[float, int], bool],
    add: Callable[[float, int], list[tuple[float, int]]],
    duration: float,
    rng: np.random.Generator,
) -> None:
    """Draw one sequence's background in order of time, among its `others`.

    Events are drawn at the `peaks` of their types' other factors, and kept if they
    `survive`. `add` takes each, and returns all that it triggers.
    """
    heapq.heapify(others)
    edges = np.insert(recency.edges, recency.edges.shape[1], np.inf, axis=1).tolist()
    rates = (recency.factors * peaks[recency.types, None, None]).tolist()
    entries = list(enumerate(zip(recency.types.tolist(), recency.own, strict=True)))
    latest, now = [(0.0, -1)] * len(entries), 0.0
    while now < duration:
        time, code = others[0] if others else (duration, -1)
        is_new = False
        for i, (own_code, _) in entries:
            since, row = latest[i]
            drawn = _first_event(edges[i], rates[i][row], since, now, time, rng)
            if drawn < time:
                time, code, is_new = drawn, own_code, True
        now = time
        if is_new and not survives(time, code):
            continue
        for event in add(time, code) if is_new else ():
            heapq.heappush(others, event)
        if others and not is_new:
            heapq.heappop(others)
        for i, (own_code, is_own) in entries:
            if code == own_code or not is_own:
                latest[i] = time, 0 if is_own else code


def _first_event(
    edges: list[float],
    rates: list[float],
    since: float,
    now: float,
    last: float,
    rng: np.random.Generator,
) -> float:
    """Invert the hazard of rates that change at `edges` after `since`."""
    hazard, bin = rng.exponential(), bisect_right(edges, now - since)
    while now < last:
        upto = max(min(since + edges[bin], last), now)
        if hazard < rates[bin] * (upto - now):
            return now + hazard / rates[bin]
        hazard, now, bin = hazard - rates[bin] * (upto - now), upto, bin + 1
    return np.inf
