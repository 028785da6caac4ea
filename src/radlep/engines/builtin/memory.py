"""What the built-in engine's solvers need, for planning a campaign without starting one."""

import math

from radlep.engines.builtin.cg import ConjugateGradient
from radlep.engines.builtin.layout import Layout
from radlep.engines.builtin.library import LANES, choose_instruction_set
from radlep.engines.interface import Action, Deflation
from radlep.lattice import Extents

TABLE_BYTES_PER_SITE = 8 * (9 * (16 + 8) + 4) + 4
"""Eight links in both precisions, eight neighbours and a position."""


def solver_bytes(lattice: Extents, action: Action, deflation: Deflation | None, threads: int) -> tuple[int, int]:
    """Bytes that a solver keeps for its life, and further bytes during a solve, without the propagator it returns.

    The figures hold for this machine's instruction set. Solvers with the same stout smearing share their links.
    """
    layout = Layout(lattice, action.Ls, LANES[choose_instruction_set()])
    kept = math.prod(lattice) * TABLE_BYTES_PER_SITE
    working = (ConjugateGradient.FIELDS + 2) * layout.field_bytes  # and the solution in double precision
    if deflation is not None:
        kept += math.ceil(deflation.modes / layout.columns) * layout.field_bytes
    return kept, working + threads * 2**17
