"""Closure checks, which correct data pass, and the gain of each way to lower the noise.

Both use plain time sums without fits. Two things that are compared always have the same point, t_H and T, and no ratio
method, and the error is that of their difference.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import CurveSet
from radlep.analysis.time_sums.disconnected import SeaCurves
from radlep.analysis.time_sums.integrals import CurveBuilder, time_sums
from radlep.analysis.time_sums.points import Point
from radlep.analysis.two_point.states import Spectrum
from radlep.config.sums import SumSettings
from radlep.physics.correlators import COMPONENTS, CONSTITUENTS, ORIGINS, Array, Correlators, Halves
from radlep.physics.diagrams import DIAGRAMS, SUMMED
from radlep.physics.kinematics import half_box, listed
from radlep.physics.lattice import AT_REST
from radlep.physics.meson import Meson
from radlep.physics.observables import DECAY_CONSTANT, main_among, main_of

_FALSE_ALARM = 0.0027
"""The chance that noise alone fails a row: three standard errors, and more with few bins."""

OUTCOMES = ("pass", "too noisy", "inconclusive", "fail", "not available")
"""A check is too noisy if its error exceeds `_LARGEST_ERROR` of the quantity. It is inconclusive if the difference lies
beyond the tolerance and is over two errors from zero, but does not exceed the tolerance by three errors."""
_LARGEST_ERROR = 0.1

_LEAST_CHARGE = 1 / 3
"""The sea quarks have no share of the charge, so their check takes its tolerance from the smallest one."""

LARGEST_ARTEFACT = 0.5
"""Beyond this the Ward identity of a heavy clover quark would test nothing."""

# Each check's tolerance, relative to the size of what it compares, and what a failure means.
_CHECKS = {
    "Ward identity": (0.15, "The box is too narrow or the lattice too coarse for F_A,SD; use a wider or finer one."),
    "decay constant": (0.15, "Lattice artefacts are large, or the time sums are too short; use a larger |t_H|."),
    "Z_V": (0.03, "Check the given Z_V against the flavour's action."),
    "weak against EM at origin": (0.10, "Excited states are large; use a larger |t_H| or better smearing."),
    "wall against point": (0.0, "The two kinds of source should differ by noise alone; check their samples."),
    "outermost sites": (0.03, "The box is too short along the photon; use integer momenta, or a longer box."),
    "near against far from a boundary": (0.03, "Raise ensemble.boundary_distance, or lower the largest |t_H|."),
    "current conservation, ν = 0": (0.15, "Lattice artefacts are large; use a smaller photon energy."),
    "current conservation, ν = 3": (0.15, "The lattice is too coarse or the box too narrow for H1 and H2."),
    "isotropy": (0.10, "The box is too narrow for H1 and H2, which compare directions; use a wider one."),
}


@dataclass(frozen=True)
class Check:
    name: str
    detail: str
    """The quantity, flavour and point. Where a check runs over the points, the row shows the worst."""
    value: float
    expectation: float
    error: float
    """Of value - expectation."""
    tolerance: float
    """The difference that lattice artefacts or excited states may cause. Three errors are allowed on top of it."""
    status: str
    """One of OUTCOMES. All numbers are NaN where it is "not available"."""


@dataclass(frozen=True)
class Gain:
    """By how much one step lowers the error of a form factor's plain sum. Control variates replace the ratio method."""

    step: str
    form_factor: str
    point: str
    x_gamma: float
    error_ratio: float
    """The error before the step over that after it."""


@dataclass(frozen=True)
class Checks:
    """The closure checks, and what each way to lower the noise gained."""

    rows: tuple[Check, ...]
    gains: tuple[Gain, ...] = ()
    warnings: tuple[str, ...] = ()


def _errors_allowed(samples: Array) -> float:
    return float(special.stdtrit(len(samples) - 2, 1 - _FALSE_ALARM / 2))


def judged(
    name: str, detail: str, value: Estimate | Array, expectation: Estimate | float, size: float, artefact: float = 0
) -> Check:
    """One row, from a resampled value. The tolerance is a fraction of `size`, and `artefact` adds to that fraction."""
    found, expected = value if isinstance(value, Estimate) else Estimate(value), Estimate.of(expectation)
    difference, tolerance = found - expected, float((_CHECKS[name][0] + artefact) * abs(size))
    distance = abs(difference.value) - 1e-12
    if not distance <= tolerance + _errors_allowed(found.samples) * difference.error:
        status = "fail"
    elif distance > max(tolerance, 2 * difference.error):
        status = "inconclusive"
    else:
        status = "too noisy" if difference.error > _LARGEST_ERROR * abs(size) else "pass"
    return Check(name, detail, float(found.value), float(expected.value), float(difference.error), tolerance, status)


def not_available(name: str, detail: str) -> Check:
    return Check(name, detail, np.nan, np.nan, np.nan, np.nan, "not available")


def worst(rows: Sequence[Check], samples: Array) -> Check:
    """The row that is nearest to failing, among any that fail or are inconclusive. `samples` is any resampled array."""
    allowed = _errors_allowed(samples)
    rows = [row for row in rows if row.status in ("inconclusive", "fail")] or rows
    return max(rows, key=lambda r: abs(r.value - r.expectation) / (r.tolerance + allowed * r.error + 1e-300))


def _parts(curves: CurveSet, form_factor: str, diagram: str, point: int, origins: Sequence[str] = ORIGINS) -> Array:
    """Both orderings, summed half way to the meson's source and averaged over origins. Axes: ordering, sample."""
    own = curves.curves(form_factor, diagram, point)
    T = max(1, min(-own[0].t_H[-1] // 2, *(int(curve.usable[-1].sum()) for curve in own)))
    return np.array(
        [
            np.mean([c.values[:, -1, T - 1] for c in own if c.ordering == ordering and c.origin in origins], axis=0)
            for ordering in curves.orderings
        ]
    )


def _longest_parts(curves: CurveSet, form_factor: str, diagram: str, point: int) -> Array:
    """Both orderings at the largest T that any of their data sets may be fitted to. Axes: ordering, sample."""
    parts = []
    for ordering in curves.orderings:
        rows = [
            (int(usable.sum()), curve.values[:, row])
            for curve in curves.curves(form_factor, diagram, point, ordering)
            for row, usable in enumerate(curve.usable)
        ]
        T = max(length for length, _ in rows)
        parts.append(np.mean([values[:, max(T, 1) - 1] for length, values in rows if length == T], axis=0))
    return np.array(parts)


Parts = Callable[[str, str, int], Array]
"""From form factor, diagram and point to the two orderings."""


def _compare(name: str, meson: Meson, curves: CurveSet, value: Parts, expectation: Parts) -> Iterator[Check]:
    """One row for each form factor and flavour. The orderings can cancel, so the size is that of the two apart."""
    for form_factor in main_among(curves.form_factors):
        for diagram, flavour in meson.flavours.items():
            rows = []
            for index, point in enumerate(curves.points):
                ours, theirs = (parts(form_factor, diagram, index) for parts in (value, expectation))
                detail = f"{form_factor} of {flavour}, {point.label}"
                size = np.abs(theirs[:, 0]).sum()
                expected = Estimate(theirs.sum(axis=0), chain=curves.spectrum.chain)
                rows.append(judged(name, detail, ours.sum(axis=0), expected, size))
            yield worst(rows, curves.points[0].E_H)


def _charges(builder: CurveBuilder) -> Array:
    """E_H I_A0 / a, which is each diagram's share of the meson's charge. Axes: sample, diagram."""
    source, spectrum = builder.source("point"), builder.spectrum
    at_zero = min((k for k in source.data.points if k.photon == AT_REST), key=lambda k: spectrum.p_squared(k.meson))
    terms = source.normalised(at_zero)[:, -1, 0, :, COMPONENTS.index("A0")]
    t_H = source.data.t_H[-1]
    longest = {"<": -t_H - 1, ">": spectrum.longest_sum_away(t_H)}
    total = sum(time_sums(terms, ordering, "trapezoid")[..., T - 1] for ordering, T in longest.items())
    return np.asarray(spectrum.energy(at_zero.meson)[:, None] * builder.weights * total)


def _ward_identity(builder: CurveBuilder) -> Iterator[Check]:
    spectrum = builder.spectrum
    for charge, (diagram, flavour) in zip(_charges(builder).T, builder.meson.emitters.items(), strict=True):
        share, detail = DIAGRAMS[diagram].sign * flavour.charge, f"charge of {flavour.name}"
        if (artefact := heavy_quark_artefact(builder, diagram)) > LARGEST_ARTEFACT:
            yield not_available("Ward identity", f"{detail} (a heavy {flavour.action} quark)")
        else:
            yield judged("Ward identity", detail, Estimate(charge, chain=spectrum.chain), share, share, artefact)
    if sea := SeaCurves.beside(builder):
        charge = Estimate(_charges(sea)[:, 0], chain=spectrum.chain)
        yield judged("Ward identity", "charge of the sea quarks", charge, 0.0, _LEAST_CHARGE)


def heavy_quark_artefact(builder: CurveBuilder, diagram: str) -> float:
    """A free clover quark of rest mass μ gives μ / tanh μ times its share, since its antiquark is not tuned with it.

    Half the mass of the emitting flavour's own pseudoscalar meson stands for μ.
    """
    if builder.meson.emitters[diagram].chiral:
        return 0.0
    mass = builder.spectrum.states[f"{CONSTITUENTS[DIAGRAMS[diagram].emitter]}_pseudoscalar"].mass.value / 2
    return float(mass / np.tanh(mass) - 1)


def _decay_constant(curves: CurveSet) -> Iterator[Check]:
    if DECAY_CONSTANT in curves.form_factors:
        index = max(range(len(curves.points)), key=lambda i: (curves.points[i].physical, curves.points[i].x_gamma[0]))
        detail, f = f"three-point against two-point, {curves.points[index].label}", curves.spectrum.f
        three_point = _parts(curves, DECAY_CONSTANT, SUMMED, index).sum(axis=0)
        yield judged("decay constant", detail, three_point, f.without_shifts(), f.value)


def _matching(spectrum: Spectrum, meson: Meson) -> Iterator[Check]:
    for flavour, measured in dict(zip(meson.constituents, spectrum.measured_Z_V.T, strict=True)).items():
        if flavour.Z_V:
            given = Estimate.given(flavour.Z_V, ErrorKind.RENORMALISATION.source("Z_V"))
            found = Estimate(measured, chain=spectrum.chain)
            yield judged("Z_V", f"measured against given, {flavour.name}", found, given, given.value)


def _open_boundaries(builder: CurveBuilder, halves: Halves) -> Iterator[Check]:
    """The earlier sources are nearer to a boundary than the later ones at t < 0, and farther from one at t > 0."""
    name, spectrum, meson = "near against far from a boundary", builder.spectrum, builder.meson
    if not (spectrum.bulk and (halves.share > 0).all() and halves.axial.all() and halves.two_point.all()):
        yield not_available(name, "too few sources in the earlier or the later half of ensemble.source_times")
        return
    early, late = np.moveaxis(halves.two_point / halves.share[..., None], 1, 0)
    for t, ratio in (-spectrum.bulk.behind, early[:, 0] / late[:, 0]), (spectrum.bulk.ahead, late[:, 1] / early[:, 1]):
        yield judged(
            name, f"ratio of the two-point functions at t = {t}", Estimate(ratio, chain=spectrum.chain), 1.0, 1.0
        )
    for point in builder.points([halves.point]):
        factors = (spectrum.f.samples * point.E_H / point.rest_energy)[:, None] * builder.weights
        early, late = np.moveaxis(halves.sums / halves.axial[..., None, None], 1, 0) * factors[:, None] * [[1], [-1]]
        for row, form_factor in enumerate(("F_V", "F_A_SD")):
            for index, flavour in enumerate(meson.flavours.values() if form_factor in main_of(meson) else ()):
                own = slice(None) if meson.one_flavour else slice(index, index + 1)
                near, far = (each[:, row, own].sum(axis=1) for each in (early, late))
                size = np.abs(late[0, row]).sum()
                yield judged(
                    name, f"{form_factor} of {flavour}, {point.label}", near, Estimate(far, chain=spectrum.chain), size
                )


def _gains(stages: dict[str, CurveSet]) -> Iterator[Gain]:
    """Each stage is named for the step that leads to it."""
    steps, sets = list(stages), list(stages.values())
    for step, before, after in zip(steps[1:], sets, sets[1:], strict=False):
        for form_factor in (name for name in main_among(after.form_factors) if name in before.form_factors):
            for index, point in enumerate(after.points):
                old, new = (error(_parts(curves, form_factor, SUMMED, index).sum(axis=0)) for curves in (before, after))
                if new > 0:
                    yield Gain(step, form_factor, point.label, float(point.x_gamma[0]), float(old / new))


def failure_warnings(rows: Sequence[Check], in_the_error: Sequence[str] = ()) -> Iterator[str]:
    """One for each check, with all its failed rows. Those that are `in_the_error` leave no bias."""
    for name, (_, meaning) in _CHECKS.items():
        failures = [
            f"({row.detail}) gives {row.value:.4g} against {row.expectation:.4g}, with an error of {row.error:.2g}"
            for row in rows
            if (row.name, row.status) == (name, "fail")
        ]
        if failures:
            effect, outcome = (Effect.LIMIT, ". That is in the error") if name in in_the_error else (Effect.BIAS, "")
            yield warning(effect, f"Closure check failed: {name} {'; '.join(failures)}{outcome}", meaning)


def closure_checks(
    resampled: Correlators, spectrum: Spectrum, meson: Meson, settings: SumSettings, finite_box: bool = False
) -> Checks:
    """Test identities that the time sums must obey. A check that the campaign has no data for has no row.

    Parameters
    ----------
    resampled
        Correlators whose first axis is the mean and the jackknife samples.
    spectrum
        The energies, f and Z_V of the same samples.
    meson
        The flavours' charges.
    settings
        Its rule and normalisation are used.
    finite_box
        Whether the results' errors have what the outermost sites add.
    """

    def builder(**changes: str) -> CurveBuilder:
        fixed = {"directions": "all", "subtraction": "III"}
        return CurveBuilder(resampled, spectrum, meson, settings.model_copy(update=fixed | changes))

    def curves(points: tuple[Point, ...], kind: str = "point", **changes: str) -> CurveSet:
        return builder(**changes).three_d(kind, points)

    lattice, variants = resampled.lattice, resampled.three_point["point"].variants
    points = builder().points(resampled.requested)
    plain = curves(points)
    rows = [*_ward_identity(builder()), *_decay_constant(plain), *_matching(spectrum, meson)]
    rows += _open_boundaries(builder(), resampled.halves) if resampled.halves else []
    weak, em = (partial(_parts, plain, origins=[origin]) for origin in ORIGINS)
    rows += _compare("weak against EM at origin", meson, plain, weak, em)
    walls = resampled.three_point.get("wall")
    if walls and (shared := builder().points(walls.points)):
        wall, point_source = (curves(shared, kind) for kind in ("wall", "point"))
        rows += _compare("wall against point", meson, wall, partial(_parts, wall), partial(_parts, point_source))
    # At an integer momentum the sum over the whole box is exact.
    between = [point for point in points if half_box(point.kinematics.photon, lattice) and "trimmed" in variants]
    if on_axis := tuple(point for point in between if np.count_nonzero(point.kinematics.photon) == 1):
        both = [curves(on_axis, directions=each) for each in ("trimmed", "all")]
        rows += _compare("outermost sites", meson, both[0], *(partial(_longest_parts, each) for each in both))
    # The outermost planes normal to any other direction hold only edges or corners of the box.
    if oblique := [point.kinematics for point in between if np.count_nonzero(point.kinematics.photon) > 1]:
        rows.append(not_available("outermost sites", f"off the axes, {listed(oblique)}"))

    stages = {"all axes": plain}
    if {"one_direction", "one_axis"} <= variants.keys():
        stages = {
            "+k": curves(points, directions="one_direction"),
            "±k": curves(points, directions="one_axis"),
        } | stages
    if walls:
        stages["ratio method"] = curves(points, "improved", sources="improved")
        stages["control variates"] = curves(points, "improved", sources="control_variates")
    warnings = failure_warnings(rows, ["outermost sites"] if finite_box else [])
    return Checks(tuple(rows), tuple(_gains(stages)), tuple(warnings))
