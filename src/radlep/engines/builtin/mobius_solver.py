"""A Möbius quark's propagator: single-precision CG, corrected and checked in double precision.

Half precision would leave a sloppy solve, which has no correction, with errors of 10⁻³.
"""

import ctypes

import numpy as np
from numpy.typing import NDArray

from radlep.engines.builtin.deflation import LowModes
from radlep.engines.builtin.hopping import EVEN, ODD
from radlep.engines.builtin.layout import checked
from radlep.engines.builtin.mobius import MobiusOperator
from radlep.engines.builtin.mobius_cg import ConjugateGradient
from radlep.engines.corrections import ratio
from radlep.engines.interface import Exact, NotConverged, PerColumn, Propagator, Sloppy, Solution, Stop, require_finite

PerSlice = NDArray[np.float64]
"""Axes: column, t."""

START = 1e6
"""The norm to which a residual is scaled, so that it can fall by DEEPEST before its square underflows."""
DEEPEST = 1e-20
RELIABLE = 1e-5
"""The fall after which single precision's residual is replaced by the true one."""
ROUNDING = 1e-14
"""Below this fraction of |ψ|, the norm of a true residual is mostly the rounding error near the source."""


class _Columns(ctypes.Structure):
    _fields_ = (("source", ctypes.c_void_p), ("solution", ctypes.c_void_p), ("first", ctypes.c_int64))


class _System:
    """M ψ = b for one group of columns at a time, in double precision. CG works on residual / `unit`."""

    def __init__(self, cg: ConjugateGradient, source: Propagator, solution: Propagator) -> None:
        self.cg, self.dirac = cg, cg.dirac
        layout = self.dirac.layout
        self._columns = _Columns(source.ctypes.data, solution.ctypes.data, 0)
        self._y = cg.fields[5:]
        # These live only between runs of CG, so they borrow its fields: r and Kp, and x and even.
        self._w_odd, self._w_even = cg.fields[0:2], cg.fields[2:4]
        self._by_site = np.zeros((layout.columns, layout.lattice[3], 2 * layout.sites // layout.lattice[3]))
        self._fresh = True
        self.unit = np.ones(layout.columns)

    def _run(self, kernel: str, *arguments: object) -> None:
        self.dirac.call(kernel, self._columns, *arguments, self._by_site)

    def _collect(self) -> PerSlice:
        """The squared norms that the kernels have left since the last call."""
        norms = self._by_site.sum(axis=2)
        self._by_site.fill(0)
        return norms

    def start(self, first: int) -> PerColumn:
        """Turn to the columns from `first` on, hand CG their preconditioned source, and return |b|."""
        self._columns.first, self._fresh = first, True
        self._run("start", EVEN, self._w_even)
        self._run("start", ODD, self._w_odd)
        require_finite(self._collect())
        self._run("residual", self._w_even, None, None, None, None)
        self._run("settle_even", self._w_odd, True, self._w_even)
        source = np.sqrt(self._collect().sum(axis=1))
        self.residual(source)
        self.cg.restart()
        return source

    def settle(self) -> PerSlice:
        """Add CG's result to the solution, write the propagator's columns, and return |ψ|²."""
        self.dirac.change_gauge(self.cg.x, back=True)
        self._run("settle_odd", self.unit, self.cg.x, self._fresh, self._y, self._w_odd)
        self._run("settle_even", self._w_odd, False, self._w_even)
        self._fresh = False
        return self._collect()

    def residual(self, expected: PerColumn) -> PerSlice:
        """Hand CG the true residual, whose norm is about `expected`, and return its square."""
        self.unit = np.where(expected > 0, expected / START, 1.0)
        self._run("residual", self._w_even, None if self._fresh else self._y, self.unit, self.cg.r, self.cg.norms)
        self.dirac.change_gauge(self.cg.r)
        return self._collect()

    @property
    def estimate(self) -> PerColumn:
        """The norm of the residual according to CG."""
        return np.sqrt(self.cg.norms) * self.unit


class MobiusSolver:
    """Implements `radlep.engines.interface.Solver`."""

    def __init__(self, dirac: MobiusOperator, modes: LowModes | None = None) -> None:
        self.dirac, self.modes = dirac, modes

    def solve(self, source: Propagator, stop: Stop) -> Solution:
        source = checked(source, self.dirac.layout.lattice)
        propagator = np.empty_like(source)
        system = _System(ConjugateGradient(self.dirac), source, propagator)
        iterations, worst = 0, 0.0
        for first in range(0, 12, self.dirac.layout.columns):
            b = system.start(first)
            count, residual = self._exact(system, b, stop) if isinstance(stop, Exact) else self._sloppy(system, stop)
            iterations, worst = iterations + count, max(worst, residual)
        return Solution(propagator, iterations, worst)

    def _deflate(self, cg: ConjugateGradient) -> None:
        if self.modes is not None:
            self.modes.invert(cg.r, cg.x)
            cg.guess()

    def _sloppy(self, system: _System, stop: Sloppy) -> tuple[int, float]:
        cg = system.cg
        initial = cg.norms.copy()
        limits = max(stop.tolerance or 0.0, DEEPEST) ** 2 * initial
        self._deflate(cg)
        # Each column stops by itself, so that the approximation is the same however the columns are grouped.
        steps, iterations = cg.run(limits, stop.iterations or stop.max_iterations, True)
        worst = float(np.sqrt(ratio(cg.norms, initial)).max())
        if not np.isfinite(worst) or (stop.iterations is None and (cg.norms > limits).any()):
            raise NotConverged(worst, stop.tolerance or 0.0, steps)
        system.settle()
        return iterations, worst

    def _exact(self, system: _System, b: PerColumn, stop: Exact) -> tuple[int, float]:
        cg, steps, iterations = system.cg, 0, 0
        goal = np.maximum(0.9 * stop.tolerance, RELIABLE) * b
        self._deflate(cg)
        while True:
            taken, summed = cg.run((goal / system.unit) ** 2, stop.max_iterations - steps)
            steps, iterations = steps + taken, iterations + summed
            estimate, old_unit = system.estimate, system.unit
            psi = system.settle()
            rounding = ROUNDING * np.sqrt(psi.sum(axis=1))
            slices = system.residual(np.maximum(estimate, rounding))
            true = np.sqrt(slices.sum(axis=1))

            # By what factor each column misses each tolerance. While a slice is all error, its |ψ| is no guide.
            overall = ratio(true, b)
            excess, missed = overall / stop.tolerance, (float(overall.max()), stop.tolerance)
            if stop.slice_tolerance is not None:
                local = np.sqrt(ratio(slices, np.maximum(psi, slices))).max(axis=1)
                if excess.max() <= 1:
                    missed = float(local.max()), stop.slice_tolerance
                excess = np.maximum(excess, np.where(local > stop.slice_tolerance, 2 * local / stop.slice_tolerance, 0))
            if excess.max() <= 1:
                return iterations, float(overall.max())

            goal = np.where(excess > 1, 0.9 * np.minimum(estimate, system.estimate) / np.maximum(excess, 1), np.inf)
            if steps >= stop.max_iterations or not np.isfinite(excess).all() or (goal <= DEEPEST * true).any():
                raise NotConverged(*missed, steps)
            # Distant slices may need a residual far below the rounding error near the source. Single precision
            # gets there in one run, as its errors too fall off with distance; a replaced residual would undo that.
            goal = np.where(RELIABLE * true > rounding, np.maximum(goal, RELIABLE * true), goal)
            if self.modes is None and (system.estimate <= 1.5 * estimate).all():
                cg.resume(system.unit / old_unit)
            else:
                cg.restart()
                self._deflate(cg)
