import bz2
import gzip
import io
import json
import lzma
import pickle
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import EventSequence, from_frame, read_events, to_frame

CLEAN = "time,type\n0.5,café\n1.25,007\n1234.125,NA\n"
EXPECTED = [EventSequence([0.5, 1.25, 1234.125], ["café", "007", "NA"])]
FRAME = to_frame(EXPECTED)[["time", "type"]]
BODY = CLEAN.partition("\n")[2]


def read_content(content, **keywords):
    content = content.encode() if isinstance(content, str) else content
    return read_events(io.BytesIO(content), **keywords)


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   ").replace("\n", " \n "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": 'time,type\n"0,5",café\n"1,25",007\n"1.234,125",NA',
    "thousands": CLEAN.replace("1234.125", '"1,234.125"'),
    "titles": "Events by time\nTime\nExported,2024-01-01\n\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "commented header": "# " + CLEAN.replace(",", " "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,\n  \n") + "\n\n",
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "other case": "TIME,Type\n" + BODY,
    "trailing separators": "time,type\n" + BODY.replace("\n", ",\n"),
    "json lines": FRAME.to_json(orient="records", lines=True) + "\n",
    "json": FRAME.to_json(orient="records", indent=2),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_result(form):
    assert read_content(FORMS[form]) == EXPECTED


@pytest.mark.parametrize("above", ["", "when,what\n", "My log\n\n", "My log,\nt,k\n"])
@pytest.mark.parametrize("sep", [",", "\t", ";"])
def test_columns_by_position_with_or_without_a_header(above, sep):
    assert read_content((above + BODY).replace(",", sep), time=0, type=1) == EXPECTED


def test_one_column():
    times = EXPECTED[0].times
    assert read_content("time\n0,5\n1,25\n1234,125") == [EventSequence(times)]
    assert read_content("0.5\n1.25\n1234.125", time=0) == [EventSequence(times)]
    assert read_content("2024-01-01 00:00\n2024-01-01 06:00", time=0)[0].end == 0.25


@pytest.mark.parametrize("suffix", ["csv", "csv.zip", "parquet", "xlsx", "jsonl"])
def test_files_with_datetimes_sequences_and_ends(tmp_path, suffix):
    frame = FRAME.assign(
        time=pd.to_datetime(["2024-01-02 03:04:05"] * 2 + ["2024-01-01 00:00:00"]),
        sequence=[10, 9, 10],
        end=pd.Timestamp("2024-02-01"),
    )
    path = tmp_path / f"log.{suffix}"
    if suffix == "jsonl":
        frame.to_json(path, orient="records", lines=True, date_format="iso")
    else:
        writer = {"parquet": "to_parquet", "xlsx": "to_excel"}.get(suffix, "to_csv")
        getattr(frame, writer)(path)
    assert read_events(path, end="end") == from_frame(frame, end="end")


def test_workbook_with_a_title_and_several_sheets(tmp_path):
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["this log"]}).to_excel(book, sheet_name="notes")
        pd.DataFrame({"My log": []}).to_excel(book, sheet_name="one", index=False)
        FRAME.to_excel(book, sheet_name="one", startrow=3, startcol=1, index=False)
    assert read_events(path) == EXPECTED
    with pd.ExcelWriter(path, mode="a") as book:
        FRAME.assign(time=[1, "x", 3]).to_excel(book, sheet_name="two")
    with pytest.raises(ValueError, match="sheet="):
        read_events(path)
    assert read_events(path, sheet=1) == EXPECTED
    with pytest.raises(ValueError, match=r"row 3.*'time'.*'x'"):
        read_events(path, sheet="two")


def test_easytpp():
    records = [
        {"seq_idx": 5, "time_since_start": [0, 1.5], "type_event": [1, 0]},
        {"seq_idx": 2, "time_since_start": [0], "type_event": [1]},
    ]
    expected = [
        EventSequence([0, 1.5], [1, 0], name=5),
        EventSequence([0], [1], name=2),
    ]
    assert read_content(json.dumps(records)) == expected
    assert read_content("\n".join(map(json.dumps, records))) == expected
    with pytest.raises(ValueError, match=r"record 1.*window"):
        read_content(json.dumps(records), end=1)


@pytest.mark.parametrize(
    ("typed", "labels"),
    [
        (["10", "-2"], [10, -2]),
        (["1.0", "2.0"], [1, 2]),
        (["1.000e+00", "1.200e+01"], [1, 12]),
        (["007", "7"], ["007", "7"]),
        (["1", "1.0"], ["1", "1.0"]),
        (["1.10", "1.1"], ["1.10", "1.1"]),
        (["null", "True"], ["null", "True"]),
    ],
)
def test_labels_stay_as_typed(typed, labels):
    (sequence,) = read_content("time,type\n1,{}\n2,{}".format(*typed))
    assert sequence.types.tolist() == labels


@pytest.mark.parametrize("between", ["\n", "\n\n"])
def test_numbers_keep_every_digit(between):
    times = np.sort(np.random.default_rng(0).random(300)).tolist()
    assert (
        read_content(between.join(["time", *map(repr, times)]))[0].times.tolist()
        == times
    )
    stamps = ["time", "1700000000000000001", "1700000000000000004"]
    assert read_content(between.join(stamps))[0].times.tolist() == [0, 3]


def test_keywords_resolve_ambiguity():
    assert read_content("time\ttype\n1,234\ta", decimal=",")[0].end == 1.234
    assert read_content("time\ttype\n1,234\ta", decimal=".")[0].end == 1234
    assert read_content("1,5\n2,5", time=0, sep=",")[0].end == 2
    assert read_content("1,5\n2,5", time=0, sep=";")[0].end == 2.5
    assert len(read_content("0,1\n5,a", time=0, type=1, header=True)[0]) == 1
    assert (
        read_content("time,type\n1,ж".encode("koi8-r"), encoding="koi8-r")[0].types[0]
        == "ж"
    )
    assert read_content("time\n", start=0, end=2) == [EventSequence([], start=0, end=2)]


def test_empty_windows_survive_a_file():
    X = read_content(CLEAN, start=0, end=1500, window=500)
    text = to_frame(X, keep_empty=True).to_csv()
    assert read_content(text, start="start", end="end") == X


@pytest.mark.parametrize(
    ("content", "keywords", "message"),
    [
        ("Title\n\ntime,type\n1,a\n\nx,b", {}, "row 6.*'time'.*'x'"),
        (CLEAN + ",a", {}, "row 5.*'time'.*missing"),
        (CLEAN + "inf,a", {}, "row 5.*'time'.*inf"),
        (CLEAN + "7", {}, "row 5.*'type'.*missing"),
        (CLEAN + "7,5,a", {}, "row 5"),
        (CLEAN + BODY * 99 + "7,5,a", {}, "row 302"),
        (CLEAN + '7,"a\n8,b', {}, "row 5"),
        (CLEAN, {"time": "when"}, "'when'.*'time', 'type'"),
        (BODY, {}, "'time'"),
        ("x,a\n1,a", {"time": 0}, "row 1.*'x'"),
        ("time\ttype\n1,234\ta", {}, "row 2.*decimal="),
        ("time;type\n987;a\n1.234;a", {}, "row 3.*decimal="),
        ("time;type\n0,5;a\n1.5;a", {}, "row 3.*'1.5'"),
        ("1,5\n2,5", {"time": 0}, "sep="),
        ("2024-01-01 10:00 a\n2024-01-01 11:00 b", {"time": 0}, "time"),
        (CLEAN.encode() + b"7,\xff", {}, "(?i)row 5.*encoding"),
        (CLEAN + "7,a\0b", {}, "(?i)row 5.*NUL"),
        ('{"time": 1}\n\n{"when": 2}', {}, "row 3.*'time'.*missing"),
        ('{"time": 1}\n{"time": ', {}, "row 2"),
        ("", {}, "empty"),
        ("time,type\n", {}, "rows"),
        (pickle.dumps(FRAME), {}, "pickle"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "damaged"),
        (FRAME.to_parquet()[:-9], {}, "damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_invalid_files_raise(content, keywords, message):
    with pytest.raises(ValueError, match=message):
        read_content(content, **keywords)


def test_other_formats_are_named(tmp_path):
    FRAME.to_html(tmp_path / "HTML")
    FRAME.to_stata(tmp_path / "Stata", version=118)
    FRAME.to_csv(tmp_path / "tar", compression="tar")
    with closing(sqlite3.connect(tmp_path / "SQLite")) as database:
        FRAME.to_sql("log", database)
    with open(tmp_path / "NumPy", "wb") as file:
        np.save(file, [1.0])
    (tmp_path / "XML").write_text("<log><event time='1'>a</event></log>", "utf-16")
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=path.name):
            read_content(path.read_bytes())


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("вход", "cp1251"), ("Łódź", "cp1250"), ("错误", "gbk"), ("βλάβη", "cp1253")],
)
def test_garbled_labels_warn(label, encoding):
    with pytest.warns(UserWarning, match="encoding="):
        read_content(f"time,type\n1,{label}".encode(encoding))


def test_western_labels_do_not_warn():
    labels = [
        "Größe",
        "déjà vu",
        "à São João",
        "hääyö",
        "Þórður",
        "¿qué?",
        "£5",
        "25°C",
        "m³",
        "“créée”",
    ]
    text = pd.DataFrame({"time": range(len(labels)), "type": labels}).to_csv()
    assert read_content(text.encode("cp1252"))[0].types.tolist() == labels


def test_parquet_names_its_extra(monkeypatch):
    content = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match=r"sklearn-dnsp\[formats\]"):
        read_content(content)


@pytest.mark.parametrize(
    ("name", "keywords", "counts"),
    [
        ("usgs_comcat_all_week.csv", {}, (1, 496, 3)),
        (
            "chicago_portal_homicides.csv",
            {"time": "Date", "type": "District"},
            (1, 413, 22),
        ),
        ("songbird_spikes.txt", {"time": 1, "type": 0}, (1, 3336, 74)),
        ("easytpp_taxi_dev.json", {}, (40, 1476, 8)),
    ],
)
def test_published_files(shared_data, name, keywords, counts):
    X = read_events(shared_data / "user_files" / name, **keywords)
    table = to_frame(X)
    assert (len(X), len(table), table["type"].nunique()) == counts
