"""No row is lost, gained or moved unnoticed."""

import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_dnsp import EventSequence, from_frame, read_events, to_frame

HEAD, BODY = "id,time,type,note\n", "1,1.5,7,x\n2,2.5,8,x\n3,4,7,x\n"
EXPECTED = [EventSequence([1.5, 2.5, 4], [7, 8, 7])]


def read_text(text, **keywords):
    return read_events(io.StringIO(text), **keywords)


@pytest.mark.parametrize(
    "row",
    [
        "4,soon,text,x",
        "4,,7,x",
        "4,inf,7,x",
        "4,5,,x",
        "4,5,7,x,y",
        "End of report",
        "Total,8,all,",
        "Sum:,8,22,",
        "# 4,5,7,x",
    ],
)
@pytest.mark.parametrize("repeats", [1, 100])
def test_a_bad_row_is_named_or_skipped_and_counted(row, repeats):
    text = HEAD + BODY * repeats + "\n" + row + "\n"
    message = rf"row {3 * repeats + 3}\b.*on_bad_rows='skip'"
    with pytest.raises((ValueError, UserWarning), match=message):
        read_text(text)
    with pytest.warns(UserWarning, match=f"1 of {3 * repeats + 1}"):
        assert read_text(text, on_bad_rows="skip") == read_text(HEAD + BODY * repeats)


def test_skipping_resolves_no_ambiguity_and_leaves_no_empty_sequence():
    with pytest.raises(ValueError, match="dayfirst"):
        read_text("time\n01/02/2024\n01/01/2024\n02/02/2024", on_bad_rows="skip")
    with pytest.raises(ValueError, match="'x'"):
        read_text("time\nx\ny", on_bad_rows="skip")
    with pytest.warns(UserWarning, match="2 of 4"):
        X = read_text("sequence,time\n10,1\n9,2\n,3\nall,x", on_bad_rows="skip")
    assert [sequence.name for sequence in X] == [9, 10]
    with pytest.warns(UserWarning, match="1 of 3.*row 1"):
        X = read_text('{"time": \n{"time": 1}\n{"time": 2}', on_bad_rows="skip")
    assert X[0].rows.tolist() == [1, 2]


def test_labels_that_only_resemble_totals_and_comments_do_not_warn():
    assert len(read_text("type,time\ntotal,1\npartial,2\npartial,3\ntotal,4")[0]) == 4
    assert len(read_text("type,time\n#a,1\n#b,2\nnone,3")[0]) == 3


@pytest.mark.parametrize("keywords", [{}, {"time": 1, "type": 2}])
def test_a_repeated_header_is_no_event(keywords):
    twice = read_text(HEAD + BODY + "\ufeff" + HEAD + BODY, **keywords)
    assert twice == read_text(HEAD + BODY * 2)
    assert sorted(twice[0].rows) == [0, 1, 2, 4, 5, 6]


@pytest.mark.parametrize("repeats", [1, 100])
@pytest.mark.parametrize("second", ["id,time,note,type\n", "type,id,time,note,more\n"])
def test_a_header_with_other_columns_is_never_skipped(second, repeats):
    with pytest.raises(ValueError, match=f"row {3 * repeats + 2}.*header"):
        read_text(HEAD + BODY * repeats + second + BODY, on_bad_rows="skip")


def test_events_above_the_header_warn():
    with pytest.warns(UserWarning, match="header"):
        read_text(BODY + HEAD + BODY)


@pytest.mark.parametrize("sep", [",", "\t"])
@pytest.mark.parametrize("closing", ['5,9,7,end"', '5,9,7,"quoted"', "5,9,7,x"])
@pytest.mark.parametrize("repeats", [0, 5000])
def test_stray_quotes_lose_no_rows(sep, closing, repeats):
    text = HEAD + '0,1,7,"Big news\n' + BODY * repeats + closing + "\n" + BODY
    text = text.replace(",", sep)
    with pytest.raises(ValueError, match="multiline=False"):
        read_text(text)
    assert len(read_text(text, multiline=False)[0]) == 3 * repeats + 5


def test_cells_may_hold_line_breaks_and_quotes():
    notes = ['first, "then"\n2, and 3\nlast', '5" disk', "a\n\nb"]
    text = to_frame(EXPECTED)[["time", "type"]].assign(note=notes).to_csv()
    assert read_text(text) == EXPECTED
    rows_in_a_cell = HEAD + '0,1,7,"x\n' + BODY + '"'
    assert len(read_text(rows_in_a_cell, multiline=True)[0]) == 1
    quoted = 'time,type\n1,"a,""b"""\n2,"c'
    assert read_text(quoted, multiline=False)[0].types.tolist() == ['a,"b"', '"c']


@pytest.mark.parametrize("gap", ["\n", "  \n", ",,,\n", "\n\n,,,\n\n"])
def test_rows_are_positions_in_the_table_that_pandas_reads(tmp_path, gap):
    text = HEAD + BODY.replace("\n", "\n" + gap)
    table = pd.read_csv(io.StringIO(text))
    [log] = read_text(text)
    assert table["time"].iloc[log.rows].tolist() == log.times.tolist()
    table.to_excel(tmp_path / "log.xlsx", index=False)
    [log] = read_events(tmp_path / "log.xlsx")
    table = pd.read_excel(tmp_path / "log.xlsx")
    assert table["time"].iloc[log.rows].tolist() == log.times.tolist()


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet", "feather", "xlsx"])
def test_labels_are_cleaned_alike(tmp_path, suffix):
    labels = ["café", " cafe\u0301", "café\u00a0", "café\u200b"]
    frame = pd.DataFrame({"time": range(4), "type": labels, "sequence": labels})
    path = tmp_path / f"log.{suffix}"
    if suffix == "jsonl":
        frame.to_json(path, orient="records", lines=True)
    else:
        getattr(frame, "to_excel" if suffix == "xlsx" else f"to_{suffix}")(path)
    assert read_events(path) == [EventSequence(range(4), ["café"] * 4, name="café")]
    with pytest.warns(UserWarning, match="labels"):
        from_frame(frame)


RECORDS = [{"at": {"t": [t, 0.0]}, "k.x": k} for t, k in [(1.5, 7), (2.5, 8), (4.0, 7)]]


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        {"links": [{"rel": "next"}], "data": RECORDS},
        {"at": "now", "hits": {"total": 3, "hits": RECORDS}},
    ],
)
def test_nested_and_wrapped_json(document):
    assert read_text(json.dumps(document), time="at.t.0", type="k.x") == EXPECTED
    with pytest.raises(ValueError, match=r"'at\.u'.*'at\.t', 'k\.x'"):
        read_text(json.dumps(document), time="at.u")


@pytest.mark.parametrize("orient", ["columns", "split", "table", "list"])
def test_json_layouts_of_pandas(orient):
    frame = to_frame(EXPECTED)[["time", "type"]]
    lists = json.dumps(frame.to_dict("list"))
    assert (
        read_text(lists if orient == "list" else frame.to_json(orient=orient))
        == EXPECTED
    )


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.Table.from_pylist])
def test_nested_fields_of_a_frame(convert):
    assert from_frame(convert(RECORDS), time="at.t.0", type="k.x") == EXPECTED


def test_rows_that_count_no_events_still_widen_the_window():
    frame = {"time": [0, 1, 2, 9, 5], "n": [0, 2, 1, 0, 0], "sequence": list("aaaab")}
    assert from_frame(frame, count="n") == [
        EventSequence([1, 1, 2], start=0, end=10, name="a"),
        EventSequence([], start=5, end=6, name="b"),
    ]
    for count in 1.5, -1:
        with pytest.raises(ValueError, match=r"row 1.*'n'"):
            from_frame({"time": [0, 1], "n": [1, count]}, count="n")
    assert len(read_text("time;n\n1;1.200,0", count="n")[0]) == 1200


@pytest.mark.parametrize("dates", [False, True])
def test_unused_window_columns_warn(dates):
    times, start, end = np.array([1, 1.5, 16]), 0, 21
    if dates:
        times, start, end = (pd.to_datetime(t, unit="D") for t in (times, start, end))
    X = from_frame({"time": times}, start=start, end=end, window=7)
    with pytest.warns(UserWarning, match="start='start', end='end'"):
        from_frame(to_frame(X))
    back = from_frame(to_frame(X, keep_empty=True), start="start", end="end")
    assert [s.end - s.start for s in back] == [7, 7, 7]
    assert len(from_frame(to_frame(X), start=False, end=False)) == 2
    # An end for each event is no window.
    assert len(from_frame({"time": [1, 2], "end": [3, 4]})) == 1


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        ([1709280900, 1709367300], {"epoch": "us"}, "epoch='s'"),
        ([45352, 45353], {"epoch": "s"}, "epoch='excel'"),
        ([475_000, 475_001], {"epoch": "D"}, "epoch='h'"),
        ([0, 10], {"epoch": "s"}, "unit="),
        ([0, 1709280900], {"epoch": "s"}, "1970-01-01"),
        (["2024-01-01", "9999-12-31"], {}, "9999-12-31"),
        ([20240131235959, 20240201000000], {}, "'%Y%m%d%H%M%S'"),
        (range(202401, 202413), {}, "'%Y%m'"),
    ],
)
def test_implausible_times_warn(times, keywords, message):
    with pytest.warns(UserWarning, match=message):
        from_frame({"time": times}, **keywords)


def test_ordinary_numbers_are_not_taken_for_dates():
    rng = np.random.default_rng(0)
    for low, high in [(1e5, 1e6), (19e4, 21e4), (19e6, 21e6), (19e8, 21e8)]:
        for _ in range(20):
            assert from_frame({"time": rng.integers(low, high, 8)})
    assert from_frame({"time": [20240131]}, unit="ms")[0].end == 20240131
