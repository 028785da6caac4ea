"""Conjugate gradients in single precision, on the columns that lie side by side in a field."""

import numpy as np

from radlep.engines.builtin.layout import GAP
from radlep.engines.builtin.mobius import MobiusOperator
from radlep.engines.interface import PerColumn
from radlep.machine.compiled import addresses


class ConjugateGradient:
    """CG on S W⁻¹ S† z = b, preconditioned by W, which keeps x = W⁻¹ S† z in place of z (Craig's method).

    Its residual is that of S x = b itself, and each step minimises the error of x. All its linear algebra fits into
    the two sweeps that apply the hopping term.
    """

    FIELDS = 7
    """Five of its own, and room for the caller's solution in double precision."""

    def __init__(self, dirac: MobiusOperator) -> None:
        self.dirac = dirac
        sites, *site_shape = dirac.shape
        self.fields = dirac.kernels.workspace((self.FIELDS, sites + GAP, *site_shape))
        self.r, self._Kp, self.x, self._even, self._p = own = self.fields[:5, :sites]
        """`r` is W times the residual."""
        self._addresses = addresses(own)
        self.norms = np.zeros(dirac.layout.columns)
        """r† W⁻¹ r"""
        self._previous = np.zeros_like(self.norms)

    def restart(self) -> None:
        """Start from x = 0, with the residual that is in `r` and `norms`."""
        self.x.fill(0)
        self._previous.fill(0)

    def resume(self, rescaled: PerColumn) -> None:
        """The same, but keep the direction: `r` is a more accurate residual, in units `rescaled` times as large."""
        self.x.fill(0)
        # The old norm shrinks by two such factors and the old direction by one. β = norms / previous takes both.
        self._previous /= rescaled

    def guess(self) -> None:
        """Start from the z that is in `x`."""
        self.dirac.norms_from("new_direction", self.x, None, self._p, self._Kp, self._even)
        self.restart()
        alpha = np.ones_like(self.norms)
        self.norms = self.dirac.norms_from("step_along", alpha, self._p, self._Kp, self.x, self.r, self._even)

    def run(self, limits: PerColumn, steps: int, freeze: bool = False) -> tuple[int, int]:
        """Iterate until `norms` is within `limits` or NaN, `steps` times at most.

        With `freeze` each column stops by itself. Returns the steps taken, and their sum over the columns.
        """
        counts = np.zeros(len(self.norms) + 1, np.int64)
        # The kernel returns several times a second, which lets Python act on signals.
        while (left := int(steps - counts[-1])) > 0 and (self.norms > limits).any():
            self.dirac.call("iterate_cg", self._addresses, self.norms, self._previous, limits, freeze, left, counts)
        return int(counts[-1]), int(counts[:-1].sum())
