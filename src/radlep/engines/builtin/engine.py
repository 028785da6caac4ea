"""The engine for a laptop or one node: one process, with SIMD and threads."""

import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from radlep.engines.builtin.clover import CloverOperator, SiteTables, site_tables
from radlep.engines.builtin.clover_solver import CloverSolver
from radlep.engines.builtin.deflation import LowModes
from radlep.engines.builtin.even_odd import EvenOddOperator
from radlep.engines.builtin.hopping import Hopping
from radlep.engines.builtin.layout import checked, neighbours
from radlep.engines.builtin.mobius import MobiusOperator
from radlep.engines.builtin.mobius_solver import MobiusSolver
from radlep.engines.builtin.stout import stout_smeared
from radlep.engines.interface import Deflation, Propagator, Solver
from radlep.errors import RadlepError
from radlep.gauge import Links, plaquette
from radlep.machine.compiled import Kernels
from radlep.physics.actions import Action, Clover, Mobius, Smearing, Stout, Twisted
from radlep.physics.lattice import Block


class BuiltinEngine:
    """Implements `radlep.engines.interface.Engine` on a whole lattice, with `Kernels(instruction_set, threads)`.

    The links have the axes t, z, y, x, μ (x, y, z, t), row, column.
    """

    is_leader = True

    def __init__(self, links: Links, threads: int = 1, instruction_set: str | None = None) -> None:
        if links.shape[4:] != (4, 3, 3):
            raise ValueError(f"links have the axes t, z, y, x, μ, row, column, not the shape {links.shape}")
        t, z, y, x = links.shape[:4]
        if any(extent < 2 or extent % 2 for extent in (x, y, z, t)):
            raise RadlepError(f"The lattice is {x}×{y}×{z}×{t}; even-odd preconditioning needs even extents.")
        if not np.isfinite(links).all():
            raise RadlepError("The gauge field holds NaN or infinity. Check its file with `radlep inspect`.")
        self.block = Block.whole((x, y, z, t))
        self._links = np.ascontiguousarray(links, dtype=np.complex128)
        self.kernels = Kernels(instruction_set, threads)
        self._hoppings: dict[tuple[Stout | None, bool], Hopping] = {}
        self._site_tables: dict[frozenset[Action], SiteTables] = {}
        self.versions = {"engine": "builtin", "instruction_set": self.kernels.instruction_set}

    def global_sum(self, values: NDArray[np.complex128]) -> NDArray[np.complex128]:
        return values

    def plaquette(self, stout: Stout | None) -> float:
        return plaquette(stout_smeared(self._links, stout))

    def smear(self, propagator: Propagator, smearing: Smearing) -> Propagator:
        propagator = checked(propagator, self.block.lattice)
        if smearing.steps == 0:
            return propagator.copy()
        slices, *space = self.block.shape
        adjacent = neighbours(tuple(space))
        weight = np.array(smearing.sigma**2 / (4 * smearing.steps))
        smeared = np.zeros(propagator.shape, complex)
        geometry = slices, len(adjacent), self._links, adjacent
        self.kernels.call("smear", self.kernels.pool, *geometry, weight, int(smearing.steps), propagator, smeared)
        return smeared

    def solver(self, action: Action, deflation: Deflation | None = None, scratch: Path | None = None) -> Solver:
        open_in_time = action.c_F is not None
        if (key := (action.stout, open_in_time)) not in self._hoppings:
            self._hoppings[key] = Hopping.of(stout_smeared(self._links, action.stout), open_in_time)
        hopping = self._hoppings[key]

        def low_modes(operator: EvenOddOperator) -> LowModes | None:
            return LowModes(operator, deflation, scratch, zlib.crc32(self._links.data)) if deflation else None

        match action:
            case Mobius():
                mobius = MobiusOperator(self.kernels, hopping, action)
                return MobiusSolver(mobius, low_modes(mobius))
            case Clover() | Twisted():
                if (partners := frozenset({action, action.partner})) not in self._site_tables:
                    links = stout_smeared(self._links, action.stout) if open_in_time else None
                    self._site_tables[partners] = site_tables(hopping, action, links)
                clover = CloverOperator(self.kernels, hopping, action, self._site_tables[partners])
                return CloverSolver(clover, low_modes(clover))
