"""Stops what floats cannot hold, before it hangs or passes for an answer."""

import numpy as np

from sklearn_dnsp._model import DNSPModel

# These hold in any unit of time, and lie far beyond what a fit gives.
MAX_SHAPE, MAX_DISPERSION, MAX_MASS = 1e6, 1e6, 1e15

TOO_EXTREME = (
    "The model's parameters are too extreme to compute with. Check its rates, masses "
    "and periods, and the unit of time."
)


def refuse_extreme(model: DNSPModel) -> None:
    """Refuse values that would keep the filter or the sampler busy without end."""
    triggered = [model.triggering.mass] if model.triggering else []
    for name, arrays, limit in [
        ("shape", [kernel.shape for kernel in model.kernels], MAX_SHAPE),
        ("mass", [kernel.mass for kernel in model.kernels] + triggered, MAX_MASS),
        ("size_dispersion", model.size_dispersion, MAX_DISPERSION),
        ("rate_dispersion", [np.array(model.rate_dispersion)], MAX_DISPERSION),
    ]:
        if (largest := max((own.max() for own in arrays), default=0)) > limit:
            raise ValueError(
                f"The model has a {name} of {largest:g}, which is too extreme to "
                f"compute with. The limit is {limit:g}."
            )


def refuse_overflow(*results: np.ndarray | float) -> None:
    """Refuse NaN. Parameters that are each in range may still overflow together."""
    if any(np.isnan(result).any() for result in results):
        raise ValueError(TOO_EXTREME)
