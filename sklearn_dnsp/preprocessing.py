"""Transformers from sequences to sequences, for use in pipelines."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._data import EventSequence
from ._data._encoding import check_sequences, common_unit
from ._data._history import transform_with_history
from ._data._labels import as_labels, find_labels, join_labels
from ._data._time import Axis, check_unit, is_number, unit_ratio
from ._state import EstimatorState
from ._utils._checks import as_count, as_flag, gives_pandas

__all__ = ["RareTypePooler", "TimeRescaler", "TypeMerger", "TypeSelector"]


class _SequenceTransformer(  # type: ignore[call-arg]
    EstimatorState, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None
):
    """Transforms each sequence on its own, with what `_learn` has stored."""

    def fit(self, X: list[EventSequence], y: Any = None) -> Self:
        """Check the parameters, and learn from the sequences.

        Parameters
        ----------
        X : list of EventSequence
            The training sequences.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        self._learn(check_sequences(X))
        return self

    def transform(self, X: list[EventSequence]) -> list[EventSequence]:
        """Transform each sequence.

        Parameters
        ----------
        X : list of EventSequence
            The sequences, which are left as they are.

        Returns
        -------
        list of EventSequence
            A new sequence for each, with the same name. Its history is transformed too.
            With pandas output, a Series gives a Series with the same index.
        """
        check_is_fitted(self)
        sequences = transform_with_history(self._apply, check_sequences(X))
        if gives_pandas(self) and isinstance(X, pd.Series):
            # Later steps label their rows by this index, and tables are joined on it.
            return pd.Series(np.fromiter(sequences, object), X.index, name=X.name)
        return sequences

    def fit_transform(
        self, X: list[EventSequence], y: Any = None
    ) -> list[EventSequence]:
        """Fit, and transform the same sequences.

        Parameters
        ----------
        X : list of EventSequence
            The training sequences.
        y : None
            Ignored.

        Returns
        -------
        list of EventSequence
            As from :meth:`transform`.
        """
        # The inherited method would turn the sequences into a table.
        return self.fit(X).transform(X)

    def get_feature_names_out(
        self, input_features: ArrayLike | None = None
    ) -> np.ndarray:
        """Name the one column that the sequences make.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The name of the column that they came from.

        Returns
        -------
        ndarray of str objects
            That name, or ``"sequence"``.
        """
        check_is_fitted(self)
        names = ["sequence"] if input_features is None else input_features
        return np.asarray(names, dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept a pipeline's choice of output, and go on returning sequences.

        Parameters
        ----------
        transform : str, default=None
            With ``"pandas"``, a Series of sequences keeps its index.

        Returns
        -------
        self
            The transformer.
        """
        if transform is not None:
            # Under this name, `clone` copies the choice.
            self._sklearn_output_config = {"transform": transform}
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _learn(self, sequences: list[EventSequence]) -> None:
        raise NotImplementedError

    def _apply(self, sequence: EventSequence) -> EventSequence:
        raise NotImplementedError


class TimeRescaler(_SequenceTransformer):
    """Express times in another unit.

    A model fits equally well on any scale, but its parameters and its score are per
    unit of time: multiplying times by c lowers the score by log(c).

    In a pipeline, ``predict`` and ``score`` are on the new axis. The scorers,
    diagnostics and plots undo the change: see :ref:`rescaled`.

    Parameters
    ----------
    scale : "auto", float or {"D", "h", "min", "s", "ms", "us", "ns"}, default="auto"
        A unit to convert to, or a factor to multiply by. "auto" is the factor that
        gives the training data one event per unit of time. After a factor, times
        are plain numbers, with no unit and no origin, so a model finds no daily cycle
        in them.

    Attributes
    ----------
    factor_ : float
        What times in `unit_` are multiplied by.
    unit_ : str or None
        The unit of the training data.

    Examples
    --------
    >>> from sklearn_dnsp import EventSequence
    >>> from sklearn_dnsp.preprocessing import TimeRescaler
    >>> X = [EventSequence([30, 90], start=0, end=120, unit="s")]
    >>> TimeRescaler("min").fit_transform(X)
    [<EventSequence: 2 events in [0, 2] min>]
    """

    _fitted_attributes = "factor_", "unit_"

    def __init__(self, scale: float | str = "auto") -> None:
        self.scale = scale

    def _learn(self, sequences: list[EventSequence]) -> None:
        unit = common_unit(sequences)
        if self.scale == "auto":
            count = sum(s.n_modelled for s in sequences)
            time = sum((s.end - s.start) * unit_ratio(s.unit, unit) for s in sequences)
            if count == 0 or time == 0:
                raise ValueError(
                    "scale='auto' needs events, in windows of some length."
                )
            factor = count / time
        elif isinstance(self.scale, str):
            check_unit(self.scale, "scale, if not 'auto' or a number,")
            if unit is None:
                raise ValueError(
                    f"The times have no unit to convert to {self.scale!r}. Say what "
                    "they count, with unit=... where the sequences are made."
                )
            factor = unit_ratio(unit, self.scale)
        elif is_number(self.scale) and 0 < self.scale < np.inf:
            factor = float(self.scale)
        else:
            raise ValueError(f"scale must be positive and finite; got {self.scale!r}.")
        self.factor_, self.unit_ = factor, unit

    def _apply(self, sequence: EventSequence) -> EventSequence:
        factor = self.factor_ * unit_ratio(sequence.unit, self.unit_)
        source, unit = sequence._axis, self._new_unit()
        # An integer origin is in the old unit, so only a datetime carries over.
        origin = source.origin if unit and source.is_calendar else None
        return sequence._rescale(factor, Axis(unit, origin, source, factor))

    def _new_unit(self) -> str | None:
        named = isinstance(self.scale, str) and self.scale != "auto"
        return str(self.scale) if named else None


class TypeSelector(_SequenceTransformer):
    """Keep the events of some types, in unchanged windows.

    Parameters
    ----------
    types : array-like
        The labels to keep.
    exclude : bool, default=False
        Drop these types instead, and keep all others.

    Attributes
    ----------
    types_ : ndarray
        The labels, checked.

    Examples
    --------
    >>> from sklearn_dnsp import EventSequence
    >>> from sklearn_dnsp.preprocessing import TypeSelector
    >>> X = [EventSequence([1, 2, 3], ["a", "b", "a"], start=0, end=4)]
    >>> TypeSelector(["a"]).fit_transform(X)[0].times
    array([1., 3.])
    """

    _fitted_attributes = ("types_",)

    def __init__(self, types: ArrayLike, *, exclude: bool = False) -> None:
        self.types = types
        self.exclude = exclude

    def _learn(self, sequences: list[EventSequence]) -> None:
        types = as_labels([self.types] if np.isscalar(self.types) else self.types)
        present = np.unique(join_labels([sequence.types for sequence in sequences]))
        exclude = as_flag(self.exclude, "exclude")
        if not exclude and (find_labels(present, types) < 0).all():
            raise ValueError(
                f"None of the types {types.tolist()} occurs. The data have "
                f"{present[:20].tolist()}{' and more' if len(present) > 20 else ''}."
            )
        self.types_ = types

    def _apply(self, sequence: EventSequence) -> EventSequence:
        listed = find_labels(sequence.types, self.types_) >= 0
        return sequence._relabel(sequence.types, ~listed if self.exclude else listed)


class TypeMerger(_SequenceTransformer):
    """Rename types. Those given the same new label become one.

    Parameters
    ----------
    mapping : dict
        From old label to new. Other labels stay, as strings if a new one is.

    Attributes
    ----------
    old_types_, new_types_ : ndarray
        The mapping's keys and values, checked.

    Examples
    --------
    >>> from sklearn_dnsp import EventSequence
    >>> from sklearn_dnsp.preprocessing import TypeMerger
    >>> X = [EventSequence([1, 2, 3], ["tap", "click", "buy"])]
    >>> TypeMerger({"tap": "click"}).fit_transform(X)[0].types.tolist()
    ['click', 'click', 'buy']
    """

    _fitted_attributes = "old_types_", "new_types_"

    def __init__(self, mapping: Mapping[Any, Any]) -> None:
        self.mapping = mapping

    def _learn(self, sequences: list[EventSequence]) -> None:
        if not isinstance(self.mapping, Mapping) or not self.mapping:
            raise ValueError(
                f"mapping must be a dict from old label to new; got {self.mapping!r}."
            )
        old, new = as_labels(list(self.mapping)), as_labels(list(self.mapping.values()))
        self.old_types_, self.new_types_ = old, new

    def _apply(self, sequence: EventSequence) -> EventSequence:
        found = find_labels(sequence.types, self.old_types_)
        return _replace(sequence, found >= 0, self.new_types_[found])


class RareTypePooler(_SequenceTransformer):
    """Give one label to all types that are rare or absent in the training data.

    Parameters
    ----------
    min_count : int, default=10
        Types with fewer training events are pooled.
    max_types : int, default=None
        The most types to leave, counting the pool. The commonest are kept.
    label : int or str, default=None
        The pool's label. By default "other" among strings, and -1 among integers.

    Attributes
    ----------
    kept_types_ : ndarray
        The labels that stay, sorted.
    label_ : int or str
        The pool's label.

    Examples
    --------
    >>> from sklearn_dnsp import EventSequence
    >>> from sklearn_dnsp.preprocessing import RareTypePooler
    >>> X = [EventSequence([1, 2, 3, 4], ["a", "b", "a", "c"])]
    >>> RareTypePooler(min_count=2).fit_transform(X)[0].types.tolist()
    ['a', 'other', 'a', 'other']
    """

    _fitted_attributes = "kept_types_", "label_"

    def __init__(
        self,
        min_count: int = 10,
        *,
        max_types: int | None = None,
        label: int | str | None = None,
    ) -> None:
        self.min_count = min_count
        self.max_types = max_types
        self.label = label

    def _learn(self, sequences: list[EventSequence]) -> None:
        as_count(self.min_count, "min_count")
        labels = join_labels([sequence.types for sequence in sequences])
        types, counts = np.unique(labels, return_counts=True)
        ranked = np.argsort(-counts, kind="stable")
        ranked = ranked[counts[ranked] >= self.min_count]
        if self.max_types is not None:
            as_count(self.max_types, "max_types")
            ranked = ranked[: self.max_types - 1]
        kept = types[np.sort(ranked)]
        default = "other" if types.dtype.kind == "U" else -1
        label = as_labels([default if self.label is None else self.label])
        if self.label is None and find_labels(label, kept)[0] >= 0:
            raise ValueError(
                f"{default!r} is already a common type. Pass label={default!r} to add "
                "the rare types to it, or another label to keep them apart."
            )
        self.kept_types_, self.label_ = kept, label.item()

    def _apply(self, sequence: EventSequence) -> EventSequence:
        rare = find_labels(sequence.types, self.kept_types_) < 0
        return _replace(sequence, rare, np.full(len(sequence), self.label_))


def _replace(
    sequence: EventSequence, where: np.ndarray, new: np.ndarray
) -> EventSequence:
    """Give the events in the mask `where` their labels from `new`."""
    if where.all():
        return sequence._relabel(new)
    old = sequence.types
    if old.dtype.kind != new.dtype.kind:
        old, new = old.astype(str), new.astype(str)
    return sequence._relabel(np.where(where, new, old))
