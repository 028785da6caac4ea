"""The record of each job that solved on a configuration: what it held, for how long, and what it finished."""

import socket
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from radlep.errors import RadlepError
from radlep.store import json_records

_FOLDER = "attempts"


@dataclass
class Attempt:
    nodes: int
    cores: int
    gpus: int
    """Cores and GPUs are summed over the nodes."""
    host: str = field(default_factory=socket.gethostname)
    started: float = field(default_factory=time.time)
    """In seconds since 1970."""
    seconds: float = 0.0
    """How long it has run. A job that is killed leaves the last value that it wrote."""
    ended: bool = False
    finished: dict[str, float] = field(default_factory=dict)
    """By the name of each sample that it finished, the seconds from its start until then."""
    solves: dict[str, int] = field(default_factory=dict)
    """By the name of each sample that it set out to measure, the solves that this takes. Version 1 lacks them."""


def read_attempts(folder: Path) -> list[Attempt]:
    """From a configuration's folder of the store, oldest first."""
    found = (json_records.load_if_sound(path, "attempt", Attempt) for path in folder.glob(f"{_FOLDER}/*.json"))
    return sorted((attempt for attempt in found if attempt), key=lambda attempt: attempt.started)


class Ledger:
    """Keeps the record of a running job. `last_files` are those that each sample writes last, by the sample's name."""

    def __init__(self, folder: Path, attempt: Attempt, last_files: Mapping[str, Path]) -> None:
        self._path = folder / _FOLDER / f"{int(attempt.started)}-{uuid.uuid4().hex[:8]}.json"
        self._attempt, self._last_files = attempt, last_files

    def update(self, ended: bool = False) -> None:
        attempt = self._attempt
        attempt.seconds, attempt.ended = time.time() - attempt.started, ended
        for name, path in self._last_files.items():
            if name not in attempt.finished:
                if not path.exists():
                    break
                attempt.finished[name] = path.stat().st_mtime - attempt.started
        with suppress(RadlepError):  # on a full disk, the error that matters is that of the traces
            json_records.save(self._path, "attempt", attempt)
