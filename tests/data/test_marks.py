import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_dnsp import EventSequence, from_frame, read_events, to_frame
from sklearn_dnsp.preprocessing import (
    RareTypePooler,
    TimeRescaler,
    TypeMerger,
    TypeSelector,
)

TABLE = pd.DataFrame(
    {"time": [7, 1, 4, 9, 4], "type": list("abaca"), "size": [0.5, -2, 8, 3, 1.25]}
)


def assert_marks_follow_rows(sequences):
    for sequence in sequences:
        assert sequence.marks.tolist() == TABLE["size"][sequence.rows].tolist()
        if sequence.history is not None:
            assert_marks_follow_rows([sequence.history])


@given(
    st.lists(st.tuples(st.integers(0, 4), st.floats(-9, 9)), min_size=1), st.randoms()
)
def test_the_order_of_the_input_is_lost_and_no_mark_is(events, random):
    def make_sequence(pairs):
        times, marks = zip(*pairs, strict=True)
        return EventSequence(times, marks=marks, start=0, end=5)

    sequence = make_sequence(events)
    assert list(zip(sequence.times, sequence.marks, strict=True)) == sorted(events)
    assert sequence == make_sequence(random.sample(events, len(events)))
    assert sequence == pickle.loads(pickle.dumps(sequence))
    assert sequence != sequence.without_marks()
    assert from_frame(
        to_frame([sequence]), mark="mark", start=0, end=5, sequence=False
    ) == [sequence]


def test_marks_go_through_windows_histories_and_transformers():
    X = from_frame(TABLE, mark="size", start=0, end=12, window=2, history="all")
    assert_marks_follow_rows(X)
    assert_marks_follow_rows(X[3].split(7.5))
    steps = (
        TypeSelector(["a"]),
        TypeMerger({"b": "a"}),
        RareTypePooler(),
        TimeRescaler(),
    )
    for step in steps:
        assert_marks_follow_rows(step.fit_transform(X))
    assert X[-1].without_marks().history.marks is None
    assert not X[0].marks.flags.writeable
    assert "with marks" in repr(X[0])


@pytest.mark.parametrize(
    "write",
    [
        lambda file: file.write(
            TABLE.to_csv(sep=";", decimal=",", index=False).encode()
        ),
        lambda file: file.write(TABLE.to_json(orient="records", lines=True).encode()),
        TABLE.to_parquet,
        lambda file: TABLE.to_excel(file, index=False),
    ],
    ids=["csv", "json", "parquet", "xlsx"],
)
def test_every_format_has_marks(write):
    write(file := io.BytesIO())
    [sequence] = read_events(io.BytesIO(file.getvalue()), mark="size")
    assert len(sequence) == len(TABLE)
    assert_marks_follow_rows([sequence])


def test_counted_rows_repeat_their_mark():
    table = TABLE.assign(n=[2, 0, 1, 1, 3])
    [sequence] = from_frame(table, mark="size", count="n")
    assert len(sequence) == 7
    assert_marks_follow_rows([sequence])


def test_a_missing_mark_is_a_bad_row():
    text = "time,mag\n1,3.5\n2,\n3,4\n4,5\n"
    with pytest.raises(ValueError, match=r"'mag'.*missing"):
        read_events(io.StringIO(text), mark="mag")
    with pytest.warns(UserWarning, match="1 of 4"):
        [sequence] = read_events(io.StringIO(text), mark="mag", on_bad_rows="skip")
    assert sequence.marks.tolist() == [3.5, 4, 5]


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ([1, np.nan], "position 1.*missing"),
        ([None, 1], "position 0.*missing"),
        (pd.Series([1, None], dtype="Int64"), "missing"),
        (np.ma.array([1, 2], mask=[0, 1]), "missing"),
        ([1, np.inf], "inf"),
        (["high", "low"], "marks"),
        (np.array([1, 2], "m8[s]"), "marks"),
        ([1], "marks"),
        ([[1, 2], [3, 4]], "one-dimensional"),
    ],
)
def test_bad_marks_are_named(marks, message):
    with pytest.raises(ValueError, match=message):
        EventSequence([1, 2], marks=marks)


def test_a_history_and_a_table_cannot_mix_events_with_and_without_marks():
    marked = EventSequence([1], marks=[2], start=0, end=2)
    with pytest.raises(ValueError, match=r"marks.*history"):
        EventSequence([3], history=marked)
    with pytest.raises(ValueError, match=r"marks.*history"):
        EventSequence([3], marks=[1], history=marked.without_marks())
    with pytest.raises(ValueError, match=r"X\[1\]"):
        to_frame([marked, marked.without_marks()])
    empty = EventSequence([], end=4, history=marked)
    assert EventSequence([5], marks=[1], history=empty).marks == [1]
