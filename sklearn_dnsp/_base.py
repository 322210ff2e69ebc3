"""The base class of the estimators for sequences and for point patterns."""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, Self

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.callback import CallbackSupportMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._model._random import RandomStateLike, draw_seed
from ._state import EstimatorState, State, get_package_class
from ._utils._warnings import warn_user
lazy from ._constraints import CONSTRAINTS
lazy from ._model._architecture import architecture_of
lazy from ._model._base import BaseModel
lazy from ._model._effects import coef_series


class BaseDNSP[Model: BaseModel](CallbackSupportMixin, EstimatorState, BaseEstimator):
    """Validates the hyperparameters, and holds a fitted model and its seed."""

    _fitted_attributes: ClassVar[tuple[str, ...]] = (
        "model_",
        "event_types_",
        "converged_",
        "_seed",
    )

    depth: int
    width: int
    hidden_layer_sizes: Sequence[int] | None
    move_probabilities: Any
    background: bool
    vary_sizes: bool
    location_resolution: float | str
    event_types: ArrayLike | None
    handle_unknown: str
    n_jobs: int | None
    random_state: RandomStateLike
    verbose: int

    @property
    def coef_(self) -> pd.Series:
        """By covariate, the change in the log rate for one unit."""
        check_is_fitted(self)
        return coef_series(self.model_.effects)

    @property
    def location_resolution_(self) -> float:
        """The spacing to which the fit took locations to be rounded, or 0."""
        check_is_fitted(self)
        return self.model_.location_resolution

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    @staticmethod
    def _get_model_class() -> type[Model]:
        raise NotImplementedError

    @classmethod
    def _wrap_model(cls, model: Model, params: dict[str, Any]) -> Self:
        """Return an estimator that holds `model`. `params` override the model's."""
        cls._check_model(model)
        estimator = cls(**cls._infer_params(model) | params)
        estimator._check_parameters()
        estimator._set_model(model, draw_seed(estimator.random_state), converged=False)
        return estimator

    @classmethod
    def _check_model(cls, model: Any) -> None:
        if not isinstance(model, expected := cls._get_model_class()):
            raise ValueError(
                f"model must be a {expected.__name__}, got {type(model).__name__}."
            )

    @classmethod
    def _infer_params(cls, model: Model) -> dict[str, Any]:
        """Return the hyperparameters under which a fit could give this model."""
        return {
            **architecture_of(model._masses, model.n_types),
            "background": bool(model.background.any()),
            "vary_sizes": any(layer.any() for layer in model.size_dispersion),
        }

    def _check_parameters(self) -> None:
        """Check each hyperparameter. A subclass adds the checks of combinations."""
        for name in _get_constrained_names(get_package_class(type(self))):
            CONSTRAINTS[name](getattr(self, name), name)
        if not (self.background or self.depth or self.hidden_layer_sizes is not None):
            raise ValueError("With depth=0, events need background=True to begin.")

    def _set_model(self, model: Model, seed: int, converged: bool) -> None:
        self.model_, self.event_types_ = model, model.event_types
        self._seed, self.converged_ = seed, converged

    def _get_sampling_seed(self, random_state: RandomStateLike) -> RandomStateLike:
        """Return the seed for `sample`, which by default is that of the fit."""
        check_is_fitted(self)
        return self._seed if random_state is None else random_state

    def _set_state(self, state: State) -> None:
        super()._set_state(state)
        if "model_" in state:
            self._check_model(self.model_)


def warn_not_converged(max_iter: int) -> None:
    """Warn that Monte Carlo EM has stopped before it met `tol`."""
    warn_user(
        f"The fit had not converged after max_iter={max_iter} iterations. Raise "
        "max_iter or tol. history_ shows its progress.",
        ConvergenceWarning,
    )


@cache
def _get_constrained_names(cls: type[BaseEstimator]) -> list[str]:
    return [name for name in cls._get_param_names() if name in CONSTRAINTS]
