"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from radlep.core.errors import RadlepError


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
    """Write a file whole or not at all.

    Parameters
    ----------
    path
        Missing folders are made.
    content
        The whole file.

    Raises
    ------
    RadlepError
        If the disk is full or the folder is not writable. An older file then stays as it was.
    """
    try:
        with atomic_file(path) as file:
            file.write(content)
    except OSError as error:
        raise RadlepError(
            f"{path}: cannot be written ({error.strerror}). Make room or mend the permissions, then run the same "
            "command again: all that was finished is kept."
        ) from None
