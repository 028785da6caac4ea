"""Compressed low modes (Clark, Jung and Lehner, arXiv:1710.06884), and their folders in GPT's format `cevec`.

Within a small block, all low modes are nearly combinations of the lowest few. Those are kept as a basis, and each mode
as a coarse vector: its coefficients in every block.
"""

import dataclasses
import json
import logging
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radlep.engines import cevec
from radlep.engines.gpt.fields import Field
from radlep.engines.gpt.library import g
from radlep.engines.gpt.modes import filtered_modes, found_modes, noise_and_filter
from radlep.engines.interface import Deflation
from radlep.errors import RadlepError
from radlep.physics.actions import Action

log = logging.getLogger(__name__)

SMOOTHING_STEPS = 25
"""Of CG, which rid a mode of the rough edges of its blocks before its eigenvalue is measured."""
AGREEMENT = 0.02
"""Between the lowest eigenvalues as a file lists them and as they are measured. Those modes lose nothing in a file."""
FORMAT_VERSION = 1


class CompressedModes(NamedTuple):
    """In the order of `gpt.load` and `gpt.save`."""

    basis: list[Field]
    coarse: list[Field]
    values: list[float]


def _coarse_grid(fine: Any, deflation: Deflation) -> Any:
    assert deflation.compression is not None
    *block, fifth = deflation.compression.block
    try:
        if not any(extent % size for extent, size in zip(_local_extents(fine), block, strict=True)):
            return g.block.grid(fine, [fifth, *block])
    except RuntimeError:
        pass
    raise RadlepError(
        f"deflation.compressed.block: each rank has {_local_extents(fine)} sites, which Grid cannot divide into blocks "
        f"of {block}. It needs an even number of them in each direction. Change the block, --mpi or the ranks."
    )


def _local_extents(grid: Any) -> list[int]:
    return [extent // ranks for extent, ranks in zip(grid.fdimensions[1:], grid.mpi[1:], strict=True)]


def _eigenvalue(normal: Any, vector: Field) -> float:
    smooth = g.algorithms.inverter.cg(eps=1e-6, maxiter=SMOOTHING_STEPS)(normal)(vector)
    return float(g.algorithms.eigen.evals(normal, [smooth], real=True, calculate_eps2=False)[0])


def _computed(normal: Any, grid: Any, coarse_grid: Any, deflation: Deflation) -> CompressedModes:
    """A Lanczos for the basis, and a second one among the coarse vectors. No more whole vectors are ever held."""
    assert deflation.compression is not None
    size = deflation.compression.basis
    noise, chosen = noise_and_filter(normal, grid, deflation.modes)
    basis = found_modes(
        normal, *noise_and_filter(normal, grid, size), dataclasses.replace(deflation, modes=size)
    ).vectors
    blocks = g.block.map(coarse_grid, basis)
    for _ in range(2):
        blocks.orthonormalize()
    coarse = filtered_modes(blocks.coarse_operator(chosen.of(normal)), blocks.project(noise), deflation)
    # With the digits of the file, so that a resumed job has the same numbers.
    values = [float(f"{_eigenvalue(normal, blocks.promote(each)):.15E}") for each in coarse]
    log.info("compressed %d low modes from %.4g to %.4g", len(values), min(values), max(values))
    return CompressedModes(basis, coarse, values)


def _by_leader(grid: Any, step: Callable[[], object]) -> bool:
    """Whether a step on the file system has succeeded. All ranks wait for it."""
    failed = np.zeros(1)
    if g.rank() == 0:
        try:
            step()
        except OSError as error:
            log.warning("%s", error)
            failed[0] = 1
    grid.globalsum(failed)
    return not failed[0]


def _read(folder: Path, normal: Any, action: Action, deflation: Deflation) -> CompressedModes:
    grid = normal.vector_space[0].grid
    cevec.check(folder, tuple(grid.fdimensions[1:]), action, deflation)
    try:
        basis, coarse, values = g.load(str(folder), grids=grid, nmax=deflation.modes)
    except AssertionError:
        # Only the rank that has read the part knows, so the job cannot go on to compute the modes.
        raise RadlepError(
            f"{folder}: a checksum of these low modes is wrong. Copy the folder again, or delete it if radlep makes "
            "it; no stored solve is lost."
        ) from None
    promote = g.block.map(coarse[0].grid, basis).promote
    for index in np.argsort(values[: len(coarse)])[:3]:
        if not abs((found := _eigenvalue(normal, promote(coarse[index]))) / values[index] - 1) <= AGREEMENT:
            raise cevec.Unusable(
                folder,
                f"they belong to another operator or gauge field, since the mode listed with the eigenvalue "
                f"{values[index]:.4g} has {found:.4g} here",
                "Check the configuration, the action, and the flavour's `solver.preconditioner`, which is "
                f"{deflation.preconditioner or 'eo2'}. radlep's quarks are antiperiodic in time",
            )
    log.info("Read %d compressed low modes from %s", len(coarse), folder)
    return CompressedModes(basis, coarse, values[: len(coarse)])


def _kept(folder: Path, grid: Any, action: Action, compute: Callable[[], CompressedModes]) -> CompressedModes | None:
    """Computes the modes, and writes the folder whole or not at all. None, at once, if it cannot be written."""
    unfinished = folder.with_name(f".{folder.name}.partial")

    def prepare() -> None:
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        about = {"format": "radlep-cevec", "format_version": FORMAT_VERSION, "action": dataclasses.asdict(action)}
        (unfinished / "radlep.json").write_text(json.dumps(about))

    if not _by_leader(grid, prepare):
        return None
    modes = compute()
    g.save(str(unfinished), list(modes), g.format.cevec(nsingle=len(modes.basis), max_read_blocks=8))
    g.barrier()
    _by_leader(grid, lambda: unfinished.rename(folder))
    return modes


def _modes(action: Action, normal: Any, grid: Any, deflation: Deflation, place: Path | None) -> CompressedModes:
    assert deflation.compression is not None
    compute = partial(_computed, normal, grid, _coarse_grid(normal.vector_space[0].grid, deflation), deflation)
    if place is None:
        return compute()
    folder = place if deflation.files else place / "cevec"
    exists = bool(grid.globalsum(float(folder.exists())))
    if deflation.files:
        if exists or not deflation.compression.make_missing:
            return _read(folder, normal, action, deflation)
        if modes := _kept(folder, grid, action, compute):
            return modes
        raise RadlepError(f"{folder}: cannot be written. Correct `deflation.compressed.files`, or its permissions.")
    if exists:
        try:
            return _read(folder, normal, action, deflation)
        except cevec.Unusable as error:
            log.warning("%s: cannot be used (%s). The low modes are computed again.", folder, error.cause)
            _by_leader(grid, partial(shutil.rmtree, folder))
    return _kept(folder, grid, action, compute) or compute()


def compressed_inverse(action: Action, normal: Any, grid: Any, deflation: Deflation, place: Path | None) -> Any:
    """As `modes.low_inverse`. `place` is the user's folder of modes if the deflation has `files`, or else scratch."""
    basis, coarse, values = _modes(action, normal, grid, deflation, place)
    return g.algorithms.inverter.coarse_deflate(coarse, basis, values)(normal)
