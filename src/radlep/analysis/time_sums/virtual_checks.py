"""The closure checks of virtual photons: k_μ H^{μν} = f p^ν, and whether the box tells directions apart."""

from collections.abc import Iterator, Sequence

import numpy as np

from radlep.analysis.time_sums.checks import (
    LARGEST_ARTEFACT,
    Check,
    Checks,
    failure_warnings,
    heavy_quark_artefact,
    judged,
    worst,
)
from radlep.analysis.time_sums.integrals import CurveBuilder
from radlep.analysis.time_sums.longitudinal import by_component
from radlep.analysis.time_sums.points import Point
from radlep.core.lattice import AT_REST
from radlep.physics.correlators import CONSTITUENTS, Array

_TIME, _SPACE, _ISOTROPY = "current conservation, ν = 0", "current conservation, ν = 3", "isotropy"


def _sides(builder: CurveBuilder, point: Point) -> Iterator[tuple[str, Array, Array]]:
    """Each identity's two sides, in units in which they are the leg's share of the charge. Axes: sample, leg.

    The sums end half way to the meson's source. What lies beyond is a total derivative, which the end points give.
    """
    source, spectrum = builder.source("point"), builder.spectrum
    T = max(1, min(-source.data.t_H[-1] // 2, spectrum.lattice[3] // 2 + source.data.t_H[-1]))
    s, matching = np.arange(-T, T + 1), spectrum.Z_V * [leg.charge for leg in builder.meson.constituents]
    C = {
        name: values[:, -1, 0][..., source.max_T + s] * matching[..., None]
        for name, values in by_component(source, point.kinematics).items()
    }

    def summed(name: str) -> Array:
        return np.asarray(np.trapezoid(C[name] * point.weight(s, 3)))

    def with_energy(name: str) -> Array:
        terms = C[name] * point.weight(s, 3)
        return point.energy[:, None] * summed(name) + terms[..., 0] - terms[..., -1]

    shares = np.ones_like(matching) * [builder.meson.quark.charge, -builder.meson.antiquark.charge]
    yield _TIME, with_energy("tt") + point.momentum * summed("kt"), shares
    if "kk" in C and point.kinematics.meson == AT_REST:
        m = spectrum.mass[:, None]
        yield _SPACE, m * with_energy("tk") / point.momentum, m * summed("kk")
        yield _ISOTROPY, m * np.trapezoid(C["kk0"]), m * np.trapezoid(C["A0"])


def virtual_checks(builder: CurveBuilder, points: Sequence[Point]) -> Checks:
    """A row for each identity and flavour, at its worst point.

    Parameters
    ----------
    builder
        It has the correlators and the spectrum.
    points
        The virtual points that are analysed.
    """
    sides = [(point, *each) for point in points for each in _sides(builder, point)]
    rows = []
    for name in (_TIME, _SPACE, _ISOTROPY) if points else ():
        for leg, flavour in enumerate(builder.meson.constituents):
            heavy = name == _SPACE and not flavour.chiral
            artefact = heavy_quark_artefact(builder.spectrum, CONSTITUENTS[leg]) if heavy else 0.0
            own = [
                judged(
                    name, f"{flavour.name}, {point.label}", ours[:, leg], theirs[:, leg], theirs[0, leg], 0, artefact
                )
                for point, identity, ours, theirs in sides
                if identity == name
            ]
            if own and artefact <= LARGEST_ARTEFACT:
                rows.append(worst(own, builder.spectrum.mass))
            else:
                detail = f"{flavour.name} (a heavy clover quark)" if own else flavour.name
                rows.append(Check(name, detail, np.nan, np.nan, np.nan, np.nan, "not available"))
    return Checks(tuple(rows), warnings=tuple(failure_warnings(rows)))
