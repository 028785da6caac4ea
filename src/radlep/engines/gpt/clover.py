"""A clover or twisted quark's S = R D⁻¹ R on GPT. `corrections` decides when to stop."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from radlep.engines import corrections
from radlep.engines.corrections import DIVERGED, LEAST_COSINE, Method, PerSlice, Run, believed
from radlep.engines.gpt.defects import Column
from radlep.engines.gpt.even_odd import EvenOdd
from radlep.engines.gpt.fields import Columns, Field, converted, slice_norms, zero_like
from radlep.engines.gpt.groups import Outcome
from radlep.engines.gpt.library import g
from radlep.engines.gpt.modes import low_inverse
from radlep.engines.gpt.solver import ANTIPERIODIC_IN_TIME, GptSolver, Result, Shared
from radlep.engines.gpt.twisted import TwistedOperator
from radlep.engines.interface import Deflation, Exact, PerColumn, Stop
from radlep.physics.actions import WilsonType


def _operator(links: list[Field], action: WilsonType) -> Any:
    """GPT's `rhq_columbia` is this with cF = 1. A phase of 0 opens the boundaries."""
    boundary: dict[str, Any] = {"boundary_phases": ANTIPERIODIC_IN_TIME}
    if action.c_F is not None:
        boundary = {"boundary_phases": [1.0, 1.0, 1.0, 0.0], "cF": float(action.c_F)}
    c_sw, anisotropy = float(action.c_sw), {"isAnisotropic": True, "xi_0": 1.0, "nu": float(action.zeta)}
    return g.qcd.fermion.wilson_clover(links, mass=float(action.mass), csw_r=c_sw, csw_t=c_sw, **anisotropy, **boundary)


class CloverSolver(GptSolver):
    def __init__(
        self,
        shared: Shared,
        links: list[Field],
        action: WilsonType,
        deflation: Deflation | None,
        scratch: Path | None,
    ) -> None:
        operator = _operator(links, action)
        if action.mu:
            operator = TwistedOperator(operator, action.r * action.mu)
        super().__init__(shared, operator.converted(g.single), deflation)
        self._double, self._links, self._action = operator, links, action
        self._system = EvenOdd(self._single)
        self._in_group = self._system if self._iterated is self._single else EvenOdd(self._iterated)
        normal, is_open = self._system.normal, action.c_F is not None
        self._low_inverse = deflation and low_inverse(normal, self._single.F_grid, deflation, scratch, is_open)

    def _rotated(self, field: Field) -> Field:
        """R field"""
        if self._action.r:
            return g(math.sqrt(0.5) * (field + 1j * self._action.r * g(g.gamma[5] * field)))
        if not self._action.d1:
            return field
        rotated = g.copy(field)
        for i, U in enumerate(self._links[:3]):
            difference = g(U * g.cshift(field, i, 1) - g.cshift(g(g.adj(U) * field), i, -1))
            rotated += float(self._action.d1) / 2 * g(g.gamma[i] * difference)
        return rotated

    def _solve(self, sources: Sequence[Field], stop: Stop) -> Iterator[Result]:
        sources, start, calls = [self._rotated(source) for source in sources], None, 0
        if isinstance(stop, Exact) and self._user_inverter:
            columns = [Column(self._double, source, stop) for source in sources]
            self._user_inverter.improve(columns)
            start, calls = [each.psi for each in columns], sum(each.iterations for each in columns)
        system = _System(self, sources, self._shared.columns, start)
        cg_alone = self._low_inverse is not None or self._action.mu != 0
        iterations, residual = corrections.solve(system, stop, cg_alone)
        for index, psi in enumerate(system.psi):
            yield self._rotated(psi), 0 if index else calls + iterations, residual

    def defect(self, psi: Field, source: Field) -> Field:
        """b - D ψ"""
        defect = self._double(psi)
        g.axpy(defect, -1.0, defect, source)
        return defect

    def invert(self, method: Method, sources: list[Field], fall: Sequence[float], steps: int) -> Iterator[Result]:
        """D⁻¹ in single precision: for each source the solution, the iterations and the method's own residual."""
        sources = [converted(source, self._single.F_grid) for source in sources]
        sides = [self._system.side(source) for source in sources]
        odds, iterate = self._system.guesses(sides, self._low_inverse), self._cg if method == "CG" else self._bicgstab

        def run(column: int, side: Field, odd: Field) -> Outcome:
            return iterate(odd, side, fall[column], steps) if g.norm2(side) else (0, 0.0)

        outcomes = self._shared.groups.each(run, self._in_group.space.grid, sides, odds)
        for source, odd, outcome in zip(sources, odds, outcomes, strict=True):
            yield self._system.solution(odd, source), *outcome

    def _bicgstab(self, odd: Field, side: Field, eps: float, steps: int) -> Outcome:
        """GPT's own keeps only the real parts of its coefficients, and wanders on fields where this converges."""
        S, start = self._in_group, g.norm2(side)
        r, p, v, t = g.copy(side), g.copy(side), g.lattice(side), g.lattice(side)
        rho, norm, iterations = complex(start), start, 0
        odd[:] = 0
        with suppress(ZeroDivisionError):  # a breakdown, which all ranks meet together
            while eps**2 * start < norm < DIVERGED * start and iterations < steps:
                iterations += 1
                S.apply(v, p)
                alpha = rho / complex(g.inner_product(side, v))
                g.axpy(odd, alpha, p, odd)
                norm = g.axpy_norm2(r, -alpha, v, r)
                S.apply(t, r)
                t_r, t_t = complex(g.inner_product(t, r)), float(g.norm2(t))
                omega = t_r / t_t * max(1, LEAST_COSINE * math.sqrt(t_t * norm) / abs(t_r))
                g.axpy(odd, omega, r, odd)
                norm = g.axpy_norm2(r, -omega, t, r)
                previous, rho = rho, complex(g.inner_product(side, r))
                g.axpy(p, -omega, v, p)
                g.axpy(p, rho * alpha / (previous * omega), p, r)
        S.apply(t, odd)
        true = g.axpy_norm2(t, -1.0, t, side)
        return iterations, float(believed(math.sqrt(norm / start), math.sqrt(true / start)))

    def _cg(self, odd: Field, side: Field, eps: float, steps: int) -> Outcome:
        """Craig's method, whose residual r is that of S odd = side itself.

        GPT's CG would watch S† r, in which an almost zero mode hardly shows, and stop with that mode unsolved.
        """
        S, start = self._in_group, g.norm2(side)
        r, p, image = g.lattice(side), zero_like(side), g.lattice(side)
        S.apply(image, odd)
        norm, previous, iterations = g.axpy_norm2(r, -1.0, image, side), math.inf, 0
        while norm > eps**2 * start and iterations < steps:
            S.apply_adjoint(image, r)
            if not (length := g.axpy_norm2(p, norm / previous, p, image)):
                break
            S.apply(image, p)
            g.axpy(odd, norm / length, p, odd)
            previous, norm = norm, g.axpy_norm2(r, -norm / length, image, r)
            iterations += 1
        return iterations, math.sqrt(norm / start)


class _System:
    """Implements `corrections.System`."""

    def __init__(self, solver: CloverSolver, sources: list[Field], columns: Columns, start: list[Field] | None) -> None:
        self._function_of_time = columns.function_of_time
        self._solver, self._sources, self._fresh = solver, sources, start is None
        self.source_norms = np.sqrt([g.norm2(source) for source in sources])
        self.psi = start or [zero_like(source) for source in sources]
        self._defects = sources
        self._corrections: dict[int, Field] = {}

    def norms(self) -> tuple[PerSlice, PerSlice]:
        if not self._fresh:
            self._defects = [*map(self._solver.defect, self.psi, self._sources)]
        residual = np.transpose([slice_norms(defect) for defect in self._defects])
        return 0 * residual if self._fresh else np.transpose([slice_norms(psi) for psi in self.psi]), residual

    def run(self, method: Method, weights: PerSlice, fall: PerColumn, steps: int) -> Run:
        columns = np.flatnonzero(weights.any(axis=0)).tolist()
        sources = [g(self._function_of_time(weights[:, column]) * self._defects[column]) for column in columns]
        run, self._corrections = Run(np.zeros(len(fall), np.int64), np.zeros(len(fall))), {}
        results = self._solver.invert(method, sources, fall[columns].tolist(), steps)
        for column, result in zip(columns, results, strict=True):
            self._corrections[column], run.iterations[column], run.residuals[column] = result
        return run

    def accept(self, factors: PerColumn) -> None:
        for column, correction in self._corrections.items():
            if factor := float(factors[column]):
                psi = self.psi[column]
                g.axpy(psi, factor, g.convert(g.lattice(psi), correction), psi)
        self._fresh, self._corrections = False, {}
