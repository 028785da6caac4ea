"""The time sums of virtual photons: which points are within reach, and their F(t_H, T)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.time_sums.curves import CurveSet
from radlep.analysis.time_sums.integrals import CurveBuilder
from radlep.analysis.time_sums.longitudinal import LongitudinalBuilder
from radlep.analysis.time_sums.points import Point, point_at
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import CONSTITUENTS, ORDERINGS, ORIGINS
from radlep.physics.diagrams import DIAGRAMS, SUMMED
from radlep.physics.kinematics import Kinematics, VirtualKinematics, half_box, listed, recoil_squared
from radlep.physics.lattice import AT_REST
from radlep.physics.meson import Meson
from radlep.physics.observables import LONGITUDINAL_ROWS, vanishes
from radlep.physics.reach import Reach, two_meson_threshold

_LEAST_ENERGY = 1e-5
"""Of k⁰² over |k|², so that k⁰ stays real in the derivative by the meson's mass."""


@dataclass(frozen=True)
class VirtualSums:
    """The time sums of all virtual points within reach."""

    points: tuple[Point, ...]
    """By momenta, then by virtuality."""
    curves: dict[str, CurveSet]
    """By row of the table of observables, at those of `points` where the data give it."""
    warnings: tuple[str, ...]
    uncorrected: CurveSet | None = None
    """LONGITUDINAL_ROWS without their correction for a narrow box, where they have one."""


def reach_at(builder: CurveBuilder, kinematics: Kinematics) -> Reach:
    """What bounds the virtuality at these momenta, from the measured spectrum and the times that may be fitted."""
    spectrum, source = builder.spectrum, builder.source("point")
    point, lightest = point_at(kinematics, spectrum), spectrum.slowest_of(SUMMED)
    t_H, T = np.array(source.data.t_H), np.arange(1, source.max_T + 1)
    before, after = (
        max(int(builder.limits(origin, ordering, t_H, T, [point])[1].sum(axis=-1).max()) for origin in ORIGINS)
        for ordering in ORDERINGS
    )
    return Reach(
        m=float(spectrum.mass.value),
        momentum=point.momentum,
        before=float(spectrum.states["vector"](recoil_squared(kinematics, spectrum.lattice))[0] - point.E_H[0]),
        after=float(lightest(point.momentum**2)[0]),
        in_box=float(lightest.mass.value) if half_box(kinematics.photon, spectrum.lattice) else np.inf,
        longest=(before, after),
    )


def _within_reach(
    builder: CurveBuilder, momenta: Sequence[Kinematics], virtualities: Sequence[float]
) -> tuple[list[VirtualKinematics], list[str]]:
    """The points, and a warning for each reason to leave others out."""
    kept, left_out = [], dict[str, list[Kinematics]]()
    for kinematics in momenta:
        reach = reach_at(builder, kinematics)
        for virtuality in virtualities:
            point, reason = (
                VirtualKinematics(kinematics.meson, kinematics.photon, virtuality),
                reach.obstacle(virtuality),
            )
            if (
                not reason
                and (1 + virtuality * (builder.spectrum.mass.samples / reach.momentum) ** 2).min() < _LEAST_ENERGY
            ):
                reason = "k⁰² < 0 in some jackknife samples, so the time sum has no real weight"
            if reason:
                left_out.setdefault(reason, []).append(point)
            else:
                kept.append(point)
    cure = "`radlep plan` shows the range of analysis.virtualities that is within reach"
    return kept, [
        warning(Effect.NONE, f"Left out, because {reason}: {listed(points)}", cure)
        for reason, points in left_out.items()
    ]


def thresholds(spectrum: Spectrum, meson: Meson) -> dict[str, float]:
    """For each of `meson.flavours`, its `two_meson_threshold`. Infinite on a quenched ensemble.

    Without a scale, the lighter flavour's own pseudoscalar meson stands for the sea's pion.
    """
    if meson.sea_pion is None:
        return dict.fromkeys(meson.flavours, np.inf)
    own = [float(spectrum.states[f"{name}_pseudoscalar"].mass.value) for name in CONSTITUENTS]
    pion = meson.sea_pion / float(spectrum.inverse_spacing.value) if spectrum.inverse_spacing else min(own)
    emitters = {diagram: own[0 if diagram == SUMMED else DIAGRAMS[diagram].emitter] for diagram in meson.flavours}
    return {diagram: two_meson_threshold(each, pion, float(spectrum.mass.value)) for diagram, each in emitters.items()}


def _above_threshold(builder: CurveBuilder, points: Sequence[VirtualKinematics]) -> Iterator[str]:
    for diagram, threshold in thresholds(builder.spectrum, builder.meson).items():
        if above := dict.fromkeys(f"{point.virtuality:g}" for point in points if point.virtuality >= threshold):
            yield warning(
                Effect.FIT,
                f"The photon from {builder.meson.flavours[diagram]} makes two mesons from the virtuality "
                f"{threshold:.3f} on, which no fit has, so the rows at {', '.join(above)} are flagged as unstable",
                "Keep analysis.virtualities below that, or give ensemble.sea_pion or ensemble.quenched",
            )


def _lacking(points: Sequence[Kinematics], complete: bool) -> Iterator[str]:
    if complete and (moving := list(dict.fromkeys(point.momenta for point in points if point.meson != AT_REST))):
        lacked = "H1 and H2, and F_A_SD away from the virtuality 0,"
        finding = f"{lacked} are not available for a moving meson: {listed(moving)}"
        yield warning(Effect.NONE, finding, "Use the points at rest")


def _restricted(curves: CurveSet, kept: Sequence[bool]) -> CurveSet:
    rows = np.flatnonzero(kept)
    sums = (
        replace(
            block,
            values=block.values[:, rows],
            usable=block.usable[rows],
            mass_slope=None if block.mass_slope is None else block.mass_slope[rows],
            box_shift=None if block.box_shift is None else block.box_shift[rows],
        )
        for block in curves.sums
    )
    return replace(curves, points=tuple(compress(curves.points, kept)), sums=tuple(sums), ratio_choices=None)


def integrate_virtual(builder: CurveBuilder, real: CurveSet, virtualities: Sequence[float]) -> VirtualSums:
    """Sum the three-point functions with the weight e^{k⁰t} of each virtuality (arXiv:2505.11757).

    Parameters
    ----------
    builder
        It has the correlators, the spectrum and the settings. The point-like term is always removed by method III.
    real
        The real photons' sums, whose momenta and kind of source are taken.
    virtualities
        k²/m²

    Returns
    -------
    F(t_H, T) in lattice units. A point that is out of reach is left out, and a warning gives the reason.
    """
    points, warnings = _within_reach(builder, [point.kinematics for point in real.points], virtualities)
    if not points:
        return VirtualSums((), {}, tuple(warnings))
    settings, plain = (
        builder.settings.model_copy(update={"subtraction": "III"}),
        "wall" if real.source == "wall" else "point",
    )
    transverse = replace(builder, settings=settings, rows=("F_V", "F_A_SD"))
    curves = {"F_V": transverse.with_slopes(CurveBuilder.three_d, real.source, points)}
    warnings += _above_threshold(builder, points)
    if vanishes("F_A_SD", builder.meson):
        return VirtualSums(curves["F_V"].points, curves, tuple(warnings))

    complete = builder.resampled.three_point[plain].longitudinal is not None
    whole = [complete and point.meson == AT_REST for point in points]
    if any(axial := [own or point.virtuality == 0 for own, point in zip(whole, points, strict=True)]):
        curves["F_A_SD"] = _restricted(curves["F_V"], axial)
    narrow, uncorrected = builder.finite_box and len(set(builder.resampled.lattice[:3])) > 1, None
    if any(whole):
        longitudinal = LongitudinalBuilder(
            builder.resampled, builder.spectrum, builder.meson, settings, builder.finite_box, narrow=narrow
        )
        found = longitudinal.with_slopes(CurveBuilder.three_d, plain, list(compress(points, whole)))
        curves |= dict.fromkeys(LONGITUDINAL_ROWS, found)
        uncorrected = replace(longitudinal, narrow=False).three_d(plain, found.points) if narrow else None
    warnings += _lacking(points, complete)
    return VirtualSums(curves["F_V"].points, curves, tuple(warnings), uncorrected)
