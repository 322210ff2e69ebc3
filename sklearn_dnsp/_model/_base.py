"""The base class of the models for sequences and for point patterns."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_dnsp._utils._checks import as_amount

from . import _arguments, _format
from ._checks import as_parameter
from ._component import Component
from ._effects import Effects

MAX_SAMPLES = 10**6


class BaseModel(Component):
    """Hidden layers above observed types, which can be saved as JSON.

    A subclass is a frozen dataclass, whose fields are its constructor's arguments.
    """

    #: The keys of the saved form, each with the format version that introduced it.
    _format_keys: ClassVar[Mapping[str, int]]

    top_rate: NDArray[np.float64]
    background: NDArray[np.float64]
    size_dispersion: tuple[NDArray[np.float64], ...]
    event_types: NDArray[Any]
    effects: Effects | None
    location_resolution: float

    @property
    def _masses(self) -> Sequence[np.ndarray]:
        """By hidden layer, the mean number of children by parent and child process."""
        raise NotImplementedError

    @property
    def depth(self) -> int:
        """Number of hidden layers."""
        return len(self._masses)

    @property
    def layer_sizes(self) -> tuple[int, ...]:
        """Number of processes in each hidden layer, bottom first."""
        return tuple(len(mass) for mass in self._masses)

    @property
    def n_types(self) -> int:
        """Number of observed event types."""
        return len(self.background)

    def to_dict(self) -> dict[str, Any]:
        """Describe the model in plain lists, numbers and strings.

        Returns
        -------
        dict
            The content of a saved file. See :doc:`/model_format`.
        """
        return _format.encode_model(self._get_state(), self._format_keys)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Build a model from the result of :meth:`to_dict`.

        Parameters
        ----------
        content : dict
            A description in this release's format or an earlier one.

        Returns
        -------
        model
            The model described.
        """
        return cls(**_format.decode_model(cls, content, cls._format_keys))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, which every later release can read.

        Parameters
        ----------
        path : str or path-like
            An existing file is replaced, or left unchanged if writing fails.
        """
        _format.write_json(self.to_dict(), path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a model that :meth:`save` wrote.

        Parameters
        ----------
        path : str or path-like
            The JSON file. Nothing in it is ever run as code.

        Returns
        -------
        model
            A model equal to the one saved.

        Raises
        ------
        ValueError
            If the file is damaged, or in the format of a later release.
        """
        try:
            return cls.from_dict(_format.read_json(path))
        except ValueError as error:
            raise ValueError(f"Cannot load a model from '{path}'. {error}") from error

    def __hash__(self) -> int:
        return hash((*self.top_rate.tolist(), *self.background.tolist()))

    def _set_common_fields(
        self,
        top_rate: ArrayLike,
        background: ArrayLike | None,
        size_dispersion: Sequence[ArrayLike] | None,
        event_types: ArrayLike | None,
        location_resolution: float,
    ) -> None:
        """Validate these arguments against `_masses`, and store them."""
        if self.depth:
            n_top, n_types = self.layer_sizes[-1], self._masses[0].shape[1]
        elif background is None:
            raise ValueError("A model with no hidden layer needs a background.")
        else:
            n_top, n_types = 0, len(as_parameter(background, "background", ndim=1))
        if background is None:
            background = np.zeros(n_types)
        vars(self).update(
            top_rate=_arguments.one_each(top_rate, "top_rate", n_top, "top process"),
            background=_arguments.one_each(
                background, "background", n_types, "event type"
            ),
            size_dispersion=_arguments.as_size_dispersion(
                size_dispersion, self.layer_sizes
            ),
            event_types=_arguments.as_event_types(event_types, n_types),
            location_resolution=as_amount(location_resolution, "location_resolution"),
        )
