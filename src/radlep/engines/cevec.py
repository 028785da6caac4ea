"""Folders of compressed low modes in GPT's format `cevec`: their names, and all that can be checked without GPT.

A folder holds `metadata.txt`, `eigen-values.txt`, and one part for each rank of the job that wrote it. The extents in
the metadata are those of one part, in x, y, z, t and s.
"""

import math
import re
from pathlib import Path

from radlep.disk.files import user_path
from radlep.engines.interface import Deflation
from radlep.errors import RadlepError
from radlep.physics.actions import Action
from radlep.physics.lattice import Extents


class Unusable(RadlepError):
    def __init__(self, folder: Path, cause: str, cure: str = "Copy the folder again") -> None:
        self.cause = cause
        super().__init__(f"{folder}: these low modes cannot be used: {cause}. {cure}; no stored solve is lost.")


def given_file(deflation: Deflation | None, label: str) -> Path | None:
    """The folder that the config names for the configuration with this label, if it names any."""
    if deflation is None or deflation.files is None:
        return None
    stream, _, number = label.rpartition("-")
    name = re.sub(r"\{number(?::0(\d)d?)?\}", lambda match: number.zfill(int(match[1] or 0)), deflation.files)
    return user_path(name.replace("{stream}", stream), "deflation.compressed.files")


def _part_bytes(metadata: dict[str, str], block: list[int]) -> int:
    """Beyond the first few basis vectors, numbers take two bytes, and some of them share a two-byte exponent."""
    basis, modes, share = (int(metadata[key]) for key in ("nkeep", "neig", "FP16_COEF_EXP_SHARE_FLOATS"))
    single = min(int(metadata["nkeep_single"]), basis)
    half, numbers = basis - single, 12 * math.prod(block)
    of_basis = 4 * single * numbers + 2 * half * (numbers + numbers // 24)
    return int(metadata["blocks"]) * (of_basis + modes * (8 * single + 4 * (half + half // share)))


def _check(folder: Path, extents: list[int], deflation: Deflation) -> None:
    lines = [line.split("=") for line in (folder / "metadata.txt").read_text().splitlines() if line[:1] not in "#"]
    metadata = {key.strip(): value.strip() for key, value in lines}
    part, block = ([int(metadata[f"{name}[{axis}]"]) for axis in range(5)] for name in "sb")
    parts = sum(key.startswith("crc32[") for key in metadata)
    if (
        part[4] != extents[4]
        or any(extent % size for extent, size in zip(extents, part, strict=True))
        or parts * math.prod(part) != math.prod(extents)
    ):
        cause = f"they have {parts} parts of {part} sites in x, y, z, t and s, and this quark has {extents}"
        raise Unusable(folder, cause, "Check that they are whole, and of this ensemble and of the sloppy action")
    assert deflation.compression is not None
    found, wanted = (int(metadata["nkeep"]), block), (deflation.compression.basis, list(deflation.compression.block))
    if found != wanted or int(metadata["neig"]) < deflation.modes:
        cause = f"they are {metadata['neig']} modes with `basis: {found[0]}` and `block: {block}`"
        raise Unusable(folder, cause, "Make the flavour's `deflation` agree with that")
    count, *values = (folder / "eigen-values.txt").read_text().split()
    if not deflation.modes <= int(count) == len(values) or not all(0 < float(value) < math.inf for value in values):
        raise Unusable(folder, "eigen-values.txt is cut short, or holds what is no positive number")
    size = _part_bytes(metadata, block)
    for rank in range(parts):
        name = f"{rank // max(parts // 32, 1):02d}/{rank:010d}.compressed"
        if (length := (folder / name).stat().st_size) < size:
            raise Unusable(folder, f"{name} is cut short, with {length} of {size} bytes")


def check(folder: Path, lattice: Extents, action: Action, deflation: Deflation) -> None:
    """Raises `Unusable` unless all files are there, with the lengths and the shape that this deflation needs."""
    try:
        if not folder.exists():
            cure = "Correct `deflation.compressed.files`, or set `make_missing` beside it"
            raise Unusable(folder, "there is no such folder", cure)
        _check(folder, [*lattice, action.Ls], deflation)
    except OSError as error:
        raise Unusable(folder, f"{error.filename} cannot be read ({error.strerror})") from None
    except (ValueError, KeyError, ZeroDivisionError):
        raise Unusable(folder, "metadata.txt or eigen-values.txt is not as the format cevec has it") from None


def check_given(lattice: Extents, action: Action, deflation: Deflation | None, label: str) -> None:
    """`check` the folder that the config names for a configuration, unless it is still to be made."""
    if not (deflation and deflation.compression and (folder := given_file(deflation, label))):
        return
    if folder.exists() or not deflation.compression.make_missing:
        check(folder, lattice, action, deflation)
