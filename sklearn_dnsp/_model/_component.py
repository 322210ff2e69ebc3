"""The base class of the immutable components of a model."""

from typing import Any

import numpy as np

from sklearn_dnsp._state import DataclassState


class Component(DataclassState):
    """An immutable dataclass that is compared by the values of its fields."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return _are_equal(self._get_values(), other._get_values())

    def __hash__(self) -> int:
        return hash(tuple(map(np.shape, self._get_values())))

    def _get_values(self) -> tuple[Any, ...]:
        return tuple(self._get_state().values())


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, tuple) and isinstance(second, tuple):
        pairs = zip(first, second, strict=False)
        return len(first) == len(second) and all(_are_equal(*pair) for pair in pairs)
    return first == second
