"""Models with effects, a level or recency, and logs that they simulate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sklearn_dnsp import (
    Cycle,
    DNSPModel,
    Effects,
    GammaKernel,
    Level,
    Recency,
    Triggering,
)

START = pd.Timestamp("2029-01-01")
_rng = np.random.default_rng(0)
WEATHER = pd.DataFrame(
    {"heat": _rng.normal(size=1000), "sky": _rng.choice(["dry", "dry", "wet"], 1000)},
    pd.date_range(START, periods=1000, freq="12h"),
)
HOLIDAYS = (START + pd.to_timedelta(np.arange(3, 500, 11), "D")).tolist()
EFFECTS = Effects(
    ["heat", "sky", "sky"], [0.4, 0, -0.7, -1], [None, "dry", "wet"], HOLIDAYS
)
LEVEL = Level(0.25, [0.2, 0.5, 1, 3], [0.3, 0.2, 0.2, 0.3], 0.02, [[0], [0]], 0.01, 4)
# Type 0 recurs about every 0.3 days. Type 1 soon follows type 0, and not itself.
RECENCY = Recency(
    [0, 1],
    [True, False],
    [[0.2, 0.3], [0.02, 0.1]],
    [[[0.01, 1, 6], [1, 1, 1], [1, 1, 1]], [[0.2, 6, 1], [0.02, 0.1, 0.1], [1, 1, 1]]],
)
PLAIN = DNSPModel([], [], background=[4.0, 5.0], unit="D")
TRIGGERING = Triggering([30.0], [[[0.2, 0.1], [0.0, 0.2]]])
HIDDEN = {
    "top_rate": [0.6],
    "kernels": [GammaKernel([[3, 3]], [[2, 2]], [[300, 200]])],
    "size_dispersion": None,
}
TIMED = {"effects": EFFECTS, "time_zone": "local"}
MODELS = {
    "effects": replace(PLAIN, **TIMED),
    "effects, hidden": replace(PLAIN, **TIMED, **HIDDEN),
    "level": replace(PLAIN, level=LEVEL),
    "level, hidden": replace(PLAIN, level=replace(LEVEL, top_chain=0), **HIDDEN),
    "habits": replace(
        PLAIN,
        level=replace(
            LEVEL,
            chains=[[0] * 5 + [1] * 2] * 2,
            period=7,
            jump_chance=0.004,
            slide_chance=0,
        ),
        time_zone="local",
    ),
    "recency": replace(PLAIN, recency=RECENCY),
    "all": replace(
        PLAIN,
        **TIMED,
        **HIDDEN,
        level=LEVEL,
        recency=RECENCY,
        triggering=TRIGGERING,
        cycles=[Cycle(1, [[0.5, 1.5]], [[0.6, 1.4], [1.2, 0.8]])],
    ),
}


def simulated(model, n_days, seed, n_logs=1):
    covariates = model.effects and WEATHER
    return model.sample(n_logs, n_days, seed, start=START, covariates=covariates)


def make_transitions(level):
    """Return a level's initial distribution and its transition matrix.

    A state is the number of steps for which a rise has been held, and a factor.
    """
    n_factors, n_held = len(level.factors), level.n_held
    change = np.tile(level.jump_chance * level.shares, (n_factors, 1))
    for source in range(n_factors):
        for target in source + np.array([-2, -1, 1, 2]):
            column = target if 0 <= target < n_factors else source
            change[source, column] += level.slide_chance / 4
    change += np.diag(1 - change.sum(axis=1))
    matrix = np.zeros((n_held, n_factors, n_held, n_factors))
    matrix[0, :, 0], matrix[0, :, 1] = np.tril(change), np.triu(change, 1)
    for row in range(1, n_held):
        matrix[row, :, (row + 1) % n_held] = np.eye(n_factors)
    initial = np.pad(level.shares, (0, n_factors * (n_held - 1)))
    return initial, matrix.reshape(n_held * n_factors, -1)
