"""From what the diagnostics take to what the filter takes, and back to a table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded, check_sequences
from sklearn_dnsp._data._rescaled import restore_axes
from sklearn_dnsp._inference._fitted import Fitted
from sklearn_dnsp._unwrap import unwrap

type Sequences = EventSequence | Sequence[EventSequence]


class Inputs(NamedTuple):
    """A fitted estimator, and the sequences that reach it."""

    fitted: Fitted
    sequences: list[EventSequence]  # on the caller's axis, which `encoded` leads to
    encoded: list[Encoded]
    rescaled: list[EventSequence]  # as the estimator gets them
    factors: list[float]  # by which their times were multiplied

    def map[Result](self, function: Callable[..., Result]) -> list[Result]:
        """Return `function(runner, encoded, sequence)` for each sequence."""
        return self.fitted.map(function, self.encoded, self.sequences)

    def encoded_by(self, fitted: Fitted) -> Inputs:
        """Return the same sequences, as `fitted` reads them."""
        encoded = fitted.encode(self.rescaled)[1]
        for i, (sequence, factor) in enumerate(
            zip(self.sequences, self.factors, strict=True)
        ):
            own = encoded[i]._replace(scale=encoded[i].scale * factor)
            if factor != 1 and fitted.encoding.resolution == 0:
                # An event must round as a time that the caller asks about does.
                own = own._replace(
                    times=own.to_model_time(sequence, sequence.times[own.positions]),
                    duration=float(own.to_model_time(sequence, sequence.end)),
                )
            encoded[i] = own
        return self._replace(fitted=fitted, encoded=encoded)


def as_list(X: Sequences) -> Sequence[EventSequence]:
    """Put a single sequence in a list."""
    return [X] if isinstance(X, EventSequence) else X


def read(estimator: Any, X: Sequences, lists_unknown: bool = False) -> Inputs:
    """Find the estimator within, and encode X for it.

    A caller that `lists_unknown` types needs no warning of them.
    """
    X = as_list(X)
    X = list(X) if isinstance(X, Iterator) else X
    fitted, reaching = unwrap(estimator, X)
    rescaled = check_sequences(reaching)
    if lists_unknown and fitted.encoding.handle_unknown == "warn":
        encoding = fitted.encoding._replace(handle_unknown="ignore")
        fitted = replace(fitted, encoding=encoding)
    rescaled = fitted.encoding.whole_cells(rescaled)
    # A pipeline's first step may make the sequences, from a table or from paths.
    items = X if isinstance(X, Iterable) else ()
    given = [item for item in items if isinstance(item, EventSequence)]
    sequences, factors = zip(*restore_axes(rescaled, given), strict=True)
    return Inputs(fitted, [*sequences], [], rescaled, [*factors]).encoded_by(fitted)


def stack(
    tables: Sequence[pd.DataFrame], named: Sequence[EventSequence] = ()
) -> pd.DataFrame:
    """Join the sequences' tables, with each one's position in X as a first column.

    If any of the `named` sequences has a name, those follow.
    """
    # An empty table must not decide the type of a column.
    filled = {position: table for position, table in enumerate(tables) if len(table)}
    joined = pd.concat(filled or {0: tables[0]}, names=["sequence"])
    joined = joined.reset_index("sequence")
    if any(own.name is not None for own in named):
        names = pd.Series([own.name for own in named])
        joined.insert(1, "name", names.take(joined["sequence"]).array)
    return joined
