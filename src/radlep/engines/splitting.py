"""How a job's ranks divide the lattice. This module does not import GPT, and raises ValueError where it cannot."""

import shlex
from math import lcm, prod

from radlep.physics.lattice import Extents

ONE_SITE = (1, 1, 1, 1)


def rank_grid(ranks: int, lattice: Extents, block: Extents = ONE_SITE) -> Extents:
    """Ranks along x, y, z and t.

    For Grid's SIMD layouts, local extents stay multiples of 4, and of two blocks of compressed low modes.
    """
    grid, left, unit = [1, 1, 1, 1], ranks, [lcm(4, 2 * size) for size in block]
    while left > 1:
        factor = next(n for n in range(2, left + 1) if left % n == 0)
        axes = [axis for axis in range(4) if lattice[axis] % (unit[axis] * factor * grid[axis]) == 0]
        if not axes:
            raise ValueError(
                f"{ranks} ranks do not divide the lattice {list(lattice)} into parts whose extents are multiples of "
                f"{unit if max(unit) > 4 else 4}; choose another number of ranks"
            )
        grid[max(axes, key=lambda axis: (lattice[axis] / grid[axis], axis))] *= factor
        left //= factor
    return grid[0], grid[1], grid[2], grid[3]


def given_grid(flags: str, lattice: Extents) -> Extents | None:
    """Ranks along x, y, z and t as Grid's flag `--mpi` gives them, or None without that flag."""
    words = [*shlex.split(flags), ""]
    if "--mpi" not in words:
        return None
    grid = [int(word) if word.isdecimal() else 0 for word in words[words.index("--mpi") + 1].split(".")]
    if len(grid) != 4 or not prod(grid) or any(L % (2 * n) for L, n in zip(lattice, grid, strict=True)):
        raise ValueError(f"--mpi x.y.z.t must divide the lattice {list(lattice)} into parts with even extents")
    return grid[0], grid[1], grid[2], grid[3]


def split(ranks: int, lattice: Extents, flags: str, block: Extents = ONE_SITE) -> Extents:
    """Ranks along x, y, z and t: those of `given_grid`, or else of `rank_grid`."""
    grid = given_grid(flags, lattice) or rank_grid(ranks, lattice, block)
    if prod(grid) != ranks:
        raise ValueError(f"--mpi x.y.z.t must divide the lattice into {ranks} parts, one for each rank")
    return grid


def without_split(flags: str) -> str:
    """Grid's flags without `--mpi x.y.z.t`."""
    words = shlex.split(flags)
    if "--mpi" in words:
        del words[words.index("--mpi") : words.index("--mpi") + 2]
    return shlex.join(words)
