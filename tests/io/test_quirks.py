"""A table with mixed quirks gives the clean table's events, or reports the cause."""

import gzip
import io
import re
import warnings

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_dnsp import read_events, to_frame

# The day of the first row is above 12, which settles the order of day and month.
FIRST = pd.Timestamp("2023-12-25 13:00")
TIME_FORMS = [
    ["%Y-%m-%dT%H:%M:%S"],
    ["%Y-%m-%d %H:%M:%S,000"],
    ["%m/%d/%Y %I:%M:%S %p"],
    ["%d.%m.%Y %H:%M:%S"],
    ["%a %b %d %H:%M:%S %Y"],
    ["%d/%b/%Y:%H:%M:%S"],
    ["%Y-%m-%d", "%H:%M:%S"],
    ["%d/%m/%Y", "%I:%M:%S %p"],
]
# Quirks that may stop the reading or change its result, and a term of their message.
CAUSES = {
    "total": "(?i:total)|missing",
    "comment": "comment|'#|missing|cells",
    "footer": "End of report|missing",
    "blank type": "missing",
    "long row": "cells",
    "other header": "header",
    "stray quotes": "multiline|missing",
}
HARMLESS = ["title", "empty rows", "same header", "spaces", "line break", "upper case"]


def format_lines(events, forms, sep, order, quirks, index):
    names = ["date", "time", "type", "note"][2 - len(forms) :]
    names = [name.upper() if "upper case" in quirks else name for name in names]

    def format_line(cells):
        pad = " " if "spaces" in quirks else ""
        quoted = [f'"{c}"' if sep in c or "\n" in c else pad + c + pad for c in cells]
        return sep.join(quoted[::order])

    def format_cells(stamp, label, note="ok"):
        return [*map(stamp.strftime, forms), label, note]

    rows = [format_cells(*event) for event in events]
    if "line break" in quirks:
        rows[0][-1] = "two\nlines"
    if "stray quotes" in quirks:
        rows[1][-1], rows[-1][-1] = '"Big news', 'the end"'
    inserted = {
        "empty rows": f"\n{sep * 2}\n",
        "same header": format_line(names),
        "other header": format_line([*names[:-2], names[-1], names[-2]]),
        "comment": "#" + format_line(format_cells(FIRST, "z")),
        "blank type": format_line(format_cells(FIRST, "")),
        "long row": format_line(format_cells(FIRST, "z")) + f"{sep}more",
    }
    lines = [format_line(row) for row in rows]
    index = 1 + index % (len(lines) - 1)
    lines[index:index] = [text for quirk, text in inserted.items() if quirk in quirks]
    lines += [sep.join(["Total", "3"])] * ("total" in quirks)
    lines += ["End of report"] * ("footer" in quirks)
    return ["My log", ""] * ("title" in quirks) + [format_line(names), *lines]


def try_read(content, **keywords):
    """Return the events, or None after an error, and the text of all messages."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = to_frame(read_events(io.BytesIO(content), **keywords))
        except ValueError as error:
            return None, str(error)
    events = list(zip(table["time"], map(str, table["type"]), strict=True))
    return events, " ".join(str(warning.message) for warning in caught)


@settings(max_examples=150)
@given(
    later=st.lists(st.integers(1, 10**7), min_size=5, max_size=12, unique=True),
    labels=st.sampled_from([["a", "b"], ["7", "12"], ["café", "007", "NA"]]),
    forms=st.sampled_from(TIME_FORMS),
    sep=st.sampled_from(",;\t|"),
    order=st.sampled_from([1, -1]),
    quirks=st.sets(st.sampled_from([*CAUSES, *HARMLESS]), max_size=4),
    index=st.integers(0, 12),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_mixed_quirks(
    later, labels, forms, sep, order, quirks, index, newline, encoding, pack
):
    stamps = FIRST + pd.to_timedelta([0, *later], unit="s")
    events = [(stamp, labels[i % len(labels)]) for i, stamp in enumerate(stamps)]
    lines = format_lines(events, forms, sep, order, quirks, index)
    content = pack("\n".join(lines).replace("\n", newline).encode(encoding))

    actual, messages = try_read(content)
    causes = [CAUSES[quirk] for quirk in quirks & set(CAUSES)]
    if not causes:
        assert (actual, messages) == (sorted(events), "")
        return
    assert re.search("|".join(causes), messages), messages
    # The keywords that the messages name then give the clean table.
    if "other header" not in quirks and not {"stray quotes", "line break"} <= quirks:
        multiline = False if "stray quotes" in quirks else None
        actual, messages = try_read(content, on_bad_rows="skip", multiline=multiline)
        assert actual == sorted(events), messages
        n_bad = len(causes) - ("stray quotes" in quirks)
        assert f"{n_bad} of" in messages if n_bad else messages == ""
