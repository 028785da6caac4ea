"""Low modes as a solver uses them, and their copy in a scratch folder.

The file holds one line of JSON that names the format and the operator; the eigenvalues (float64); each mode (float32,
axes: odd site in t, z, y, x order, s, spin, colour, real or imaginary); and the CRC-32 of all that. Little-endian.
"""

import json
import logging
import os
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np

from radlep.core.errors import RadlepError
from radlep.engines.builtin.dirac import ODD, Dirac, Field
from radlep.engines.builtin.lanczos import basis_fields, combine, lowest_modes, overlaps
from radlep.engines.interface import Deflation

log = logging.getLogger(__name__)

FILE_NAME = "builtin-modes.bin"
FORMAT_VERSION = 1
"""Raise it when the layout or the preconditioned operator changes."""


class LowModes:
    """The lowest eigenvectors of the normal operator N that CG inverts (see lanczos.py)."""

    def __init__(self, dirac: Dirac, deflation: Deflation, scratch: Path | None, links_checksum: int) -> None:
        layout = dirac.layout
        limit = 12 * layout.sites * layout.Ls // 8
        if not 0 < deflation.modes <= limit:
            raise RadlepError(f"deflation: {deflation.modes} modes are asked for; use between 1 and {limit} here.")
        self.dirac = dirac
        self.fields = dirac.fields(basis_fields(layout, deflation.modes)[0])
        self.eigenvalues = np.zeros(deflation.modes, "<f8")
        header = {"format": "radlep-builtin-modes", "format_version": FORMAT_VERSION, "links": links_checksum}
        header |= {"lattice": layout.lattice, "action": asdict(dirac.action), "deflation": asdict(deflation)}
        self._header = json.dumps(header).encode() + b"\n"
        self._file_order = np.argsort(dirac.hopping.positions[ODD])
        if scratch is None or not self._read(scratch / FILE_NAME):
            self.eigenvalues[:] = lowest_modes(dirac, deflation, self.fields)
            if scratch is not None:
                self._write(scratch / FILE_NAME)

    def invert(self, field: Field, out: Field) -> None:
        """out = N⁻¹ field, within the space of the modes."""
        weights = overlaps(self.dirac, list(self.fields), field)
        weights[: len(self.eigenvalues)] /= self.eigenvalues[:, None]
        weights[len(self.eigenvalues) :] = 0
        combine(self.dirac, list(self.fields), weights, [out])

    def _modes(self) -> Iterator[Field]:
        """Views with the axes site, lane group, block, component: the middle two make up s."""
        for index in range(len(self.eigenvalues)):
            field, column = divmod(index, self.dirac.layout.columns)
            yield self.fields[field, ..., column].transpose(0, 3, 1, 2)

    def _read(self, path: Path) -> bool:
        try:
            with path.open("rb") as file:
                if file.read(len(self._header)) != self._header:
                    raise ValueError("its header is damaged, or is that of other links, settings or format version")
                file.readinto(self.eigenvalues.data)
                checksum = zlib.crc32(self.eigenvalues.data, zlib.crc32(self._header))
                for mode in self._modes():
                    content = file.read(mode.nbytes)
                    if len(content) < mode.nbytes:
                        raise ValueError("it is cut short")
                    checksum = zlib.crc32(content, checksum)
                    mode[self._file_order] = np.frombuffer(content, "<f4").reshape(mode.shape)
                if file.read(5) != checksum.to_bytes(4, "little"):
                    raise ValueError("its checksum is wrong")
        except FileNotFoundError:
            return False
        except (OSError, ValueError) as error:
            log.warning("%s: cannot be used (%s). The low modes are computed again.", path, error)
            return False
        log.info("Read %d low modes from %s", len(self.eigenvalues), path)
        return True

    def _write(self, path: Path) -> None:
        """One mode at a time, as there may be no memory for a second copy. The modes are still good if this fails."""
        partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
        size = sum(mode.nbytes for mode in self._modes())
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            for abandoned in path.parent.glob(f".{path.name}.*.partial"):
                abandoned.unlink(missing_ok=True)
            if shutil.disk_usage(path.parent).free < size:
                raise OSError(f"there is no room for {size / 1e9:.3g} GB")
            with partial.open("wb") as file:
                content = self._header + self.eigenvalues.tobytes()
                file.write(content)
                checksum = zlib.crc32(content)
                for mode in self._modes():
                    content = mode[self._file_order].astype("<f4", copy=False).tobytes()
                    file.write(content)
                    checksum = zlib.crc32(content, checksum)
                file.write(checksum.to_bytes(4, "little"))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            log.warning("%s: cannot be written (%s). A resumed job will compute the low modes again.", path, error)
        finally:
            with suppress(OSError):
                partial.unlink()
