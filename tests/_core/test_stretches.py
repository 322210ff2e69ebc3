"""Viterbi's path, against a search through all paths."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_dnsp._core.stretches import likeliest_excess

START, SHIFT, REPEAT = 1.0, 0.6, 0.3


def compute_objective(path, intervals, ratios):
    changes = [(a, b) for a, b in pairwise([0, *path]) if b not in (0, a)]
    penalties = sum(SHIFT if before else START for before, _ in changes)
    return (
        np.sum(np.log1p(path * ratios * (path * intervals > REPEAT)) - path * intervals)
        - penalties
    )


@given(
    st.lists(st.tuples(st.floats(0.13, 3), st.floats(0, 9)), max_size=3),
    st.integers(-1, 4),
)
def test_no_path_is_likelier(steps, forced_index):
    # The shortest interval makes 8 the highest excess.
    intervals, ratios = np.transpose([(0.13, 1), *steps]).copy()
    forced_index = min(forced_index, len(steps))
    paths = np.array(
        [*product([0, *2 ** np.arange(0, 3.1, 0.5)], repeat=len(intervals))]
    )
    best = max(
        compute_objective(path, intervals, ratios)
        for path in paths
        if forced_index < 0 or path[forced_index]
    )
    actual = likeliest_excess(
        intervals, ratios, 1.0, START, SHIFT, REPEAT, forced_index
    )
    assert compute_objective(actual, intervals, ratios) == pytest.approx(best)
    assert forced_index < 0 or actual[forced_index] > 0
