"""The pieces that a source's propagators are reduced to. Each is one file of the store.

A piece has a `name`, the shared propagators that it `needs`, the solves that are its `own`, and a `measure` method that
gives its arrays. Pieces of one `stage` may share sequential propagators.

The weak current's two Dirac indices stay open. docs/physics.md has the traces.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from radlep.core.lattice import AT_REST, Extents, Momentum, in_lattice_units
from radlep.engines.interface import Propagator
from radlep.measure.propagators import (
    ANTIQUARK,
    QUARK,
    Direct,
    Identity,
    Lines,
    Propagators,
    Recipe,
    Smeared,
    Spread,
    ThroughMeson,
    difference,
    times,
)
from radlep.measure.sources import ComplexArray, plane_positions
from radlep.measure.traces import OPEN, loop, vertices
from radlep.physics.correlators import CHANNELS, CONSTITUENTS, ORIGINS, SINKS, Array, SumRule
from radlep.physics.dirac import AXIAL_T, GAMMA, GAMMA_5
from radlep.physics.symmetry import Direction

Arrays = dict[str, np.ndarray]
Part = Literal["<", ">", "both"]

_CHANNEL_VERTICES = {
    "pseudoscalar": vertices(GAMMA_5, GAMMA_5),
    "axial": vertices(AXIAL_T, GAMMA_5),
    "vector": vertices(GAMMA[:3], GAMMA[:3]).sum(axis=0),
    "axial_vector": vertices(GAMMA[:3] @ GAMMA_5, GAMMA[:3] @ GAMMA_5).sum(axis=0),
}

# Their axes are the EM current's μ, and the weak current's row and column.
_WEAK_AT_ORIGIN = vertices(OPEN, GAMMA[:, None, None])
_EM_AT_ORIGIN = vertices(GAMMA[:, None, None], OPEN)

_OWN_MESON = {"quark": (QUARK, QUARK), "antiquark": (ANTIQUARK, ANTIQUARK)}


def _text(*vectors: Momentum) -> str:
    return "+".join("_".join(f"{component:g}" for component in vector) for vector in vectors)


def _with_phase(leg: int, phase: Momentum) -> Direct:
    """The wall's propagator that puts e^{i phase·w} into a trace where the quark's line is the daggered one."""
    return Direct(leg, times(-1, phase) if leg == QUARK else phase)


@dataclass(frozen=True)
class TwoPointFunctions:
    shells: tuple[tuple[Momentum, ...], ...]
    """Each is averaged over its momenta."""

    name = stage = "two-point"
    needs = (Smeared(Direct(QUARK)), Smeared(Direct(ANTIQUARK)))
    own = ()

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return len(CHANNELS), len(SINKS), len(self.shells), lattice[3]

    def measure(self, propagators: Propagators) -> Arrays:
        waves = np.array([np.mean([propagators.frame.wave(p) for p in shell], axis=0) for shell in self.shells])
        gammas = np.array(list(_CHANNEL_VERTICES.values()))
        loops: dict[tuple[int, int], dict[str, ComplexArray]] = {}
        values = np.zeros(self.shape(propagators.frame.block.lattice), complex)
        for c, s in np.ndindex(len(CHANNELS), len(SINKS)):
            flavour, _, channel = CHANNELS[c].partition("_")
            legs, channel = (
                (_OWN_MESON[flavour], channel) if flavour in CONSTITUENTS else ((QUARK, ANTIQUARK), CHANNELS[c])
            )
            backward, forward = (propagators[Smeared(Direct(leg)) if s else Direct(leg)] for leg in legs)
            pair = id(backward), id(forward)  # without smearing, both sinks are the same arrays
            if pair not in loops:
                closed = loop(propagators, backward, forward, gammas, waves)
                loops[pair] = dict(zip(_CHANNEL_VERTICES, closed, strict=True))
            values[c, s] = loops[pair][channel]
        return {"traces": values}


@dataclass(frozen=True)
class SpreadWall:
    """The pseudoscalar two-point function at rest, from twelve time slices for the price of one.

    With γ5 at both ends the trace is a sum over the columns, so each column may start on a slice of its own.
    """

    name = stage = "spread-wall"
    needs = (Smeared(Spread(QUARK)), Smeared(Spread(ANTIQUARK)))
    own = ()

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return len(SINKS), lattice[3]

    def measure(self, propagators: Propagators) -> Arrays:
        frame, N_T = propagators.frame, propagators.frame.block.lattice[3]
        values = np.zeros(self.shape(frame.block.lattice), complex)
        sinks: tuple[tuple[Recipe, ...], ...] = tuple(each.direct for each in self.needs), self.needs
        for own, recipes in zip(values, sinks, strict=True):
            for t, backward, forward in zip(frame.times, *(propagators[each] for each in recipes), strict=True):
                by_column = np.einsum("zyxabcd,zyxabcd->bd", backward.conj(), forward)
                np.add.at(own, (t - Spread(QUARK).slices(N_T)) % N_T, by_column)
        return {"traces": propagators.engine.global_sum(values) / frame.sites_in_source}


@dataclass(frozen=True)
class _ThreeD:
    """Both three-point functions and both legs, from the same two sequential solves."""

    meson: Momentum
    t_H: int

    own = ()

    @property
    def stage(self) -> tuple[Momentum, int]:
        return self.meson, self.t_H

    def _sequential(self, leg: int) -> ThroughMeson:
        return ThroughMeson(leg, self.meson, self.t_H)

    def _reduce(
        self,
        propagators: Propagators,
        weak: tuple[tuple[Direct, ...], Array | ComplexArray],
        em: tuple[tuple[Direct, ...], Array | ComplexArray],
    ) -> Arrays:
        """For each origin: the propagators that join the two currents, by leg, and the weights of the sum over x."""
        G_x0, G_0x = (propagators[self._sequential(leg)] for leg in (QUARK, ANTIQUARK))
        (quark, antiquark), weights = weak
        weak_at_origin = [
            loop(propagators, propagators[quark], G_x0, _WEAK_AT_ORIGIN, weights),
            loop(propagators, G_0x, propagators[antiquark], _WEAK_AT_ORIGIN, weights),
        ]
        (quark, antiquark), weights = em
        em_at_origin = [
            loop(propagators, G_0x, propagators[quark], _EM_AT_ORIGIN, weights),
            loop(propagators, propagators[antiquark], G_x0, _EM_AT_ORIGIN, weights),
        ]
        # The sequential propagator, back at the source, is the two-point function at t_H.
        frame = propagators.frame
        at_source = frame.profile * frame.wave(times(-1, self.meson)) / frame.sites_in_source
        t, z, y, x = np.nonzero(np.multiply.outer(frame.times == 0, at_source != 0))
        closed = np.einsum("n,nabcc->ab", at_source[z, y, x], G_x0[t, z, y, x])
        axial = propagators.engine.global_sum(np.array([np.trace(AXIAL_T @ closed)]))
        return {"traces": np.array([weak_at_origin, em_at_origin]), "axial": axial[0]}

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
        return self._sequential(QUARK), self._sequential(ANTIQUARK)

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return self._shape(sum(len(plane_positions(direction, lattice)) for direction in self.directions), lattice)

    def measure(self, propagators: Propagators) -> Arrays:
        frame, joining = propagators.frame, (Direct(QUARK), Direct(ANTIQUARK))
        planes = np.concatenate([frame.planes(direction) for direction in self.directions])
        positions = [plane_positions(direction, frame.block.lattice) for direction in self.directions]
        return self._reduce(propagators, (joining, planes), (joining, planes * frame.wave(times(-1, self.meson)))) | {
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

    def _joining(self, phase: Momentum) -> tuple[Direct, ...]:
        return _with_phase(QUARK, phase), _with_phase(ANTIQUARK, phase)

    @property
    def needs(self) -> tuple[Recipe, ...]:
        joining = *self._joining(difference(self.photon, self.meson)), *self._joining(self.photon)
        return self._sequential(QUARK), self._sequential(ANTIQUARK), *joining

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return self._shape(1, lattice)

    def measure(self, propagators: Propagators) -> Arrays:
        wave, transfer = propagators.frame.wave, difference(self.photon, self.meson)
        # With the EM current at the origin the wall carries e^{-ik·w}, and the antiquark's line is the daggered one.
        return self._reduce(
            propagators,
            (self._joining(transfer), wave(times(-1, self.photon))[None]),
            (self._joining(self.photon), wave(transfer)[None]),
        )


def time_weights(t: np.ndarray, T: int, part: Part, rule: SumRule) -> Array:
    """The weight of each time in a sum. With equal weights, t = 0 belongs to ">"."""
    if part == "both":
        return time_weights(t, T, "<", rule) + time_weights(t, T, ">", rule)
    distance = t if part == ">" else -t
    at_zero, at_end = (0.5, 0.5) if rule == "trapezoid" else (float(part == ">"), 1.0)
    return np.select([distance == 0, distance == T, (distance > 0) & (distance < T)], [at_zero, at_end, 1.0])


@dataclass(frozen=True)
class ThroughCurrent:
    """The 4d methods' sequential propagator. It knows neither the spectator nor any smearing."""

    piece: "FourD"
    leg: int
    mu: int

    @property
    def name(self) -> str:
        return f"{self.piece.stage} {CONSTITUENTS[self.leg]} mu={'xyzt'[self.mu]}"

    def identity(self, lines: Lines) -> Identity:
        piece = self.piece
        return piece.photon, piece.T, piece.part, piece.rule, self.leg, self.mu, lines[self.leg].solver

    def make(self, propagators: Propagators) -> Propagator:
        frame, piece = propagators.frame, self.piece
        energy = np.linalg.norm(in_lattice_units(piece.photon, frame.block.lattice))
        in_time = time_weights(frame.times, piece.T, piece.part, piece.rule)
        in_time *= np.exp(energy * frame.times * (in_time != 0))
        # The quark's solve enters daggered: γ5 γμ† γ5 = -γμ, and the phase is the opposite one.
        sign = -1 if self.leg == QUARK else 1
        wave = frame.wave(times(-sign, piece.photon))
        source = propagators.multiplied(propagators[Direct(self.leg)], sign * GAMMA[self.mu], in_time, wave)
        return propagators.solve(self, source)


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

    def _spectator(self, leg: int, meson: Momentum) -> Smeared:
        return Smeared(_with_phase(1 - leg, difference(self.photon, meson) if self.wall else AT_REST))

    @property
    def needs(self) -> tuple[Recipe, ...]:
        spectators = (self._spectator(leg, meson) for leg in (QUARK, ANTIQUARK) for meson in self.mesons)
        return Direct(QUARK), Direct(ANTIQUARK), *spectators

    @property
    def own(self) -> tuple[ThroughCurrent, ...]:
        return tuple(ThroughCurrent(self, leg, mu) for leg in (QUARK, ANTIQUARK) for mu in range(4))

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return len(self.mesons), len(CONSTITUENTS), 4, 4, 4, lattice[3]

    def measure(self, propagators: Propagators) -> Arrays:
        frame = propagators.frame
        traces = np.zeros(self.shape(frame.block.lattice), complex)
        for recipe in self.own:
            leg, mu = recipe.leg, recipe.mu
            emitting = propagators.smear(leg, propagators.once(recipe))
            for p, meson in enumerate(self.mesons):
                spectator = propagators[self._spectator(leg, meson)]
                lines = (emitting, spectator) if leg == QUARK else (spectator, emitting)
                traces[p, leg, mu] = loop(propagators, *lines, vertices(OPEN, GAMMA_5), frame.wave(meson)[None])[
                    :, :, 0
                ]
        return {"traces": traces}


Piece = TwoPointFunctions | SpreadWall | PointThreeD | WallThreeD | FourD
