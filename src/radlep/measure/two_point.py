"""The pieces that hold two-point functions. pieces.py says what a piece is."""

from dataclasses import dataclass

import numpy as np

from radlep.measure.propagators import ANTIQUARK, QUARK, Direct, Propagators, Recipe, Smeared, Spread
from radlep.measure.sources import ComplexArray
from radlep.measure.traces import loop, vertices
from radlep.physics.correlators import CHANNELS, MESONS, SINKS, TWISTED_CHANNELS, TWISTS
from radlep.physics.dirac import AXIAL_T, GAMMA, GAMMA_5
from radlep.physics.lattice import AT_REST, Extents, Momentum
from radlep.store.traces import Arrays

_VERTICES = {
    "pseudoscalar": vertices(GAMMA_5, GAMMA_5),
    "axial": vertices(AXIAL_T, GAMMA_5),
    "vector": vertices(GAMMA[:3], GAMMA[:3]).sum(axis=0),
    "axial_vector": vertices(GAMMA[:3] @ GAMMA_5, GAMMA[:3] @ GAMMA_5).sum(axis=0),
}

_AT_SINK = {"pseudoscalar": GAMMA_5, "axial": -AXIAL_T, "pcac": -1j * GAMMA[3]}
"""Of the twisted channels that have γ5 at the source. At the sink, a current's Ward identity has far less noise."""
_TWISTED_VERTICES = {name: vertices(GAMMA_5, gamma) for name, gamma in _AT_SINK.items()} | {
    "vector": _VERTICES["vector"]
}

_Q_BACKWARD, _Q_FORWARD, _A_BACKWARD, _A_FORWARD = (Direct(c, b) for c in (QUARK, ANTIQUARK) for b in (True, False))
_SOLVES = {
    ("meson", "opposite"): (_Q_BACKWARD, _A_FORWARD),
    ("meson", "equal"): (_Q_BACKWARD, _A_BACKWARD),
    ("quark", "opposite"): (_Q_BACKWARD, _Q_BACKWARD),
    ("quark", "equal"): (_Q_BACKWARD, _Q_FORWARD),
    ("antiquark", "opposite"): (_A_FORWARD, _A_FORWARD),
    ("antiquark", "equal"): (_A_BACKWARD, _A_FORWARD),
}
"""Those that give a loop's backward and forward line, by its flavours and their r. Without a twist, r means nothing."""

_CHANNELS = {name: (_SOLVES["meson", "opposite"], name) for name in _VERTICES} | {
    "quark_pseudoscalar": (_SOLVES["quark", "opposite"], "pseudoscalar"),
    "quark_vector": (_SOLVES["quark", "equal"], "vector"),
    "antiquark_pseudoscalar": (_SOLVES["antiquark", "opposite"], "pseudoscalar"),
    "antiquark_vector": (_SOLVES["antiquark", "equal"], "vector"),
}
"""A flavour's own pseudoscalar tunes its mass, and its own vector is the one that the EM current makes."""


def _is_twisted(propagators: Propagators) -> bool:
    return any(forward != backward for forward, backward in propagators.lines)


@dataclass(frozen=True)
class TwoPointFunctions:
    shells: tuple[tuple[Momentum, ...], ...]
    """Each is averaged over its momenta."""

    name = stage = "two-point"
    needs = tuple(map(Smeared, (_Q_BACKWARD, _Q_FORWARD, _A_BACKWARD, _A_FORWARD)))
    own = ()

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return len(CHANNELS), len(SINKS), len(self.shells), lattice[3]

    def measure(self, propagators: Propagators) -> Arrays:
        waves = np.array([np.mean([propagators.frame.wave(p) for p in shell], axis=0) for shell in self.shells])
        gammas = np.array(list(_VERTICES.values()))
        loops: dict[tuple[int, int], dict[str, ComplexArray]] = {}
        values = np.zeros(self.shape(propagators.frame.block.lattice), complex)
        for c, s in np.ndindex(len(CHANNELS), len(SINKS)):
            solves, vertex = _CHANNELS[CHANNELS[c]]
            backward, forward = (propagators[Smeared(each) if SINKS[s] == "smeared" else each] for each in solves)
            pair = id(backward), id(forward)  # without smearing, both sinks are the same arrays
            if pair not in loops:
                loops[pair] = dict(zip(_VERTICES, loop(propagators, backward, forward, gammas, waves), strict=True))
            values[c, s] = loops[pair][vertex]
        if _is_twisted(propagators):
            return {"traces": values, "twisted": self._twisted(propagators)}
        return {"traces": values}

    @staticmethod
    def _twisted(propagators: Propagators) -> ComplexArray:
        gammas = np.array([_TWISTED_VERTICES[name] for name in TWISTED_CHANNELS])

        def at_rest(backward: Direct, forward: Direct) -> ComplexArray:
            lines = propagators[backward], propagators[forward]
            return loop(propagators, *lines, gammas, propagators.frame.wave(AT_REST)[None])[:, 0]

        return np.array([[at_rest(*_SOLVES[meson, twist]) for twist in TWISTS] for meson in MESONS])


@dataclass(frozen=True)
class SpreadWall:
    """Two-point functions at rest with γ5 at the source, from twelve time slices for the price of one.

    Such a trace is a sum over the columns, so each column may start on a slice of its own. `traces` is the pseudoscalar
    by sink. With twisted quarks, `twisted` has the first three of TWISTED_CHANNELS, for the meson with opposite r.
    """

    name = stage = "spread-wall"
    needs = (Smeared(Spread(QUARK, backward=True)), Smeared(Spread(ANTIQUARK, backward=False)))
    own = ()

    def shape(self, lattice: Extents) -> tuple[int, ...]:
        return len(SINKS), lattice[3]

    def measure(self, propagators: Propagators) -> Arrays:
        local = tuple(each.direct for each in self.needs)
        arrays = {"traces": np.array([self._loop(propagators, lines, GAMMA_5) for lines in (local, self.needs)])}
        if _is_twisted(propagators):
            arrays["twisted"] = np.array([self._loop(propagators, local, gamma) for gamma in _AT_SINK.values()])
        return arrays

    @staticmethod
    def _loop(propagators: Propagators, lines: tuple[Recipe, ...], at_sink: ComplexArray) -> ComplexArray:
        frame, N_T = propagators.frame, propagators.frame.block.lattice[3]
        values, gamma = np.zeros(N_T, complex), GAMMA_5 @ at_sink
        columns = np.abs(gamma).argmax(axis=1)  # each row has one entry
        for t, backward, forward in zip(frame.times, *(propagators[each] for each in lines), strict=True):
            by_spin = np.einsum("zyxabcd,zyxabcd->abd", backward.conj(), forward[:, :, :, columns])
            np.add.at(values, (t - Spread.slices(N_T)) % N_T, np.tensordot(gamma.sum(axis=1), by_spin, 1))
        return propagators.engine.global_sum(values) / frame.sites_in_source
