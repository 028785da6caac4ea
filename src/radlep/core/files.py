"""Files that appear whole or not at all."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from radlep.core.errors import RadlepError


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write under a temporary name, flush to disk and rename. Of two writers, one wins whole.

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
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise RadlepError(
            f"{path}: cannot be written ({error.strerror}). Make room or mend the permissions, then run the same "
            "command again: all that was finished is kept."
        ) from None
