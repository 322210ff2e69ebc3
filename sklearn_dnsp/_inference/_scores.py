"""Log-likelihoods from the filter, and the warnings about them."""

from collections.abc import Sequence

import numpy as np

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._utils._warnings import warn_user

from ._fitted import Fitted
from .filtering._runner import Runner

# Errors in nats, in all and for each event. The filter has collapsed beyond the first
# pair. Its own guess is rough, so beyond the second it is checked by another run.
COLLAPSED = 10.0, 0.02
DOUBTFUL = 3.0, 0.005


def log_likelihoods(fitted: Fitted, encoded: Sequence[Encoded]) -> np.ndarray:
    """Return each log p(x), and warn if they cannot be trusted."""
    return scores_with_places(fitted, encoded)[0]


def scores_with_places(
    fitted: Fitted, encoded: Sequence[Encoded]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each log p(x), and the part of it that is due to places."""
    scores, losses, spatial = np.transpose(fitted.map(_score, encoded))
    if np.isneginf(scores).any():
        warn_user(
            f"X[{scores.argmin()}] scores -inf: it holds an event that the model "
            "cannot produce.",
            RuntimeWarning,
        )
        return scores, spatial
    n_events = sum(len(sequence.times) for sequence in encoded)
    collapsed, doubtful = (max(a, b * n_events) for a, b in (COLLAPSED, DOUBTFUL))
    error = losses.sum()
    if doubtful < error <= collapsed:
        again = np.transpose(fitted.reseeded(fitted.seed + 1).map(_score, encoded))[0]
        error = abs(again.sum() - scores.sum())
    if error > collapsed:
        warn_user(
            f"The particle filter has collapsed, worst on X[{losses.argmax()}], so the "
            f"score may be too low by {error / n_events:.2g} an event or more. Raise "
            f"n_particles={fitted.n_particles} tenfold with set_params, which needs no "
            "new fit. diagnostics.score_error measures what is left.",
            RuntimeWarning,
        )
    return scores, spatial


def _score(runner: Runner, sequence: Encoded) -> tuple[float, float, float]:
    """Return log p(x), a guess at the nats that were lost, and the places' part."""
    trace = runner.run(sequence)
    return trace.log_likelihood, trace.doubt, float(trace.log_place.sum())
