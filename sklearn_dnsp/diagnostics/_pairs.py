"""Whether a model clusters points as the pattern does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._state import DataclassState
from sklearn_dnsp._unwrap import find_spatial
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp.patterns import PointPattern
from sklearn_dnsp.patterns._pairs import chance_shares, pair_shares, usual_radii
from sklearn_dnsp.patterns._simulation import simulate


@dataclass(frozen=True, eq=False)
class PairCorrelationTest(DataclassState):
    """The result of :func:`pair_correlation_test`.

    Attributes
    ----------
    pvalue : float
        The share of patterns, simulated ones and this one, whose curve strays as far
        from the others at any distance. It is too large if the model was fitted to
        this pattern.
    table : pandas.DataFrame
        A row for each ``distance``, with the ``observed`` pair correlation, and the
        simulations' ``lower``, ``median`` and ``upper``. The band holds 95% of them.
    """

    pvalue: float
    table: pd.DataFrame


def pair_correlation_test(
    estimator: Any, pattern: PointPattern, *, n_simulations: int = 99, n_bins: int = 20
) -> PairCorrelationTest:
    """Set a pattern's pair correlation against that of the model's simulations.

    The pair correlation is the number of pairs at some distance, over the number that
    as many independent points would have, in the same window and with the model's
    effects of covariates. All types count together.

    Parameters
    ----------
    estimator : SpatialDNSPEstimator, SpatialDNSPModel or search
        Fitted.
    pattern : PointPattern
        At least two points.
    n_simulations : int, default=99
        The number of patterns to simulate.
    n_bins : int, default=20
        The number of distances, from about the closest pairs to a fifth of the window.

    Returns
    -------
    PairCorrelationTest
        A ``pvalue``, and the ``table`` that ``plot.pair_correlation`` draws.

    Examples
    --------
    >>> from sklearn_dnsp import SpatialDNSPModel, diagnostics
    >>> thomas = SpatialDNSPModel([25], mass=[[[6]]], spread=[[0.03]])
    >>> poisson = SpatialDNSPModel([], [], [], background=[150])
    >>> [pattern] = thomas.sample(1, window=([0, 0], [1, 1]), random_state=0)
    >>> diagnostics.pair_correlation_test(poisson, pattern).pvalue
    0.01
    """
    if (found := find_spatial(estimator)) is None:
        raise ValueError(
            "estimator must be a SpatialDNSPEstimator, a SpatialDNSPModel, or a search "
            f"fitted with refit=True. Got {type(estimator).__name__}."
        )
    [encoded] = found._encode([pattern])[1]
    if len(encoded.places) < 2:
        raise ValueError("A pair correlation needs at least two points.")
    n_simulations = as_count(n_simulations, "n_simulations", low=2, high=10**5)
    radii = usual_radii(
        encoded.places, encoded.window, as_count(n_bins, "n_bins", low=2, high=1000)
    )
    rng = np.random.default_rng(found._seed)
    simulated = (
        simulate(found.model_, 1, encoded.terrain, rng)[0].place
        for _ in range(n_simulations)
    )
    curves = np.array(
        [
            pair_shares(encoded.places, radii),
            *(pair_shares(own, radii) for own in simulated),
        ]
    )
    curves /= chance_shares(encoded.terrain, radii)
    # Roots, since counts of pairs are skewed. All curves set the scale, so that they
    # are exchangeable.
    offsets = np.sqrt(curves) - np.sqrt(curves).mean(axis=0)
    strays = (np.abs(offsets) / np.maximum(offsets.std(axis=0), 1e-300)).max(axis=1)
    lower, median, upper = np.quantile(curves[1:], [0.025, 0.5, 0.975], axis=0)
    table = pd.DataFrame(
        {"observed": curves[0], "lower": lower, "median": median, "upper": upper},
        pd.Index((radii[1:] + radii[:-1]) / 2, name="distance"),
    )
    return PairCorrelationTest(float(np.mean(strays >= strays[0])), table)
