"""The constraints on the hyperparameters of all three estimators."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._bayes._priors import check_priors
from ._data._clock import as_period, as_period_list
from ._data._design import check_holidays
from ._data._time import as_length
from ._em._solvers import SOLVERS
from ._inference.mcmc._draws import MAX_DRAWS
from ._inference.mcmc._moves import Moves
from ._model._architecture import MAX_DEPTH, as_layer_sizes
from ._utils._checks import as_amount, as_choice, as_count, as_flag, as_n_jobs, is_auto

#: Takes a value and its parameter's name, and raises a ValueError if it is invalid.
type Constraint = Callable[[Any, str], object]

MAX_PARTICLES = 10**7
MAX_CHAINS = 1000
# A pattern's score estimates its variance from this many blocks of steps.
N_SCORE_BLOCKS = 20


def _allow_auto(constraint: Constraint) -> Constraint:
    return lambda value, name: is_auto(value) or constraint(value, name)


def _allow_none(constraint: Constraint) -> Constraint:
    return lambda value, name: value is None or constraint(value, name)


def _check_flag_or_auto(value: Any, name: str) -> None:
    if not (is_auto(value) or isinstance(value, bool | np.bool_)):
        raise ValueError(f"{name} must be 'auto', True or False, got {value!r}.")


def _check_cycles(value: Any, name: str) -> None:
    for period in as_period_list(value):
        as_period(period, "D")


def _check_verbose(value: Any, name: str) -> None:
    if not isinstance(value, bool):
        as_count(value, name, low=0)


#: All that can be checked without the data. `event_types` and `random_state` are
#: validated where they are converted.
CONSTRAINTS: dict[str, Constraint] = {
    # The model.
    "depth": partial(as_count, low=0, high=MAX_DEPTH),
    "width": as_count,
    "hidden_layer_sizes": _allow_none(as_layer_sizes),
    "background": as_flag,
    "vary_rates": as_flag,
    "vary_sizes": as_flag,
    "cycles": _allow_auto(_check_cycles),
    "triggering": _check_flag_or_auto,
    "drift": _check_flag_or_auto,
    "recency": _check_flag_or_auto,
    "holidays": lambda value, _: check_holidays(value),
    "priors": lambda value, _: check_priors(value),
    # The data.
    "time_resolution": _allow_auto(_allow_none(partial(as_length, unit="D"))),
    "location_resolution": _allow_auto(as_amount),
    "handle_unknown": partial(as_choice, allowed=("warn", "ignore", "error")),
    # Monte Carlo EM.
    "solver": partial(as_choice, allowed=SOLVERS),
    "max_iter": as_count,
    "tol": as_amount,
    "n_init": as_count,
    "batch_size": _allow_none(as_count),
    "warm_start": as_flag,
    # The sampler and the filter.
    "move_probabilities": lambda value, _: Moves.from_shares(value),
    "n_draws": partial(as_count, high=MAX_DRAWS),
    "n_chains": partial(as_count, high=MAX_CHAINS),
    "n_warmup": partial(as_count, low=0),
    "thin": as_count,
    "n_predictive": _allow_none(as_count),
    "n_particles": partial(as_count, high=MAX_PARTICLES),
    "n_score_steps": _allow_auto(partial(as_count, low=N_SCORE_BLOCKS, high=MAX_DRAWS)),
    # Execution.
    "n_jobs": lambda value, _: as_n_jobs(value),
    "verbose": _check_verbose,
}
