"""The propagators of one source: each is named by a recipe, solved when first needed, and shared.

Legs are numbered as in `LEGS`: 0 is the quark and 1 the antiquark. The quark's line enters every trace daggered,
through S(0, x) = γ5 S(x, 0)† γ5.
"""

import logging
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from radlep.core.lattice import AT_REST, Momentum
from radlep.engines.interface import Engine, Propagator, Solution
from radlep.measure.sources import ComplexArray, Frame, Source
from radlep.physics.actions import Smearing
from radlep.physics.correlators import Array
from radlep.physics.dirac import GAMMA_5

QUARK, ANTIQUARK = 0, 1

log = logging.getLogger(__name__)


def times(factor: float, momentum: Momentum) -> Momentum:
    x, y, z = (factor * component + 0.0 for component in momentum)
    return x, y, z


def difference(first: Momentum, second: Momentum) -> Momentum:
    x, y, z = (a - b + 0.0 for a, b in zip(first, second, strict=True))
    return x, y, z


@dataclass(frozen=True)
class Direct:
    """The solve on the source itself, whose site w carries e^{i phase·w}."""

    leg: int
    phase: Momentum = AT_REST

    @property
    def needs(self) -> tuple["Recipe", ...]:
        return ()

    def make(self, propagators: "Propagators") -> Propagator:
        frame = propagators.frame
        source = np.zeros((*frame.block.shape, 4, 4, 3, 3), complex)
        diagonal = np.einsum("tzyxaacc->tzyxac", source)
        diagonal[frame.times == 0] = (frame.profile * frame.wave(self.phase))[..., None, None]
        return propagators.solve(self.leg, source, repr(self))


@dataclass(frozen=True)
class Smeared:
    """Φ S, with the flavour's own smearing."""

    direct: Direct

    @property
    def needs(self) -> tuple["Recipe", ...]:
        return (self.direct,)

    def make(self, propagators: "Propagators") -> Propagator:
        return propagators.smear(self.direct.leg, propagators[self.direct])


@dataclass(frozen=True)
class ThroughMeson:
    """The 3d method's sequential propagator (arXiv:2302.01298, section III).

    With the quark's action it is G(x, 0). With the antiquark's, and so the opposite phase, it is γ5 G(0, x)† γ5.
    """

    leg: int
    meson: Momentum
    t_H: int

    @property
    def needs(self) -> tuple["Recipe", ...]:
        return (Smeared(Direct(1 - self.leg)),)

    def make(self, propagators: "Propagators") -> Propagator:
        frame, spectator = propagators.frame, propagators[self.needs[0]]
        wave = frame.wave(self.meson if self.leg == QUARK else times(-1, self.meson))
        source = propagators.multiplied(spectator, GAMMA_5, frame.time_slice(self.t_H), wave)
        source = propagators.smear(self.leg, source)
        return propagators.solve(self.leg, source, repr(self))


Recipe = Direct | Smeared | ThroughMeson


def with_prerequisites(recipes: Iterable[Recipe]) -> set[Recipe]:
    """These propagators, and all from which they are made."""
    return {needed for recipe in recipes for needed in (recipe, *with_prerequisites(recipe.needs))}


@dataclass(frozen=True)
class SolveRecord:
    leg: int
    iterations: int
    residual: float


class Propagators:
    """Those of one source, by recipe. Each is an array of `engines.interface.Propagator`, made on demand."""

    def __init__(
        self,
        engine: Engine,
        source: Source,
        smearings: tuple[Smearing | None, ...],
        solve: Callable[[int, Propagator], Solution],
    ) -> None:
        self.engine = engine
        self.frame = Frame(engine.block, source)
        self.solves: dict[str, SolveRecord] = {}
        self.seconds_in_solves = 0.0
        self._smearings = smearings
        self._solve = solve
        self._held: dict[Recipe, Propagator] = {}

    def __getitem__(self, recipe: Recipe) -> Propagator:
        if recipe not in self._held:
            self._held[recipe] = recipe.make(self)
        return self._held[recipe]

    def keep_only(self, recipes: Collection[Recipe]) -> None:
        self._held = {recipe: held for recipe, held in self._held.items() if recipe in recipes}

    def multiplied(
        self, propagator: Propagator, gamma: ComplexArray, in_time: Array, in_space: ComplexArray
    ) -> Propagator:
        """f(t) g(x) Γ S(x, 0), for a gamma matrix with one entry in each row."""
        columns, kernels = np.abs(gamma).argmax(axis=1).astype(np.int64), self.engine.kernels
        factors = np.multiply.outer(in_space, gamma[np.arange(4), columns])
        given = (np.ascontiguousarray(each, complex) for each in (factors, propagator))
        product, sizes = np.zeros(propagator.shape, complex), (len(in_time), in_space.size)
        kernels.call("multiply", kernels.pool, *sizes, in_time.astype(float), columns, *given, product)
        return product

    def smear(self, leg: int, propagator: Propagator) -> Propagator:
        smearing = self._smearings[leg]
        return propagator if smearing is None else self.engine.smear(propagator, smearing)

    def solve(self, leg: int, source: Propagator, name: str) -> Propagator:
        start = time.perf_counter()
        solution = self._solve(leg, source)
        seconds = time.perf_counter() - start
        self.seconds_in_solves += seconds
        self.solves[name] = SolveRecord(leg, int(solution.iterations), float(solution.residual))
        log.info(
            "solved %s: %d iterations, residual %.1e, %.1f s", name, solution.iterations, solution.residual, seconds
        )
        return solution.propagator
