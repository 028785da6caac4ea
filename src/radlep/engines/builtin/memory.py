"""What the built-in engine's solvers need, for planning a campaign without starting one."""

import math

from radlep.engines.builtin import clover, clover_solver
from radlep.engines.builtin.lanczos import basis_fields
from radlep.engines.builtin.layout import Layout
from radlep.engines.builtin.mobius_cg import ConjugateGradient
from radlep.engines.interface import Deflation
from radlep.machine.compiled import LANES, choose_instruction_set
from radlep.physics.actions import Action, Clover, Mobius, Twisted
from radlep.physics.lattice import Extents

TABLE_BYTES_PER_SITE = 8 * (9 * (16 + 8) + 4) + 4 + 9 * 16 + 1
"""Eight links in both precisions, eight neighbours, a position, and the transformation to temporal gauge."""


def solver_bytes(lattice: Extents, action: Action, deflation: Deflation | None, threads: int) -> tuple[int, int]:
    """The bytes that a solver keeps for its life, and the further ones of a solve or, with deflation, of the Lanczos.

    They are for this machine's instruction set, and without the propagator that a solve returns. Solvers with the same
    stout smearing share their links. An engine's solvers share one working space, as large as the largest needs, and
    it stays allocated between solves.
    """
    sites = math.prod(lattice)
    kept = sites * TABLE_BYTES_PER_SITE
    match action:
        case Mobius():
            columns = Layout(lattice, action.Ls, LANES[choose_instruction_set()]).columns
            fields = ConjugateGradient.FIELDS
        case Clover() | Twisted():
            columns, fields = clover.COLUMNS, clover_solver.FIELDS
            # A job always has both signs of r, and they share all tables.
            kept = 0 if action.r < 0 else kept + sites * clover.TABLE_BYTES_PER_SITE
    field_bytes = 48 * action.Ls * columns * sites
    working = fields * field_bytes + threads * 2**17
    if deflation is not None:
        modes, spare = basis_fields(columns, deflation.modes)
        kept += modes * field_bytes
        working += spare * field_bytes
    return kept, working
