"""Draws a sequence's posterior, and judges whether its chains have mixed."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference._fitted import Fitted
from sklearn_dnsp._inference.mcmc._draws import (
    USUAL_DRAWS,
    Schedule,
    run_chains,
    usual_draws,
)
from sklearn_dnsp._inference.mcmc._states import NO_PARENT
from sklearn_dnsp._inference.summaries._ancestry import ancestors
from sklearn_dnsp._utils._checks import is_auto
from sklearn_dnsp._utils._progress import progress
from sklearn_dnsp._utils._warnings import warn_user

from ._posterior import Posterior

# Beyond these, chains lie far apart, or dispute too many of the events in bursts.
STUCK_R_HAT, MOST_DISPUTED = 1.5, 0.1
# A quick run is kept if so many of its draws are effective, in share and in number.
LEAST_EFFECTIVE = 0.15, 100
# A short run is kept if the share of hidden causes has so small a standard error.
SHARE_ERROR = 0.01


def draw_posterior(
    fitted: Fitted,
    sequence: EventSequence,
    encoded: Encoded,
    n_draws: int | str,
    n_chains: int,
    thin: int | None,
    n_warmup: int | None,
) -> Posterior:
    """Try a cheaper run first, unless `thin` or `n_warmup` is given."""
    encoded = fitted.for_sampling(encoded)
    n_events, config = len(encoded.times), fitted.sweep_config(encoded)
    most = USUAL_DRAWS[1] if is_auto(n_draws) else n_draws
    schedule = Schedule.choose(n_events, most, n_chains, thin, n_warmup)

    def draw(plan: Schedule) -> Posterior:
        with progress(fitted.verbose, "Sampling", plan.n_sweeps, "sweep"):
            chains = run_chains(config, encoded, fitted.seed, plan, fitted.n_jobs)
        return Posterior(
            sequence, encoded, fitted.model, config, chains, fitted.verbose
        )

    if thin is None and n_warmup is None:
        depth = config.graph.depth
        plan, is_enough = schedule.quick(n_events, depth), _has_mixed_well
        if is_auto(n_draws) and 2 * usual_draws(n_events) < schedule.n_draws:
            plan, is_enough = schedule.short(n_events, depth), _is_accurate
        if plan != schedule and is_enough(posterior := draw(plan)):
            return posterior
    posterior = draw(schedule)
    _warn_if_poorly_mixed(posterior, schedule, fitted.moves.automatic)
    return posterior


def _is_accurate(posterior: Posterior) -> bool:
    """Judge by the share of hidden causes, in the halves of each chain, and by bursts.

    In a long log, sums such as the log-likelihood wander far more slowly than those.
    """
    graph, means = posterior._graph, []
    for states in posterior._states:
        shares = (states.edge[ancestors(states, graph, 0)] != NO_PARENT).mean(axis=1)
        means += [own.mean() for own in np.array_split(shares, min(len(shares), 2))]
    if len(means) < 2 or np.std(means, ddof=1) > SHARE_ERROR * np.sqrt(len(means) / 2):
        return False
    return graph.depth == 0 or posterior._disagreement <= MOST_DISPUTED


def _has_mixed_well(posterior: Posterior) -> bool:
    """Judge by the log-likelihood, the number of top events and the bursts."""
    n_top = posterior.model.top_rate.size
    sizes = posterior.mixing["ess"].to_numpy()
    least = np.nanmin([sizes[0], *sizes[len(sizes) - n_top :], np.inf])
    share, number = LEAST_EFFECTIVE
    if np.isnan(sizes[0]) or least < max(share * posterior.n_draws, number):
        return False
    return posterior.model.depth == 0 or posterior._disagreement <= MOST_DISPUTED


def _warn_if_poorly_mixed(posterior: Posterior, schedule: Schedule, auto: bool) -> None:
    """Judge what the user will read, and not the counts of childless events."""
    r_hat = posterior.mixing.loc["log_likelihood", "r_hat"]
    if posterior.model.depth == 0:
        return
    if schedule.n_draws < 4 * schedule.n_chains:
        problem = "The chains are too short to tell whether they have mixed."
    elif r_hat > STUCK_R_HAT:
        problem = (
            "The chains have mixed poorly: they disagree on how well the events are "
            f"explained, with an R-hat of {r_hat:.2f}."
        )
    elif (share := posterior._disagreement) > MOST_DISPUTED:
        problem = (
            "The chains have mixed poorly: they disagree on the bursts that hold "
            f"{share:.0%} of the events in bursts."
        )
    else:
        return
    warn_user(
        f"{problem} Raise n_draws={schedule.n_draws}, or thin={schedule.thin} and "
        f"n_warmup={schedule.n_warmup}, about tenfold."
        + ("" if auto else " move_probabilities='auto' mixes faster."),
        ConvergenceWarning,
    )
