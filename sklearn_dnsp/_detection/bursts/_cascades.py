"""Adds to each family the events that its members triggered."""

from collections.abc import Callable

import numpy as np

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._placed import PlacedEvents
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline._triggers import TriggerWeights
from sklearn_dnsp._baseline.terms._triggering import Triggers
from sklearn_dnsp._core.mcmc import draw_parents, recent_shares
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.mcmc._states import NO_PARENT
from sklearn_dnsp._inference.summaries._ancestry import Descendants

from ._surroundings import near_shares

#: The process of a family whose root is an observed event.
OBSERVED_ROOT = -1
# A trigger with a longer mean lag, in mean gaps, sets the level and makes no kin. With
# places, those are the gaps between the events nearby.
LONGEST_KIN_LAG = 3.0
# A parent is drawn from so many of the latest events. In a denser burst, any of them
# leads to much the same family.
N_CANDIDATES = 24

#: Draws a parent for each of some events. Both count in order of time.
ParentDraw = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def with_cascades(
    families: Descendants,
    baseline: Baseline,
    background: np.ndarray,
    sequence: Encoded,
) -> Descendants:
    """Draw a parent for each triggered event, and put it in that one's family."""
    triggers, n_events = baseline.triggers, len(sequence.times)
    if triggers is None or n_events < 2:
        return families
    order = np.argsort(sequence.codes, kind="stable")  # from a state's order to time's
    position = np.argsort(order)
    find = _recent_kin if sequence.places is None else _near_kin
    from_kin, draw_parent = find(triggers, sequence)
    chance = from_kin[order] / np.maximum(
        baseline.at_events(background, sequence)[1], 1e-300
    )

    rng, member_of = np.random.default_rng(0), families.member_of.copy()
    n_families, new_draws, new_times = len(families.draw), [], []
    for draw, row in enumerate(member_of):
        born = np.flatnonzero((row == NO_PARENT) & (rng.random(n_events) < chance))
        roots = np.arange(n_events)
        roots[born] = position[draw_parent(order[born], rng)]
        while not np.array_equal(above := roots[roots], roots):
            roots = above
        born_roots = roots[born]
        has_no_family = row[born_roots] == NO_PARENT
        founders = np.unique(born_roots[has_no_family])
        row[founders] = n_families + np.arange(len(founders))
        row[born] = row[roots[born]]
        n_families += len(founders)
        new_draws.append(np.full(len(founders), draw))
        new_times.append(sequence.times[order[founders]])
    n_new = n_families - len(families.draw)
    return Descendants(
        member_of,
        np.concatenate([families.draw, *new_draws]),
        np.append(families.process, np.full(n_new, OBSERVED_ROOT)),
        np.concatenate([families.time, *new_times]),
    )


def _recent_kin(
    triggers: TriggerWeights, sequence: Encoded
) -> tuple[np.ndarray, ParentDraw]:
    """Return each event's intensity from kin, and a way to draw one of them."""
    fast = triggers.rate * LONGEST_KIN_LAG * sequence.duration > len(sequence.times)
    kin = triggers._replace(weights=triggers.weights * fast)
    sums = recent_shares(
        PlacedEvents.through(sequence._replace(earlier=None)), kin, N_CANDIDATES
    )
    intensity = Triggers(kin).added(Events([sequence]))

    def draw(events: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        uniforms = rng.random((len(events), 1))
        return events - 1 - (sums[events] <= uniforms).sum(axis=1)

    return intensity * (sums[:, -1] > 0), draw


def _near_kin(
    triggers: TriggerWeights, sequence: Encoded
) -> tuple[np.ndarray, ParentDraw]:
    """Do as `_recent_kin` does, for events with places."""
    places, n_events = sequence.located, len(sequence.times)
    spreads = np.unique(np.asarray(triggers.spread))
    shares = np.column_stack([near_shares(places, places, own) for own in spreads])
    slowest = shares * n_events / (LONGEST_KIN_LAG * sequence.duration)
    events = PlacedEvents.through(sequence._replace(earlier=None))
    intensity, parents = draw_parents(
        events, triggers, slowest, N_CANDIDATES, np.random.default_rng(0)
    )

    def draw(events: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return parents[events, rng.integers(N_CANDIDATES, size=len(events))]

    return intensity, draw
