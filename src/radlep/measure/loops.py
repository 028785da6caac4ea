"""The two factors of the disconnected diagram as pieces of the store: a sea quark's loop, and the meson's G(0, 0)."""

from dataclasses import dataclass
from math import prod

import numpy as np

from radlep.engines.interface import Propagator
from radlep.measure.propagators import ANTIQUARK, QUARK, Direct, Propagators, Recipe, Smeared
from radlep.measure.traces import OPEN, loop, vertices
from radlep.physics.correlators import Array
from radlep.physics.dirac import GAMMA, GAMMA_5
from radlep.physics.lattice import Extents, Momentum
from radlep.store.traces import Arrays

_CHIRALITY = np.diag(GAMMA_5).real


def _noise(propagators: Propagators) -> Propagator:
    frame = propagators.frame
    assert frame.source.signs is not None
    unit = np.multiply.outer(np.eye(4), np.eye(3)).astype(complex)
    return np.multiply.outer(frame.source.signs[frame.block.slices], unit)


@dataclass(frozen=True)
class FromNoise(Direct):
    """S η, where η has a sign on every site and is diagonal in spin and colour."""

    def source(self, propagators: Propagators) -> Propagator:
        return _noise(propagators)


@dataclass(frozen=True)
class Loop:
    """An estimate of Tr[γμ S(x, x)] on every site, from one vector of noise.

    If it is `split`, S is the product of the two flavours' propagators, and the noise stands between them
    (arXiv:1903.10447). The loop is imaginary, so the real part is noise. Without it, twisted quarks have both r.
    """

    split: bool

    own = ()
    stage = "loop"

    @property
    def name(self) -> str:
        return "split-even" if self.split else "loop"

    @property
    def needs(self) -> tuple[Recipe, ...]:
        return (FromNoise(QUARK, False), FromNoise(ANTIQUARK, True))[: 1 + self.split]

    @staticmethod
    def shape(lattice: Extents) -> tuple[int, ...]:
        """In complex numbers, of which one takes the room of a site's four."""
        return (prod(lattice),)

    def on_block(self, propagators: Propagators) -> Array:
        """The imaginary part on this process's sites. Axes: t, z, y, x, μ."""
        forward, *others = (propagators[each] for each in self.needs)
        backward, signs = others[0] if others else _noise(propagators), np.repeat(_CHIRALITY, 9)
        found = np.empty((*forward.shape[:4], 4))
        for t, lines in enumerate(zip(forward, backward, strict=True)):
            F, B = (each.reshape(*each.shape[:3], 4, 36) for each in lines)
            found[t] = np.tensordot((F * signs) @ B.conj().swapaxes(-1, -2), (GAMMA_5 @ GAMMA).T, 2).imag
        return found

    def measure(self, propagators: Propagators) -> Arrays:
        """Only the leader keeps the whole lattice."""
        engine, own = propagators.engine, self.on_block(propagators)
        block, slices = engine.block, []
        for t in range(block.lattice[3]):
            whole = np.zeros((*block.lattice[2::-1], 4), complex)
            if 0 <= (here := t - block.offset[3]) < len(own):
                whole[block.slices[1:]] = own[here]
            summed = engine.global_sum(whole).real.astype(np.float32)
            slices += [summed] if engine.is_leader else []
        return {"loop": np.array(slices)}


@dataclass(frozen=True)
class MesonFactor:
    """G(0, 0) for every t_H, from a point source's two direct solves, where its traces are too old to have it."""

    meson: Momentum

    own = ()
    stage = "meson factor"
    needs = Smeared(Direct(QUARK, True)), Smeared(Direct(ANTIQUARK, False))

    @property
    def name(self) -> str:
        return "meson-factor.p" + "_".join(f"{component:g}" for component in self.meson)

    @staticmethod
    def shape(lattice: Extents) -> tuple[int, ...]:
        return 4, 4, lattice[3]

    def measure(self, propagators: Propagators) -> Arrays:
        """Axes: Dirac row, Dirac column, t_H."""
        backward, forward = (propagators[each] for each in self.needs)
        closed = loop(propagators, backward, forward, vertices(OPEN, GAMMA_5), propagators.frame.wave(self.meson)[None])
        return {"meson_factor": closed[:, :, 0].swapaxes(0, 1)}
