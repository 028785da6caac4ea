"""The propagators of one source: each is named by a recipe, solved when first needed, and shared.

A forward line S(x, 0) is a solve with its flavour's action. A backward line S(0, x) is γ5 S'(x, 0)† γ5, where S' is a
solve with that action's γ5-partner. A recipe speaks of the meson's constituents, and its `identity` of what they are,
so that the same propagator is recognised in the other direction, in the other constituent and in other mesons.
"""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from radlep.engines.interface import Engine, Propagator, Solution
from radlep.measure.flavours import Line, Lines, Quark
from radlep.measure.sources import ComplexArray, Frame, Source
from radlep.physics.correlators import Array
from radlep.physics.dirac import GAMMA_5
from radlep.physics.lattice import AT_REST, Momentum, scaled

QUARK, ANTIQUARK = 0, 1
"""As in `CONSTITUENTS`."""

log = logging.getLogger(__name__)

Identity = Hashable


@dataclass(frozen=True)
class Solve(ABC):
    """A recipe that takes a solve."""

    constituent: int
    backward: bool

    def line(self, lines: Lines) -> Line:
        return lines[self.constituent][self.backward]

    def signed(self, momentum: Momentum) -> Momentum:
        """The phase for a source that puts e^{i momentum·x} into a trace. A backward line enters daggered."""
        return scaled(-1, momentum) if self.backward else momentum

    @property
    @abstractmethod
    def name(self) -> str:
        """As stored pieces list it. A sample's work counts each name once, whichever release measured its pieces."""

    def label(self, lines: Lines) -> str:
        """The name, which needs a mark where the two directions take different solves."""
        forward, backward = lines[self.constituent]
        return f"{self.name} backward" if self.backward and backward != forward else self.name

    @abstractmethod
    def identity(self, lines: Lines) -> Identity: ...

    @abstractmethod
    def source(self, propagators: "Propagators") -> Propagator: ...

    def make(self, propagators: "Propagators") -> Propagator:
        return propagators.solve(self, self.source(propagators))


@dataclass(frozen=True)
class Direct(Solve):
    """The line that ends on the source itself, whose site w carries e^{i phase·w}."""

    phase: Momentum = AT_REST

    @property
    def needs(self) -> tuple["Recipe", ...]:
        return ()

    @property
    def name(self) -> str:
        return f"{type(self).__name__}(leg={self.constituent}, phase={self.signed(self.phase)})"

    def identity(self, lines: Lines) -> Identity:
        return type(self), self.line(lines).solver, self.signed(self.phase)

    @staticmethod
    def slices(N_T: int) -> NDArray[np.int_]:
        """The time of each column's source, from the origin. Axes: spin, colour."""
        return np.zeros((4, 3), int)

    def source(self, propagators: "Propagators") -> Propagator:
        frame, N_T = propagators.frame, propagators.frame.block.lattice[3]
        source = np.zeros((*frame.block.shape, 4, 4, 3, 3), complex)
        profile = frame.profile * frame.wave(self.signed(self.phase))
        for (spin, colour), t in np.ndenumerate(self.slices(N_T)):
            source[frame.time_slice(int(t)) > 0, ..., spin, spin, colour, colour] = profile
        return source


@dataclass(frozen=True)
class Spread(Direct):
    """The same with the twelve columns on time slices spread evenly over the lattice."""

    @staticmethod
    def slices(N_T: int) -> NDArray[np.int_]:
        return (np.arange(12) * N_T // 12).reshape(3, 4).T


@dataclass(frozen=True)
class Smeared:
    """Φ S, with the flavour's own smearing."""

    direct: Direct

    @property
    def needs(self) -> tuple["Recipe", ...]:
        return (self.direct,)

    def identity(self, lines: Lines) -> Identity:
        direct, smearing = self.direct.identity(lines), self.direct.line(lines).smearing
        return ("smeared", direct, smearing) if smearing else direct

    def make(self, propagators: "Propagators") -> Propagator:
        return propagators.smear(self.direct.constituent, propagators[self.direct])


@dataclass(frozen=True)
class ThroughMeson(Solve):
    """The 3d method's sequential line (arXiv:2302.01298, section III): the quark's G(x, 0), or backward G(0, x)."""

    meson: Momentum
    t_H: int

    @property
    def needs(self) -> tuple["Recipe", ...]:
        return (Smeared(Direct(1 - self.constituent, self.backward)),)

    @property
    def name(self) -> str:
        return f"ThroughMeson(leg={self.constituent}, meson={self.meson}, t_H={self.t_H})"

    def identity(self, lines: Lines) -> Identity:
        return type(self), self.line(lines), self.needs[0].identity(lines), self.signed(self.meson), self.t_H

    def source(self, propagators: "Propagators") -> Propagator:
        frame, spectator = propagators.frame, propagators[self.needs[0]]
        at_meson = frame.time_slice(self.t_H), frame.wave(self.signed(self.meson))
        return propagators.smear(self.constituent, propagators.multiplied(spectator, GAMMA_5, *at_meson))


Recipe = Direct | Smeared | ThroughMeson


def with_prerequisites(recipes: Iterable[Recipe]) -> set[Recipe]:
    """These propagators, and all from which they are made."""
    return {needed for recipe in recipes for needed in (recipe, *with_prerequisites(recipe.needs))}


@dataclass
class Pool:
    """What all mesons share on one source."""

    held: dict[Identity, Propagator] = field(default_factory=dict)
    wanted_later: set[Identity] = field(default_factory=set)
    """After the piece that is being measured."""
    solves: dict[Identity, dict[str, float]] = field(default_factory=dict)
    """The `iterations` and `residual` of each."""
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
        solve: Callable[[Quark, Propagator], Solution],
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

    def smear(self, constituent: int, propagator: Propagator) -> Propagator:
        smearing = self.lines[constituent][0].smearing
        return propagator if smearing is None else self.engine.smear(propagator, smearing)

    def solve(self, recipe: Solve, source: Propagator) -> Propagator:
        quark, start = recipe.line(self.lines).quark, time.perf_counter()
        solution = self._solve(quark, source)
        iterations, residual, seconds = int(solution.iterations), float(solution.residual), time.perf_counter() - start
        self.pool.seconds_in_solves += seconds
        self.pool.solves[recipe.identity(self.lines)] = {"iterations": iterations, "residual": residual}
        name = f"{recipe.label(self.lines)} for {quark.name}"
        log.info("solved %s: %d iterations, residual %.1e, %.1f s", name, iterations, residual, seconds)
        return solution.propagator
