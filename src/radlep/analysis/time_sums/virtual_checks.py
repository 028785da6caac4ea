"""The closure checks of virtual photons: k_μ H^{μν} = f p^ν, and whether the box tells directions apart."""

from collections.abc import Iterator, Sequence

import numpy as np

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.time_sums.checks import (
    LARGEST_ARTEFACT,
    Checks,
    failure_warnings,
    heavy_quark_artefact,
    judged,
    not_available,
    worst,
)
from radlep.analysis.time_sums.integrals import CurveBuilder
from radlep.analysis.time_sums.longitudinal import by_component
from radlep.analysis.time_sums.points import Point
from radlep.physics.correlators import Array
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.lattice import AT_REST

_TIME, _SPACE, _ISOTROPY = "current conservation, ν = 0", "current conservation, ν = 3", "isotropy"


def _sides(builder: CurveBuilder, point: Point) -> Iterator[tuple[str, Array, Array]]:
    """Each identity's two sides, in units in which they are the diagram's share of the charge. Axes: sample, diagram.

    The sums end half way to the meson's source. What lies beyond is a total derivative, which the end points give.
    """
    source, spectrum = builder.source("point"), builder.spectrum
    T = max(1, min(-source.data.t_H[-1] // 2, spectrum.longest_sum_away(source.data.t_H[-1])))
    s, matching = np.arange(-T, T + 1), builder.weights
    C = {
        name: values[:, -1, 0][..., source.max_T + s] * matching[..., None]
        for name, values in by_component(source, point.kinematics).items()
    }

    def summed(name: str) -> Array:
        return np.asarray(np.trapezoid(C[name] * point.weight(s, 3)))

    def with_energy(name: str) -> Array:
        terms = C[name] * point.weight(s, 3)
        return point.energy[:, None] * summed(name) + terms[..., 0] - terms[..., -1]

    shares = np.ones_like(matching) * [
        DIAGRAMS[name].sign * each.charge for name, each in builder.meson.emitters.items()
    ]
    yield _TIME, with_energy("tt") + point.momentum * summed("kt"), shares
    if "kk" in C and point.kinematics.meson == AT_REST:
        m = spectrum.mass.samples[:, None]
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
    rows, chain = [], builder.spectrum.chain
    for name in (_TIME, _SPACE, _ISOTROPY) if points else ():
        for i, (diagram, flavour) in enumerate(builder.meson.emitters.items()):
            artefact = heavy_quark_artefact(builder, diagram) if name == _SPACE else 0.0
            own = [
                judged(
                    name,
                    f"{flavour.name}, {at.label}",
                    ours[:, i],
                    Estimate(theirs[:, i], chain=chain),
                    theirs[0, i],
                    artefact,
                )
                for at, identity, ours, theirs in sides
                if identity == name
            ]
            if own and artefact <= LARGEST_ARTEFACT:
                rows.append(worst(own, builder.spectrum.mass.samples))
            else:
                reason = f" (a heavy {flavour.action} quark)" if own else ""
                rows.append(not_available(name, flavour.name + reason))
    return Checks(tuple(rows), warnings=tuple(failure_warnings(rows)))
