"""From the families of many draws to a list of bursts."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from sklearn_dnsp._baseline._courses import Courses
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.mcmc._states import positions_in_states
from sklearn_dnsp._inference.summaries._ancestry import Descendants
from sklearn_dnsp._inference.summaries._consensus import NO_CLUSTER, find_consensus
from sklearn_dnsp._model import DNSPModel

from ._causes import Causes
from ._growth import grow_bursts
from ._salience import Salience, measure_salience
from ._usual_rate import UsualRate

# Markov chains differ plainly on a burst if their certainties of it lie this far apart.
PLAIN_GAP = 0.5
# A dispute is weighed against at least so many events, or one pair could decide it.
FEWEST_JUDGED = 50


class Clustering(NamedTuple):
    """Bursts, numbered as they are listed. Events are in the order of a state."""

    labels: np.ndarray
    membership: np.ndarray
    causes: Causes
    n_draws: int
    salience: Salience
    usual: UsualRate

    @classmethod
    def of(
        cls,
        families: Descendants,
        sequence: Encoded,
        model: DNSPModel,
        baseline: Baseline,
        merge: bool,
        grows: bool,
    ) -> Self:
        """List each family by size, or with `merge` the bursts that stand out.

        Those are families too, unless each `grows`.
        """
        order = np.argsort(sequence.codes, kind="stable")  # from a state's to time's
        back, consensus = np.argsort(order), find_consensus(families)
        labels, membership = consensus.labels, consensus.membership
        causes = Causes.of_families(families, consensus)
        courses = Courses(model, baseline, sequence, sequence.times)
        if grows:
            usual = UsualRate(model, courses, sequence, labels[back])
            labels = grow_bursts(labels[back], sequence, usual)[order]
            gap = sequence.duration / max(len(labels), 1)
            times = sequence.times[order]
            causes, membership = Causes.of_bursts(families, labels, times, gap)
        usual = UsualRate(model, courses, sequence, labels[back])
        salience = measure_salience(sequence, labels[back], usual)

        # The history's events leave their bursts, and one with no other is dropped.
        positions = positions_in_states(sequence)
        inside = (labels != NO_CLUSTER) & (positions >= 0)
        groups = pd.Series(positions[inside]).groupby(labels[inside])
        listed = groups.size().index.to_numpy()[
            np.lexsort((groups.min(), -groups.size()))
        ]
        if merge:
            kinship = pd.Series(membership).groupby(labels).mean()
            ranked = salience.listed(kinship.loc[0:].to_numpy(), model.map is not None)
            listed = ranked[np.isin(ranked, listed)]
        numbers = np.full(labels.max(initial=NO_CLUSTER) + 2, NO_CLUSTER)
        numbers[listed] = np.arange(len(listed))
        labels = np.where(inside, numbers[labels], NO_CLUSTER)
        return cls(
            labels,
            np.where(labels == NO_CLUSTER, 0, membership),
            causes.renumbered(numbers),
            len(families.member_of),
            Salience._make(column[listed] for column in salience),
            usual,
        )

    def disagreement(self, n_chains: int) -> float:
        """Return the share of the events in bursts that Markov chains plainly dispute.

        Each chain counts as two halves, so that a drift shows too.
        """
        labels, causes, n_draws = self.labels, self.causes, self.n_draws
        part = np.arange(n_draws) * min(2 * n_chains, n_draws) // n_draws
        lengths = np.bincount(part)
        certainty = np.zeros((len(lengths), len(self.salience.lift) + 1))
        np.add.at(certainty, (part[causes.draw], causes.cluster), causes.agreement)
        disputed = np.ptp(certainty / lengths[:, None], axis=0)[labels] > PLAIN_GAP
        return float(disputed.sum() / max(np.sum(labels != NO_CLUSTER), FEWEST_JUDGED))
