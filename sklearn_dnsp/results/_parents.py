"""Who begot whom, and the catalogue that is left without aftershocks."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
lazy from scipy.sparse.csgraph import connected_components

from sklearn_dnsp._baseline._placed import PlacedEvents
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._core.mcmc import likeliest_parents, likeliest_parents_in_time
from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.summaries._consensus import NO_CLUSTER

CAUSES = "background", "triggering", "hidden causes"
TRIGGERED, HIDDEN = 1, 2


class Parentage(NamedTuple):
    """The likeliest origin of all known events: earlier ones, then the sampled ones."""

    positions: np.ndarray  # in the sequence, or -1 in its history
    times: np.ndarray  # in the model's unit
    marks: np.ndarray | None
    causes: np.ndarray  # in CAUSES, or -1 for those that are only given
    parents: np.ndarray  # -1 unless the cause is triggering
    probability: np.ndarray

    @classmethod
    def of(
        cls,
        sequence: EventSequence,
        encoded: Encoded,
        baseline: Baseline,
        background: np.ndarray,
        shares: tuple[np.ndarray, np.ndarray],
    ) -> Self:
        """`shares` are the chances of background and triggering, in a state's order."""
        in_time = np.argsort(np.argsort(encoded.codes, kind="stable"))
        parentless = (shares[0] + shares[1])[in_time]
        chances = np.array([shares[0][in_time], shares[1][in_time], 1 - parentless])
        causes = chances.argmax(axis=0)
        probability = chances.max(axis=0)
        events, parents = PlacedEvents.through(encoded), np.full(len(causes), -1)
        n_given = len(events.times) - len(causes)
        if (born := causes == TRIGGERED).any():
            triggers = baseline.brief(encoded).triggers
            assert triggers is not None
            in_space = triggers.spread is not None
            find = likeliest_parents if in_space else likeliest_parents_in_time
            found, added = (own[n_given:] for own in find(events, triggers))
            total = baseline.at_events(background, encoded)[1][in_time]
            parents[born] = found[born]
            probability[born] = parentless[born] * added[born] / total[born]
        return cls(
            np.append(
                np.full(n_given, 0 if sequence._opened else -1), encoded.positions
            ),
            events.times,
            events.marks,
            np.append(np.full(n_given, -1), causes),
            np.append(np.full(n_given, -1), parents),
            np.append(np.full(n_given, np.nan), probability),
        )

    def table(self, sequence: EventSequence, scale: float) -> pd.DataFrame:
        """Build that of `Posterior.parents`."""
        rows = np.append(sequence.rows, -1)[np.append(self.positions, -1)]
        lags = (self.times - self.times[self.parents]) / scale
        columns = {
            "cause": pd.Categorical.from_codes(self.causes, pd.Index(CAUSES)),
            "parent": rows[self.parents],
            "probability": self.probability,
            "lag": np.where(self.parents < 0, np.nan, lags),
        }
        table = pd.DataFrame(columns, self.positions)[self.positions >= 0]
        table = table.reindex(range(len(sequence)))
        table["parent"] = table["parent"].fillna(-1).astype(np.int64)
        return table.set_axis(pd.Index(sequence.rows, name="row"))

    def is_main(self, n_events: int, families: np.ndarray) -> np.ndarray:
        """Say which of a sequence's events head their family.

        `families` has the label of each sampled event, for those with a hidden cause.
        """
        n = len(self.times)
        families = np.append(np.full(n - len(families), NO_CLUSTER), families)
        has_kin = (self.causes == HIDDEN) & (families != NO_CLUSTER)
        above = np.where(has_kin, n + families, self.parents)
        [below], size = np.nonzero(above >= 0), max(n, above.max(initial=0) + 1)
        links = coo_array((np.ones(len(below)), (below, above[below])), (size, size))
        labels = connected_components(links, directed=False)[1][:n]
        order = (
            np.arange(n)
            if self.marks is None
            else np.argsort(-self.marks, kind="stable")
        )
        lesser = np.delete(order, np.unique(labels[order], return_index=True)[1])
        return ~np.isin(np.arange(n_events), self.positions[lesser])
