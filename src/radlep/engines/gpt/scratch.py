"""A copy of the low modes, for a job that resumes: one scratch file for each rank, holding its memory as it is."""

import logging
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from radlep.engines.gpt.fields import Field
from radlep.engines.gpt.library import g
from radlep.engines.scratch import ScratchFile, Unusable

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


class Scratch:
    """`count` fields like `template`. Every method is collective, and `Unusable` is raised on all ranks together."""

    def __init__(self, folder: Path, template: Field, count: int) -> None:
        self._template, grid = template, template.grid
        description = {"format": "radlep-gpt-modes", "format_version": FORMAT_VERSION}
        description |= {"grid": grid.describe(), "mpi": grid.mpi, "place": grid.processor_coor, "modes": count}
        self._file = ScratchFile(
            folder / f"gpt-modes.{g.rank()}.bin", description, [template.mview()[0].nbytes] * count
        )

    def _on_any_rank(self, condition: bool) -> bool:
        count = np.array([condition], np.float64)
        self._template.grid.globalsum(count)
        return bool(count[0])

    def exists(self) -> bool:
        return self._on_any_rank(os.path.exists(self._file.path))  # noqa: PTH110 (it never raises)

    def read(self) -> list[Field]:
        vectors, cause = [g.lattice(self._template) for _ in self._file.sizes], ""
        try:
            for block, vector in zip(self._file.read(), vectors, strict=True):
                vector.mview()[0][:] = block
        except Unusable as error:
            cause = str(error)
        if self._on_any_rank(bool(cause)):
            raise Unusable(cause or "another rank's file is missing, or its header or a checksum is wrong")
        return vectors

    def write(self, vectors: list[Field]) -> None:
        """The copy only saves time, so a job that cannot write it goes on."""
        cause = ""
        try:
            self._file.write(vector.mview()[0] for vector in vectors)
        except OSError as error:
            cause = error.strerror or str(error)
        if self._on_any_rank(bool(cause)):
            with suppress(OSError):
                self._file.path.unlink()
            log.warning(
                "%s: the low modes cannot be stored (%s); a resumed job will compute them again",
                *(self._file.path.parent, cause or "another rank failed to write"),
            )
