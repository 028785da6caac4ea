"""Paths that users give, and files that appear whole or not at all."""

import errno
import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from radlep.errors import RadlepError

_LONGEST_NAME, _LONGEST_PATH = 255, 3800
"""In bytes. Linux allows a path 4096, and radlep adds to the user's."""


def fault_of_path(path: str) -> str | None:
    """Why no machine could have it."""
    try:
        encoded = os.fsencode(path)
    except UnicodeError:
        return "holds a letter that no file's name can have"
    if b"\0" in encoded:
        return "holds the character NUL, which no file's name can have"
    if len(encoded) > _LONGEST_PATH or max(map(len, encoded.split(b"/"))) > _LONGEST_NAME:
        return f"is too long: a name has at most {_LONGEST_NAME} bytes, and a path {_LONGEST_PATH}"
    return None


def sha256_of(path: Path) -> str:
    """As `sha256sum` prints it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def user_path(given: Any, key: str = "") -> Path:
    """A path as a user gave it, with `~` expanded. It need not exist. A RadlepError names the `key`, if any."""
    prefix = f"{key}: " if key else ""
    if not isinstance(given, str | bytes | os.PathLike):
        raise RadlepError(f"{prefix}{given!r:.60} is no path. Give it as text or as a Path.")
    text = os.fsdecode(given)
    if fault := fault_of_path(text):
        raise RadlepError(f"{prefix}the path {text[:60]!r} {fault}. Correct it.")
    try:
        path = Path(text).expanduser()
    except RuntimeError:
        home = Path(text).parts[0]
        raise RadlepError(f"{prefix}{text}: this machine knows no home {home}. Write the path out.") from None
    try:
        path.stat()
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise RadlepError(f"{prefix}{text}: its symbolic links lead in a circle. Mend them.") from None
    return path


@contextmanager
def os_errors_in_words() -> Iterator[None]:
    """Turn what the system refuses into a RadlepError. It also serves as a decorator."""
    try:
        yield
    except PermissionError as error:
        raise RadlepError(f"{error.filename}: {error.strerror}. Ask its owner to let you read it.") from None
    except OSError as error:
        if error.filename is None:
            raise
        raise RadlepError(f"{error.filename}: {error.strerror}. Check the path.") from None


def read_small_file(path: Path, most_bytes: int) -> bytes:
    """The content of a file of settings or records. A ValueError says why there is none."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise ValueError(f"cannot be read ({error.strerror})") from None
    if len(content) > most_bytes:
        raise ValueError(f"is larger than {most_bytes:,} bytes, the limit for such a file")
    return content


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A file under a temporary name, flushed to disk and renamed at the end. Of two writers, one wins whole."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write a file whole or not at all, and make its folders. After a RadlepError an older file is as it was."""
    try:
        with atomic_file(path) as file:
            file.write(content)
    except OSError as error:
        raise RadlepError(
            f"{path}: cannot be written ({error.strerror}). Make room or mend the permissions, then run the same "
            "command again: all that was finished is kept."
        ) from None
