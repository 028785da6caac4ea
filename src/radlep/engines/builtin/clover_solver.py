"""A clover or twisted quark's S = R D⁻¹ R: BiCGStab or CG in single precision, on all twelve columns at once.

BiCGStab may be preconditioned by SSOR, which does not help CG. MR and GCR gain little over it.
"""

import ctypes

import numpy as np

from radlep.engines import corrections
from radlep.engines.builtin.bicgstab import bicgstab
from radlep.engines.builtin.clover import COLUMNS, SITE_SHAPE, CloverOperator, spread
from radlep.engines.builtin.deflation import LowModes
from radlep.engines.builtin.layout import GAP, checked
from radlep.engines.builtin.ssor import takes_ssor
from radlep.engines.corrections import Method, PerSlice, Run, ratio
from radlep.engines.interface import PerColumn, Propagator, Solution, Stop, require_finite
from radlep.machine.compiled import addresses

FIELDS = 16
"""Of one parity: seven of both for the iterations, and the odd sites' solution in double precision."""


class _Source(ctypes.Structure):
    _fields_ = (("values", ctypes.c_void_p), ("occupied", ctypes.c_void_p))


class _System:
    """Implements `corrections.System`. The even sites' solution always follows from the odd sites'."""

    def __init__(self, operator: CloverOperator, modes: LowModes | None, ssor: bool, source: Propagator) -> None:
        self._operator, self._modes, self._ssor = operator, modes, ssor
        sites = operator.shape[0]
        fields = operator.kernels.workspace((FIELDS // 2, 2 * sites + GAP, *SITE_SHAPE))[:, : 2 * sites]
        self._whole, self._fields = list(fields[:7]), list(fields[:7, sites:])
        self._r, self._x = self._fields[:2]
        # The first two live only between runs, so they borrow the runs' fields.
        self._even, self._defect, self._odd = fields[5:]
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
        if method == "CG":
            run = self._cg(start, fall, steps)
        elif self._ssor:
            run = self._with_ssor(fall, steps)
        else:
            self._fields[2][:] = self._fields[3][:] = self._r
            run = bicgstab(self._operator, self._operator.call, self._fields, start, fall, steps)
        self._operator.change_gauge(self._x, back=True)
        return run

    def accept(self, factors: PerColumn) -> None:
        self._operator.call("add", np.repeat(factors, 2), self._x, self._fresh, self._odd, self._psi_by_site)
        self._fresh, self._settled, self._reached = False, False, np.ones(self._slices, bool)

    def propagator(self) -> Propagator:
        if self._fresh:  # the even sites alone have solved it
            self.accept(np.zeros(COLUMNS))
        self._settle()
        self._operator.call("join", self._even, self._odd, self._reached, self._propagator)
        return self._propagator

    def _with_ssor(self, fall: PerColumn, steps: int) -> Run:
        """The even sites have no residual, so the odd part of the whole correction is that which S would give."""
        operator, fields, start = self._operator, self._whole, np.empty(COLUMNS)
        fields[1][: len(self._x)] = 0
        operator.call_ssor("begin", addresses(fields), start)
        run = bicgstab(operator, operator.call_ssor, fields, start, fall, steps)
        operator.call_ssor("end", fields[1])
        return run

    def _cg(self, start: PerColumn, fall: PerColumn, steps: int) -> Run:
        """On S S† z = r, keeping x = S† z (Craig's method), so that its residual is that of S x = r itself."""
        operator, (r, x, Kr, p, even, *_) = self._operator, self._fields
        norms, iterations = start, np.zeros(COLUMNS, np.int64)
        if self._modes is None:
            operator.call("adjoint_K", r, Kr)
        else:
            self._modes.invert(r, p)
            operator.call("adjoint_K", p, Kr)
            operator.norms_from("new_direction", None, p, Kr, x, x, even)
            norms = operator.norms_from("step_along", spread(1), x, r, Kr, even)
        p.fill(0)
        alpha = previous = np.zeros(COLUMNS)
        for _ in range(steps):
            if not (active := norms > fall**2 * start).any():
                break
            iterations += active
            beta = np.where(active, ratio(norms, previous), 0)
            length = operator.norms_from("new_direction", spread(alpha, beta), r, Kr, p, x, even)
            alpha = np.where(active, ratio(norms, length), 0)
            previous, norms = norms, operator.norms_from("step_along", spread(alpha), p, r, Kr, even)
        operator.mix(alpha, p, 1, x)  # x is one step behind
        return Run(iterations, np.sqrt(ratio(norms, start)))


class CloverSolver:
    """Implements `radlep.engines.interface.Solver`."""

    def __init__(self, operator: CloverOperator, modes: LowModes | None = None) -> None:
        self.operator, self.modes = operator, modes

    def solve(self, source: Propagator, stop: Stop) -> Solution:
        source, action = checked(source, self.operator.hopping.lattice), self.operator.action
        ssor = takes_ssor(action, stop)
        system = _System(self.operator, self.modes, ssor, source)
        iterations, residual = corrections.solve(system, stop, cg_alone=bool(self.modes or (action.mu and not ssor)))
        return Solution(system.propagator(), iterations, residual)
