"""A clover or twisted quark's S = R D⁻¹ R on GPT. `corrections` decides when to stop."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from radlep.engines import corrections
from radlep.engines.corrections import DIVERGED, LEAST_COSINE, Method, PerSlice, Run, believed
from radlep.engines.gpt.fields import Columns, Field
from radlep.engines.gpt.library import g
from radlep.engines.gpt.solver import ANTIPERIODIC_IN_TIME, GptSolver, slice_norms
from radlep.engines.gpt.twisted import TwistedOperator
from radlep.engines.interface import Deflation, PerColumn, Stop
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
        columns: Columns,
        links: list[Field],
        action: WilsonType,
        deflation: Deflation | None,
        scratch: Path | None,
    ) -> None:
        operator = _operator(links, action)
        if action.mu:
            operator = TwistedOperator(operator, action.r * action.mu)
        super().__init__(columns, operator, deflation, scratch, open_in_time=action.c_F is not None)
        self._schur = g.qcd.fermion.preconditioner.eo2()(self._single)
        self._links, self._action = links, action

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

    def _solve(self, sources: Sequence[Field], stop: Stop) -> Iterator[tuple[Field, int, float]]:
        system = _System(self, [self._rotated(source) for source in sources], self._columns)
        iterations, residual = corrections.solve(system, stop, cg_alone=self._guess is not None or self._action.mu != 0)
        for index, psi in enumerate(system.psi):
            yield self._rotated(psi), 0 if index else iterations, residual

    def defect(self, psi: Field, source: Field) -> Field:
        """b - D ψ"""
        defect = self._double(psi)
        g.axpy(defect, -1.0, defect, source)
        return defect

    def invert(
        self, method: Method, sources: list[Field], fall: Sequence[float], steps: int
    ) -> Iterator[tuple[Field, int, float]]:
        """D⁻¹ in single precision: for each source the solution, the iterations and the method's own residual."""
        sources = [g.convert(g.vspincolor(self._single.F_grid), source) for source in sources]
        guesses = self._guesses([self._even_odd.R(source) for source in sources])
        for source, odd, eps in zip(sources, guesses, fall, strict=True):
            side, iterate = self._schur.R(source), self._cg if method == "CG" else self._bicgstab
            iterations, residual = iterate(odd, side, eps, steps) if g.norm2(side) else (0, 0.0)
            psi = self._schur.L(odd)
            g.axpy(psi, 1.0, self._schur.S(source), psi)
            yield psi, iterations, residual

    def _bicgstab(self, odd: Field, side: Field, eps: float, steps: int) -> tuple[int, float]:
        """GPT's own keeps only the real parts of its coefficients, and wanders on fields where this converges."""
        S, start = self._schur.Mpc, g.norm2(side)
        r, p, v, t = g.copy(side), g.copy(side), g.lattice(side), g.lattice(side)
        rho, norm, iterations = complex(start), start, 0
        odd[:] = 0
        with suppress(ZeroDivisionError):  # a breakdown, which all ranks meet together
            while eps**2 * start < norm < DIVERGED * start and iterations < steps:
                iterations += 1
                S.mat(v, p)
                alpha = rho / complex(g.inner_product(side, v))
                g.axpy(odd, alpha, p, odd)
                norm = g.axpy_norm2(r, -alpha, v, r)
                S.mat(t, r)
                t_r, t_t = complex(g.inner_product(t, r)), float(g.norm2(t))
                omega = t_r / t_t * max(1, LEAST_COSINE * math.sqrt(t_t * norm) / abs(t_r))
                g.axpy(odd, omega, r, odd)
                norm = g.axpy_norm2(r, -omega, t, r)
                previous, rho = rho, complex(g.inner_product(side, r))
                g.axpy(p, -omega, v, p)
                g.axpy(p, rho * alpha / (previous * omega), p, r)
        true = g.norm2(g(side - S(odd)))
        return iterations, float(believed(math.sqrt(norm / start), math.sqrt(true / start)))

    def _cg(self, odd: Field, side: Field, eps: float, steps: int) -> tuple[int, float]:
        """Craig's method, whose residual r is that of S odd = side itself.

        GPT's CG would watch S† r, in which an almost zero mode hardly shows, and stop with that mode unsolved.
        """
        S, start = self._schur.Mpc, g.norm2(side)
        r, p, image = g(side - S(odd)), g(0.0 * side), g.lattice(side)
        norm, previous, iterations = g.norm2(r), math.inf, 0
        while norm > eps**2 * start and iterations < steps:
            S.adj_mat(image, r)
            if not (length := g.axpy_norm2(p, norm / previous, p, image)):
                break
            S.mat(image, p)
            g.axpy(odd, norm / length, p, odd)
            previous, norm = norm, g.axpy_norm2(r, -norm / length, image, r)
            iterations += 1
        return iterations, math.sqrt(norm / start)


class _System:
    """Implements `corrections.System`."""

    def __init__(self, solver: CloverSolver, sources: list[Field], columns: Columns) -> None:
        self._function_of_time = columns.function_of_time
        self._solver, self._sources, self._fresh = solver, sources, True
        self.source_norms = np.sqrt([g.norm2(source) for source in sources])
        self.psi = [g(0.0 * source) for source in sources]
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
