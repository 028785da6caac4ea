"""Low modes as a solver uses them, and their copy in a scratch folder.

The blocks of the scratch file are the eigenvalues (float64), and then each mode (float32; axes: odd site in t, z, y, x
order, s, spin, colour, real or imaginary). All are little-endian. The modes are in the gauge of the links.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from radlep.engines.builtin.even_odd import EvenOddOperator, Field
from radlep.engines.builtin.hopping import ODD
from radlep.engines.builtin.lanczos import basis_fields, lowest_modes
from radlep.engines.interface import Deflation
from radlep.engines.scratch import ScratchFile
from radlep.errors import RadlepError

log = logging.getLogger(__name__)

FILE_NAME = "builtin-modes.bin"
FORMAT_VERSION = 2
"""Raise it when the layout or the preconditioned operator changes."""


class LowModes:
    """The lowest eigenvectors of the normal operator N that CG inverts (see lanczos.py)."""

    def __init__(self, dirac: EvenOddOperator, deflation: Deflation, scratch: Path | None, links_checksum: int) -> None:
        dimension = math.prod(dirac.shape) // (2 * dirac.columns)
        limit = dimension // 8 if sum(basis_fields(dirac.columns, 1)) * dirac.columns < dimension else 0
        if not 0 < deflation.modes <= limit:
            cure = f"use between 1 and {limit} here" if limit else "this lattice is too small for any"
            raise RadlepError(f"deflation: {deflation.modes} modes are asked for; {cure}.")
        self.dirac = dirac
        self.fields = dirac.fields(basis_fields(dirac.columns, deflation.modes)[0])
        self.eigenvalues = np.zeros(deflation.modes, "<f8")
        header = {"format": "radlep-builtin-modes", "format_version": FORMAT_VERSION, "links": links_checksum}
        header |= {"lattice": dirac.hopping.lattice, "action": asdict(dirac.action), "deflation": asdict(deflation)}
        self._file_order = np.argsort(dirac.hopping.positions[ODD])
        sizes = [self.eigenvalues.nbytes] + [self._mode(0).nbytes] * deflation.modes
        file = None if scratch is None else ScratchFile(scratch / FILE_NAME, header, sizes)
        if file and file.load(self._take):
            log.info("Read %d low modes from %s", deflation.modes, file.path)
        else:
            self.eigenvalues[:] = lowest_modes(dirac, deflation, self.fields)
            # There and back even without a file, so that a job that reads one gets the same bits.
            for field in self.fields:
                dirac.change_gauge(field, back=True)
            if file:
                file.save(self._blocks())
        for field in self.fields:
            dirac.change_gauge(field)

    def invert(self, field: Field, out: Field) -> None:
        """out = N⁻¹ field, within the space of the modes."""
        weights = self.dirac.overlaps(list(self.fields), field)
        weights[: len(self.eigenvalues)] /= self.eigenvalues[:, None]
        weights[len(self.eigenvalues) :] = 0
        self.dirac.combine(list(self.fields), weights, [out])

    def _mode(self, index: int) -> Field:
        field, column = divmod(index, self.dirac.columns)
        return self.dirac.column(self.fields[field], column)

    def _blocks(self) -> Iterator[bytes]:
        yield self.eigenvalues.tobytes()
        for index in range(len(self.eigenvalues)):
            yield self._mode(index)[self._file_order].astype("<f4", copy=False).tobytes()

    def _take(self, index: int, block: bytes) -> None:
        if index == 0:
            self.eigenvalues[:] = np.frombuffer(block, "<f8")
        else:
            mode = self._mode(index - 1)
            mode[self._file_order] = np.frombuffer(block, "<f4").reshape(mode.shape)
