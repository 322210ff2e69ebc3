"""The time-rescaling test."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
lazy from scipy import stats

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.filtering._runner import Runner
from sklearn_dnsp._state import DataclassState

from ._inputs import Sequences, read


@dataclass(frozen=True, eq=False)
class ResidualTest(DataclassState):
    """The result of :func:`residual_test`.

    Attributes
    ----------
    statistic : float
        The Kolmogorov-Smirnov distance from the exponential distribution, 0 to 1.
    pvalue : float
        The chance of so large a distance if the model is right.
    residuals : ndarray of shape (n_modelled_events,)
        The rescaled gaps, in order of sequence and time.
    """

    statistic: float
    pvalue: float
    residuals: np.ndarray = field(repr=False)


def residual_test(estimator: Any, X: Sequences) -> ResidualTest:
    """Test whether events come when the model expects them.

    A residual is the intensity of all types, given the past alone, integrated from one
    event to the next. If the model is right, residuals are independent and exponential
    with mean 1 (Ogata, 1988). The order of types is not tested.

    A window's end cuts its last gap short. Dropping that gap would favour short
    residuals, so it is carried over into the first gap of the next sequence.

    Many events expose even a slight misfit, so read the distance beside the p-value.
    On the training data the p-value is too kind.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        With at least one modelled event.

    Returns
    -------
    ResidualTest
        The ``statistic``, the ``pvalue`` and the ``residuals``.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel, diagnostics
    >>> model = DNSPModel([0.5], [GammaKernel([[4]], [[1]], [[5]])], background=[0.1])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> X = model.sample(10, duration=20, random_state=0)
    >>> diagnostics.residual_test(estimator, X).pvalue > 0.05
    True
    """
    fitted, _, encoded, *_ = read(estimator, X)
    gaps = fitted.map(_rescaled_gaps, encoded)
    ends_in_event = np.ones(sum(map(len, gaps)), dtype=bool)
    ends_in_event[np.cumsum([len(own) for own in gaps]) - 1] = False
    if not ends_in_event.any():
        raise ValueError("X holds no modelled event, so there is no residual to test.")
    n_before = np.cumsum(ends_in_event) - ends_in_event
    residuals = np.bincount(n_before, np.concatenate(gaps))[:-1]
    test = stats.kstest(residuals, "expon")
    return ResidualTest(float(test.statistic), float(test.pvalue), residuals)


def _rescaled_gaps(runner: Runner, encoded: Encoded) -> np.ndarray:
    return -runner.run(encoded).log_gap
