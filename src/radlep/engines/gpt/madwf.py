"""MADWF: a Möbius operator's inverse from that of a cheaper one (Yin and Mawhinney, arXiv:1111.5059).

The mass enters through the walls alone: M(m) = M(1) - (1 - m) I E, where I imports a four-dimensional source and E
exports a solution. By Woodbury's identity

    M(m)⁻¹ r = M(1)⁻¹ [r + (1 - m) I q],    q = c + (1 - m) G c,    c = E M(1)⁻¹ r,

and G = E M(m)⁻¹ I is the quark's propagator, for which the cheaper action's serves. The Pauli-Villars operator M(1)
takes few iterations. GPT's `mixed_dwf` does the same on slices of the fields, with one tolerance for all corrections.
"""

from collections.abc import Iterator, Sequence

from radlep.engines.gpt.defects import Column
from radlep.engines.gpt.fields import Field
from radlep.engines.gpt.library import g
from radlep.engines.gpt.mobius_cg import RELIABLE, Inverse, Run

FIRST_FALL = 1e-3
"""About what a good approximation of the action delivers. Later corrections aim just beyond what the last one did."""


def corrections(
    mass: float, pauli_villars: Inverse, cheaper: Inverse, columns: Sequence[Column]
) -> Iterator[tuple[Field, int]]:
    """Implements `defects.Corrections`. An iteration of the cheaper action counts in proportion to its Ls."""
    outer, inner = pauli_villars.operator, cheaper.operator
    aims = [max(each.fall, each.last_fall / 4 if each.last_fall else FIRST_FALL, RELIABLE) for each in columns]
    work = [0.0] * len(columns)

    def solved(inverse: Inverse, sources: list[Field], falls: Sequence[float]) -> Iterator[Field]:
        runs = [Run(source, fall, each.steps_left) for source, fall, each in zip(sources, falls, columns, strict=True)]
        for index, (psi, iterations, _) in enumerate(inverse(runs)):
            work[index] += iterations * inverse.operator.params["Ls"] / outer.params["Ls"]
            yield psi

    r = [each.take_defect(outer.F_grid) for each in columns]
    c = [outer.ExportPhysicalFermionSolution(psi) for psi in solved(pauli_villars, r, [aim / 2 for aim in aims])]
    for index, psi in enumerate(solved(cheaper, inner.ImportPhysicalFermionSource(c), aims)):
        q = g(c[index] + (1 - mass) * inner.ExportPhysicalFermionSolution(psi))
        g.axpy(r[index], 1 - mass, outer.ImportPhysicalFermionSource(q), r[index])
    # The residual of this solve adds to the defect's, whose norm was 1.
    falls = [aim / 2 / g.norm2(source) ** 0.5 for aim, source in zip(aims, r, strict=True)]
    for index, psi in enumerate(solved(pauli_villars, r, falls)):
        yield psi, round(work[index])
