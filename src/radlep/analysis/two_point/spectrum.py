"""From two-point functions to the `Spectrum`, whose fields states.py describes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, concatenate, stack
from radlep.analysis.statistics.resampling import weighted_mean
from radlep.analysis.statistics.scale import SCALE, Scale
from radlep.analysis.two_point import twisted
from radlep.analysis.two_point.fits import Channel, fit_channel, fold, longer_side
from radlep.analysis.two_point.states import Dispersion, Improved, Spectrum, TwoPointFit
from radlep.config.spectrum import SpectrumSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import (
    CHANNELS,
    COMPONENTS,
    CONSTITUENTS,
    DERIVATIVES,
    ORIGINS,
    SINKS,
    Array,
    Correlators,
)
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.kinematics import momentum_text
from radlep.physics.lattice import AT_REST, Extents, in_lattice_units
from radlep.physics.meson import Meson
from radlep.physics.rates import HBAR_C

_MOVING = ("pseudoscalar", "vector")
"""The channels that are fitted at every momentum."""

_ALPHA_WIDTH = 0.3
"""How far, relatively, the lattice's rise of E with p² may lie from the continuum's."""

_MISTUNED = 0.02
"""How far, relatively, the meson's mass may lie from the given one beyond two errors, without a warning."""

_LEAST_DECAY_CONSTANT = 0.09
"""In GeV. Even massless quarks give a pion with 0.12."""

_TROUBLE = {
    "poor": "has a poor p-value",
    "unstable": "does not settle on a ground state",
    "no signal": "has a signal on too few time slices",
}


def channels_of(resampled: Correlators) -> Iterator[Channel]:
    """What is fitted. Point and wall sources are averaged where both have the momentum."""
    bulk = resampled.bulk
    in_time = partial(longer_side, bulk=bulk) if bulk else fold
    for name in CHANNELS:
        if name == "axial":
            continue
        together = (name, "axial") if name == "pseudoscalar" else (name,)
        members = [(channel, sink) for channel in together for sink in SINKS]
        parities = tuple(-1 if channel == "axial" else 1 for channel, _ in members)
        for momentum in resampled.two_point["point"].momenta if name in _MOVING else (AT_REST,):
            kinds = [
                d.values[..., d.momenta.index(momentum), :]
                for d in resampled.two_point.values()
                if momentum in d.momenta
            ]
            folded = [
                weighted_mean([in_time(kind[:, CHANNELS.index(channel), SINKS.index(sink)], parity) for kind in kinds])
                for (channel, sink), parity in zip(members, parities, strict=True)
            ]
            backward = (0,) * len(members) if bulk else parities
            yield Channel(name, momentum, tuple(map(" ".join, members)), backward, np.stack(folded, axis=1))


def _fitted_channels(
    resampled: Correlators, meson: Meson, settings: SpectrumSettings, chain: Chain | None
) -> tuple[TwoPointFit, ...]:
    fits: list[TwoPointFit] = []
    for channel in channels_of(resampled):
        if meson.twisted and channel.name == "axial_vector" and fits[0].usable:
            vector = next(fit for fit in fits if fit.channel == "vector")
            channel = twisted.with_wrong_parity(channel, vector, meson, fits[0].gap.value)
        fits.append(fit_channel(channel, settings, chain))
    return tuple(fits)


def _as_in_the_continuum(channel: str, mass: Estimate) -> Dispersion:
    m = mass.without_shifts()
    return Dispersion(channel, mass, 1 / (2 * m), -1 / (8 * m**3))


def dispersion(fits: Sequence[TwoPointFit], lattice: Extents) -> Dispersion:
    """Fit α and β to E(p) - m; the first fit is at rest and gives m.

    The series in p² converges only below p² = m², so higher momenta are left out. Priors around the continuum's
    coefficients stand in for momenta that are missing or noisy.
    """
    continuum = _as_in_the_continuum(fits[0].channel, fits[0].energy)
    mass, centres = continuum.mass.without_shifts(), stack([continuum.alpha, continuum.beta])
    p_squared = {fit.momentum: float(np.sum(in_lattice_units(fit.momentum, lattice) ** 2)) for fit in fits[1:]}
    moving = [fit for fit in fits[1:] if fit.settled and p_squared[fit.momentum] <= mass.value**2]
    if not moving:
        return continuum
    widths = np.abs(centres.value) * [_ALPHA_WIDTH, 1.0]
    powers = np.array([[p_squared[fit.momentum] ** n for n in (1, 2)] for fit in moving])
    source = ErrorKind.TWO_POINT_FITS.source(f"series in p² of {continuum.channel}")
    # The p⁶ term that the form leaves out counts as an error.
    truncation = Estimate.noise(source, [powers.prod(axis=1) / (16 * mass.value**5)])
    rises = stack(fit.energy - mass for fit in moving) + truncation
    design = np.vstack([powers / rises.error[:, None], np.diag(1 / widths)])
    found = concatenate([rises / rises.error, centres / widths]).without_shifts() @ np.linalg.pinv(design).T
    # Of α's variance in the fit, the jackknife sees only a part.
    unseen = np.linalg.inv(design.T @ design)[0, 0] - found.statistical[0] ** 2
    return replace(
        continuum,
        alpha=found[0] + Estimate.noise(source, [np.sqrt(max(unseen, 0))]),
        beta=found[1],
        max_p_squared=float(powers[:, 0].max()),
        momenta=tuple(fit.momentum for fit in moving),
        priors=f"α = 1/(2m) ± {widths[0]:.2g}, β = -1/(8m³) ± {widths[1]:.2g}",
    )


def _with_doubt(relation: Dispersion, fits: Sequence[TwoPointFit], lattice: Extents) -> Dispersion:
    """The rise beyond the fitted momenta is as uncertain as α's prior, or as much as it misses the fits there."""
    doubt = _ALPHA_WIDTH
    for fit in fits:
        p_squared = float(np.sum(in_lattice_units(fit.momentum, lattice) ** 2))
        if fit.settled and p_squared > relation.max_p_squared + 1e-9:
            miss = Estimate(relation(p_squared)) - fit.energy
            rise = relation(p_squared) - relation(relation.max_p_squared)
            beyond_noise = max(miss.value**2 - miss.error**2, 0) ** 0.5
            doubt = max(doubt, float(beyond_noise / rise[0]))
    return replace(relation, doubt=min(doubt, 1.0))


def charge_conservation(resampled: Correlators) -> Array:
    """Z_V = ±a / d, with d the step of C_tt at the weak current. Axes: sample, constituent.

    It is taken at the largest |t_H|, over the middle third of the way to the meson's source, because a local current
    is not conserved near either end.
    """
    estimates, own = [], [list(DIAGRAMS).index(name) for name in CONSTITUENTS]
    for data in resampled.three_point.values():
        at_zero = [index for index, point in enumerate(data.points) if point.photon == AT_REST]
        slowest = min(at_zero, key=lambda index: float(np.linalg.norm(data.points[index].meson)))
        charge = data.values[:, slowest, -1, ORIGINS.index("weak_at_origin"), :, COMPONENTS.index("tt")]
        distance = -data.t_H[-1]
        if distance < 2:
            raise RadlepError("t_H = -1 leaves no time slice between the meson's source and the currents; raise |t_H|.")
        t = np.arange(-(-distance // 3), 2 * distance // 3 + 1)
        step = np.mean(charge[..., -t] - charge[..., t], axis=-1)
        signed = step * [diagram.sign for diagram in DIAGRAMS.values()]
        estimates.append(signed[:, own] / data.axial[:, slowest, -1, None])
    with np.errstate(divide="ignore"):
        return 1 / weighted_mean(estimates)


def _matching(meson: Meson, measured: Array) -> Array:
    Z_V = measured.copy()
    for index, flavour in enumerate(meson.constituents):
        if flavour.Z_V is not None:
            Z_V[:, index] = flavour.Z_V.value
        elif not np.all(np.isfinite(measured[:, index]) & (measured[:, index] > 0)):
            raise RadlepError(
                f"Charge conservation gives Z_V = {measured[0, index]:.3g} for flavour {flavour.name}, which is not "
                "positive on every jackknife sample. Give Z_V in the config, or add statistics; for correlators from "
                "another code, check the signs of the tt component and of the axial two-point function."
            )
    return Z_V


def _bare_decay_constant(rest: TwoPointFit) -> Estimate:
    pseudoscalar, axial = (rest.amplitudes[rest.correlators.index(f"{c} local")] for c in ("pseudoscalar", "axial"))
    if not (pseudoscalar.samples.all() and axial.samples.all()):
        raise RadlepError(
            "The local pseudoscalar or axial two-point function has no signal in the fit range, so there is no decay "
            "constant. Add statistics, or set spectrum.ranges.pseudoscalar."
        )
    return (2 * axial**2 / (rest.energy * abs(pseudoscalar))) ** 0.5


def _improved(resampled: Correlators, rest: TwoPointFit, meson: Meson) -> tuple[Estimate, Improved | None]:
    """The factor by which c_A ∂P changes the decay constant, with the symmetric difference in time."""
    if not (given := meson.improvement):
        return Estimate.of(1.0), None
    needed = set(DERIVATIVES if given.c_V_em else DERIVATIVES[:2])
    if any(needed - data.derivatives.keys() for data in resampled.three_point.values()):
        raise RadlepError(
            "improvement: the correlators lack the currents' derivatives. Make them with this section in the config, "
            "or remove `c_A` and `c_V`."
        )
    P, A = (abs(rest.amplitudes[rest.correlators.index(f"{c} local")]) for c in ("pseudoscalar", "axial"))
    m = rest.energy
    sinh_m = Estimate(np.sinh(m.samples)) + np.cosh(m.value) * m.noise_from()
    factor = 1 + given.c_A * sinh_m * P / A
    return factor, Improved(given, factor.samples, meson.rho("vector").value / meson.rho("axial").value)


def _inverse_spacing(meson: Meson, mass: Estimate, scale: Scale | None) -> Estimate | None:
    if scale and scale.inverse_spacing:
        return scale.inverse_spacing.along(mass.chain)
    if meson.inverse_spacing:
        return Estimate.given(meson.inverse_spacing, SCALE) * Estimate(np.ones_like(mass.samples))
    return Estimate.given(meson.mass, SCALE) / mass.without_shifts() if meson.mass else None


def _with_mistuning(spectrum: Spectrum, meson: Meson, whose: str) -> Spectrum:
    """With a warning if a scale that does not rest on the meson gives it another mass than the config's."""
    if not (meson.mass and spectrum.inverse_spacing):
        return spectrum
    mass = spectrum.mass * spectrum.inverse_spacing
    if abs(mass.value - meson.mass.value) <= _MISTUNED * meson.mass.value + 2 * mass.error:
        return spectrum
    finding = f"With {whose} scale the meson weighs {mass.value:.3f} GeV, and meson.mass is {meson.mass.value:g}"
    return replace(spectrum, warnings=(*spectrum.warnings, warning(Effect.BIAS, finding, "Tune the quark masses")))


def has_too_low_a_scale(spectrum: Spectrum, meson: Meson) -> bool:
    """Whether a meson's given mass sets the scale, and the decay constant shows that the lattice's is heavier."""
    if meson.inverse_spacing or not spectrum.inverse_spacing or (spectrum.scale and spectrum.scale.reference):
        return False
    f = spectrum.f * spectrum.inverse_spacing
    return bool(f.value + 2 * f.error < _LEAST_DECAY_CONSTANT)


def _with_low_scale(spectrum: Spectrum, meson: Meson) -> Spectrum:
    if meson.takes_scale or not (spectrum.inverse_spacing and has_too_low_a_scale(spectrum, meson)):
        return spectrum
    a_fm, f = HBAR_C / spectrum.inverse_spacing.value, 1000 * (spectrum.f * spectrum.inverse_spacing).value
    finding = (
        f"meson.mass sets the spacing to {a_fm:.3f} fm and the decay constant to {f:.0f} MeV, which no meson has. So "
        "the lattice's meson is heavier, and all numbers in GeV and fm are wrong"
    )
    cure = "Give ensemble.flow or ensemble.inverse_spacing"
    return replace(spectrum, warnings=(*spectrum.warnings, warning(Effect.BIAS, finding, cure)))


def _fit_warnings(fits: Sequence[TwoPointFit], states: dict[str, Dispersion]) -> Iterator[str]:
    """A poor fit is worth a warning where its energy is a narrow prior. Every status is in the record of fits."""
    for fit in fits:
        if fit.status in _TROUBLE and fit.momentum == AT_REST and (fit.status != "poor" or fit.channel in _MOVING):
            guess = states[fit.channel].mass
            finding = f"The {fit.channel} two-point fit at p = {momentum_text(fit.momentum)} {_TROUBLE[fit.status]}"
            if not fit.usable:
                finding += f". A guess from the meson's mass stands in: {guess.value:.2f} ± {guess.systematic:.2f}"
            cure = f"Add statistics, or set spectrum.ranges.{fit.channel} after a look at its effective mass"
            yield warning(Effect.FIT if fit.channel in _MOVING else Effect.LIMIT, finding, cure)
    if (vector := states["vector"].mass.value) <= (meson := states["pseudoscalar"].mass.value):
        yield warning(
            Effect.FIT,
            f"The vector meson comes out no heavier than the meson ({vector:.3f} against {meson:.3f}), so F_V has no "
            "limit at small x_γ",
            "Add statistics, or set spectrum.ranges.vector after a look at its effective mass.",
        )
    for name in _MOVING:
        if not states[name].momenta:
            finding = f"No {name} fit at a momentum with 0 < p² ≤ m² has a signal, so E² = m² + p² is assumed"
            yield warning(Effect.LIMIT, finding, "Add statistics, or use a larger box")


def fit_spectrum(
    resampled: Correlators,
    meson: Meson,
    settings: SpectrumSettings,
    scale: Scale | None = None,
    chain: Chain | None = None,
) -> Spectrum:
    """Fit the two-point functions of every channel, and measure Z_V.

    The correlators and any `scale` of the gradient flow have the same jackknife samples, which lie along any `chain`.
    It is a RadlepError if the meson itself has no signal, or a measured Z_V is not positive.
    """
    twisted.require_agreement(resampled, meson)
    fits = _fitted_channels(resampled, meson, settings, chain)
    rest = fits[0]
    if not (rest.usable and np.all(rest.energy.samples > 0)):
        raise RadlepError(
            f"The pseudoscalar two-point function of {meson.name} gives no mass: it needs a signal on at least four "
            "time slices from t_min on. Add statistics, or set spectrum.ranges.pseudoscalar."
        )
    mass, states = rest.energy, {}
    for name in dict.fromkeys(fit.channel for fit in fits):
        own = [fit for fit in fits if fit.channel == name]
        if own[0].usable:
            too_light = name == "vector" and own[0].energy.value <= mass.value
            states[name] = replace(
                dispersion(own, resampled.lattice), status="unstable" if too_light else own[0].status
            )
        else:
            guess = (mass if name.startswith(CONSTITUENTS) else mass + rest.gap / 2).without_shifts()
            doubt = Estimate.noise(ErrorKind.TWO_POINT_FITS.source(f"guess for {name}"), [guess.value / 2])
            states[name] = _as_in_the_continuum(name, guess + doubt)
        if name in _MOVING:
            states[name] = _with_doubt(states[name], own, resampled.lattice)

    measured_Z_V = charge_conservation(resampled)
    if meson.one_flavour:
        measured_Z_V[:] = measured_Z_V.mean(axis=1, keepdims=True)
    Z_V = _matching(meson, measured_Z_V)
    bare, twist, warnings = _bare_decay_constant(rest), None, tuple(_fit_warnings(fits, states))
    gain, improved = _improved(resampled, rest, meson)
    if meson.twisted:
        f = twisted.ward_decay_constant(rest, meson)
        twist = twisted.twist_of(resampled, meson, f / bare, states["vector"].mass.value)
        warnings += tuple(twisted.twist_warnings(twist, meson))
    else:
        f = meson.rho("axial").value * Estimate(np.sqrt(Z_V.prod(axis=1))) * bare * gain
    spacing = _inverse_spacing(meson, mass, scale)
    found = Spectrum(resampled.lattice, states, rest.gap, f, Z_V, measured_Z_V, spacing, fits, warnings, scale, twist)
    found = replace(found, bulk=resampled.bulk, improved=improved)
    return _with_mistuning(found, meson, "the flow's") if scale and scale.reference else _with_low_scale(found, meson)


def with_scale_of(other: Spectrum, spectrum: Spectrum, meson: Meson) -> Spectrum:
    """A meson's spectrum, with the spacing that the mass of another meson gives on the same jackknife samples."""
    assert other.inverse_spacing is not None
    # To this meson, the other's two-point fit is an input.
    of_fit = other.mass.shifts_of(ErrorKind.TWO_POINT_FITS) / other.mass.value
    spacing = other.inverse_spacing * (1 - Estimate.noise(ErrorKind.INPUTS.source("the other meson's mass"), of_fit))
    return _with_mistuning(replace(spectrum, inverse_spacing=spacing), meson, "the other meson's")
