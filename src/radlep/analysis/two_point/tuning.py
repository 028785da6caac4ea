"""From the two-point functions of trial quarks to the parameters at which the mesons meet their conditions.

Each condition is a quadratic form in the parameters, which the trials fix. docs/scale.md has the method.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from radlep.analysis.statistics.resampling import error, few_bins_factor
from radlep.analysis.two_point.fits import Channel, fit_channel
from radlep.analysis.two_point.spectrum import dispersion
from radlep.config.spectrum import SpectrumSettings
from radlep.config.tuning import KINETIC, Parameter, Target, Trial, Tuning
from radlep.core.errors import RadlepError
from radlep.core.lattice import AT_REST, Extents
from radlep.physics.correlators import Array

_NEWTON_STEPS = 30
_JUST_OUTSIDE = 1.1
_CUBIC = 0.8
"""A parabola through -1, 0 and 1 misses c₃ u³ by up to 0.4 c₃, and a square root has c₃ = 2 c₂²/c₁."""


@dataclass(frozen=True)
class Masses:
    """What one trial's two-point functions say of one meson, in lattice units."""

    samples: Array
    """Axes: (the pseudoscalar's mass, the vector's, α of E = m + α p² + …), sample."""
    systematic: Array
    """Of the three."""
    unsettled: tuple[str, ...] = ()
    """The channels whose fit is `unstable`."""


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


def _name(target: Target) -> str:
    return f"the meson ({target.quark}, {target.antiquark})"


def fit_masses(channels: Iterable[Channel], lattice: Extents, target: Target, settings: SpectrumSettings) -> Masses:
    """Fit those of the channels that the target's conditions need, as the stage `spectrum` does.

    Raises
    ------
    RadlepError
        If one of them has no signal.
    """
    with_vector = bool(target.spin_averaged_mass or target.hyperfine_splitting)
    fits = [
        fit_channel(each, settings)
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
    return Masses(
        np.array([rest.energy, vector.energy, relation.alpha]),
        np.array([rest.energy_systematic, vector.energy_systematic, relation.alpha_systematic]),
        tuple(fit.channel for fit in (rest, vector) if not fit.settled),
    )


def _misses(target: Target, masses: Array, inverse_spacing: Array) -> Array:
    """Each condition's ratio to its aim, less 1. Masses are squared, which makes a light meson's nearly linear."""
    m, vector, alpha = masses
    found = {"mass": m, "spin_averaged_mass": (m + 3 * vector) / 4, "hyperfine_splitting": vector - m}
    ratios = {name: each * inverse_spacing for name, each in found.items()} | {KINETIC: 2 * alpha * m}
    return np.array([(ratios[name] / aim.value) ** _power(name) - 1 for name, aim in target.conditions.items()])


def _power(condition: str) -> int:
    return 2 if condition.endswith("mass") else 1


def _terms(position: Array) -> Array:
    """1, each parameter, and each product of two."""
    return np.r_[1, position, [a * b for a, b in combinations_with_replacement(position, 2)]]


def _forms(
    settings: Tuning,
    masses: Sequence[Mapping[Trial, Masses]],
    inverse_spacing: Array,
    samples: Callable[[int, Masses], Array],
) -> Array:
    """`_misses` as quadratic forms, from the `samples` of each target's trials. Axes: sample, condition, term."""
    blocks = []
    for index, (target, own) in enumerate(zip(settings.targets, masses, strict=True)):
        misses = [_misses(target, samples(index, each), inverse_spacing) for each in own.values()]
        design = np.array([_terms(np.array(trial)) for trial in own])
        blocks.append(np.einsum("kt,tcs->sck", np.linalg.pinv(design), misses))
    return np.concatenate(blocks, axis=1)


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


def tune(
    settings: Tuning, masses: Sequence[Mapping[Trial, Masses]], inverse_spacing: Array, scale_error: float
) -> list[Tuned]:
    """Solve all conditions together.

    Parameters
    ----------
    settings
        The ranges and the targets.
    masses
        For each target, on each of its `settings.trials`.
    inverse_spacing
        In GeV. Axis: sample.
    scale_error
        Its relative error that is in no sample.

    Returns
    -------
    One for each of `settings.parameters`.

    Raises
    ------
    RadlepError
        If the solution lies outside the ranges, with ranges that hold it; or if the conditions fix none.
    """
    parameters, count = settings.parameters, len(settings.parameters)
    forms = _forms(settings, masses, inverse_spacing, lambda _, each: each.samples)
    try:
        position = _root(forms[0])
        response = np.linalg.inv(_jacobian(forms[0], np.clip(position, -1, 1)))
    except np.linalg.LinAlgError:
        raise RadlepError(
            "tune: the conditions do not fix the parameters. Give each flavour as many conditions, on mesons that hold "
            "it, as it has ranges."
        ) from None
    at = _terms(np.clip(position, -1, 1))

    def with_fits_moved(index: int) -> Array:
        """All trials share their fields and sources, so each of a fit's systematic errors moves them together."""
        shifts = np.diag(np.mean([each.systematic for each in masses[index].values()], axis=0))
        moved = _forms(settings, masses, inverse_spacing[:1], lambda i, m: m.samples[:, :1] + shifts * (i == index))
        return moved - forms[0]

    aims = [(name, aim) for target in settings.targets for name, aim in target.conditions.items()]
    of_aims = np.diag([_power(name) * aim.error / aim.value for name, aim in aims])
    of_scale = [_power(name) * scale_error * (name != KINETIC) for name, _ in aims]
    of_fits = np.concatenate([with_fits_moved(index) for index in range(len(masses))]) @ at
    curvature = np.linalg.norm(response @ forms[0, :, 1 + count :], axis=1)
    errors = {
        "statistics": error(forms @ at @ response.T) * few_bins_factor(len(forms) - 1),
        "fits": np.linalg.norm(of_fits @ response.T, axis=0),
        "inputs": np.linalg.norm(np.vstack([of_aims, of_scale]) @ response.T, axis=0),
        "interpolation": _CUBIC * curvature * min(curvature.max(), 1),
    }
    tuned = []
    for i, each in enumerate(parameters):
        parts = {name: float(values[i]) * (each.high - each.low) / 2 for name, values in errors.items()}
        total = float(np.linalg.norm([*parts.values()]))
        tuned.append(Tuned(each.flavour, each.name, each.at(float(position[i])), total, parts))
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
