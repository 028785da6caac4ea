"""A Möbius operator's inverse in single precision: CG on the odd sites, from the low modes' guess."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from radlep.engines.gpt.even_odd import EvenOdd
from radlep.engines.gpt.fields import Field, zero_like
from radlep.engines.gpt.groups import Groups, Outcome
from radlep.engines.gpt.library import g
from radlep.engines.interface import Preconditioner

RELIABLE = 1e-5
"""The fall of the true residual that one run in single precision can deliver."""
_CANCELLATION = 1e-3
"""The fall after which a squared norm that follows by subtraction is measured anew."""


@dataclass
class Run:
    """One that is asked for."""

    source: Field
    fall: float
    steps: int
    direction: Field | None = None
    """A run leaves its last search direction here. Given to the next, that goes on where this one ended."""


def _squares(system: EvenOdd, W_r: Field) -> tuple[float, float]:
    """<r|W|r> and |r|²"""
    product, square = g.inner_product_norm2(system.weighted(W_r, -1), W_r)
    return product.real, square


def _resume(system: EvenOdd, x: Field, p: Field, W_r: Field) -> None:
    """Fit an earlier run's direction p to a new residual, whose rounding errors have spoilt CG's orthogonality.

    x takes the best step along p. Then p is scaled so that the next direction is conjugate to it.
    """
    image, gradient, S_z = (g.lattice(p) for _ in range(3))
    system.apply(image, p)
    W_image = system.weighted(image)
    curvature = g.inner_product(image, W_image).real
    step = g.inner_product(image, W_r) / curvature
    g.axpy(x, step, p, x)
    g.axpy(W_r, -step, W_image, W_r)
    system.apply_adjoint(gradient, W_r)
    system.apply(S_z, z := system.weighted(gradient, -1))
    p *= -g.inner_product(W_image, S_z) / curvature / g.inner_product(z, gradient).real


def least_squares(system: EvenOdd, side: Field, x: Field, p: Field, goal: float, steps: int) -> Outcome:
    """CG on the normal equation, arranged so that it knows r = side - S x itself (CGLS). It stops at |r| = `goal`.

    Each step minimises <r|W|r> over all directions so far. `x` is the guess and `p` the `Run.direction`, and both
    are updated. Returns the iterations and |r|.
    """
    image, gradient = g.lattice(side), g.lattice(side)
    system.apply(image, x)
    W_r = g.lattice(side)
    g.axpy(W_r, -1.0, image, side)
    W_r = system.weighted(W_r)
    if g.norm2(p):
        _resume(system, x, p, W_r)
    measured, square = _squares(system, W_r)
    left, previous, iterations = measured, 1.0, 0
    while square > goal**2 and iterations < steps:
        system.apply_adjoint(gradient, W_r)
        z = system.weighted(gradient, -1)
        if not (slope := g.inner_product(z, gradient).real):
            break
        g.axpy(p, slope / previous, p, z)
        system.apply(image, p)
        W_image = system.weighted(image)
        alpha = slope / g.inner_product(image, W_image).real
        g.axpy(x, alpha, p, x)
        g.axpy(W_r, -alpha, W_image, W_r)
        previous, iterations, left = slope, iterations + 1, left - alpha * slope
        if left < _CANCELLATION * measured or square * left <= goal**2 * measured or iterations == steps:
            measured, square = _squares(system, W_r)
            left = measured
    return iterations, math.sqrt(square)


def _plain(system: EvenOdd, side: Field, x: Field, fall: float, steps: int) -> Outcome:
    """GPT's own CG, which watches the relative residual of the normal equation."""
    cg, side = g.algorithms.inverter.cg(eps=fall, maxiter=steps), system.normal_side(side)
    cg(system.normal)(x, side)
    return len(cg.history), math.sqrt(cg.history[-1] / g.norm2(side))


class Inverse:
    """Of GPT's single-precision `operator`, whose copy in this group of ranks is `iterated`."""

    def __init__(self, operator: Any, iterated: Any, form: Preconditioner, groups: Groups) -> None:
        self.operator, self.system, self._form, self._groups = operator, EvenOdd(operator, form), form, groups
        self._iterated = self.system if iterated is operator else EvenOdd(iterated, form)
        self.low_inverse: Any = None
        """That of `system.normal` on its low modes, if there are any."""

    def __call__(self, runs: Sequence[Run], plain: bool = False) -> Iterator[tuple[Field, int, float]]:
        """For each run: the solution, the iterations and the relative residual. `plain` is for the form `eo2`."""
        sides = [self.system.side(run.source) for run in runs]
        odds = self.system.guesses(sides, self.low_inverse)
        for run, side in zip(runs, sides, strict=True):
            run.direction = zero_like(side) if run.direction is None else run.direction
        # The residual of `eo2` is that of M itself, and that of `eo1` has other units.
        sizes = [
            math.sqrt(g.norm2(side if self._form == "eo1" else run.source))
            for run, side in zip(runs, sides, strict=True)
        ]

        def iterate(column: int, side: Field, odd: Field, direction: Field) -> Outcome:
            run, size = runs[column], sizes[column]
            if plain:
                return _plain(self._iterated, side, odd, run.fall, run.steps)
            iterations, residual = least_squares(self._iterated, side, odd, direction, run.fall * size, run.steps)
            return iterations, residual / size if size else 0.0

        outcomes = self._groups.each(iterate, self._iterated.space.grid, sides, odds, [run.direction for run in runs])
        del sides
        for run, odd, outcome in zip(runs, odds, outcomes, strict=True):
            yield self.system.solution(odd, run.source), *outcome
