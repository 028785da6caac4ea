"""The pieces that a source's propagators are reduced to. Each is one file of the store.

A piece has a `name`, the shared propagators that it `needs`, the solves that are its `own`, and a `measure` method that
gives its arrays. Pieces of one `stage` may share sequential propagators.

The weak current's two Dirac indices stay open. docs/physics.md has the traces.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from radlep.engines.interface import Propagator
from radlep.measure.derivatives import EM_TENSOR
from radlep.measure.flavours import Lines
from radlep.measure.loops import Loop, MesonFactor
from radlep.measure.propagators import (
    ANTIQUARK,
    QUARK,
    Direct,
    Identity,
    Propagators,
    Recipe,
    Smeared,
    Solve,
    ThroughMeson,
)
from radlep.measure.sources import ComplexArray, plane_positions
from radlep.measure.traces import OPEN, loop, vertices
from radlep.measure.two_point import SpreadWall, TwoPointFunctions
from radlep.physics.correlators import CONSTITUENTS, ORIGINS, Array, SumRule
from radlep.physics.dirac import AXIAL_T, GAMMA, GAMMA_5
from radlep.physics.lattice import AT_REST, Extents, Momentum, difference, in_lattice_units, scaled
from radlep.physics.symmetry import Direction
from radlep.store.traces import Arrays

Part = Literal["<", ">", "both"]


def _text(*vectors: Momentum) -> str:
    return "+".join("_".join(f"{component:g}" for component in vector) for vector in vectors)


def _joining(backward: int, phase: Momentum = AT_REST) -> tuple[Direct, Direct]:
    """The direct lines of the quark and of the antiquark, where the one named runs backward."""
    return Direct(QUARK, backward == QUARK, phase), Direct(ANTIQUARK, backward == ANTIQUARK, phase)


def _back_at_source(propagators: Propagators, G_x0: Propagator, phase: Momentum) -> ComplexArray:
    """G(0, 0) as a Dirac matrix, traced over colour. A wall's site w carries e^{i phase·w}."""
    frame = propagators.frame
    at_source = frame.profile * frame.wave(phase) / frame.sites_in_source
    t, z, y, x = np.nonzero(np.multiply.outer(frame.times == 0, at_source != 0))
    return propagators.engine.global_sum(np.einsum("n,nabcc->ab", at_source[z, y, x], G_x0[t, z, y, x]))


@dataclass(frozen=True)
class _ThreeD:
    """Both three-point functions of both diagrams, from the same two sequential solves."""

    meson: Momentum
    t_H: int

    own = ()

    @property
    def stage(self) -> tuple[Momentum, int]:
        return self.meson, self.t_H

    @property
    def _sequential(self) -> tuple[ThroughMeson, ThroughMeson]:
        return ThroughMeson(QUARK, False, self.meson, self.t_H), ThroughMeson(ANTIQUARK, True, self.meson, self.t_H)

    def _reduce(
        self,
        propagators: Propagators,
        weak: tuple[tuple[Direct, ...], Array | ComplexArray],
        em: tuple[tuple[Direct, ...], Array | ComplexArray],
        current: ComplexArray,
    ) -> Arrays:
        """For each origin: the lines that join the two currents, by diagram, and the weights of the sum over x."""
        G_x0, G_0x = (propagators[each] for each in self._sequential)
        # Their axes are the μ of the EM `current`, and the weak current's row and column.
        weak_first, em_first = vertices(OPEN, current[:, None, None]), vertices(current[:, None, None], OPEN)
        (quark, antiquark), weights = weak
        meson_factor = _back_at_source(propagators, G_x0, quark.phase)  # of the disconnected diagram
        weak_at_origin = [
            loop(propagators, propagators[quark], G_x0, weak_first, weights),
            loop(propagators, G_0x, propagators[antiquark], weak_first, weights),
        ]
        (quark, antiquark), weights = em
        em_at_origin = [
            loop(propagators, G_0x, propagators[quark], em_first, weights),
            loop(propagators, propagators[antiquark], G_x0, em_first, weights),
        ]
        # The sequential propagator, back at the source, is the two-point function at t_H.
        axial = np.trace(AXIAL_T @ _back_at_source(propagators, G_x0, scaled(-1, self.meson)))
        return {"traces": np.array([weak_at_origin, em_at_origin]), "axial": axial, "meson_factor": meson_factor}

    @staticmethod
    def _shape(planes: int, lattice: Extents) -> tuple[int, ...]:
        return len(ORIGINS), len(CONSTITUENTS), 4, 4, 4, planes, lattice[3]


@dataclass(frozen=True)
class PointThreeD(_ThreeD):
    """Resolved in the planes normal to each direction, so that any photon momentum along it follows later."""

    directions: tuple[Direction, ...]

    @property
    def name(self) -> str:
        return f"3d.t{-self.t_H}.p{_text(self.meson)}.along{_text(max(self.directions))}"

    @property
    def needs(self) -> tuple[Recipe, ...]:
        return *self._sequential, *_joining(QUARK), *_joining(ANTIQUARK)

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return self._shape(sum(len(plane_positions(direction, lattice)) for direction in self.directions), lattice)

    def measure(self, propagators: Propagators, current: ComplexArray = GAMMA) -> Arrays:
        frame = propagators.frame
        planes = np.concatenate([frame.planes(direction) for direction in self.directions])
        positions = [plane_positions(direction, frame.block.lattice) for direction in self.directions]
        with_meson = planes * frame.wave(scaled(-1, self.meson))
        return self._reduce(propagators, (_joining(QUARK), planes), (_joining(ANTIQUARK), with_meson), current) | {
            "positions": np.concatenate(positions),
            "directions": np.repeat(self.directions, [len(each) for each in positions], axis=0),
        }


@dataclass(frozen=True)
class WallThreeD(_ThreeD):
    """One integer photon momentum. The wall's phase sits on the propagator that joins the two currents."""

    photon: Momentum

    @property
    def name(self) -> str:
        return f"3d.t{-self.t_H}.p{_text(self.meson)}.k{_text(self.photon)}"

    @property
    def _lines(self) -> tuple[tuple[Direct, Direct], ...]:
        """The wall carries e^{i (k - p)·w} with the weak current at the origin, and e^{-i k·w} with the EM current."""
        return _joining(QUARK, difference(self.photon, self.meson)), _joining(ANTIQUARK, scaled(-1, self.photon))

    @property
    def needs(self) -> tuple[Recipe, ...]:
        return *self._sequential, *self._lines[0], *self._lines[1]

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return self._shape(1, lattice)

    def measure(self, propagators: Propagators, current: ComplexArray = GAMMA) -> Arrays:
        (weak, em), wave = self._lines, propagators.frame.wave
        # The other current's position x has the other phase.
        return self._reduce(propagators, (weak, wave(em[0].phase)[None]), (em, wave(weak[0].phase)[None]), current)


@dataclass(frozen=True)
class EmTensor:
    """The traces of a piece of the 3d method with T_μρ in the EM current's place, from the same propagators."""

    of: PointThreeD | WallThreeD

    own = ()

    @property
    def name(self) -> str:
        return f"{self.of.name}.em-tensor"

    @property
    def stage(self) -> tuple[Momentum, int]:
        return self.of.stage

    @property
    def needs(self) -> tuple[Recipe, ...]:
        return self.of.needs

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        origins, diagrams, _, *others = self.of.shape(lattice)
        return origins, diagrams, len(EM_TENSOR), *others

    def measure(self, propagators: Propagators) -> Arrays:
        return self.of.measure(propagators, EM_TENSOR)


def time_weights(t: np.ndarray, T: int, part: Part, rule: SumRule) -> Array:
    """The weight of each time in a sum. With equal weights, t = 0 belongs to ">"."""
    if part == "both":
        return time_weights(t, T, "<", rule) + time_weights(t, T, ">", rule)
    distance = t if part == ">" else -t
    at_zero, at_end = (0.5, 0.5) if rule == "trapezoid" else (float(part == ">"), 1.0)
    return np.select([distance == 0, distance == T, (distance > 0) & (distance < T)], [at_zero, at_end, 1.0])


@dataclass(frozen=True)
class ThroughCurrent(Solve):
    """The 4d methods' sequential line. It knows neither the spectator nor any smearing."""

    piece: "FourD"
    mu: int

    @property
    def name(self) -> str:
        return f"{self.piece.stage} {CONSTITUENTS[self.constituent]} mu={'xyzt'[self.mu]}"

    def identity(self, lines: Lines) -> Identity:
        piece = self.piece
        return piece.photon, piece.T, piece.part, piece.rule, self.backward, self.mu, self.line(lines).solver

    def source(self, propagators: Propagators) -> Propagator:
        frame, piece = propagators.frame, self.piece
        energy = np.linalg.norm(in_lattice_units(piece.photon, frame.block.lattice))
        in_time = time_weights(frame.times, piece.T, piece.part, piece.rule)
        in_time *= np.exp(energy * np.where(in_time != 0, frame.times, 0))
        gamma = -GAMMA[self.mu] if self.backward else GAMMA[self.mu]  # γ5 γμ† γ5 = -γμ
        wave = frame.wave(self.signed(scaled(-1, piece.photon)))
        return propagators.multiplied(propagators[Direct(self.constituent, self.backward)], gamma, in_time, wave)


@dataclass(frozen=True)
class FourD:
    """The time sum for every t_H, by a sequential solve through the EM current (arXiv:2302.01298, section III)."""

    photon: Momentum
    T: int
    part: Part
    rule: SumRule
    mesons: tuple[Momentum, ...]
    wall: bool

    @property
    def stage(self) -> str:
        part = {"<": "before", ">": "after", "both": "both"}[self.part]
        return f"4d.{part}.T{self.T}.{self.rule}.k{_text(self.photon)}"

    @property
    def name(self) -> str:
        return f"{self.stage}.p{_text(*self.mesons)}"

    def _spectator(self, diagram: int, meson: Momentum) -> Smeared:
        return Smeared(_joining(QUARK, difference(self.photon, meson) if self.wall else AT_REST)[1 - diagram])

    @property
    def needs(self) -> tuple[Recipe, ...]:
        spectators = (self._spectator(diagram, meson) for diagram in (QUARK, ANTIQUARK) for meson in self.mesons)
        return *_joining(QUARK), *spectators

    @property
    def own(self) -> tuple[ThroughCurrent, ...]:
        emitting = _joining(QUARK)
        return tuple(ThroughCurrent(line.constituent, line.backward, self, mu) for line in emitting for mu in range(4))

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return len(self.mesons), len(CONSTITUENTS), 4, 4, 4, lattice[3]

    def measure(self, propagators: Propagators) -> Arrays:
        frame = propagators.frame
        traces = np.zeros(self.shape(frame.block.lattice), complex)
        for recipe in self.own:
            diagram = recipe.constituent
            emitting = propagators.smear(diagram, propagators.once(recipe))
            for p, meson in enumerate(self.mesons):
                spectator = propagators[self._spectator(diagram, meson)]
                lines = (emitting, spectator) if recipe.backward else (spectator, emitting)
                closed = loop(propagators, *lines, vertices(OPEN, GAMMA_5), frame.wave(meson)[None])
                traces[p, diagram, recipe.mu] = closed[:, :, 0]
        return {"traces": traces}


Piece = TwoPointFunctions | SpreadWall | PointThreeD | WallThreeD | EmTensor | FourD | Loop | MesonFactor
