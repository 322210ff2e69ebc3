"""What the filter does in a surge, which _core/filter/surge.pyx defines."""

from typing import NamedTuple

# More particles than this are not added, for the sake of memory.
MOST_GROWN = 2**18


class SurgeRule(NamedTuple):
    """The filter's settings for surges. None of them can bias its estimate of p(x)."""

    # A surge is on while new trees have less than this share of an event's intensity.
    tree_share: float = 0.01
    # Below this share of the background, they count as switched off. No fit gives so
    # few, and a model that is meant to be a Poisson process then scores exactly.
    switched_off: float = 1e-10
    # Each particle then tries a new tree, and a new branch of a deep one, at least this
    # often. Much more would leave too few that go on as before.
    least_chance: float = 0.03
    # The new top event's lag is drawn at a uniform quantile to this power.
    lag_power: float = 2.0
    # Such a particle starts with a tiny weight, and needs some events to prove itself.
    # So particles are resampled by this power of their weights, and only when their
    # effective number has fallen to this share of what the last resampling left.
    tempering: float = 0.3
    resample_at: float = 0.35
    # Which top process a burst belongs to shows only in its tail, hundreds of events
    # later. So particles that agree on the trees with at least `large_brood` children
    # form a story, and each story keeps particles by this power of its weight.
    story_tempering: float = 0.1
    large_brood: float = 16.0
    # All that costs time, so it depends on the evidence, in nats, that events come
    # `alarm_factor` times as fast as the filter expects. Below `alert_level`,
    # `tree_share` is only `calm` times as large, and a tree's chance the root of that.
    alarm_factor: float = 3.0
    alert_level: float = 2.0
    calm: float = 0.25
    # From this much on, the particles multiply, up to `most_growth` times. Data from
    # the model itself reach it less than once in 8,000 events.
    alarm_level: float = 9.0
    most_growth: float = 16.0
    # Large particles are slow, so the factor times their events stays near this.
    growth_budget: float = 100.0
    # The factor shrinks by this at each event, since a surge's tail tests them most.
    fading: float = 0.995

    def for_core(self, n_particles: int) -> dict[str, float]:
        """Return the fields by name, with a growth that memory can bear."""
        most = max(min(self.most_growth, MOST_GROWN / n_particles), 1)
        return self._replace(most_growth=most)._asdict()
