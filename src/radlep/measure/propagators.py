"""The propagators of one source: each is named by a recipe, solved when first needed, and shared.

Legs are numbered as in `CONSTITUENTS`: 0 is the quark and 1 the antiquark. The quark's line enters every
trace daggered,
through S(0, x) = γ5 S(x, 0)† γ5. A recipe speaks of legs, and its `identity` of what the legs are, so that the same
propagator is recognised in the other leg and in other mesons.
"""

import logging
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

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
class Line:
    """All that a leg's propagators depend on, besides the source."""

    flavour: str = field(compare=False)
    solver: str
    """Stands for the action and the stopping condition."""
    smearing: Smearing | None


Lines = tuple[Line, ...]
Identity = Hashable


class Solve(Protocol):
    """A recipe that takes a solve."""

    @property
    def leg(self) -> int: ...

    @property
    def name(self) -> str: ...

    def identity(self, lines: Lines) -> Identity: ...

    def make(self, propagators: "Propagators") -> Propagator: ...


@dataclass(frozen=True)
class Direct:
    """The solve on the source itself, whose site w carries e^{i phase·w}."""

    leg: int
    phase: Momentum = AT_REST

    @property
    def needs(self) -> tuple["Recipe", ...]:
        return ()

    @property
    def name(self) -> str:
        return repr(self)

    def identity(self, lines: Lines) -> Identity:
        return "direct", lines[self.leg].solver, self.phase

    def slices(self, N_T: int) -> NDArray[np.int_]:
        """The time of each column's source, from the origin. Axes: spin, colour."""
        return np.zeros((4, 3), int)

    def make(self, propagators: "Propagators") -> Propagator:
        frame, N_T = propagators.frame, propagators.frame.block.lattice[3]
        source = np.zeros((*frame.block.shape, 4, 4, 3, 3), complex)
        profile = frame.profile * frame.wave(self.phase)
        for (spin, colour), t in np.ndenumerate(self.slices(N_T)):
            source[frame.time_slice(int(t)) > 0, ..., spin, spin, colour, colour] = profile
        return propagators.solve(self, source)


@dataclass(frozen=True)
class Spread(Direct):
    """The same with the twelve columns on time slices spread evenly over the lattice."""

    def identity(self, lines: Lines) -> Identity:
        return "spread", super().identity(lines)

    def slices(self, N_T: int) -> NDArray[np.int_]:
        return (np.arange(12) * N_T // 12).reshape(3, 4).T


@dataclass(frozen=True)
class Smeared:
    """Φ S, with the flavour's own smearing."""

    direct: Direct

    @property
    def needs(self) -> tuple["Recipe", ...]:
        return (self.direct,)

    def identity(self, lines: Lines) -> Identity:
        direct, smearing = self.direct.identity(lines), lines[self.direct.leg].smearing
        return ("smeared", direct, smearing) if smearing else direct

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

    @property
    def name(self) -> str:
        return repr(self)

    @property
    def _phase(self) -> Momentum:
        return self.meson if self.leg == QUARK else times(-1, self.meson)

    def identity(self, lines: Lines) -> Identity:
        return "through the meson", lines[self.leg], self.needs[0].identity(lines), self._phase, self.t_H

    def make(self, propagators: "Propagators") -> Propagator:
        frame, spectator = propagators.frame, propagators[self.needs[0]]
        source = propagators.multiplied(spectator, GAMMA_5, frame.time_slice(self.t_H), frame.wave(self._phase))
        source = propagators.smear(self.leg, source)
        return propagators.solve(self, source)


Recipe = Direct | Smeared | ThroughMeson


def with_prerequisites(recipes: Iterable[Recipe]) -> set[Recipe]:
    """These propagators, and all from which they are made."""
    return {needed for recipe in recipes for needed in (recipe, *with_prerequisites(recipe.needs))}


@dataclass(frozen=True)
class SolveRecord:
    leg: int
    iterations: int
    residual: float


@dataclass
class Pool:
    """What all mesons share on one source."""

    held: dict[Identity, Propagator] = field(default_factory=dict)
    wanted_later: set[Identity] = field(default_factory=set)
    """After the piece that is being measured."""
    solves: dict[Identity, SolveRecord] = field(default_factory=dict)
    seconds_in_solves: float = 0.0

    def drop_unwanted(self) -> None:
        self.held = {identity: held for identity, held in self.held.items() if identity in self.wanted_later}


class Propagators:
    """One meson's on one source, by recipe. Each is an array of `engines.interface.Propagator`, made on demand."""

    def __init__(
        self,
        engine: Engine,
        source: Source,
        lines: Lines,
        solve: Callable[[int, Propagator], Solution],
        pool: Pool | None = None,
    ) -> None:
        self.engine, self.lines, self.pool = engine, lines, pool or Pool()
        self.frame = Frame(engine.block, source)
        self._solve = solve

    def __getitem__(self, recipe: Recipe) -> Propagator:
        if (identity := recipe.identity(self.lines)) not in self.pool.held:
            self.pool.held[identity] = recipe.make(self)
        return self.pool.held[identity]

    def once(self, recipe: Solve) -> Propagator:
        """For a piece that uses it once. It stays in memory only for another meson."""
        identity = recipe.identity(self.lines)
        propagator = self.pool.held.pop(identity) if identity in self.pool.held else recipe.make(self)
        if identity in self.pool.wanted_later:
            self.pool.held[identity] = propagator
        return propagator

    def record(self, recipe: Solve) -> SolveRecord:
        """Of a solve that is made, whichever leg or meson asked for it first."""
        return replace(self.pool.solves[recipe.identity(self.lines)], leg=recipe.leg)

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
        smearing = self.lines[leg].smearing
        return propagator if smearing is None else self.engine.smear(propagator, smearing)

    def solve(self, recipe: Solve, source: Propagator) -> Propagator:
        start = time.perf_counter()
        solution = self._solve(recipe.leg, source)
        seconds = time.perf_counter() - start
        self.pool.seconds_in_solves += seconds
        record = SolveRecord(recipe.leg, int(solution.iterations), float(solution.residual))
        self.pool.solves[recipe.identity(self.lines)] = record
        name = f"{recipe.name} for {self.lines[recipe.leg].flavour}"
        log.info(
            "solved %s: %d iterations, residual %.1e, %.1f s", name, solution.iterations, solution.residual, seconds
        )
        return solution.propagator
