"""From the moves' shares to how often each runs in a sweep."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._utils._checks import is_auto

# Beyond this a sweep would seem to hang.
MOST_PER_RESAMPLE = 1000


class Moves(NamedTuple):
    """Flips, swaps and births per candidate, and passes of shift, in one sweep.

    `regraft` is the chance that a sweep makes that move instead of all those. If the
    mix is `automatic`, the sampler or a Bayesian chain may set another chance.
    """

    flip: float = 0.0
    swap: float = 0.0
    shift: float = 0.0
    birth_death: float = 0.0
    regraft: float = 0.0
    automatic: bool = False

    @classmethod
    def from_shares(cls, move_probabilities: Any) -> Moves:
        """Check `move_probabilities`, and count the moves per resampling."""
        if is_auto(move_probabilities):
            return cls(flip=1, shift=1, regraft=0.95, automatic=True)
        shares = _as_shares(move_probabilities)
        resample, regraft = shares.pop("resample"), shares.pop("regraft")
        if resample == 0 and (shares["flip"] > 0 or shares["swap"] > 0):
            raise _error(move_probabilities, "resample above 0 for flips or swaps")
        if shares["flip"] == shares["birth_death"] == regraft == 0:
            raise _error(
                move_probabilities,
                "resample and flip, or birth_death, or regraft above 0, to reach the "
                "posterior",
            )
        n_sweeps = resample or shares["birth_death"]
        if n_sweeps == 0 and shares["shift"] > 0:
            raise _error(move_probabilities, "resample or birth_death for shift")
        counts = {name: own / (n_sweeps or np.inf) for name, own in shares.items()}
        if max(counts.values()) > MOST_PER_RESAMPLE:
            raise _error(
                move_probabilities,
                f"no share over {MOST_PER_RESAMPLE} times that of resample (or, "
                "without it, of birth_death)",
            )
        return cls(**counts, regraft=regraft / (regraft + n_sweeps), automatic=False)


# A tuple of shares gives the first three or four.
NAMES = ("resample", *(name for name in Moves._fields if name != "automatic"))


def _as_shares(given: Any) -> dict[str, float]:
    if isinstance(given, Mapping):
        if not set(given) <= set(NAMES):
            raise _error(given, f"keys among {', '.join(NAMES)}")
        listed = [given.get(name, 0) for name in NAMES]
    elif (
        isinstance(given, list | tuple | np.ndarray)
        and np.iterable(given)
        and len(given) in (3, 4)
    ):
        listed = [*given, *[0] * (len(NAMES) - len(given))]
    else:
        raise _error(
            given,
            'the form "auto", (resample, flip, swap), (resample, flip, swap, shift) '
            f"or a dict with keys among {', '.join(NAMES)}",
        )
    if not all(isinstance(share, int | float | np.number) for share in listed):
        raise _error(given, "numbers as shares")
    shares = np.array(listed, dtype=float)
    if not np.all((shares >= 0) & (shares < np.inf)):
        raise _error(given, "finite shares of at least 0")
    return dict(zip(NAMES, shares.tolist(), strict=True))


def _error(given: Any, needs: str) -> ValueError:
    return ValueError(f"move_probabilities must have {needs}, got {given!r}.")
