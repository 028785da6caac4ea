"""Links, smearing and solvers on GPT. Each rank holds one block of every field."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radlep.engines.gpt.clover import CloverSolver
from radlep.engines.gpt.fields import Columns, Field, block_of, double_grid
from radlep.engines.gpt.groups import Groups
from radlep.engines.gpt.library import cgpt, g
from radlep.engines.gpt.mobius import MobiusSolver
from radlep.engines.gpt.solver import GptSolver, Shared
from radlep.engines.interface import Deflation, Propagator
from radlep.engines.user_solver import UserSolver
from radlep.gauge import GaugeFile
from radlep.machine.compiled import Kernels
from radlep.physics.actions import Action, Clover, Mobius, Smearing, Stout, Twisted


def _threads() -> int:
    """As many as Grid has on this rank."""
    given = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(1, g.default.get_int("--threads", int(given) if given.isdecimal() else 1))


class GptEngine:
    """Implements `radlep.engines.interface.Engine` on this rank's block, as Grid's flag --mpi splits the lattice."""

    def __init__(self, gauge: GaugeFile, groups: int = 1, user_solver: UserSolver | None = None) -> None:
        self._grid = grid = double_grid(gauge.dimensions)
        self.block = block_of(grid)
        self.is_leader = g.rank() == 0
        self.versions = {
            "engine": "gpt",
            "gpt": cgpt.gpt_version(),
            "grid": cgpt.grid_version(),
            "mpi": ".".join(map(str, grid.mpi)),
        }
        self.kernels = Kernels(None, _threads())
        self._columns = Columns(grid, self.kernels)
        self._shared = Shared(self._columns, Groups(grid, groups), user_solver)
        self._smearings: dict[Smearing, Any] = {}
        self._thin_links = [g.mcolor(grid) for _ in range(4)]
        links = gauge.read(self.block)
        for mu, field in enumerate(self._thin_links):
            field[:] = np.ascontiguousarray(links[..., mu, :, :]).reshape(-1, 3, 3)
        self._stout_links: dict[Stout, list[Field]] = {}

    def global_sum(self, values: NDArray[np.complex128]) -> NDArray[np.complex128]:
        total = np.array(values, np.complex128, order="C")
        self._grid.globalsum(total.reshape(-1))
        return total

    def plaquette(self, stout: Stout | None) -> float:
        return float(g.qcd.gauge.plaquette(self._links(stout)))

    def smear(self, propagator: Propagator, smearing: Smearing) -> Propagator:
        if smearing not in self._smearings:
            self._smearings[smearing] = g.create.smear.gauss(
                self._thin_links, sigma=smearing.sigma, steps=smearing.steps, dimensions=[0, 1, 2]
            )
        for column in self._columns.load(propagator):
            g.copy(column, self._smearings[smearing](column))
        return self._columns.propagator()

    def solver(self, action: Action, deflation: Deflation | None = None, scratch: Path | None = None) -> GptSolver:
        links = self._links(action.stout)
        match action:
            case Mobius():
                return MobiusSolver(self._shared, links, action, deflation, scratch)
            case Clover() | Twisted():
                return CloverSolver(self._shared, links, action, deflation, scratch)

    def _links(self, stout: Stout | None) -> list[Field]:
        if stout is None:
            return self._thin_links
        if stout not in self._stout_links:
            step, links = g.qcd.gauge.smear.stout(rho=stout.rho), self._thin_links
            for _ in range(stout.steps):
                links = step(links)
            self._stout_links[stout] = links
        return self._stout_links[stout]
