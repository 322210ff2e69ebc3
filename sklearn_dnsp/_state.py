"""Versioned state, through which every public class is pickled.

A state is a dict of arrays, plain containers and public classes, so private code can
change without breaking a pickle. Derived data are rebuilt when it is loaded. Only
`_migrations` knows the layout of an earlier version.
"""

import re
from collections.abc import Callable, Mapping, Sized
from dataclasses import fields
from importlib import import_module
from typing import Any, ClassVar

from ._utils._warnings import warn_user
from ._version import __version__

type State = dict[str, Any]

#: By state version, the function that converts a class's state to the next version.
#: `_migrations` adds the entries, since it depends on the classes that it converts.
MIGRATIONS: dict[int, Callable[[type, State], State]] = {}

_PACKAGE = "sklearn_dnsp"


class VersionedState:
    """Base of every public class. A subclass defines `_get_state` and `_set_state`."""

    __slots__ = ()

    # Shared by all classes. It increases when any of them changes a released layout.
    _state_version: ClassVar[int] = 1

    def _get_state(self) -> State:
        """Return arrays, plain containers and instances of public classes."""
        raise NotImplementedError

    def _set_state(self, state: State) -> None:
        """Initialise an empty instance from the result of `_get_state`."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        cls = type(self)
        reference = _get_public_path(cls) if cls is get_package_class(cls) else cls
        return create_instance, (reference, __version__), self.__getstate__()

    def __getstate__(self) -> State:
        return {"state_version": self._state_version} | self._get_state()

    def __setstate__(self, stored: Mapping[str, Any]) -> None:
        cls = get_package_class(type(self))
        try:
            state = dict(stored)
            version = state.pop("state_version", 0)
            if version <= self._state_version:
                for earlier_version in range(version, self._state_version):
                    state = MIGRATIONS[earlier_version](cls, state)
                self._set_state(state)
                return
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as e:
            cause = f"The key {e} is missing." if isinstance(e, KeyError) else e
            raise ValueError(f"The stored {cls.__name__} is damaged. {cause}") from e
        raise ValueError(
            f"The stored {cls.__name__} has state_version={version}, and sklearn-dnsp "
            f"{__version__} reads up to {self._state_version}. Upgrade sklearn-dnsp."
        )


class DataclassState(VersionedState):
    """A dataclass whose state is its fields, which its constructor validates."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def _get_state(self) -> State:
        return {field.name: getattr(self, field.name) for field in self._get_fields()}

    def _set_state(self, state: State) -> None:
        arguments = {field.name: state[field.name] for field in self._get_fields()}
        get_package_class(type(self)).__init__(self, **arguments)

    def _get_fields(self) -> tuple[Any, ...]:
        return fields(get_package_class(type(self)))


class EstimatorState(VersionedState):
    """An estimator whose state is its attributes, scikit-learn's own included."""

    #: The attributes that `fit` sets.
    _fitted_attributes: ClassVar[tuple[str, ...]]

    def _get_state(self) -> State:
        return dict(vars(self))

    def _set_state(self, state: State) -> None:
        required = get_package_class(type(self))._get_param_names()
        if not state.keys().isdisjoint(self._fitted_attributes):
            required = [*required, *self._fitted_attributes]
        vars(self).update(state | {name: state[name] for name in required})


def create_instance(reference: str | type, release: str) -> Any:
    """Return an empty instance of a public class, or of a user's subclass.

    Every pickle names this function, so its name and its module must not change.
    """
    if release != __version__ and _parse_version(release) > _parse_version(__version__):
        warn_user(
            f"This pickle was written by sklearn-dnsp {release}, and the installed "
            f"version is {__version__}. It may fail to load, or give wrong results. "
            "Upgrade sklearn-dnsp."
        )
    cls = reference if isinstance(reference, type) else get_public_object(reference)
    return object.__new__(cls)


def get_public_object(path: str) -> Any:
    """Return the object at a path within the package, such as "results.Forecast"."""
    module, _, name = f"{_PACKAGE}.{path}".rpartition(".")
    return getattr(import_module(module), name)


def get_package_class(cls: type) -> Any:
    """Return `cls`, or for a user's subclass its nearest base in this package."""
    prefix = f"{_PACKAGE}."
    return next(base for base in cls.__mro__ if base.__module__.startswith(prefix))


def restore_tuple[T](cls: type[T], state: Mapping[str, Any]) -> T:
    """Return the named tuple whose `_asdict` gave `state`. No field may be missing."""
    return cls(*(state[name] for name in cls._fields))  # type: ignore[attr-defined]


def check_lengths(expected: int, **columns: Sized | None) -> None:
    """Raise a ValueError unless each column is None or has the expected length."""
    for name, column in columns.items():
        if column is not None and len(column) != expected:
            raise ValueError(f"{name} has length {len(column)}, expected {expected}.")


def _get_public_path(cls: type) -> str:
    """Invert `get_public_object`."""
    module = cls.__module__.split(".")[1]
    return cls.__name__ if module.startswith("_") else f"{module}.{cls.__name__}"


def _parse_version(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]
