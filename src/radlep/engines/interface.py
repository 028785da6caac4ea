"""What the measuring code asks of an engine. Lattice units; the operators are defined in docs/physics.md.

An engine owns whatever needs the gauge field: stout links, smearing and solves. A propagator crosses the interface
as a plain array of this process's sites, so sources, gamma matrices and traces are written once, in `measure`.
Every method is collective: all ranks call it, in the same order.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from radlep.errors import RadlepError
from radlep.machine.compiled import Kernels
from radlep.physics.actions import Action, Smearing, Stout
from radlep.physics.lattice import Block

Propagator = NDArray[np.complex128]
"""Axes: t, z, y, x of the engine's block, sink spin, source spin, sink colour, source colour."""
PerColumn = NDArray[np.float64]
Preconditioner = Literal["weighted", "eo2", "eo1"]
"""The form of a Möbius quark's Schur complement on GPT. See `engines.gpt.even_odd`."""


@dataclass(frozen=True)
class Compression:
    """Each low mode is kept as its coefficients, block by block, in the lowest few (arXiv:1710.06884)."""

    basis: int
    block: tuple[int, ...]
    """Its extents in x, y, z, t and s."""
    files: str | None = None
    """The user's folders in the format cevec, as a pattern. Without it they go to the scratch folder."""
    make_missing: bool = False


@dataclass(frozen=True)
class Deflation:
    """Low modes of the even-odd preconditioned normal operator, found by Chebyshev-filtered Lanczos."""

    modes: int
    tolerance: float = 1e-5
    preconditioner: Preconditioner | None = None
    compression: Compression | None = None

    @property
    def files(self) -> str | None:
        return self.compression.files if self.compression else None


@dataclass(frozen=True)
class Exact:
    """Solve until each column's true residual, in double precision, meets both tolerances.

    `tolerance` bounds |b - Mψ| / |b|, in five dimensions for a Möbius quark. `slice_tolerance` bounds
    |b - Mψ| / |ψ| on every time slice: a heavy quark's propagator falls so fast that the norm says nothing there.
    """

    tolerance: float
    slice_tolerance: float | None = None
    max_iterations: int = 20_000


@dataclass(frozen=True)
class Sloppy:
    """One single-precision run from the deflated guess, stopped by whichever limit is given and comes first.

    `tolerance` bounds the method's own relative residual. With that alone, `max_iterations` is an error to reach.
    """

    iterations: int | None = None
    tolerance: float | None = None
    max_iterations: int = 20_000
    preconditioner: Preconditioner | None = None
    """Without it, GPT runs its own CG on `eo2_ne`."""
    ssor: bool = False
    """For a clover or twisted quark on the built-in engine. See `engines.builtin.ssor`."""

    def __post_init__(self) -> None:
        if not self.iterations and self.tolerance is None:
            raise RadlepError("A sloppy solve needs a number of iterations or a tolerance; give one.")


Stop = Exact | Sloppy


@dataclass(frozen=True)
class Solution:
    """What a solve gives."""

    propagator: Propagator
    iterations: int
    """Summed over the twelve columns. One applies the even-odd operator twice, in CG and in BiCGStab alike."""
    residual: float
    """The worst column's relative residual: the true one for an exact solve, the method's own for a sloppy one."""


class NotConverged(RadlepError):
    """A solve missed its stopping condition. The measuring code adds the flavour and the configuration."""

    def __init__(self, residual: float, target: float, iterations: int, cause: str = "") -> None:
        missed = f"the residual is {residual:.3g} after {iterations} iterations, and the target is {target:g}"
        super().__init__(cause or missed)


def require_finite(source_norms: PerColumn) -> None:
    if not np.isfinite(source_norms).all():
        raise RadlepError("The source of a solve holds NaN or infinity. Check the smearing and the momenta.")


class Solver(Protocol):
    """One action on one gauge field."""

    def solve(self, source: Propagator, stop: Stop) -> Solution:
        """S η for twelve columns, whatever was solved before. Raises `NotConverged` if a column misses `stop`."""


class MadwfSolver(Solver, Protocol):
    """A Möbius action on GPT."""

    def solve_through(self, cheaper: Solver, source: Propagator, stop: Stop) -> Solution:
        """As `solve`, with most iterations spent on the solver of a cheaper approximation to the action."""


class Engine(Protocol):
    """One gauge field, or one rank's block of it."""

    block: Block
    is_leader: bool
    """True on the one rank that writes files and logs."""
    versions: dict[str, str]
    """What to record as provenance."""
    kernels: Kernels
    """Compiled code on this rank's threads, for the work on propagators between solves."""

    def global_sum(self, values: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The sum over ranks of an array with any axes, on every rank."""

    def plaquette(self, stout: Stout | None) -> float:
        """The mean of Re Tr P / 3 over the whole lattice, after stout smearing."""

    def smear(self, propagator: Propagator, smearing: Smearing) -> Propagator:
        """A new array, with the Gaussian smearing Φ applied to the sink."""

    def solver(self, action: Action, deflation: Deflation | None = None, scratch: Path | None = None) -> Solver:
        """Set up the operator of an action, and find its low modes.

        `scratch` is a folder that belongs to these links, this action and this deflation. Low modes are read from it if
        a whole, undamaged copy is there, and are written to it otherwise. For modes that have `files`, it is this
        configuration's file.
        """
