"""Defect correction: whatever proposes a solution, its true residual in double precision has the last word."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from radlep.engines.gpt.fields import Field, converted, slice_norms, zero_like
from radlep.engines.gpt.library import g
from radlep.engines.interface import Exact

log = logging.getLogger(__name__)

ROUNDING = 1e-15
"""Below this fraction of |ψ|, a true residual is the rounding error of the sites near the source."""


class Column:
    """M ψ = b for one column in double precision, starting from ψ = 0."""

    def __init__(self, dirac: Any, source: Field, stop: Exact) -> None:
        self._dirac, self._source, self.stop = dirac, source, stop
        self._source_norm = self.norm = math.sqrt(g.norm2(source))
        self.psi, self._defect = zero_like(source), source
        self.iterations = 0
        self.missed: tuple[float, float] | None = (1.0, stop.tolerance) if self.norm else None
        """A residual that is too large, and its tolerance."""
        self.fall = 0.95 * stop.tolerance
        """What the residual's norm still needs, for both tolerances."""
        self.last_fall = 0.0
        self.rounding = 0.0

    @property
    def residual(self) -> float:
        return self.norm / self._source_norm if self._source_norm else 0.0

    @property
    def steps_left(self) -> int:
        return self.stop.max_iterations - self.iterations

    def take_defect(self, grid: Any) -> Field:
        """b - M ψ with the norm 1, in the precision of `grid`. It can be taken once for each correction."""
        defect, self._defect = self._defect, None
        return converted(g(defect / self.norm), grid)

    def add(self, correction: Field, iterations: int, if_better: bool = False) -> None:
        """`correction` approximates M⁻¹ on the defect that was taken."""
        psi, norm = self.psi, self.norm
        self.psi = converted(correction, psi.grid)
        g.axpy(self.psi, norm, self.psi, psi)
        self.iterations += iterations
        self._measure()
        self.last_fall = self.norm / norm
        if if_better and not self.last_fall < 1:
            self.psi = psi
            self._measure()

    def _measure(self) -> None:
        stop, self._defect = self.stop, self._dirac(self.psi)
        g.axpy(self._defect, -1.0, self._defect, self._source)
        defects = slice_norms(self._defect)
        self.norm = float(np.linalg.norm(defects))
        self.missed, goal = None, 0.95 * stop.tolerance * self._source_norm
        if stop.slice_tolerance is not None:
            psi = slice_norms(self.psi)
            self.rounding = ROUNDING * float(np.linalg.norm(psi))
            worst = float(np.max(defects / np.maximum(psi, np.maximum(defects, np.finfo(float).tiny))))
            if not worst <= stop.slice_tolerance:
                self.missed = worst, stop.slice_tolerance
                # A run spreads its residual about evenly over the slices, and the faintest one has to bear its share.
                faintest = psi.min(where=psi > 0, initial=math.inf)
                goal = min(goal, 0.5 * stop.slice_tolerance * faintest * math.sqrt(len(psi)), 0.3 * self.norm)
        if not self.residual <= stop.tolerance:
            self.missed = self.residual, stop.tolerance
        self.fall = min(goal / self.norm, 0.7) if self.norm else 0.0


Corrections = Callable[[Sequence[Column]], Iterable[tuple[Field, int]]]
"""For each column, an approximation of M⁻¹ on its defect, and the iterations that it took."""


def refine(columns: Sequence[Column], corrections: Corrections, name: str) -> None:
    """Correct the columns for as long as that halves their residuals. What is left then is for radlep's own solver."""
    while pending := [column for column in columns if column.missed and column.steps_left > 0]:
        for column, result in zip(pending, corrections(pending), strict=True):
            column.add(*result, if_better=True)
        if stalled := [column for column in pending if column.missed and not column.last_fall < 0.5]:
            if (worst := max(column.residual for column in stalled)) > stalled[0].stop.tolerance:
                log.warning(
                    "%s makes no progress at the residual %.1e, so radlep's own solver takes over.", name, worst
                )
            return
