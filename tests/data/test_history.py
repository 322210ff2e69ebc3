"""Sequences that carry the events before their window."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_dnsp import EventSequence, from_frame, read_events
from sklearn_dnsp.preprocessing import (
    RareTypePooler,
    TimeRescaler,
    TypeMerger,
    TypeSelector,
)

TABLE = pd.DataFrame({"time": [1, 2, 10, 14, 31, 38], "type": list("abacab")})
WINDOWS = {"start": 0, "end": 40, "window": 10}
STAMPS = pd.to_datetime(["2024-03-30 12:00", "2024-03-31 12:00", "2024-04-01 12:00"])
DATED = EventSequence(STAMPS.tz_localize("Europe/Paris"), start="2024-03-30", name="x")


def test_split_gives_the_rest_its_past():
    [whole] = from_frame(TABLE[::-1], start=0, end=40)
    past, rest = whole.split(10)
    assert rest.history is past
    assert past.history is None
    assert (past.times.tolist(), past.start, past.end) == ([1, 2], 0, 10)
    assert (rest.times.tolist(), rest.start, rest.end) == ([10, 14, 31, 38], 10, 40)
    assert [*past.rows, *rest.rows] == whole.rows.tolist()
    middle, last = rest.split(20)
    assert (middle.history, last.history) == (past, middle)
    assert "after 4 in its history" in repr(last)


@pytest.mark.parametrize("at", ["2024-03-31 12:00", STAMPS[1], 35 / 24])
def test_split_at_a_datetime_reads_the_wall_clock(at):
    past, rest = DATED.split(at)
    assert (len(past), len(rest), rest.name) == (1, 2, "x")
    assert rest.to_datetime(rest.start) == STAMPS[1].tz_localize("Europe/Paris")


@pytest.mark.parametrize("at", [1, 1.5, 3])
def test_split_models_each_event_once(at):
    past, rest = EventSequence([1, 2, 3]).split(at)
    assert past.n_modelled + rest.n_modelled == 2


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (-1, r"\bat\b"),
        (9, r"\bat\b"),
        (np.nan, "finite"),
        (STAMPS[0], "number"),
    ],
)
def test_split_raises_for_an_invalid_time(at, message):
    with pytest.raises(ValueError, match=message):
        EventSequence([1, 2], start=0, end=5).split(at)


def test_a_history_gives_the_start_and_the_axis():
    later = pd.to_datetime(["2024-04-02 10:00Z"])
    sequence = EventSequence(later, history=DATED)
    assert (sequence.start, sequence.origin) == (DATED.end, DATED.origin)
    assert sequence.n_modelled == 1
    assert sequence.to_datetime(sequence.times[0]) == later[0]
    assert EventSequence([], history=DATED).end == DATED.end
    assert EventSequence([], end="2024-04-03", history=DATED).start == DATED.end


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        ([7], {"start": 6}, "gap"),
        ([7], {"start": 4}, "overlap"),
        ([4], {}, "start"),
        ([7], {"unit": "h"}, "unit.*history"),
        (STAMPS, {}, "datetimes.*history"),
        ([7], {"history": [1, 2]}, "history"),
    ],
)
def test_a_history_that_does_not_lead_up_to_the_window(times, keywords, message):
    history = EventSequence([1, 2], start=0, end=5)
    with pytest.raises(ValueError, match=message):
        EventSequence(times, **{"history": history, **keywords})


def test_the_history_counts_in_equality():
    one, same, other = (
        EventSequence([7], history=EventSequence([time], start=0, end=5))
        for time in (1, 1, 2)
    )
    assert one == same != other
    assert one != EventSequence([7], start=5)


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ("all", [(0, [1, 2]), (0, [1, 2, 10, 14]), (0, [1, 2, 10, 14])]),
        (18, [(0, [1, 2]), (2, [2, 10, 14]), (12, [14])]),
    ],
)
def test_windows_carry_what_came_before(history, expected):
    first, *others = from_frame(TABLE, **WINDOWS, history=history)
    assert first.history is None
    assert [(w.history.start, w.history.times.tolist()) for w in others] == expected
    assert [w.history.end for w in others] == [w.start for w in others]
    text = io.StringIO(TABLE.to_csv(index=False))
    assert read_events(text, **WINDOWS, history=history) == [first, *others]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"history": "all"}, "window="),
        ({"window": 10, "history": "everything"}, "history"),
        ({"window": 10, "history": True}, "history"),
        ({"window": 10, "history": 0}, "history"),
    ],
)
def test_a_bad_history_keyword(keywords, message):
    with pytest.raises(ValueError, match=message):
        from_frame(TABLE, **keywords)


@pytest.mark.parametrize("transformed", [False, True])
def test_the_histories_of_many_windows_share_memory(transformed):
    table = pd.DataFrame({"time": np.arange(20_000.0)})
    alone, given = (from_frame(table, window=100, history=h) for h in (None, "all"))
    if transformed:
        given = TimeRescaler(2.0).fit_transform(given)
    stored = pickle.dumps(given)
    assert len(stored) < 3 * len(pickle.dumps(alone))
    restored = pickle.loads(stored)
    assert restored[-1] == given[-1]
    assert np.shares_memory(restored[1].history.times, restored[-1].history.times)


def test_a_long_chain_of_histories_pickles():
    rest = EventSequence(np.arange(1500.0), start=0, end=1500)
    for at in range(1, 1500):
        rest = rest.split(at)[1]
    assert pickle.loads(pickle.dumps(rest)) == rest


@pytest.mark.parametrize("cut", ["windows", "split"])
@pytest.mark.parametrize(
    "step",
    [
        TimeRescaler(0.1),
        TypeSelector(["b", "c"]),
        TypeMerger({"a": "c"}),
        RareTypePooler(min_count=3),
    ],
)
def test_preprocessing_treats_a_history_as_it_treats_a_window(step, cut):
    [whole] = from_frame(TABLE, start=0, end=40)
    past, rest = whole.split(30)
    if cut == "windows":
        rest = from_frame(TABLE, **WINDOWS, history="all")[-1]
    [actual], [expected] = step.fit([whole]).transform([rest]), step.transform([past])
    assert_array_equal(actual.history.times, expected.times)
    assert_array_equal(actual.history.types, expected.types)
    assert actual.history.end == actual.start == expected.end
