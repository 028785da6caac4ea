"""A study's one stage: from the campaigns' results to the form factors, curves and rates at the physical point."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.results.decay import leptons_of, why_no_rate
from radlep.analysis.results.final import bands_of, result_columns, shape_warnings
from radlep.analysis.results.shapes import fit_shape
from radlep.analysis.statistics.advice import Effect, by_effect, warning
from radlep.analysis.statistics.estimate import (
    Estimate,
    concatenate,
    stack,
)
from radlep.config.study import StudySettings
from radlep.physics.correlators import Array, Integers
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.meson import Constituent, Meson
from radlep.physics.observables import MAIN, OBSERVABLES
from radlep.physics.rates import HBAR_C
from radlep.study import checks
from radlep.study.entries import Entry, entries_of
from radlep.study.extrapolation import Design, Extrapolation, extrapolate
from radlep.study.forms import Coordinates, coordinates_of, forms_for
from radlep.study.interpolation import common_x_gamma, covered, curves_of
from radlep.study.mass_points import CampaignResults
from radlep.study.records import BUDGET, Approach, EnsembleRow, FormRow, Limit

SMALLEST_P_VALUE = 0.01
DECAY_CONSTANT = "f"

_OTHER_FLAVOUR = 0.5
_LEAST_LOOSENING = 0.05


def _with_sums(parts: Array) -> Array:
    """From the first axes MAIN and DIAGRAMS to the columns."""
    return np.concatenate([parts.sum(axis=1), parts.reshape(-1, *parts.shape[2:])])


def _columns(parts: Estimate) -> Estimate:
    return concatenate([parts.sum(axis=1), parts.reshape((-1, *parts.shape[2:]))])


def _sizes(values: Estimate) -> Array:
    """The root mean square over the last axis, with the errors."""
    return np.sqrt(np.mean(values.value**2 + values.error**2, axis=-1))


def _natural_sizes(values: Estimate, entries: Sequence[Entry]) -> Array:
    """Axes: MAIN, DIAGRAMS, x_γ. A flavour's part may be small by a cancellation that its artefacts do not share.

    So it counts as at least half the other flavour's. Where a point-like term is subtracted, its artefacts stay
    behind, so it also counts as at least that term's Q f / m.
    """
    own, subtracted = _sizes(values), [bool(OBSERVABLES[name].subtractions) for name in MAIN]
    point_like = np.mean([np.abs(each.point.charges) * (each.decay_constant / each.mass).value for each in entries], 0)
    return np.maximum(np.maximum(own, _OTHER_FLAVOUR * own[:, ::-1]), np.outer(subtracted, point_like)[..., None])


def _loosening(entries: Sequence[Entry]) -> float:
    """N bins tell at most N - 1 mass points apart, and their smallest differences come out too precise long before."""
    ensembles = [entry.ensemble for entry in entries]
    crowding = max((ensembles.count(entry.ensemble) - 1) / len(entry.point.bins) for entry in entries)
    return float(np.clip(crowding, _LEAST_LOOSENING, 0.5))


def _ensemble_row(entry: Entry, leading_power: int, x_range: tuple[float, float]) -> EnsembleRow:
    point, a_fm = entry.point, HBAR_C / entry.inverse_spacing
    return EnsembleRow(
        entry.ensemble,
        entry.campaign,
        point.meson,
        point.lattice,
        box_fm=tuple(extent * a_fm.value for extent in point.lattice),
        configurations=sum(map(len, point.bins)),
        bins=len(point.bins),
        leading_power=int(leading_power),
        a_fm=a_fm.measured,
        mass=entry.mass.measured,
        decay_constant=entry.decay_constant.measured,
        pseudoscalars=tuple(each.measured for each in entry.pseudoscalars),
        sea_pion=None if entry.sea_pion is None else entry.sea_pion.measured,
        x_range=x_range,
    )


def _form_rows(fits: Mapping[str, Extrapolation], at: Coordinates) -> Iterator[FormRow]:
    for name, each in fits.items():
        limits = np.stack(each.of_forms(at.at_physical_masses(np.zeros(1), 0)), axis=1)[..., 0]
        for fit, weight, limit in zip(each.fits, each.weights, limits, strict=True):
            yield FormRow(name, fit.design.form.name, fit.design.form.width, float(weight), fit.chi2, limit)


def _approach(parts: Sequence[Extrapolation], at: Coordinates, power: int, total_errors: Array) -> Approach:
    a = np.linspace(0, 1.08 * at.a.value.max(), 28)
    curves = np.stack([each.curve(at.at_physical_masses(a, power)) for each in parts], axis=1)
    means, errors = curves.reshape(2, len(MAIN), len(DIAGRAMS), *curves.shape[2:])
    # A sum's band takes the correlation that its flavours have in the limit.
    sums, flavours = total_errors[: len(MAIN), :, None], total_errors[len(MAIN) :].reshape(*errors.shape[:-1], 1)
    correlation = (sums**2 - np.sum(flavours**2, axis=1)) / (2 * flavours.prod(axis=1))
    of_sums = np.sqrt(np.maximum(np.sum(errors**2, axis=1) + 2 * correlation * errors.prod(axis=1), 0))
    return Approach(power, a * HBAR_C, np.array([_with_sums(means), np.concatenate([of_sums, curves[1]])]))


def _mass_corrections(parts: Sequence[Extrapolation], at: Coordinates) -> Array:
    """Axes: column, x_γ, entry."""
    physical = at.at_physical_masses(at.a.value, at.leading_power)
    found = np.array([each.curve(physical)[0] - each.curve(at)[0] for each in parts])
    return _with_sums(found.reshape(len(MAIN), len(DIAGRAMS), *found.shape[1:]))


def _interpolated_status(entry: Entry, x_gamma: Array) -> Integers:
    """The worse of the two points that each x_γ lies between, as indices into STATUSES. Axes: MAIN, x_γ."""
    own, rows = entry.x_gamma.value, []
    for status in entry.point.status:
        used = np.flatnonzero(status != STATUSES.index("failed"))
        used = used[np.argsort(own[used])]
        above = np.searchsorted(own[used], x_gamma)
        rows.append(status[used[np.clip([above - 1, above], 0, len(used) - 1)]].max(axis=0))
    return np.array(rows)


def _status(of_entries: Integers, p_values: Array) -> tuple[str, ...]:
    """For each x_γ, from the entries' (axes: x_γ, entry) and the extrapolation's p-value."""
    own = np.where(p_values < SMALLEST_P_VALUE, STATUSES.index("poor"), 0)
    return tuple(STATUSES[index] for index in np.maximum(own, of_entries.max(axis=-1)))


def _fit_warnings(fits: Mapping[str, Extrapolation], entries: int) -> Iterator[str]:
    for name, each in fits.items():
        if each.p_value.min() < SMALLEST_P_VALUE:
            yield warning(
                Effect.FIT,
                f"{name}: no form describes the ensembles (χ²/dof up to {each.chi2.max():.0f}/{entries}), so the "
                "error is scaled up",
                "Look for one that lies off the others, and check its tuning, scale and box; or raise fit.scale",
            )


def continuum_limit(campaigns: Mapping[str, CampaignResults], settings: StudySettings) -> Limit:
    """Interpolate the campaigns to common x_γ, take them to the physical point, and integrate the rate there.

    Parameters
    ----------
    campaigns
        By their names in the settings.
    settings
        The physical masses, the fit's settings, and the inputs of the rate.

    Raises
    ------
    RadlepError
        If the campaigns have too few spacings, no x_γ in common, or different mesons.
    """
    entries = entries_of(campaigns, settings)
    at = coordinates_of(entries, settings)
    checks.refuse_misfits(entries, at, settings)
    flavours = zip((settings.meson.quark, settings.meson.antiquark), entries[0].point.charges, strict=True)
    quark, antiquark = (Constituent(name, charge) for name, charge in flavours)
    meson = Meson(settings.meson.name, quark, antiquark, settings.meson.mass)

    curves = [curves_of(entry) for entry in entries]
    ranges = [covered(each) for each in curves]
    x_gamma = common_x_gamma(entries, ranges, settings.fit.x_gamma)
    values = stack(stack(stack(shape(x_gamma) for shape in row) for row in each) for each in curves)
    values = values.mapped(lambda each: np.moveaxis(each, 1, -1))  # MAIN, DIAGRAMS, x_γ, entry

    # Each flavour has its own artefacts and is extrapolated alone. The form factor is their sum.
    common = [Design(form, at) for form in forms_for(at, settings)], _loosening(entries)
    sizes = _natural_sizes(values, entries)
    names = list(result_columns(meson))[len(MAIN) :]
    parts = [
        extrapolate(name, x_gamma, values[place], sizes[place], *common)
        for name, place in zip(names, np.ndindex(len(MAIN), len(DIAGRAMS)), strict=True)
    ]
    columns = _columns(stack(each.limit for each in parts).reshape(values.shape[:-1]))
    constants = stack(entry.decay_constant for entry in entries)[None]
    f = extrapolate(DECAY_CONSTANT, np.zeros(1), constants, _sizes(constants), *common)
    fits = dict(zip(names, parts, strict=True)) | {DECAY_CONSTANT: f}

    # The poles only shape the curves between the points, so those of the finest lattice serve.
    finest = min(range(len(entries)), key=lambda i: (round(at.a[i].value, 2), abs(at.meson[i].value)))
    shapes = {
        name: shape
        for name, column in zip(MAIN, columns, strict=False)
        if (shape := fit_shape(name, x_gamma, column, entries[finest].point.x_poles[name]))
    }
    obstacle = why_no_rate(meson, shapes) if settings.decay else None
    f_over_m, decay = f.limit[0] / settings.meson.mass.value, None if obstacle else settings.decay
    leptons = leptons_of(meson, decay, shapes, f_over_m, second_order=True) if decay else ()

    p_values = np.reshape([each.p_value for each in parts], values.shape[:-1]).min(axis=1)
    statuses = np.stack([_interpolated_status(entry, x_gamma) for entry in entries], axis=-1)
    interpolated, (bands, band_covariance) = _columns(values), bands_of(shapes)
    warnings = [
        *checks.warnings_about(entries, at, settings),
        *_fit_warnings(fits, len(entries)),
        *shape_warnings(shapes, bool(leptons)),
        *filter(None, [obstacle]),
    ]
    return Limit(
        meson=meson,
        x_gamma=x_gamma,
        mean=columns.value,
        covariance=columns.covariance,
        budget=np.array([columns.error_from(kind) for kind in BUDGET]),
        status={name: _status(statuses[row], p_values[row]) for row, name in enumerate(MAIN)},
        decay_constant=f.limit[0].measured,
        decay_constant_budget=np.array([f.limit[0].error_from(kind) for kind in BUDGET]),
        ensembles=tuple(map(_ensemble_row, entries, at.leading_power, ranges)),
        interpolated=np.array([interpolated.value, interpolated.error]),
        at_physical_masses=interpolated.value + _mass_corrections(parts, at),
        approaches=tuple(_approach(parts, at, int(p), columns.error) for p in np.unique(at.leading_power)),
        forms=tuple(_form_rows(fits, at)),
        bands=bands,
        band_covariance=band_covariance,
        leptons=leptons,
        warnings=tuple(by_effect(warnings)),
        interpolated_status=statuses,
        decay_constant_status="poor" if f.p_value.min() < SMALLEST_P_VALUE else "ok",
    )
