"""Frozen dataclasses as HDF5: an array is a dataset, whatever holds arrays is a group, the rest is JSON text."""

import dataclasses
import json
import types
import typing
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, unquote

import h5py
import numpy as np

from radlep.errors import RadlepError
from radlep.physics.kinematics import Kinematics, VirtualKinematics
from radlep.store.files import creating, opening
from radlep.store.migrations import migrated

Record = TypeVar("Record")

_LARGEST_ATTRIBUTE = 30_000  # HDF5 limits an attribute to 64 kB


def save(path: Path, kind: str, record: Any, settings: Any, compress: bool = False) -> None:
    """Write a record as HDF5, whole or not at all.

    `kind` is a key of `files.FORMAT_VERSIONS`. The record is a dataclass of arrays, plain values, tuples, dictionaries
    with text keys, and further such classes. `settings` are plain data that say how it was made.
    """
    versions = {name: metadata.version(name) for name in ("scipy", "gvar", "lsqfit")}
    with creating(path, kind, settings, versions) as file:
        for name, value in _members(record).items():
            _write(file, name, value, compress)


def load(path: Path, kind: str, record_type: type[Record]) -> Record:
    """Read a record that `save` wrote, in this release or an earlier one. A field that it lacks takes its default.

    It is a RadlepError if the file is missing, damaged, of another kind or of a newer version.
    """
    with opening(path, kind) as file:
        try:
            return _build(record_type, migrated(kind, int(file.attrs["format_version"]), _read(file)), "")
        except ValueError as error:
            raise RadlepError(f"{path}: {error}. docs/formats.md gives the layout.") from None


def _members(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return value
    return {str(index): item for index, item in enumerate(value)}


def _is_container(value: Any) -> bool:
    return dataclasses.is_dataclass(value) or isinstance(value, dict | tuple | list)


def _holds_arrays(value: Any) -> bool:
    return isinstance(value, np.ndarray) or (_is_container(value) and any(map(_holds_arrays, _members(value).values())))


def _write(group: h5py.Group, name: str, value: Any, compress: bool) -> None:
    if isinstance(value, np.ndarray):
        large = value.size > 1000
        filters = {"compression": "gzip", "shuffle": True, "chunks": value.shape} if compress and large else {}
        group.create_dataset(name, data=value, fletcher32=large, **filters)
    elif _holds_arrays(value):
        inner = group.create_group(name, track_order=True)
        for key, member in _members(value).items():
            _write(inner, quote(key, safe=" ,:'<>"), member, compress)
    else:
        text = json.dumps(value, default=lambda item: item.item() if isinstance(item, np.generic) else _members(item))
        (group.attrs if len(text) < _LARGEST_ATTRIBUTE else group)[name] = text


def _read(node: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(node, h5py.Dataset):
        return _decoded(node[()])
    members = {name: _decoded(value) for name, value in node.attrs.items()}
    return {unquote(name): value for name, value in (members | {name: _read(node[name]) for name in node}).items()}


def _decoded(value: Any) -> Any:
    """JSON text as its value. Other codes may write plain text, numbers or arrays in its place."""
    if isinstance(value, bytes | str):
        try:
            return json.loads(value)
        except ValueError:
            return value.decode() if isinstance(value, bytes) else value
    return value


_hints = cache(typing.get_type_hints)


def _build(hint: Any, value: Any, place: str) -> Any:
    if type(value) is hint:
        return value
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        options = [option for option in arguments if option is not type(None)]
        return value if value is None or len(options) > 1 else _build(options[0], value, place)
    if dataclasses.is_dataclass(hint) or origin is dict:
        if not isinstance(value, dict):
            raise ValueError(f"{place} should be a group or a JSON object")
        if origin is dict:
            return {key: _build(arguments[1], item, f"{place}/{key}") for key, item in value.items()}
        return _build_dataclass(hint, value, place)
    if origin in (tuple, list):
        if not isinstance(value, dict | list | np.ndarray):
            raise ValueError(f"{place} should be a list")
        items = [value[key] for key in sorted(value, key=int)] if isinstance(value, dict) else list(value)
        repeated = origin is list or arguments[-1] is Ellipsis
        if not repeated and len(items) != len(arguments):
            raise ValueError(f"{place} should have {len(arguments)} entries, and has {len(items)}")
        hints = [arguments[0]] * len(items) if repeated else arguments
        return origin(_build(h, item, f"{place}/{i}") for i, (h, item) in enumerate(zip(hints, items, strict=True)))
    if hint in (int, float):
        if not isinstance(value, int | float | np.number) or (hint is int and float(value) % 1):
            raise ValueError(f"{place} should be {'a whole' if hint is int else 'a'} number, and is {value!r}")
        return hint(value)
    return str(value) if hint is str else value


def _build_dataclass(record_type: Any, value: dict[str, Any], place: str) -> Any:
    if record_type is Kinematics and "virtuality" in value:
        record_type = VirtualKinematics
    members = {}
    for field in dataclasses.fields(record_type):
        if field.name in value:
            members[field.name] = _build(_hints(record_type)[field.name], value[field.name], f"{place}/{field.name}")
        elif field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            raise ValueError(f"{place}/{field.name} is missing")
    return record_type(**members)
