"""One source of random streams for every kind of `random_state`."""

from numbers import Integral

import numpy as np
from sklearn.utils import check_random_state

type RandomStateLike = int | np.random.RandomState | np.random.Generator | None


def seed_sequence(random_state: RandomStateLike) -> np.random.SeedSequence:
    """Turn a `random_state` into a seed from which streams can be spawned.

    As in scikit-learn, an integer gives the same seed each time, a generator is
    advanced, and None stands for NumPy's global generator.
    """
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return np.random.SeedSequence(int(random_state))
    source = check_random_state(None) if random_state is None else random_state
    if isinstance(source, np.random.RandomState | np.random.Generator):
        return np.random.SeedSequence(int.from_bytes(source.bytes(16), "little"))
    raise ValueError(
        "random_state must be None, an integer of at least 0, a RandomState or a "
        f"Generator, got {random_state!r}."
    )


def draw_seed(random_state: RandomStateLike) -> int:
    """Return the integer from which all random streams of an estimator follow."""
    return int(seed_sequence(random_state).generate_state(1, np.uint64)[0])
