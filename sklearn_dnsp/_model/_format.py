"""The saved form of a model, as doc/model_format.rst describes it."""

import json
import os
from collections.abc import Collection, Mapping
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_dnsp._data._projection import Projection
from sklearn_dnsp._state import DataclassState
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp._utils._files import replace_file

from ._cycle import Cycle
from ._effects import Effects
from ._kernel import GammaKernel
from ._level import Level
from ._map import Map
from ._marks import Marks
from ._recency import Recency
from ._sparse import KEYS, Sparse
from ._triggering import Triggering

FORMAT_VERSION = 4

# By key, the class of its value, or of each item in its list.
_COMPONENTS = {
    "triggering": Triggering,
    "map": Map,
    "projection": Projection,
    "effects": Effects,
    "level": Level,
    "recency": Recency,
    "marks": Marks,
}
_COMPONENT_LISTS = {"kernels": GammaKernel, "cycles": Cycle}
# By the key of its hidden layers, the class that opens a file.
_MODEL_NAMES = {"kernels": "DNSPModel", "mass": "SpatialDNSPModel"}


def encode_model(fields: Mapping[str, Any], keys: Mapping[str, int]) -> dict[str, Any]:
    """Convert a model's fields to plain data, in the oldest format that holds them.

    `keys` has the format version that introduced each field. Those after version 1 are
    omitted if they are empty.
    """
    sparse = Sparse()
    content = {
        key: _encode_field(fields[key], sparse)
        for key, version in keys.items()
        if version == 1 or fields[key]
    }
    versions = [keys[key] for key in content]
    if sparse.n_cells or content.get("kernels") == []:
        versions.append(2)
    if "stretch" in content.get("map", ()):
        versions.append(3)
    return {"format_version": max(versions), **content}


def decode_model(cls: type, content: Any, keys: Mapping[str, int]) -> dict[str, Any]:
    """Convert plain data to the arguments of `cls`, which validates their values."""
    _check_version_and_kind(content, keys)
    required = "format_version", *_get_required_arguments(cls)
    _check_keys(content, "The model", required, ("format_version", *keys))
    arguments = dict(content)
    version = arguments.pop("format_version")
    sparse = Sparse() if version > 1 else None
    for key, value in arguments.items():
        if version < keys[key]:
            raise ValueError(f"The key {key!r} needs format_version {keys[key]}.")
        if key in _COMPONENT_LISTS and (value is not None or key in required):
            arguments[key] = _decode_list(_COMPONENT_LISTS[key], value, key, sparse)
        elif key in _COMPONENTS and value is not None:
            arguments[key] = _decode_component(_COMPONENTS[key], value, key, sparse)
    return arguments


def read_json(path: str | os.PathLike[str]) -> Any:
    """Parse a file in UTF-8 or UTF-16, with or without a byte-order mark."""
    try:
        return json.loads(Path(path).expanduser().read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"The file is damaged, or is not JSON: {error}.") from None


def write_json(content: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write one key on each line."""
    lines = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in content.items())
    replace_file(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _encode_field(value: Any, sparse: Sparse) -> Any:
    if isinstance(value, tuple):
        return [_encode_field(item, sparse) for item in value]
    if isinstance(value, DataclassState):
        return {
            name: sparse.encode(np.asarray(field))
            for name, field in value._get_state().items()
            if field is not None
        }
    return np.asarray(value).tolist()


def _check_version_and_kind(content: Any, keys: Collection[str]) -> None:
    """Run before other checks, since a later format or another class has other keys."""
    if not (isinstance(content, Mapping) and "format_version" in content):
        return
    version = as_count(content["format_version"], "format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The model has format_version {version}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade sklearn-dnsp."
        )
    found = [key for key in _MODEL_NAMES if key in content]
    if len(found) == 1 and found[0] not in keys:
        name = _MODEL_NAMES[found[0]]
        raise ValueError(f"The model has the key {found[0]!r}. Open it with {name}.")


def _decode_list(cls: type, content: Any, name: str, sparse: Sparse | None) -> list:
    if not isinstance(content, list | tuple):
        raise ValueError(f"{name} must be a list, got {content!r:.60}.")
    return [
        _decode_component(cls, item, f"{name}[{i}]", sparse)
        for i, item in enumerate(content)
    ]


def _decode_component(cls: type, content: Any, name: str, sparse: Sparse | None) -> Any:
    _check_keys(content, name, _get_required_arguments(cls), signature(cls).parameters)
    try:
        return cls(**{k: _decode_array(v, k, sparse) for k, v in content.items()})
    except ValueError as error:
        raise ValueError(f"In {name}, {error}") from None


def _decode_array(content: Any, name: str, sparse: Sparse | None) -> Any:
    if not isinstance(content, Mapping):
        return content
    if sparse is None:
        raise ValueError(f"the compact form of {name} needs format_version 2.")
    _check_keys(content, name, KEYS, KEYS)
    return sparse.decode(content)


def _get_required_arguments(cls: type) -> list[str]:
    parameters = signature(cls).parameters.values()
    return [p.name for p in parameters if p.default is p.empty]


def _check_keys(
    content: Any, name: str, required: Collection[str], allowed: Collection[str]
) -> None:
    """Raise for a missing key, and for an unknown one, which may be a misspelling."""
    if not isinstance(content, Mapping):
        raise ValueError(f"{name} must be a mapping, got {content!r:.60}.")
    for key in required:
        if key not in content:
            raise ValueError(f"{name} lacks the key {key!r}.")
    for key in content:
        if key not in allowed:
            raise ValueError(
                f"{name} has the unknown key {key!r}. "
                f"The keys are {', '.join(allowed)}."
            )
