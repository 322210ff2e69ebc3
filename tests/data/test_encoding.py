"""What an estimator takes as X, and how it finds the event types."""

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import DNSPEstimator, EventSequence


def fit_poisson(X, **params):
    return DNSPEstimator(depth=0, triggering=False, **params).fit(X)


@pytest.mark.parametrize(
    ("X", "hint"),
    [
        (EventSequence([1]), r"\[sequence\]"),
        (pd.DataFrame({"time": [1]}), "from_frame"),
        ("events.csv", "read_events"),
        ([], "empty"),
        (None, "None"),
        ([[1.0, 2.0], [3.0]], "from_tick"),
        (np.ones((2, 2)), "from_tick"),
        ([1.0, 2.0], "EventSequence"),
        ([{"time_since_start": [1]}], "from_easytpp"),
        ([[EventSequence([1])]], "list"),
    ],
)
def test_other_layouts_raise_with_their_conversion(X, hint):
    with pytest.raises(ValueError, match=hint):
        fit_poisson(X)


def test_event_types_are_sorted_unless_they_are_given():
    X = [EventSequence([1, 2], ["b", "a"], start=0, end=3)]
    assert fit_poisson(X).event_types_.tolist() == ["a", "b"]
    given = ["z", "b", "a"]
    assert fit_poisson(X, event_types=given).event_types_.tolist() == given


def test_more_than_4000_event_types_raise():
    with pytest.raises(ValueError, match="4,000"):
        fit_poisson([EventSequence(range(4001), range(4001))])
