"""The Bayesian estimator's priors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._em._scales import DataScales
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference._parameters import PARTS
from sklearn_dnsp._inference._priors import flat_prior

# For a parent of another type, and of the child's own.
TRIGGER_KEYS = "trigger_mass", "own_trigger_mass"
KEYS = (*(part.name for part in PARTS), "hidden_lag", *TRIGGER_KEYS)


class GammaPrior(NamedTuple):
    """The priors, laid out as the core takes them.

    With `hidden_lag`, each process above layer 1 has a time scale with that gamma
    prior. Its kernels' rates are exponential, with a mean of one over the scale. Alone,
    each would roam over powers of ten, since the data say so little about it.
    """

    table: np.ndarray
    hidden_lag: tuple[float, float] | None
    trigger_masses: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(
        cls,
        graph: Graph,
        priors: Mapping[str, tuple[float, float]],
        longest: float,
        least_spread: float = 0.0,
    ) -> GammaPrior:
        """Lay out a complete set of priors."""
        table = flat_prior(graph)
        # A slower kernel would be all but flat over every window.
        table["lowest"][graph.rate] = 0.01 / longest
        table["lowest"][graph.spread] = least_spread
        for part in PARTS:
            if len(own := graph.part(part.name)):
                table["gamma_shape"][own], table["gamma_rate"][own] = priors[part.name]
        masses = tuple(priors[key] for key in TRIGGER_KEYS if key in priors)
        return cls(table, priors.get("hidden_lag"), masses)

    def given(
        self, graph: Graph, values: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the table, with time scales from their conjugate posteriors."""
        if self.hidden_lag is None:
            return self.table
        table, above = self.table.copy(), slice(graph.edges(1).stop, None)
        rows, parent = table[graph.rate][above], graph.parent[above]
        excess = values[graph.rate][above] - rows["lowest"]
        shape, rate = self.hidden_lag
        scales = rng.gamma(
            shape + np.bincount(parent), 1 / (rate + np.bincount(parent, excess))
        )
        rows["gamma_shape"], rows["gamma_rate"] = 1, scales[parent]
        return table


def check_priors(priors: Any) -> dict[str, tuple[float, float]]:
    """Return the user's priors as pairs of a gamma shape and rate."""
    if priors is None:
        return {}
    if not isinstance(priors, Mapping) or not set(priors) <= set(KEYS):
        raise ValueError(
            f"priors must be None or a dict with keys among {', '.join(KEYS)}, got "
            f"{priors!r}."
        )
    checked = {}
    for name, pair in priors.items():
        try:
            shape, rate = map(float, pair)
        except TypeError, ValueError:
            shape = rate = np.nan
        if isinstance(pair, str) or not (0 < shape < np.inf and 0 < rate < np.inf):
            raise ValueError(
                f"priors[{name!r}] must be a gamma distribution's (shape, rate), both "
                f"positive, got {pair!r}."
            )
        checked[name] = shape, rate
    return checked


def complete_priors(
    priors: Any, scales: DataScales, n_trigger_rates: int = 0, extent: float = 0.0
) -> dict[str, tuple[float, float]]:
    """Add weak priors, which follow the data's units, to the user's.

    `extent` is the width of the region that the places cover, if there are any.
    """
    given = check_priors(priors)
    mean_gap = float(1 / scales.type_rates.sum())
    defaults = {
        "mass": (1.0, 0.1),
        "shape": (2.0, 1.0),
        # Nearly flat in the log, down to lags far below the shortest gaps.
        "rate": (0.2, float(scales.rarest) / 100),
        "background": (1.0, mean_gap),
        "top_rate": (1.0, mean_gap),
        "size_dispersion": (1.0, 0.5),
        "rate_dispersion": (1.0, 1.0),
    }
    if extent:
        defaults["spread"] = 0.3, 1 / extent
    if "rate" not in given:
        defaults["hidden_lag"] = 0.3, float(1 / scales.longest)
    if n_trigger_rates:
        # Most masses are near zero, and each kind gives an event 0.4 children at most.
        defaults["own_trigger_mass"] = 0.2, 0.5 * n_trigger_rates
        defaults["trigger_mass"] = 0.2, 0.5 * n_trigger_rates * len(scales.type_rates)
    return defaults | given
