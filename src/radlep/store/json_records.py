"""Small flat dataclasses as versioned JSON files."""

import dataclasses
import json
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from radlep.core.errors import RadlepError
from radlep.core.files import write_atomically
from radlep.store.files import FORMAT_VERSIONS, check_format

Record = TypeVar("Record")


def save(path: Path, kind: str, record: Any) -> None:
    """Write a dataclass of plain values, whole or not at all. `kind` is a key of `FORMAT_VERSIONS`."""
    header = {"format": f"radlep-{kind}", "format_version": FORMAT_VERSIONS[kind]}
    write_atomically(path, json.dumps(header | dataclasses.asdict(record), indent=1).encode())


def load(path: Path, kind: str, record_type: type[Record]) -> Record:
    """Read what `save` wrote."""
    try:
        content = json.loads(path.read_bytes())
        check_format(path, kind, content.pop("format", None), content.pop("format_version", None))
        return record_type(**content)
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise RadlepError(f"{path}: cannot be read ({error}). Delete it and run again: no solve is repeated.") from None


def load_if_sound(path: Path, kind: str, record_type: type[Record]) -> Record | None:
    """As `load`, for a file that one can do without."""
    with suppress(RadlepError):
        return load(path, kind, record_type)
    return None
