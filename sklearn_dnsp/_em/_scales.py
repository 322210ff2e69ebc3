"""The data's own scales, from which starts and priors follow."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._baseline._terms import USUAL_IN_GAPS
from sklearn_dnsp._data._encoding import Encoded

# The fastest trigger has this quantile of the gaps as its lag.
RAREST_GAPS = 0.001
# A lag beyond this share of a window looks like a constant rate.
LONG_IN_WINDOWS = 0.25
# The lags of triggering are this factor apart, which lets their mixture follow any
# decay, within bounds on their number.
TRIGGER_SPACING, N_TRIGGER_RATES = 3, (3, 16)
# Hidden causes start between these quantiles of the lags and spreads of triggering.
# Layer 1 of a deep model starts at the first.
KIN_QUANTILES = 0.2, 0.5, 0.9
# Beyond so many masses, triggering gets fewer rates.
MOST_MASSES = 1e7
# As many pairs of types get weights as there are events, within these bounds.
N_PAIRS = 900, 10_000


class DataScales(NamedTuple):
    """What the data say about time, and about space."""

    n_events: int
    type_rates: np.ndarray
    rarest: float  # gaps so short that hardly any are shorter
    long: float  # many mean gaps, if the windows have room
    longest: float  # window
    lags: tuple[float, ...] = ()  # at the KIN_QUANTILES
    spreads: tuple[float, ...] = ()
    least_spread: float = 0.0

    @classmethod
    def of(cls, sequences: Sequence[Encoded], n_types: int, resolution: float) -> Self:
        """Measure sequences that hold at least one event and some time."""
        durations = np.array([sequence.duration for sequence in sequences])
        codes = np.concatenate([sequence.codes for sequence in sequences])
        type_rates = (np.bincount(codes, minlength=n_types) + 0.5) / durations.sum()
        mean_gap = 1 / type_rates.sum()
        gaps = np.concatenate([np.diff(sequence.times) for sequence in sequences])
        gaps = np.append(gaps[gaps > 0], mean_gap)
        window = np.average(durations, weights=durations)
        long = min(USUAL_IN_GAPS * mean_gap, LONG_IN_WINDOWS * window)
        # Finer lags hold only the noise with which rounded times were spread.
        rarest = min(max(np.quantile(gaps, RAREST_GAPS), resolution / 3), long / 4)
        lags = tuple(np.geomspace(rarest, long, len(KIN_QUANTILES)))
        return cls(len(codes), type_rates, rarest, long, durations.max(), lags)

    def groups(self) -> np.ndarray:
        """Give the commonest types a group each, and put all others in the last."""
        ranks = np.argsort(np.argsort(-self.type_rates, kind="stable"))
        n_pairs = int(np.clip(self.n_events, *N_PAIRS))
        return np.minimum(ranks, max(n_pairs // len(ranks) - 1, 0)).astype(np.int32)

    def trigger_rates(self) -> np.ndarray:
        """Return rates whose mixtures can follow any decay, the fastest first."""
        slowest = LONG_IN_WINDOWS * self.longest
        count = np.log(slowest / self.rarest) / np.log(TRIGGER_SPACING) + 1
        max_count = MOST_MASSES / len(self.type_rates) ** 2
        n_rates = round(np.clip(min(float(count), max_count), *N_TRIGGER_RATES))
        return 1 / np.geomspace(self.rarest, slowest, n_rates)


def kin_quantiles(values: np.ndarray, n_children: np.ndarray) -> tuple[float, ...]:
    """Interpolate them in the log, given each trigger's lag or spread and children."""
    distinct, back = np.unique(values, return_inverse=True)
    masses = np.bincount(back, n_children) + 1e-3
    middles = (np.cumsum(masses) - masses / 2) / masses.sum()
    return tuple(np.exp(np.interp(KIN_QUANTILES, middles, np.log(distinct))))


def scattered(n: int, first: int = 0) -> np.ndarray:
    """Return numbers that cover 0 to 1 evenly and in no order, as random ones might."""
    return (0.5 + np.arange(first, first + n) * (5**0.5 - 1) / 2) % 1
