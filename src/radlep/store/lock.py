"""Lets one job at a time work on a configuration."""

import fcntl
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

PULSE = 20.0
"""Seconds between the signs of life that a job gives."""

SILENCE = 600.0
"""Seconds without one, after which a job counts as dead."""

log = logging.getLogger(__name__)


@contextmanager
def pulsing(beat: Callable[[], object]) -> Iterator[None]:
    """Call `beat` now, and then every PULSE seconds from another thread."""
    over = threading.Event()

    def keep_on() -> None:
        while not over.wait(PULSE):
            with suppress(OSError):
                beat()

    beat()
    thread = threading.Thread(target=keep_on, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _acquired(path: Path) -> TextIO:
    last_sign, since = None, time.monotonic()
    while True:
        file = path.open("a")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
        except BlockingIOError:
            with file:
                sign = os.fstat(file.fileno()).st_mtime_ns
        except OSError as error:
            log.warning(
                "%s: no lock (%s). Two jobs at once would repeat solves, but harm nothing", path, error.strerror
            )
            return file
        if last_sign is None:
            log.warning("%s: another job is measuring this configuration; waiting for it", path)
        if sign != last_sign:
            last_sign, since = sign, time.monotonic()
        elif time.monotonic() - since > SILENCE:
            log.warning("%s: the job that holds it gives no sign of life; taking over", path)
            path.unlink(missing_ok=True)
        time.sleep(min(1.0, PULSE))


@contextmanager
def exclusive(path: Path) -> Iterator[int]:
    """Hold a lock, and give its descriptor. The lock dies with the last process that has the descriptor.

    A file server can keep the lock of a node that failed. So the holder keeps touching the file, and a waiting job
    replaces a file that has been still for SILENCE seconds.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with _acquired(path) as file, pulsing(lambda: os.utime(file.fileno())):
        yield file.fileno()
