"""The parts of a page. All text is escaped here, and nowhere else."""

import base64
import io
from collections.abc import Callable, Iterable
from html import escape
from typing import Any, NewType

import pandas as pd

from sklearn_dnsp._utils._optional import import_optional

Html = NewType("Html", str)

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #30343b; background: white;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #e6e8eb }
img { max-width: 100% }
div { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: left; vertical-align: top }
th { border-bottom: 1px solid #a4a9b0 }
tbody tr:nth-child(even) { background: #f4f5f7 }
"""
# Even a label that slipped through could then run nothing, and fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Shorter cells stay on one line.
_LONG_CELL = 24


def page(title: str, parts: Iterable[Html]) -> str:
    """Return a whole document."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n"
        f"<body>{tag('h1', title)}\n{''.join(parts)}</body></html>\n"
    )


def tag(name: str, text: Any) -> Html:
    """Return an element that holds text."""
    return Html(f"<{name}>{escape(str(text))}</{name}>\n")


def table(frame: pd.DataFrame) -> Html:
    """Return a table of the columns, without the index."""
    head = "".join(tag("th", name) for name in frame)
    rows = ("".join(map(_cell, row)) for row in frame.itertuples(index=False))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return Html(
        f"<div><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def picture(
    draw: Callable[..., Any], text: str, height: float = 3.2, width: float = 9.0
) -> Html:
    """Return what `draw(ax=...)` draws, as an image that `text` describes."""
    # A figure of its own leaves pyplot's state and backend alone.
    figures = import_optional("matplotlib.figure", "plot")
    figure, file = figures.Figure((width, height), layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot()).spines[["top", "right"]].set_visible(False)
    figure.savefig(file, format="png", dpi=150, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return Html(
        f'<img alt="{escape(text)}" width="{104 * width:.0f}" src="{source}">\n'
    )


def _cell(value: Any) -> str:
    style = ' style="white-space: nowrap"' * (len(str(value)) < _LONG_CELL)
    return f"<td{style}>{escape(str(value))}</td>"
