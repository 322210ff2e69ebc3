"""Export of draws to ArviZ."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sklearn_dnsp._utils._optional import import_optional


def to_arviz(
    posterior: Mapping[str, np.ndarray],
    sample_stats: Mapping[str, np.ndarray] | None = None,
    *,
    dims: Mapping[str, list[str]] | None = None,
) -> Any:
    """Return the draws as a DataTree.

    Every array leads with (chain, draw). `dims` names its further axes.
    """
    arviz = import_optional("arviz", "arviz")
    groups = {"posterior": _without_slashes(posterior)}
    if sample_stats:
        groups["sample_stats"] = dict(sample_stats)
    return arviz.from_dict(groups, dims=dict(dims or {}))


def _without_slashes(draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Escape names as a URL does, since netCDF takes a slash for a path."""
    for percent in "%", "%25":  # The second keeps "a/b" and "a%2Fb" apart.
        names = [name.replace("%", percent).replace("/", "%2F") for name in draws]
        if len(set(names)) == len(names):
            break
    return dict(zip(names, draws.values(), strict=True))
