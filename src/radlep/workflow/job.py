"""What every script of the workflow shares: its log, its errors and its settings."""

import gc
import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from radlep.core.errors import RadlepError

Rebuilt = TypeVar("Rebuilt")


def running(snakemake: Any) -> AbstractContextManager[None]:
    """Around the body of a script."""
    # A job is short and makes many small objects. Collecting garbage as often as Python does costs a tenth of its time.
    gc.freeze()
    gc.set_threshold(100_000)
    return logging_to(Path(snakemake.log[0]))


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


def settings(kind: type[Rebuilt], params: Any) -> Rebuilt:
    """Settings or a dataclass, from the plain data that `as_params` made of them."""
    from pydantic import TypeAdapter

    return TypeAdapter(kind).validate_python(params)
