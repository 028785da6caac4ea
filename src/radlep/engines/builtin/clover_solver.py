"""A clover or twisted quark's S = R D⁻¹ R: BiCGStab or CG in single precision, on all twelve columns at once.

The spectrum of the even-odd operator fills a disc, so MR and GCR converge no faster than BiCGStab. A symmetric
Gauss-Seidel preconditioner should halve the iterations, but would move twice the data.
"""

import ctypes

import numpy as np

from radlep.engines import corrections
from radlep.engines.builtin.clover import COLUMNS, CloverOperator, spread
from radlep.engines.builtin.deflation import LowModes
from radlep.engines.builtin.layout import checked
from radlep.engines.corrections import DIVERGED, LEAST_COSINE, Method, PerSlice, Run, believed, ratio
from radlep.engines.interface import PerColumn, Propagator, Solution, Stop, require_finite

FIELDS = 9
"""Seven for the iterations, and the odd sites' solution in double precision."""
SPIKE = 1e2
"""The rise of |r|² after which its own residual is checked against the true one."""


class _Source(ctypes.Structure):
    _fields_ = (("values", ctypes.c_void_p), ("occupied", ctypes.c_void_p))


class _System:
    """Implements `corrections.System`. The even sites' solution always follows from the odd sites'."""

    def __init__(self, operator: CloverOperator, modes: LowModes | None, source: Propagator) -> None:
        self._operator, self._modes = operator, modes
        fields = operator.workspace(FIELDS)
        self._r, self._shadow, self._x, self._p, self._between, self._v, self._t = fields[:7]
        # The first two live only between runs, so they borrow the runs' fields.
        self._even, self._defect, self._odd = fields[3:5], fields[5:7], fields[7:9]
        self._slices, self._fresh = len(source), True
        self._psi_by_site, self._residual_by_site = np.zeros((2, self._slices, source[0].size // 144, COLUMNS))
        self._propagator = np.empty_like(source)

        squares = self._squares(source)
        require_finite(squares)
        self._occupied = np.array(squares.any(axis=1))
        self._source = _Source(source.ctypes.data, self._occupied.ctypes.data)
        if operator.action.d1 or operator.action.r:
            operator.call("split", self._source, self._even, self._odd)
            self._propagator[~self._occupied] = 0
            operator.call("join", self._even, self._odd, self._occupied, self._propagator)
            self._source.values, squares = self._propagator.ctypes.data, self._squares(self._propagator)
        self.source_norms = np.sqrt(squares.sum(axis=0))
        self._reached = self._occupied | np.roll(self._occupied, 1) | np.roll(self._occupied, -1)
        self._settled = False

    def _squares(self, source: Propagator) -> PerSlice:
        squares = np.empty((self._slices, COLUMNS))
        self._operator.call("slice_norms", source, squares)
        return squares

    def _settle(self) -> None:
        if not self._settled:
            odd = None if self._fresh else self._odd
            self._operator.call("settle", self._source, odd, self._even, self._psi_by_site)
        self._settled = True

    def norms(self) -> tuple[PerSlice, PerSlice]:
        self._settle()
        fields = self._even, None if self._fresh else self._odd, self._defect
        self._operator.call("residual", self._source, self._reached, *fields, self._residual_by_site)
        psi, residual = (np.sqrt(np.einsum("txc->tc", each)) for each in (self._psi_by_site, self._residual_by_site))
        return psi, residual

    def run(self, method: Method, weights: PerSlice, fall: PerColumn, steps: int) -> Run:
        by_lane = np.repeat(weights, 2, axis=1)
        start = self._operator.norms_from("load", by_lane, self._reached, self._defect, self._r, self._x)
        self._operator.change_gauge(self._r)
        self._settled = False
        iterations = np.zeros(COLUMNS, np.int64)
        norms = (self._cg if method == "CG" else self._bicgstab)(start, fall**2 * start, steps, iterations)
        self._operator.change_gauge(self._x, back=True)
        return Run(iterations, np.sqrt(ratio(norms, start)))

    def accept(self, factors: PerColumn) -> None:
        self._operator.call("add", np.repeat(factors, 2), self._x, self._fresh, self._odd, self._psi_by_site)
        self._fresh, self._settled, self._reached = False, False, np.ones(self._slices, bool)

    def propagator(self) -> Propagator:
        if self._fresh:  # the even sites alone have solved it
            self.accept(np.zeros(COLUMNS))
        self._settle()
        self._operator.call("join", self._even, self._odd, self._reached, self._propagator)
        return self._propagator

    def _bicgstab(self, norms: PerColumn, limits: PerColumn, steps: int, iterations: np.ndarray) -> PerColumn:
        """Each column has its own coefficients and stops by itself."""
        operator, r, p, v, t, shadow = self._operator, self._r, self._p, self._v, self._t, self._shadow
        shadow[:] = p[:] = r
        rho, start, peak = norms.astype(complex), norms, norms
        for _ in range(steps):
            if not (active := (norms > limits) & (norms < DIVERGED * start)).any():
                break
            iterations += active
            shadow_v = operator.schur(p, v, self._between, shadow)
            alpha = np.where(active, ratio(rho, shadow_v), 0)
            half = operator.mix(-alpha, v, 1, r)
            (shadow_t, shadow_r, t_r), t_t = operator.schur_with_overlaps(r, t, self._between, shadow)
            cosine = ratio(np.abs(t_r), np.sqrt(t_t * half))
            omega = np.where(active, ratio(t_r, t_t) * np.maximum(1, ratio(np.array(LEAST_COSINE), cosine)), 0)
            previous, rho = rho, shadow_r - omega * shadow_t
            beta = ratio(rho * alpha, previous * omega)
            norms = operator.norms_from("bicgstab_step", spread(alpha, omega, beta), self._x, r, p, v, t)
            peak = np.maximum(peak, norms)
        if (peak <= SPIKE * start).all():
            return norms
        operator.schur(self._x, v, self._between, shadow)
        true = operator.mix(1, shadow, -1, v)
        return start * believed(*np.sqrt(ratio(np.array([norms, true]), start))) ** 2

    def _cg(self, norms: PerColumn, limits: PerColumn, steps: int, iterations: np.ndarray) -> PerColumn:
        """On S S† z = r, keeping x = S† z (Craig's method), so that its residual is that of S x = r itself."""
        operator, r, p, v, t = self._operator, self._r, self._p, self._v, self._t
        if self._modes is not None:
            self._modes.invert(r, p)
            operator.call("schur_adjoint", p, self._x, self._between, t)
            operator.schur(self._x, v, self._between, self._x)
            norms = operator.mix(-1, v, 1, r)
        p.fill(0)
        previous = np.zeros(COLUMNS)
        for _ in range(steps):
            if not (active := norms > limits).any():
                break
            iterations += active
            operator.call("schur_adjoint", r, v, self._between, t)
            beta = np.where(active, ratio(norms, previous), 0)
            alpha = np.where(active, ratio(norms, operator.mix(1, v, beta, p)), 0)
            operator.schur(p, v, self._between, p)
            operator.mix(alpha, p, 1, self._x)
            previous, norms = norms, operator.mix(-alpha, v, 1, r)
        return norms


class CloverSolver:
    """Implements `radlep.engines.interface.Solver`."""

    def __init__(self, operator: CloverOperator, modes: LowModes | None = None) -> None:
        self.operator, self.modes = operator, modes

    def solve(self, source: Propagator, stop: Stop) -> Solution:
        source = checked(source, self.operator.hopping.lattice)
        system = _System(self.operator, self.modes, source)
        iterations, residual = corrections.solve(system, stop, cg_alone=bool(self.modes or self.operator.action.mu))
        return Solution(system.propagator(), iterations, residual)
