"""Labels as files hold them, with stray spaces and in several Unicode forms."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._utils._warnings import warn_user

# 7, 7.0 and NumPy's 7.000e+00, but not 007, +7 or 7e2.
_INTEGER_LABEL = re.compile(r"(0|-?[1-9][0-9]{0,17})([.,]0+)?|-?\d\.\d+e\+[01]\d")


def parse_labels(column: pd.Series) -> pd.Series:
    """Clean labels that are text, and make them integers if only '.0' is lost by it."""
    codes, distinct = pd.factorize(column)
    texts = [_clean(str(label)) for label in distinct]
    labels: list[Any] = [text or None for text in texts]
    present = set(texts) - {""}
    if all(_INTEGER_LABEL.fullmatch(text) for text in present):
        numbers = {text: _to_number(text) for text in present}
        whole = {number for number in numbers.values() if isinstance(number, int)}
        if len(whole) == len(present):
            labels = [numbers.get(text) for text in texts]
    return _recode(codes, labels)


def clean_labels(column: pd.Series) -> pd.Series:
    """Clean the strings among labels that have types of their own."""
    with suppress(TypeError):  # Lists and the like are refused later, by name.
        codes, distinct = pd.factorize(column)
        labels = [_clean(v) or None if isinstance(v, str) else v for v in distinct]
        if labels != list(distinct):
            return _recode(codes, labels)
    return column


def keep_labels(column: pd.Series) -> pd.Series:
    """Leave the labels of a table in memory as they are, but point out look-alikes."""
    seen: dict[str, str] = {}
    with suppress(TypeError):
        for label in column.unique() if column.dtype.kind == "O" else []:
            if (
                isinstance(label, str)
                and seen.setdefault(_clean(label), label) != label
            ):
                warn_user(
                    f"The labels {seen[_clean(label)]!a} and {label!a} look alike, but "
                    "are kept apart. To merge them, clean the column with "
                    ".str.strip().str.normalize('NFC')."
                )
                break
    return column


def _clean(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip().strip("\u200b\ufeff").strip())


def _recode(codes: np.ndarray, labels: list[Any]) -> pd.Series:
    merged, categories = pd.factorize(np.array(labels, dtype=object), sort=True)
    return pd.Series(
        pd.Categorical.from_codes(np.append(merged, -1)[codes], categories)
    )


def _to_number(text: str) -> int | float:
    if "e" not in text:
        return int(re.split("[.,]", text)[0])
    return int(float(text)) if float(text).is_integer() else float(text)
