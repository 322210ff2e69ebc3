"""The command line: ``python -m sklearn_dnsp report FILE``."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ._data import EventSequence
from ._estimators._em import DNSPEstimator
from ._io import read_events
from ._report._sections import check_ready, write_report


def _column(text: str) -> str | int:
    return int(text[1:]) if re.fullmatch(r"#\d+", text) else text


def _number_or_text(text: str) -> int | float | str:
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            pass
    return text


_COLUMN: dict[str, Any] = {"type": _column, "metavar": "COLUMN"}
_COLUMNS = _COLUMN | {"nargs": "+"}
_FLAG: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_MOMENT: dict[str, Any] = {"type": _number_or_text, "metavar": "TIME"}
# The keywords of `read_events`, with their help.
READER_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "time": ("the time, or a date and a time of day (default: time)", _COLUMNS),
    "type": ("the type of each event", _COLUMN),
    "sequence": ("the name of each event's log, if the file holds several", _COLUMN),
    "count": ("how many events a row stands for", _COLUMN),
    "location": ("coordinates on a plane", _COLUMNS),
    "latitude": ("in degrees", _COLUMN),
    "longitude": ("in degrees", _COLUMN),
    "mark": ("a number on each event, such as a magnitude", _COLUMN),
    "covariates": ("what may explain the rate", _COLUMNS),
    "gaps": ("when nothing was recorded", _MOMENT | {"nargs": 2, "action": "append"}),
    "start": ("when recording began", _MOMENT),
    "end": ("when recording ended", _MOMENT),
    "unit": ("the unit of times that are numbers, such as s, h or D", {}),
    "time_zone": ("such as Europe/Paris", {}),
    "dayfirst": ("whether 01/02 is the first of February", _FLAG),
    "date_format": ("such as %%d/%%m/%%Y", {}),
    "epoch": ("the unit of times that count from 1970, such as s or ms", {}),
    "year": ("for dates that have none", {"type": int}),
    "on_bad_rows": (
        "what to do with them (default: error)",
        {"choices": ["error", "skip"]},
    ),
    "fill_type": ("the type of rows that have none", {}),
    "sep": ("the character between cells", {}),
    "decimal": ("the decimal mark", {}),
    "header": ("whether the first row names the columns", _FLAG),
    "multiline": ("whether a quoted cell may hold line breaks", _FLAG),
    "encoding": ("the text's encoding", {}),
    "sheet": ("the sheet of a workbook", {"type": _column}),
}


class _Parser(argparse.ArgumentParser):
    """Gives an error in one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {' '.join(message.split())}\n")


def _parser() -> _Parser:
    parser = _Parser(prog="python -m sklearn_dnsp")
    about = "Fit a model to a file of events, and write a page about its bursts."
    commands = parser.add_subparsers(dest="command", required=True)
    report = commands.add_parser("report", help=about, description=about)
    add = report.add_argument
    add("file", type=Path, help="one event a row: CSV, JSON, Parquet, Feather or xlsx")
    add("-o", "--output", type=Path, default="report.html", help="default: report.html")
    add("--name", help="the log to show, if --sequence gives several to fit")
    add("--horizon", type=_number_or_text, help="that of the forecast, such as 7D")
    add("--depth", type=int, default=1, help="layers of hidden causes (default: 1)")
    add("--holidays", metavar="COUNTRY", help="such as US or DE-BY")
    add("--seed", type=int, default=0, help="that of the random numbers (default: 0)")
    add("-q", "--quiet", action="store_true", help="show no progress")
    group = report.add_argument_group(
        "reading the file", "A column is a name, or a position from 0 such as '#2'."
    )
    for name, (text, settings) in READER_OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", help=text, **settings)
    return parser


def _chosen(logs: list[EventSequence], name: str | None) -> EventSequence:
    named = [log for log in logs if name in (None, str(log.name))]
    if len(named) != 1:
        names = ", ".join(str(log.name) for log in logs[:10])
        raise ValueError(f"Choose one of the {len(logs)} logs with --name: {names}")
    return named[0]


def _report(arguments: argparse.Namespace) -> None:
    if arguments.output.resolve() == arguments.file.resolve():
        raise ValueError("--output would replace the file of events.")
    check_ready(arguments.output)
    options = {k: v for k in READER_OPTIONS if (v := vars(arguments)[k]) is not None}
    if len(options.get("time", [])) == 1:
        [options["time"]] = options["time"]
    estimator = DNSPEstimator(
        arguments.depth,
        holidays=arguments.holidays,
        random_state=arguments.seed,
        verbose=not arguments.quiet,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        logs = read_events(arguments.file, **options)
        log = _chosen(logs, arguments.name)
        estimator.fit(logs)
    title = arguments.name or arguments.file.name
    messages = [str(w.message) for w in caught]
    write_report(estimator, log, arguments.output, arguments.horizon, title, messages)


def _with_flags(message: str) -> str:
    """Write the reader's keywords, in an error's remedy, as this command takes them."""

    def flag(match: re.Match[str]) -> str:
        name, value = match[1].replace("_", "-"), match[2]
        return {"True": f"--{name}", "False": f"--no-{name}"}.get(value, f"--{name} ")

    return re.sub(rf"\b({'|'.join(READER_OPTIONS)})=(True|False)?", flag, message)


def main(words: Sequence[str] | None = None) -> None:
    """Run a command. Bad input exits with 2."""
    parser = _parser()
    arguments = parser.parse_args(words)
    try:
        _report(arguments)
    except (ValueError, OSError, ImportError) as error:
        parser.error(_with_flags(str(error)))
    except KeyboardInterrupt:
        sys.exit(130)
    print(f"Wrote {arguments.output}")


if __name__ == "__main__":
    main()
