"""What the measuring code asks of an engine. Lattice units; the operators are defined in docs/physics.md.

An engine owns whatever needs the gauge field: stout links, smearing and solves. A propagator crosses the interface
as a plain array of this process's sites, so sources, gamma matrices and traces are written once, in `measure`.
Every method is collective: all ranks call it, in the same order.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from radlep.core.compiled import Kernels
from radlep.core.errors import RadlepError
from radlep.core.lattice import Block
from radlep.physics.actions import Action, Smearing, Stout

Propagator = NDArray[np.complex128]
"""Axes: t, z, y, x of the engine's block, sink spin, source spin, sink colour, source colour."""


@dataclass(frozen=True)
class Deflation:
    """Low modes of the even-odd preconditioned normal operator, found by Chebyshev-filtered Lanczos."""

    modes: int
    tolerance: float = 1e-5


@dataclass(frozen=True)
class Exact:
    """Solve until each column's true residual, in double precision, meets both tolerances.

    `tolerance` bounds |b - Mψ| / |b| for the five-dimensional system. `slice_tolerance` bounds |b - Mψ| / |ψ| on
    every time slice: a heavy quark's propagator falls so fast that the norm says nothing about distant slices.
    """

    tolerance: float
    slice_tolerance: float | None = None
    max_iterations: int = 20_000


@dataclass(frozen=True)
class Sloppy:
    """One single-precision CG run from the deflated guess, stopped by whichever limit is given and comes first.

    `tolerance` bounds CG's own relative residual. With a tolerance alone, `max_iterations` is an error to reach.
    """

    iterations: int | None = None
    tolerance: float | None = None
    max_iterations: int = 20_000


Stop = Exact | Sloppy


@dataclass(frozen=True)
class Solution:
    propagator: Propagator
    iterations: int
    """CG iterations, summed over the twelve columns."""
    residual: float
    """The worst column's relative residual: the true one for an exact solve, CG's own for a sloppy one."""


class NotConverged(RadlepError):
    """A solve missed its stopping condition. The measuring code adds the flavour and the configuration."""

    def __init__(self, residual: float, target: float, iterations: int, cause: str = "") -> None:
        missed = f"the residual is {residual:.3g} after {iterations} iterations, and the target is {target:g}"
        super().__init__(cause or missed)


def require_finite(source_norms: NDArray[np.float64]) -> None:
    if not np.isfinite(source_norms).all():
        raise RadlepError("The source of a solve holds NaN or infinity. Check the smearing and the momenta.")


class Solver(Protocol):
    def solve(self, source: Propagator, stop: Stop) -> Solution:
        """The four-dimensional propagator S applied to the twelve columns of `source`.

        The result depends on the arguments alone, not on earlier solves.
        """


class Engine(Protocol):
    block: Block
    is_leader: bool
    """True on the one rank that writes files and logs."""
    versions: dict[str, str]
    """What to record as provenance."""
    kernels: Kernels
    """Compiled code on this rank's threads, for the work on propagators between solves."""

    def global_sum(self, values: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The sum over ranks, on every rank."""

    def plaquette(self, stout: Stout | None) -> float:
        """The mean of Re Tr P / 3 after stout smearing."""

    def smear(self, propagator: Propagator, smearing: Smearing) -> Propagator:
        """Φ applied to the sink."""

    def solver(self, action: Action, deflation: Deflation | None = None, scratch: Path | None = None) -> Solver:
        """A solver for one action.

        `scratch` is a folder that belongs to these links, this action and this deflation. Low modes are read from it
        if a whole, undamaged copy is there, and are written to it otherwise.
        """
