import pickle

import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from sklearn_dnsp import EventSequence, to_frame
from sklearn_dnsp.preprocessing import (
    RareTypePooler,
    TimeRescaler,
    TypeMerger,
    TypeSelector,
)

X = [
    EventSequence([1, 2, 3, 4, 5, 6], list("abacab"), end=11, unit="h", name="x"),
    EventSequence([], start=0, end=600, unit="min"),
]
TRANSFORMERS = [
    TimeRescaler(),
    TypeSelector(["a", "b"]),
    TypeMerger({"b": "a"}),
    RareTypePooler(2),
]


@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=repr)
def test_conventions(transformer):
    with pytest.raises(NotFittedError):
        clone(transformer).transform(X)
    with pytest.raises(ValueError, match="from_frame"):
        clone(transformer).fit(pd.DataFrame({"time": [1]}))
    fitted = clone(transformer).fit(X)
    result = pickle.loads(pickle.dumps(fitted)).transform(X)
    assert result == clone(transformer).fit_transform(X)
    assert [s.name for s in result] == ["x", None]


def test_pipeline_with_set_output():
    pipeline = make_pipeline(*map(clone, TRANSFORMERS)).set_output(transform="pandas")
    first, second = pipeline.fit(X).transform(X)
    assert (first.types.tolist(), len(second)) == (["a"] * 5, 0)


def test_auto_scale_gives_one_event_per_unit():
    first, second = TimeRescaler().fit_transform(X)
    assert first.end - first.start == second.end == pytest.approx(2.5)
    assert (first.unit, first.n_modelled) == (None, 5)


def test_a_new_unit_keeps_the_datetimes():
    dated = [EventSequence(pd.to_datetime(["2024-01-01", "2024-01-03"]))]
    (hours,) = TimeRescaler("h").fit_transform(dated)
    assert (hours.times.tolist(), hours.unit) == ([0, 48], "h")
    pd.testing.assert_frame_equal(to_frame([hours]), to_frame(dated))


def test_selection_keeps_the_window_and_the_rows():
    kept = TypeSelector(["a"]).fit_transform(X)[0]
    assert (kept.rows.tolist(), kept.n_modelled) == ([0, 2, 4], 2)
    rest = TypeSelector("a", exclude=True).fit_transform(X)[0]
    assert rest == EventSequence(
        [2, 4, 6], list("bcb"), start=1, end=11, unit="h", name="x"
    )


def test_merging_is_simultaneous():
    swapped = TypeMerger({"a": "b", "b": "a"}).fit_transform(X)[0]
    assert "".join(swapped.types) == "babcba"
    numbered = TypeMerger({"a": 0, "b": 0, "c": 1}).fit_transform(X)[0]
    assert numbered.types.tolist() == [0, 0, 0, 1, 0, 0]


def test_pooling_takes_in_unseen_types():
    pooler = RareTypePooler(2).fit(X)
    (new,) = pooler.transform([EventSequence([1, 2, 3], ["b", "c", "z"])])
    assert new.types.tolist() == ["b", "other", "other"]
    assert RareTypePooler(1, max_types=2).fit(X).kept_types_.tolist() == ["a"]
    (numbers,) = RareTypePooler(2).fit_transform([EventSequence([1, 2, 3], [5, 5, 6])])
    assert numbers.types.tolist() == [5, 5, -1]


@pytest.mark.parametrize(
    ("transformer", "message"),
    [
        (TimeRescaler(0), "positive"),
        (TimeRescaler("week"), "week"),
        (TimeRescaler("h"), "unit"),
        (TimeRescaler(), "events"),
        (TypeSelector(["typo"]), "types"),
        (TypeMerger(["a"]), "dict"),
        (RareTypePooler(0), "min_count"),
        (RareTypePooler(1), "other"),
    ],
)
def test_bad_parameters(transformer, message):
    with pytest.raises(ValueError, match=message):
        transformer.fit([EventSequence([1], ["other"])])


def test_exclude_must_be_a_flag():
    with pytest.raises(ValueError, match="exclude"):
        TypeSelector(["a"], exclude="no").fit([EventSequence([1], ["a"])])
