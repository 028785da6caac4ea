"""When a clover or twisted solve stops, on both engines: runs in single precision correct a solution in double.

BiCGStab is the fast method, but it can break down or wander. CG on the normal equation cannot, so it takes over then,
and it is the method that low modes speed up. With a twisted mass it is the faster one from the start, for light and
heavy quarks alike. A solve in which CG makes no progress has stalled.
"""

import logging
import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from radlep.engines.interface import Exact, NotConverged, PerColumn, Sloppy, Stop

log = logging.getLogger(__name__)

Method = Literal["BiCGStab", "CG"]
PerSlice = NDArray[np.float64]
"""Axes: t of the whole lattice, column."""

RELIABLE = 1e-6
"""The fall of the true residual that one run in single precision can deliver."""
DEEPEST = 1e-12
"""A run's own residual stops here, well before its square underflows."""
PATIENCE = 2000
"""The iterations that BiCGStab gets before its progress is judged."""
DIVERGED = 1e12
"""The rise of |r|² at which BiCGStab has lost the accuracy to come back."""
LEAST_COSINE = 0.7
"""Keeps BiCGStab's ω away from zero (Sleijpen and van der Vorst, Numerical Algorithms 10, 203)."""


@dataclass(frozen=True)
class Run:
    iterations: NDArray[np.int64]
    """Of each column."""
    residuals: PerColumn
    """The method's own as far as `believed`, relative to its start. Zero for a column that had nothing to correct."""


class System(Protocol):
    """D ψ = b for some columns, starting from ψ = 0."""

    source_norms: PerColumn

    def norms(self) -> tuple[PerSlice, PerSlice]:
        """|ψ| and |b - Dψ|, in double precision."""

    def run(self, method: Method, weights: PerSlice, fall: PerColumn, steps: int) -> Run:
        """Solve for the latest residual times `weights`, until it has fallen by `fall`, in `steps` at most."""

    def accept(self, factors: PerColumn) -> None:
        """Add the run's result times `factors` to ψ. A column whose factor is zero stays as it is."""


def ratio(numerator: NDArray, denominator: NDArray) -> NDArray:
    """Zero where the denominator is, as it is for a column without a source."""
    out = np.zeros(np.broadcast(numerator, denominator).shape, np.result_type(numerator, denominator, float))
    return np.divide(numerator, denominator, out=out, where=denominator != 0)


def believed(own: NDArray | float, true: NDArray | float) -> NDArray:
    """BiCGStab's own relative residual, or the true one where a spike's rounding errors have parted the two."""
    return np.where(true <= 2 * own + 10 * RELIABLE, own, true)


def _total(norms: PerSlice) -> PerColumn:
    return np.sqrt((norms**2).sum(axis=0))


def solve(system: System, stop: Stop, cg_alone: bool) -> tuple[int, float]:
    """Bring ψ to the stopping condition. Returns the iterations of all columns, and the worst relative residual."""
    methods: list[Method] = ["CG"] if cg_alone else ["BiCGStab", "CG"]
    with np.errstate(all="ignore"):  # a method that diverges is judged by its residual
        return _exact(system, stop, methods) if isinstance(stop, Exact) else _sloppy(system, stop, methods)


def _give_way(methods: list[Method], failure: NotConverged) -> None:
    failed = methods.pop(0)
    if not methods:
        raise failure
    log.warning("%s makes no progress (%s), so CG takes over. This field may be exceptional.", failed, failure)


def _sloppy(system: System, stop: Sloppy, methods: list[Method]) -> tuple[int, float]:
    fall, iterations = max(stop.tolerance or 0.0, DEEPEST), 0
    while True:
        residual = system.norms()[1]
        size, is_last = _total(residual), len(methods) == 1
        steps = stop.iterations or (stop.max_iterations if is_last else min(stop.max_iterations, PATIENCE))
        run = system.run(methods[0], ratio(np.ones_like(residual), size), np.full(len(size), fall), steps)
        iterations, worst = iterations + int(run.iterations.sum()), float(run.residuals.max())
        if worst <= fall or (stop.iterations and worst < (math.inf if is_last else 1)):
            system.accept(size)
            return iterations, worst
        _give_way(methods, NotConverged(worst, fall, int(run.iterations.max())))


def _exact(system: System, stop: Exact, methods: list[Method]) -> tuple[int, float]:
    """Each run leaves out the slices that are good enough, and scales the others to norm 1.

    So the runs move outward from the source, and no range of numbers limits how far a heavy quark may fall.
    """
    b, slice_tolerance = system.source_norms, stop.slice_tolerance or math.inf
    psi, residual = system.norms()
    steps, iterations, stalled = 0, 0, False
    while True:
        overall, local = ratio(_total(residual), b), ratio(residual, np.maximum(psi, residual)).max(axis=0)
        unfinished = ~((overall <= stop.tolerance) & (local <= slice_tolerance))
        if not unfinished.any():
            return iterations, float(overall.max())
        missed = (local, slice_tolerance) if overall.max() <= stop.tolerance else (overall, stop.tolerance)
        failure = NotConverged(float(missed[0].max()), missed[1], steps)
        if steps >= stop.max_iterations or not np.isfinite(overall).all():
            raise failure
        if stalled:
            _give_way(methods, failure)

        # Before the first run, |ψ| is no guide to what a slice needs.
        for_slice = slice_tolerance * psi if steps and stop.slice_tolerance else np.full(psi.shape, math.inf)
        for_slice[(psi == 0) & (residual == 0)] = math.inf  # an open boundary
        bound = np.minimum(stop.tolerance * b / math.sqrt(len(psi)), for_slice)
        corrected = unfinished & ((residual >= 0.1 * bound) | (steps == 0))
        size = _total(np.where(corrected, residual, 0))
        goal = 0.6 * np.minimum(stop.tolerance * b, for_slice.min(axis=0))
        allowed = min(stop.max_iterations - steps, PATIENCE if methods[0] == "BiCGStab" else stop.max_iterations)
        run = system.run(methods[0], ratio(corrected, size), np.clip(ratio(goal, size), RELIABLE, 0.1), allowed)
        system.accept(np.where(run.residuals < 1, size, 0))
        steps, iterations = steps + max(1, int(run.iterations.max())), iterations + int(run.iterations.sum())
        psi, residual = system.norms()
        stalled = bool((_total(np.where(corrected, residual, 0)) > size / 2).any())
