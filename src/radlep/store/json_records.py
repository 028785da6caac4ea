"""Small flat dataclasses as versioned JSON files."""

import dataclasses
import json
import math
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from radlep.disk.files import read_small_file, write_atomically
from radlep.errors import RadlepError
from radlep.store.files import FORMAT_VERSIONS, check_format, cure_for

Record = TypeVar("Record")

_LARGEST_FILE = 50_000_000
_LARGEST_NUMBER = 1e18


def save(path: Path, kind: str, record: Any) -> None:
    """Write a dataclass of plain values, whole or not at all. `kind` is a key of `FORMAT_VERSIONS`."""
    header = {"format": f"radlep-{kind}", "format_version": FORMAT_VERSIONS[kind]}
    write_atomically(path, json.dumps(header | dataclasses.asdict(record), indent=1).encode())


def read_json(path: Path) -> dict[str, Any]:
    """A file's JSON object. A ValueError says why there is none."""
    content = read_small_file(path, _LARGEST_FILE)
    try:
        found = json.loads(content, parse_int=_number, parse_float=_number, object_pairs_hook=_object)
    except RecursionError:
        raise ValueError("is nested far too deeply") from None
    except (json.JSONDecodeError, UnicodeError) as error:
        raise ValueError(f"is not valid JSON ({error})") from None
    if not isinstance(found, dict):
        raise ValueError("holds no JSON object with keys")
    return found


def _number(text: str) -> float:
    """8.0 counts as whole. What would overflow later is infinite now, and so is refused with its key."""
    number = float(text)
    if abs(number) > _LARGEST_NUMBER:
        return math.inf
    return int(number) if number.is_integer() else number


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"has the key {key[:40]!r} twice")
        found[key] = value
    return found


def load(path: Path, kind: str, record_type: type[Record]) -> Record:
    """Read what `save` wrote, and check the type of each value. Further keys are ignored."""
    try:
        content = read_json(path)
        check_format(path, kind, content.get("format"), content.get("format_version"))
        return _checked(record_type, content)
    except (ValueError, RecursionError) as error:
        raise RadlepError(f"{path}: {error}. {cure_for(path, kind)}") from None


def _checked(record_type: Any, content: dict[str, Any]) -> Any:
    from pydantic import ValidationError  # GPT's interpreter imports this module, and has no pydantic

    known = {key: value for key, value in content.items() if key in record_type.__dataclass_fields__}
    try:
        # In strict mode, pydantic builds a dataclass from JSON text alone.
        return _checker(record_type).validate_json(json.dumps([known]))[0]
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(f"[{key}]" if isinstance(key, int) else f" `{key}`" for key in problem["loc"][1:])
        cause = "is missing" if problem["type"] == "missing" else problem["msg"].removeprefix("Input ")
        raise ValueError(f"{place} {cause}".strip()) from None


@cache
def _checker(record_type: Any) -> Any:
    from pydantic import ConfigDict, TypeAdapter

    # pydantic takes no config for a dataclass by itself, and passes that of a list on to it.
    return TypeAdapter(list[record_type], config=ConfigDict(strict=True, allow_inf_nan=False))


def load_if_sound(path: Path, kind: str, record_type: type[Record]) -> Record | None:
    """As `load`, for a file that one can do without."""
    with suppress(RadlepError):
        return load(path, kind, record_type)
    return None
