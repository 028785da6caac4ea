"""From the two-point functions of trial quarks to the parameters at which the mesons meet their conditions.

Each condition is a quadratic form in the parameters, which the trials fix. docs/scale.md has the method.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.estimate import STATISTICAL, ErrorKind, Estimate, concatenate, stack
from radlep.analysis.two_point.fits import Channel, fit_channel
from radlep.analysis.two_point.spectrum import dispersion
from radlep.config.spectrum import SpectrumSettings
from radlep.config.tuning import KINETIC, MAXIMAL_TWIST, Parameter, Target, Trial, Tuning
from radlep.errors import RadlepError
from radlep.physics.correlators import Array
from radlep.physics.lattice import AT_REST, Extents

_NEWTON_STEPS = 30
_JUST_OUTSIDE = 1.1
_CUBIC = 0.8
"""A parabola through -1, 0 and 1 misses c₃ u³ by up to 0.4 c₃, and a square root has c₃ = 2 c₂²/c₁."""
_PARTS = {
    "statistics": (*STATISTICAL, ErrorKind.FEW_BINS),
    "fits": (ErrorKind.TWO_POINT_FITS,),
    "inputs": (ErrorKind.INPUTS,),
    "interpolation": (ErrorKind.FORMS,),
}


@dataclass(frozen=True)
class Masses:
    """What one trial's two-point functions say of one meson, in lattice units."""

    values: Estimate
    """The pseudoscalar's mass, the vector's, and α of E = m + α p² + …"""
    unsettled: tuple[str, ...] = ()
    """The channels whose fit is `unstable`."""
    pcac_mass: Estimate = field(default_factory=lambda: Estimate.of(0.0))


@dataclass(frozen=True)
class Tuned:
    """One parameter, in lattice units."""

    flavour: str
    name: str
    value: float
    error: float
    """The total."""
    parts: dict[str, float]
    """The errors from `statistics`, the two-point `fits`, the `inputs` in GeV and fm, and the `interpolation`."""
    tau_int: float | None = None
    window: int | None = None
    """Of the Γ method, if it is used. `statistics` then holds the autocorrelation."""


def _name(target: Target) -> str:
    return f"the meson ({target.quark}, {target.antiquark})"


def fit_masses(
    channels: Iterable[Channel],
    lattice: Extents,
    target: Target,
    settings: SpectrumSettings,
    chain: Chain | None = None,
) -> Masses:
    """Fit those of the channels that the target's conditions need, as the stage `spectrum` does.

    Raises
    ------
    RadlepError
        If one of them has no signal.
    """
    with_vector = bool(target.spin_averaged_mass or target.hyperfine_splitting)
    fits = [
        fit_channel(each, settings, chain)
        for each in channels
        if (each.name == "pseudoscalar" and (each.momentum == AT_REST or target.kinetic_equals_rest))
        or (each.name == "vector" and each.momentum == AT_REST and with_vector)
    ]
    rest, vector = fits[0], fits[-1] if with_vector else fits[0]
    if not (rest.usable and vector.usable):
        raise RadlepError(f"tune: a trial of {_name(target)} has no signal. Raise tune.sources or tune.configurations.")
    relation = dispersion([fit for fit in fits if fit.channel == "pseudoscalar"], lattice)
    if target.kinetic_equals_rest and not relation.momenta:
        raise RadlepError(
            f"tune: {_name(target)} has no signal at a momentum with 0 < p² ≤ m², so its kinetic mass is unknown. "
            "Raise tune.sources, or use a longer box."
        )
    # All trials share their fields and sources, so each of a fit's systematic errors moves them together.
    found = stack([rest.energy, vector.energy, relation.alpha])
    of_fits = Estimate.noise(ErrorKind.TWO_POINT_FITS.source(_name(target)), np.diag(found.systematic))
    return Masses(found.without_shifts() + of_fits, tuple(fit.channel for fit in (rest, vector) if not fit.settled))


def _misses(target: Target, masses: Masses, inverse_spacing: Estimate) -> Estimate:
    """Each condition's ratio to its aim, less 1. Masses are squared, which makes a light meson's nearly linear."""
    m, vector, alpha = masses.values
    in_lattice_units = {"mass": m, "spin_averaged_mass": (m + 3 * vector) / 4, "hyperfine_splitting": vector - m}
    found = {name: each * inverse_spacing for name, each in in_lattice_units.items()}
    found |= {KINETIC: 2 * alpha * m, MAXIMAL_TWIST: 1 + masses.pcac_mass}
    return stack(
        (found[name] / Estimate.given(aim, ErrorKind.INPUTS.source(f"{name} of {_name(target)}"))) ** _power(name) - 1
        for name, aim in target.conditions.items()
    )


def _power(condition: str) -> int:
    return 2 if condition.endswith("mass") else 1


def _terms(position: Array) -> Array:
    """1, each parameter, and each product of two."""
    return np.r_[1, position, [a * b for a, b in combinations_with_replacement(position, 2)]]


def _forms(target: Target, masses: Mapping[Trial, Masses], inverse_spacing: Estimate) -> Estimate:
    """`_misses` as quadratic forms in the parameters, through the trials. Axes: condition, term."""
    misses = stack(_misses(target, each, inverse_spacing) for each in masses.values())
    design = np.array([_terms(np.array(trial)) for trial in masses])
    return misses.mapped(lambda each: each.mT) @ np.linalg.pinv(design).T


def _jacobian(forms: Array, position: Array) -> Array:
    """Axes: condition, parameter. A central difference of a quadratic form is exact."""
    return np.transpose([forms @ (_terms(position + e) - _terms(position - e)) / 2 for e in np.eye(len(position))])


def _root(forms: Array) -> Array:
    """Far outside the ranges the curvature is no guide, so the tangent's root says where to look."""
    position = np.zeros(len(forms))
    for step in range(_NEWTON_STEPS):
        position = position - np.linalg.solve(_jacobian(forms, position), forms @ _terms(position))
        if step == 0:
            tangent = position
    if np.allclose(forms @ _terms(position), 0) and max(abs(position)) < 2:
        return position
    # No root is near, so none is claimed within the ranges.
    return tangent * max(1, _JUST_OUTSIDE / max(abs(tangent)))


def _new_ranges(parameters: Sequence[Parameter], position: Array, tuned: Sequence[Tuned]) -> Iterator[str]:
    """Moved by whole half-widths, so that old trials can serve again."""
    for each, at, found in zip(parameters, position, tuned, strict=True):
        if abs(at) > 1:
            cure = f"Set it to [{each.at(round(at) - 1):g}, {each.at(round(at) + 1):g}], and run again"
            if found.parts["statistics"] > abs(found.value - each.at(0)):
                cure = "The trials hardly differ within their noise: widen the range, or raise tune.sources"
            yield (
                f"tune.flavours.{each.flavour}.{each.name}: the targets need about {found.value:.4g} ± "
                f"{found.error:.2g}, outside the trial range [{each.low:g}, {each.high:g}]. {cure}."
            )


def tune(settings: Tuning, masses: Sequence[Mapping[Trial, Masses]], inverse_spacing: Estimate) -> list[Tuned]:
    """Solve all conditions together.

    `masses` are each target's, on each of its trials, and the inverse spacing is in GeV. The result has one entry for
    each of `settings.parameters`. A solution outside the ranges is a RadlepError that gives ranges which hold it.
    """
    parameters, count = settings.parameters, len(settings.parameters)
    forms = concatenate(_forms(*each, inverse_spacing) for each in zip(settings.targets, masses, strict=True))
    try:
        position = _root(forms.value)
        response = np.linalg.inv(_jacobian(forms.value, np.clip(position, -1, 1)))
    except np.linalg.LinAlgError:
        raise RadlepError(
            "tune: the conditions do not fix the parameters. Give each flavour as many conditions, on mesons that hold "
            "it, as it has ranges."
        ) from None
    curvature = np.linalg.norm(response @ forms.value[:, 1 + count :], axis=1)
    cubic = Estimate.noise(ErrorKind.FORMS.source("cubic terms"), [_CUBIC * curvature * min(curvature.max(), 1)])
    steps = (forms @ _terms(np.clip(position, -1, 1)) @ response.T).with_few_bins() + cubic
    tuned = []
    for index, each in enumerate(parameters):
        step = steps[index] * (each.high - each.low) / 2
        parts = {name: float(step.error_from(*kinds)) for name, kinds in _PARTS.items()}
        chain = (float(found.tau), int(found.window)) if (found := step.autocorrelation) else (None, None)
        tuned.append(Tuned(each.flavour, each.name, each.at(float(position[index])), float(step.error), parts, *chain))
    if outside := list(_new_ranges(parameters, position, tuned)):
        raise RadlepError("\n".join([*outside, "All trials so far are kept."]))
    return tuned


def tuning_warnings(
    settings: Tuning, masses: Sequence[Mapping[Trial, Masses]], tuned: Sequence[Tuned]
) -> Iterator[str]:
    """What weakens the result of `tune`, each with its cure."""
    for target, own in zip(settings.targets, masses, strict=True):
        for channel in sorted({channel for each in own.values() for channel in each.unsettled}):
            yield (
                f"A {channel} fit of {_name(target)} does not settle on a ground state. Raise tune.sources, or set "
                f"tune.spectrum.ranges.{channel}."
            )
    for each, found in zip(settings.parameters, tuned, strict=True):
        if found.error > (each.high - each.low) / 2:
            cure = "Narrow the ranges" if max(found.parts, key=found.parts.__getitem__) == "interpolation" else ""
            yield (
                f"The error of {each.flavour}'s {each.name} reaches beyond its trial range, where it is a rough one. "
                f"{cure or 'Raise tune.sources or tune.configurations, or widen the range'}."
            )
