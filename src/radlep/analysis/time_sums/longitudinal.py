"""The time sums of the rows that only virtual photons have, for a meson at rest. docs/virtual.md derives them.

These rows combine the components so that the point-like term cancels. The meson's own exponential e^{-λT} then keeps
an amplitude of order λ, and a sum of order one that no lattice is long enough to finish. The summand H finishes it from
tt, where that exponential is large and precise. No factor 1/λ enters, so no error grows at small k.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from radlep.analysis.time_sums.box import box_correction
from radlep.analysis.time_sums.curves import pole_rate
from radlep.analysis.time_sums.integrals import CurveBuilder, pole_tail, time_sums
from radlep.analysis.time_sums.points import Point
from radlep.analysis.time_sums.summands import Source
from radlep.physics.correlators import COMPONENTS, LONGITUDINAL, Array
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.kinematics import Kinematics
from radlep.physics.observables import LONGITUDINAL_ROWS, LONGITUDINAL_SUMMANDS

_H = LONGITUDINAL_SUMMANDS.index("H")


def by_component(source: Source, kinematics: Kinematics) -> dict[str, Array]:
    """`Source.normalised` of every component that the data have. Axes: sample, t_H, origin, diagram, s."""
    arrays = (COMPONENTS, source.data.values), (LONGITUDINAL, source.data.longitudinal)
    return {
        name: component
        for names, values in arrays
        if values is not None
        for name, component in zip(
            names, np.moveaxis(replace(source, values=values, names=names).normalised(kinematics), -2, 0), strict=True
        )
    }


@dataclass(frozen=True)
class LongitudinalBuilder(CurveBuilder):
    """It takes all directions and no ratio, since the noise cancels only between components of the same sources."""

    rows: tuple[str, ...] = LONGITUDINAL_ROWS
    narrow: bool = False
    """Whether to correct for a box that tells the directions along and across the photon apart."""

    summand_names = LONGITUDINAL_SUMMANDS

    def _damping(self, point: Point, max_T: int) -> Array:
        """The factor by which the photon's momentum damps the box's part of kk - A. Axes: diagram, s.

        That is the recoil of the lightest state of A. But what winds around a narrow box has also spread along it,
        which gives it a form factor. The lightest flavour winds, and the emitting one spreads inversely to its own
        mass, so the pole is put at the product of their vector mesons' masses.
        """
        s, states = np.arange(-max_T, max_T + 1), self.spectrum.states
        before, *after = (
            states[name](point.momentum**2)[0] - states[name].mass.value
            for name in ("axial_vector", *(diagram.slowest for diagram in DIAGRAMS.values()))
        )
        recoil = np.exp(np.where(s < 0, before * s, -np.outer(after, s)))
        vectors = np.array([[states[diagram.slowest].mass.value] for diagram in DIAGRAMS.values()])
        return recoil / (1 + point.momentum**2 / (vectors * vectors.min())) if self.narrow else recoil

    def terms(self, kind: str, points: Sequence[Point]) -> Iterator[tuple[Array, None]]:
        source = self.source(kind)
        for point in points:
            C, m = by_component(source, point.kinematics), self.spectrum.mass.samples
            # kk0 - A0 vanishes in an infinite volume, so it may have any weight. It takes away the noise that G would
            # keep at k = 0, and what a box does that is narrower than it is long.
            G = C["kk"] - C["A"] - (C["kk0"] - C["A0"]) * self._damping(point, source.max_T)
            recoiling = self.spectrum.states["pseudoscalar"](point.momentum**2)
            share = pole_rate(point, self.spectrum) / (recoiling * (m + recoiling))
            named = C | {"G": G, "H": C["tt"] * share[:, None, None, None, None]}
            terms = np.stack([named[name] for name in self.summand_names], axis=-2)
            yield terms * point.weight(np.arange(-source.max_T, source.max_T + 1), terms.ndim), None

    def box_change(self, terms: Array, point: Point) -> Array:
        return terms * box_correction(point.kinematics, self.spectrum, terms.shape[-1] // 2, self.summand_names)

    def summed(self, terms: Array, ordering: str, point: Point) -> Array:
        sums, rate = time_sums(terms, ordering, self.settings.rule), pole_rate(point, self.spectrum)[: len(terms)]
        sums[:, _H] = pole_tail(terms[:, _H], rate, self.settings.rule) if ordering == "<" else 0
        return sums
