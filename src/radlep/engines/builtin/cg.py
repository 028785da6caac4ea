"""Conjugate gradients in single precision, on the columns that lie side by side in a field."""

import numpy as np

from radlep.engines.builtin.dirac import Dirac, Field, PerColumn


def ratio(numerator: PerColumn, denominator: PerColumn) -> PerColumn:
    """Zero where the denominator is, as it is for a column without a source."""
    return np.divide(numerator, denominator, out=np.zeros(np.shape(numerator)), where=denominator != 0)


class ConjugateGradient:
    """CG on S S† z = r, keeping x = S† z in place of z (Craig's method).

    Its residual is that of S x = r itself, and each step minimises the error of x. All its linear algebra fits into
    the four passes that apply the hopping term.
    """

    FIELDS = 7
    """Five of its own, and room for the caller's solution in double precision."""

    def __init__(self, dirac: Dirac) -> None:
        self.dirac = dirac
        self.fields = dirac.workspace(self.FIELDS)
        self.r, self.Kp, self.x, self.even, self.p = self.fields[:5]
        self.norms = np.zeros(dirac.layout.columns)
        """|r|²"""
        self._previous: PerColumn | None = None

    def restart(self, norms: PerColumn) -> None:
        """Start from x = 0, with the residual that is in `r`."""
        self.x.fill(0)
        self.norms, self._previous = norms, None

    def resume(self, norms: PerColumn, rescaled: PerColumn) -> None:
        """The same, but keep the direction: `r` is a more accurate residual, in units `rescaled` times as large."""
        self.x.fill(0)
        self.norms = norms
        if self._previous is not None:
            # β gains 1 / rescaled² from the old norm, and the old direction loses one factor.
            self._previous = self._previous / rescaled

    def step(self, active: PerColumn | float = 1.0) -> None:
        """One iteration. Columns where `active` is zero stay as they are."""
        beta = None if self._previous is None else active * ratio(self.norms, self._previous)
        alpha = active * ratio(self.norms, self._new_direction(self.r, beta))
        self._previous = self.norms
        self._advance(alpha)

    def guess(self) -> None:
        """Start from x = S† z, for the z that is in `x`."""
        self._new_direction(self.x, None)
        self.restart(self.norms)
        self._advance(np.ones_like(self.norms))

    def _new_direction(self, r: Field, beta: PerColumn | None) -> PerColumn:
        return self.dirac.norms_from("new_direction", r, beta, self.p, self.Kp, self.even)

    def _advance(self, alpha: PerColumn) -> None:
        self.norms = self.dirac.norms_from("advance", alpha, self.p, self.Kp, self.x, self.r, self.even)
