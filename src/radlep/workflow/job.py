"""What every job shares: its settings, its log, its errors and its receipt."""

import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python

from radlep.disk.files import write_atomically
from radlep.errors import RadlepError

Rebuilt = TypeVar("Rebuilt")


@contextmanager
def running(snakemake: Any) -> Iterator[dict[str, Any]]:
    """Around the body of a script: gives it its settings, and signs its receipt if it ends well."""
    receipt, step = Path(snakemake.input.receipt), snakemake.config["steps"][snakemake.input.receipt]
    with logging_to(Path(snakemake.log[0])):
        write_atomically(receipt, b"")
        yield step["settings"]
        write_atomically(receipt, f"{step['digest']}\n".encode())


@contextmanager
def logging_to(*files: Path) -> Iterator[None]:
    """Warnings reach the terminal too, and a user's error shows no traceback."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter("%(message)s"))
    handlers: list[logging.Handler] = [terminal, *(logging.FileHandler(file, encoding="utf-8") for file in files)]
    logging.basicConfig(format="%(asctime)s %(message)s", handlers=handlers, force=True)
    logging.raiseExceptions = False  # on a full disk, the error that matters is the store's
    log = logging.getLogger("radlep")
    log.setLevel(logging.INFO)
    try:
        yield
    except RadlepError as error:
        log.error("Error: %s", error)
        sys.exit(1)
    except Exception:
        log.error("%s", traceback.format_exc())
        sys.exit(1)


def plain(given: Any) -> Any:
    """Settings or a dataclass as plain data, which a job can be sent."""
    return to_jsonable_python(given)


def settings(kind: type[Rebuilt], given: Any) -> Rebuilt:
    """The reverse of `plain`."""
    return TypeAdapter(kind).validate_python(given)
