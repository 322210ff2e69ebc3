"""Labels of event types."""

from typing import Any

import numpy as np
import pandas as pd

from ._columns import BadValue, as_vector, refuse_first

_MISSING = "the label is missing."
_NOT_A_LABEL = (
    "{} is not a label. Event types are integers or strings: bin a continuous "
    "value first, for instance with pandas.cut(...).astype(str)."
)
# NumPy pads every string to the longest. This many characters in all are harmless.
_FREE_PADDING = 50_000_000


def as_labels(values: Any) -> np.ndarray:
    """Return labels as an int64 array if all are whole numbers, else as strings."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return _from_objects(values)
    labels = np.asarray(as_vector(values, "types"))
    kind = labels.dtype.kind
    if kind == "U":
        return labels
    if labels.size == 0 or kind in "bi":
        return labels.astype(np.int64, copy=False)
    if kind == "u":
        return labels.astype(np.int64 if labels.max() < 2**63 else str)
    if kind == "f":
        labels = labels.astype(np.float64, copy=False)
        refuse_first(np.isnan(labels), labels, _MISSING)
        whole = (labels == np.rint(labels)) & (np.abs(labels) <= 2**53)
        refuse_first(~whole, labels, _NOT_A_LABEL)
        return labels.astype(np.int64)
    if kind in "mMc":
        raise BadValue(0, _NOT_A_LABEL.format(labels[0]))
    return _from_objects(labels.astype(object, copy=False))


def _from_objects(labels: Any) -> np.ndarray:
    try:
        codes, distinct = pd.factorize(labels)
    except TypeError as error:
        raise ValueError(f"Event types must be integers or strings: {error}.") from None
    refuse_first(codes < 0, labels, _MISSING)
    plain = [_plain_label(label) for label in distinct]
    if None in plain:
        bad = np.array([label is None for label in plain])
        refuse_first(bad[codes], labels, _NOT_A_LABEL)
    if all(isinstance(label, int) and abs(label) < 2**63 for label in plain):
        return np.array(plain, dtype=np.int64)[codes]
    texts = [str(label) for label in plain]
    _check_padding(np.array(list(map(len, texts)))[codes], labels)
    return np.array(texts)[codes]


def _check_padding(lengths: np.ndarray, labels: Any) -> None:
    """Refuse labels whose length would multiply the memory that all of them take."""
    allowed = max(_FREE_PADDING // max(len(lengths), 1), 20 * int(lengths.mean()))
    problem = (
        f"a label has more than {allowed:,} characters, which is the limit for "
        f"{len(lengths):,} events with labels like these. Shorten it. It begins {{}}."
    )
    refuse_first(lengths > allowed, labels, problem)


def _plain_label(label: Any) -> int | str | None:
    if isinstance(label, str):
        return label
    if isinstance(label, bytes):
        return label.decode()
    if isinstance(label, int | np.integer | np.bool_):
        return int(label)
    if isinstance(label, float | np.floating):
        return int(label) if float(label).is_integer() else None
    return str(label) if isinstance(label, pd.Interval) else None


def join_labels(arrays: list[np.ndarray]) -> np.ndarray:
    """Concatenate labels. Among strings, an integer stands for its digits."""
    filled = [labels for labels in arrays if len(labels)]
    if len(filled) > 1:
        widths = np.array([labels.itemsize // 4 for labels in filled])
        counts = np.array([len(labels) for labels in filled])
        if widths.max() * counts.sum() > max(_FREE_PADDING, 20 * int(widths @ counts)):
            raise ValueError(
                f"A label has {widths.max():,} characters, which is beyond the limit "
                f"for {counts.sum():,} events with labels like these. Shorten it."
            )
    return np.concatenate(filled) if filled else np.empty(0, dtype=np.int64)


def find_labels(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the index of each label in `known`, or -1."""
    if len(known) == 0:
        return np.full(len(labels), -1, dtype=np.int32)
    if labels.dtype.kind != known.dtype.kind:
        labels, known = labels.astype(str), known.astype(str)
    order = np.argsort(known)
    nearest = order[np.searchsorted(known[order], labels).clip(max=len(known) - 1)]
    return np.where(known[nearest] == labels, nearest, -1).astype(np.int32)
