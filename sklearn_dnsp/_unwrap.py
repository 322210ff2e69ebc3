"""Finds our estimator inside a Pipeline, a search or a FrozenEstimator."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._base import BaseDNSP
from ._data._time import unit_ratio
from ._inference._fitted import Fitted
from ._model import DNSPModel
from .patterns import SpatialDNSPEstimator, SpatialDNSPModel
from .preprocessing import TimeRescaler


def unwrap(estimator: Any, X: Any) -> tuple[Fitted, Any]:
    """Return the fitted state of the estimator within, and X as it reaches that."""
    if isinstance(estimator, DNSPModel):
        return Fitted.from_model(estimator), X
    found, earlier_steps = find_estimator(estimator)
    for step in earlier_steps:
        X = step.transform(X)
    return found._get_fitted(), X


def find_estimator(estimator: Any) -> tuple[Any, list[Any]]:
    """Return the first estimator for sequences, and the transformers before it."""
    steps = _flatten(estimator)
    for index, step in enumerate(steps):
        if isinstance(step, BaseDNSP) and step._get_model_class() is DNSPModel:
            check_is_fitted(step)
            return step, steps[:index]
    raise ValueError(
        "estimator must be a DNSP estimator, a DNSPModel, a Pipeline that holds an "
        "estimator, or a search fitted with refit=True. Got "
        f"{type(estimator).__name__}."
    )


def find_spatial(estimator: Any) -> SpatialDNSPEstimator | None:
    """Return the spatial estimator in a search or a FrozenEstimator, or of a model."""
    if isinstance(estimator, SpatialDNSPModel):
        return SpatialDNSPEstimator.from_model(estimator, random_state=0)
    steps = _flatten(estimator)
    alone = len(steps) == 1 and isinstance(steps[0], SpatialDNSPEstimator)
    return steps[0] if alone else None


def get_outer_unit(estimator: Any) -> tuple[str | None, float]:
    """Return the unit before any TimeRescaler, and its length in the model's."""
    if isinstance(estimator, DNSPModel):
        return estimator.unit, 1.0
    found, earlier_steps = find_estimator(estimator)
    unit, length = found.model_.unit, 1.0
    for step in reversed(earlier_steps):
        if isinstance(step, TimeRescaler):
            check_is_fitted(step)
            length *= step.factor_ * unit_ratio(step._new_unit(), unit)
            unit = step.unit_
    return unit, length


def _flatten(estimator: Any) -> list[Any]:
    """Return the steps that X goes through, out of all their wrappers."""
    if isinstance(estimator, FrozenEstimator):
        return _flatten(estimator.estimator)
    if hasattr(estimator, "best_estimator_"):
        return _flatten(estimator.best_estimator_)
    if isinstance(estimator, Pipeline):
        steps = [s for _, s in estimator.steps if s not in (None, "passthrough")]
        return [inner for step in steps for inner in _flatten(step)]
    return [estimator]
