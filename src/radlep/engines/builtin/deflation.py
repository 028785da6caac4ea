"""Low modes as a solver uses them, and their copy in a scratch folder.

The blocks of the scratch file are the eigenvalues (float64), and then each mode (float32; axes: odd site in t, z, y, x
order, s, spin, colour, real or imaginary). All are little-endian. The modes are in the gauge of the links.
"""

import logging
import math
import os
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain
from pathlib import Path

import numpy as np

from radlep.core.errors import RadlepError
from radlep.engines.builtin.dirac import ODD, Field
from radlep.engines.builtin.lanczos import Operator, basis_fields, lowest_modes
from radlep.engines.interface import Deflation
from radlep.engines.scratch import ScratchFile, Unusable

log = logging.getLogger(__name__)

FILE_NAME = "builtin-modes.bin"
FORMAT_VERSION = 2
"""Raise it when the layout or the preconditioned operator changes."""


class LowModes:
    """The lowest eigenvectors of the normal operator N that CG inverts (see lanczos.py)."""

    def __init__(self, dirac: Operator, deflation: Deflation, scratch: Path | None, links_checksum: int) -> None:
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
        sizes = [self.eigenvalues.nbytes, *(mode.nbytes for mode in self._modes())]
        file = None if scratch is None else ScratchFile(scratch / FILE_NAME, header, sizes)
        if file is None or not self._read(file):
            self.eigenvalues[:] = lowest_modes(dirac, deflation, self.fields)
            # There and back even without a file, so that a job that reads one gets the same bits.
            for field in self.fields:
                dirac.change_gauge(field, back=True)
            if file is not None:
                self._write(file)
        for field in self.fields:
            dirac.change_gauge(field)

    def invert(self, field: Field, out: Field) -> None:
        """out = N⁻¹ field, within the space of the modes."""
        weights = self.dirac.overlaps(list(self.fields), field)
        weights[: len(self.eigenvalues)] /= self.eigenvalues[:, None]
        weights[len(self.eigenvalues) :] = 0
        self.dirac.combine(list(self.fields), weights, [out])

    def _modes(self) -> Iterator[Field]:
        for index in range(len(self.eigenvalues)):
            field, column = divmod(index, self.dirac.columns)
            yield self.dirac.column(self.fields[field], column)

    def _read(self, file: ScratchFile) -> bool:
        if not os.path.exists(file.path):  # noqa: PTH110 (it never raises)
            return False
        try:
            blocks = file.read()
            self.eigenvalues[:] = np.frombuffer(next(blocks), "<f8")
            for block, mode in zip(blocks, self._modes(), strict=True):
                mode[self._file_order] = np.frombuffer(block, "<f4").reshape(mode.shape)
        except Unusable as reason:
            log.warning("%s: cannot be used (%s). The low modes are computed again.", file.path, reason)
            return False
        log.info("Read %d low modes from %s", len(self.eigenvalues), file.path)
        return True

    def _write(self, file: ScratchFile) -> None:
        """The modes are still good if this fails."""
        modes = (mode[self._file_order].astype("<f4", copy=False).tobytes() for mode in self._modes())
        try:
            file.write(chain([self.eigenvalues.tobytes()], modes))
        except OSError as error:
            log.warning("%s: cannot be written (%s). A resumed job will compute the low modes again.", file.path, error)
