import io

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import from_frame, read_events, to_frame

STAMPS = pd.to_datetime(["2024-01-02 00:05", "2024-05-13 12:30", "2024-12-03 17:15"])


@pytest.fixture(params=["frame", "file"])
def parse_times(request):
    def parse_times(texts, **keywords):
        frame = pd.DataFrame({"time": texts, "type": "a"})
        if request.param == "frame":
            X = from_frame(frame, **keywords)
        else:
            X = read_events(io.StringIO(frame.to_csv(index=False)), **keywords)
        return to_frame(X)["time"].tolist()

    return parse_times


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        " %Y-%m-%d %H:%M ",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y-%m-%d %H:%M:%S.000000000",
        "%Y/%m/%d %H:%M",
        "%Y%m%dT%H%M%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%Y, %I:%M\u202f%p",
        "%m/%d/%y %H:%M",
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %I:%M%p",
        "%a %b %d %H:%M:%S %Y",
        "[%a %b %d %H:%M:%S.%f %Y]",
        "%d/%b/%Y:%H:%M:%S",
        "%Y-%b-%d %H:%M",
        "%Y%m%d %H:%M:%S",
    ],
)
def test_forms(parse_times, form):
    assert parse_times(STAMPS.strftime(form)) == list(STAMPS)


def test_rows_may_differ_in_padding_and_precision(parse_times):
    assert parse_times(
        ["1/2/2024 0:05", "5/13/2024 12:30 pm", "12/3/2024 17:15:00"]
    ) == list(STAMPS)
    texts = ["2024-01-02", "2024-01-02T00:00:00.000000001"]
    assert parse_times(texts) == [pd.Timestamp(text) for text in texts]


def test_offsets(parse_times):
    texts = [
        "2024-03-31T01:30+01:00",
        "2024-03-31T03:30+0200",
        "2024-03-31T02:30Z",
        "2024-03-31 00:00 -03:30",
    ]
    hours = pd.date_range("2024-03-31 00:30", periods=4, freq="h", tz="UTC")
    assert parse_times(texts) == list(hours)
    assert parse_times(texts[:1])[0].hour == 1


@pytest.mark.parametrize(
    "text",
    [
        "Mon Mar 4 21:04:03 2024 -0700",  # git
        "[04/Mar/2024:21:04:03 -0700]",  # Apache
        "Mon, 4 Mar 2024 21:04:03 -0700 (MST)",  # mail
        "Mon Mar  4 21:04:03 MST 2024",  # date
        "Mon Mar 04 21:04:03 -0700 2024",  # Twitter
        "Mon Mar 04 2024 21:04:03 GMT-0700 (Mountain Standard Time, North America)",
        "2024-03-04 21:04:03 -0700 MST",  # Go
        "2024-03-04T21:04:03-07:00[America/Denver]",  # Java
        "3/4/2024 9:04:03 PM GMT-7",
    ],
)
def test_dates_of_common_tools(parse_times, text):
    [stamp] = parse_times([text], dayfirst=False)
    assert stamp.isoformat() == "2024-03-04T21:04:03-07:00"


@pytest.mark.parametrize(
    "zone",
    [
        *("Europe/Berlin", "Europe/London", "Europe/Dublin", "Europe/Lisbon"),
        *("Europe/Athens", "Europe/Moscow", "Asia/Jerusalem", "Asia/Tokyo"),
        *("America/New_York", "America/Chicago", "America/Denver", "America/Halifax"),
        *("America/Los_Angeles", "America/Anchorage", "America/St_Johns"),
        *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
    ],
)
def test_abbreviations_agree_with_the_zone_database(parse_times, zone):
    stamps = pd.date_range("2024-01-15", periods=12, freq="30D", tz=zone)
    assert parse_times(stamps.strftime("%Y-%m-%d %H:%M %Z")) == list(stamps)


def test_date_format_reads_an_ambiguous_zone(parse_times):
    stamps = parse_times(["2024-01-02 10:00 IST"], date_format="%Y-%m-%d %H:%M IST")
    assert stamps == [pd.Timestamp("2024-01-02 10:00")]


def test_a_format_keeps_one_offset_and_converts_several(parse_times):
    texts = ["2024-03-01 08:00 +0100", "2024-04-01 08:00 +0200"]
    form = "%Y-%m-%d %H:%M %z"
    assert parse_times(texts[:1], date_format=form)[0].hour == 8
    assert [stamp.hour for stamp in parse_times(texts, date_format=form)] == [7, 6]


@pytest.mark.parametrize("keywords", [{}, {"date_format": "%b %d %H:%M:%S"}])
@pytest.mark.parametrize(
    ("days", "order"),
    [(900, "forward"), (900, "backward"), (900, "jittered"), (120, "shuffled")],
)
def test_years_follow_from_the_order_of_the_rows(parse_times, days, order, keywords):
    stamps = pd.date_range("2023-11-20", periods=days * 2, freq="12h")
    rng, rows = np.random.default_rng(0), np.arange(len(stamps))
    rows = {
        "forward": rows,
        "backward": rows[::-1],
        "jittered": np.argsort(rows + rng.uniform(0, 6, len(rows))),
        "shuffled": rng.permutation(rows),
    }[order]
    texts = stamps[rows].strftime("%b %d %H:%M:%S")
    assert parse_times(texts, year=2023, **keywords) == list(stamps)
    with pytest.warns(UserWarning, match="year="):
        guessed = parse_times(texts, **keywords)
    assert guessed[-1] - guessed[0] == stamps[-1] - stamps[0]


def test_an_impossible_or_uncertain_year_is_reported(parse_times):
    with pytest.raises(ValueError, match="Feb 29"):
        parse_times(["Feb 29 10:00"], year=2023)
    with pytest.warns(UserWarning, match="year"):
        parse_times(["Oct 1 10:00", "Feb 1 10:00"], year=2023)
    with pytest.warns(UserWarning, match="date_format"):
        parse_times(["10:00", "11:00"], date_format="%H:%M")


@pytest.mark.parametrize("keywords", [{}, {"date_format": "%m/%d/%y"}])
def test_years_of_two_digits(parse_times, keywords):
    texts = ["12/25/57", "12/25/99", "12/25/03"]
    assert [t.year for t in parse_times(texts[1:], **keywords)] == [1999, 2003]
    with pytest.warns(UserWarning, match="year=1957"):
        parse_times(texts, **keywords)
    assert [t.year for t in parse_times(texts, year=1957, **keywords)] == [
        1957,
        1999,
        2003,
    ]


def test_dates_that_read_both_ways_need_dayfirst(parse_times):
    texts = ["01/02/2024", "03/04/2024"]
    with pytest.raises(ValueError, match=r"'01/02/2024'.*dayfirst"):
        parse_times(texts)
    assert [t.month for t in parse_times(texts, dayfirst=True)] == [2, 4]
    assert [t.month for t in parse_times(texts, dayfirst=False)] == [1, 3]
    assert parse_times(["2024-01-02"], dayfirst=True)[0].month == 1
    with pytest.raises(ValueError, match="dayfirst"):
        parse_times(["24-01-13"])


def test_date_format(parse_times):
    assert parse_times([20240102], date_format="%Y%m%d") == [pd.Timestamp("2024-01-02")]
    with pytest.raises(ValueError, match="'now'"):
        parse_times(["20240102", "now"], date_format="%Y%m%d")


def test_elapsed_times(parse_times):
    assert parse_times(["0 days 06:00:00", "1 days 12:00:00"]) == [0.25, 1.5]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["2024-01-02", "2024-02-30"], "'2024-02-30'"),
        (["2024-01-02", "today"], "'today'"),
        (["2024-01-02", "2024-01"], "'2024-01'"),
        (["2024-01-02", "2024-01-02" + "é" * 99], "2024-01-02é"),
        (["2024-01-02", " "], "missing"),
        (["2024-01-02 10:00", "2024-01-02 11:00Z"], "zone"),
        (["2024-01-02 10:00 IST"], "date_format"),
        (["2024-01-02 10:00 XYZ"], "date_format"),
        (["Jan 2 10:00", "Jan 3 10:00 2024"], "year"),
        (["13/01/2024", "01/14/2024"], "/2024"),
        (["2024-01-02 13:00 PM"], "13:00 PM"),
    ],
)
def test_invalid_dates_raise(parse_times, texts, message):
    with pytest.raises(ValueError, match=rf"row \d.*'time'.*{message}"):
        parse_times(texts)
