"""The system on the odd sites that stands for a Dirac operator M, and the guess that its low modes give.

With GPT's Schur complement S, `eo2` or `eo1`, M⁻¹ = L S⁻¹ R + (a part on the even sites). A solver sees V S V⁻¹, where
V is diagonal in s and chirality. It is 1 but for the form `weighted`, which is `eo2` with the weights W = V² below.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from radlep.engines.gpt.fields import Field, zero_like
from radlep.engines.gpt.library import g
from radlep.engines.interface import Preconditioner

WALL = 0.55
"""The logarithm of a wall's weight for a massless quark, as in the built-in engine."""


def weights(parameters: dict[str, Any]) -> np.ndarray:
    """W, given those of GPT's Möbius operator. Axes: chirality (+, -), s.

    The walls make S far from normal, and to weight them brings its singular values closer together. Where the
    operator's diagonal varies with s, as zMöbius's does, W also evens that out.
    """
    diagonal = np.abs(parameters["b_s"] * (4 - parameters["M5"]) + 1)
    wall = np.zeros(len(diagonal))
    wall[0], wall[-1] = 1, -1
    return (
        np.exp(WALL * max(1 - abs(parameters["mass"]), 0) * np.array([wall, -wall])) * (diagonal.mean() / diagonal) ** 2
    )


def _one_minus(factors: list[Any], work: Field) -> Callable[[Field, Field], None]:
    """S, from its four factors in the order in which they act. GPT 2024-10 has it with a slower subtraction."""
    first, second, third, fourth = (factor.specialized_singlet_callable() for factor in factors)

    def apply(out: Field, field: Field) -> None:
        first(work, field)
        second(out, work)
        third(work, out)
        fourth(out, work)
        g.axpy(out, -1.0, out, field)

    return apply


class EvenOdd:
    """All in the operator's precision. `apply` and `apply_adjoint` take the result's field first."""

    def __init__(self, operator: Any, form: Preconditioner = "eo2") -> None:
        preconditioner = g.qcd.fermion.preconditioner
        self._schur = (preconditioner.eo1 if form == "eo1" else preconditioner.eo2)()(operator)
        self._weights = weights(operator.params) if form == "weighted" else None
        self._powers: dict[float, Field] = {}
        self.space = self._schur.Mpc.vector_space[0]
        blocks, work = operator.even_odd_sites_decomposed(g.odd), self.space.lattice()
        hops, within = [blocks.CD, blocks.CC.inv(), blocks.DC], blocks.DD.inv()
        factors = [*hops, within] if form == "eo1" else [within, *hops]
        self.apply = _one_minus(factors, work)
        self.apply_adjoint = _one_minus([factor.adj() for factor in reversed(factors)], work)

    def side(self, source: Field) -> Field:
        """The right-hand side of S x = R source."""
        return self._schur.R(source)

    def solution(self, odd: Field, source: Field) -> Field:
        """M⁻¹ source, from that x."""
        psi = self._schur.L(odd)
        g.axpy(psi, 1.0, self._schur.S(source), psi)
        return psi

    def weighted(self, field: Field, power: float = 1) -> Field:
        """W to this power, times the field. Without weights it is the field itself, and no copy."""
        if self._weights is None:
            return field
        if power not in self._powers:
            parts = [self.space.lattice(), self.space.lattice()]
            for part, spins, values in zip(parts, np.repeat(np.eye(2), 2, axis=1), self._weights, strict=True):
                part[:] = g.vspincolor(np.outer(spins, np.ones(3)).tolist())
                g.scale_per_coordinate(part, part, (values**power).astype(complex), 0)
            self._powers[power] = g(parts[0] + parts[1])
        return g.component.multiply(field, self._powers[power])

    def normal_side(self, side: Field) -> Field:
        """V⁻¹ S† W side"""
        result = g.lattice(side)
        self.apply_adjoint(result, self.weighted(side))
        return self.weighted(result, -0.5)

    @cached_property
    def normal(self) -> Any:
        """N = V⁻¹ S† W S V⁻¹, whose eigenvectors the low modes are. N V x = `normal_side`."""
        image = self.space.lattice()

        def apply(out: Field, field: Field) -> None:
            self.apply(image, self.weighted(field, -0.5))
            self.apply_adjoint(out, self.weighted(image))
            if self._weights is not None:
                g.copy(out, self.weighted(out, -0.5))

        return g.matrix_operator(apply, vector_space=self.space)

    def guesses(self, sides: list[Field], low_inverse: Any) -> list[Field]:
        """Starting points x: from N⁻¹ on the low modes, or zero if that is None."""
        if low_inverse is None or not sides:
            return [zero_like(side) for side in sides]
        return [self.weighted(each, -0.5) for each in low_inverse([self.normal_side(side) for side in sides])]
