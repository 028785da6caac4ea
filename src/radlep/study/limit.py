"""A study's one stage: from the campaigns' results to the form factors, curves and rates at the physical point."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import gvar
import numpy as np

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.results.decay import why_no_rate
from radlep.analysis.results.final import band_of, result_columns, shape_warnings
from radlep.analysis.results.shapes import fit_shape
from radlep.analysis.statistics.advice import Effect, by_effect, warning
from radlep.config.study import StudySettings
from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.meson import Constituent, Measured, Meson
from radlep.physics.observables import MAIN, OBSERVABLES
from radlep.physics.rates import HBAR_C
from radlep.study import checks
from radlep.study.decay import leptons_in_limit
from radlep.study.entries import Entry, entries_of
from radlep.study.extrapolation import Design, Extrapolation, extrapolate
from radlep.study.forms import Coordinates, coordinates_of, forms_for
from radlep.study.interpolation import common_x_gamma, covered, curves_of
from radlep.study.mass_points import CampaignResults
from radlep.study.records import Approach, EnsembleRow, FormRow, Limit
from radlep.study.sources import GVars, Sources

SMALLEST_P_VALUE = 0.01
DECAY_CONSTANT = "f"

_OTHER_FLAVOUR = 0.5
_LEAST_LOOSENING = 0.05


def _with_sums(parts: Any) -> Any:
    """From the first axes MAIN and CONSTITUENTS to the columns."""
    return np.concatenate([parts.sum(axis=1), parts.reshape(-1, *parts.shape[2:])])


def _sizes(values: GVars) -> Array:
    """The root mean square over the last axis, with the errors."""
    return np.sqrt(np.mean(gvar.mean(values) ** 2 + gvar.var(values), axis=-1))


def _natural_sizes(values: GVars, entries: Sequence[Entry]) -> Array:
    """Axes: MAIN, CONSTITUENTS, x_γ. A flavour's part may be small by a cancellation that its artefacts do not share.

    So it counts as at least half the other flavour's. Where a point-like term is subtracted, its artefacts stay
    behind, so it also counts as at least that term's Q f / m.
    """
    own, subtracted = _sizes(values), [bool(OBSERVABLES[name].subtractions) for name in MAIN]
    point_like = np.mean([np.abs(each.point.charges) * (each.decay_constant / each.mass).mean for each in entries], 0)
    return np.maximum(np.maximum(own, _OTHER_FLAVOUR * own[:, ::-1]), np.outer(subtracted, point_like)[..., None])


def _loosening(entries: Sequence[Entry]) -> float:
    """N bins tell at most N - 1 mass points apart, and their smallest differences come out too precise long before."""
    ensembles = [entry.ensemble for entry in entries]
    crowding = max((ensembles.count(entry.ensemble) - 1) / len(entry.point.bins) for entry in entries)
    return float(np.clip(crowding, _LEAST_LOOSENING, 0.5))


def _measured(value: Any) -> Measured:
    return Measured(float(value.mean), float(value.sdev))


def _ensemble_row(entry: Entry, leading_power: int, x_range: tuple[float, float]) -> EnsembleRow:
    point, a_fm = entry.point, HBAR_C / entry.inverse_spacing
    return EnsembleRow(
        entry.ensemble,
        entry.campaign,
        point.meson,
        point.lattice,
        box_fm=tuple(extent * a_fm.mean for extent in point.lattice),
        configurations=sum(map(len, point.bins)),
        bins=len(point.bins),
        leading_power=int(leading_power),
        a_fm=_measured(a_fm),
        mass=_measured(entry.mass),
        decay_constant=_measured(entry.decay_constant),
        pseudoscalars=tuple(map(_measured, entry.pseudoscalars)),
        sea_pion=None if entry.sea_pion is None else _measured(entry.sea_pion),
        x_range=x_range,
    )


def _form_rows(fits: Mapping[str, Extrapolation], at: Coordinates) -> Iterator[FormRow]:
    for name, each in fits.items():
        limits = np.stack(each.of_forms(at.at_physical_masses(np.zeros(1), 0)), axis=1)[..., 0]
        for fit, weight, limit in zip(each.fits, each.weights, limits, strict=True):
            yield FormRow(name, fit.design.form.name, fit.design.form.width, float(weight), fit.chi2, limit)


def _approach(parts: Sequence[Extrapolation], at: Coordinates, power: int, total_errors: Array) -> Approach:
    a = np.linspace(0, 1.08 * gvar.mean(at.a).max(), 28)
    curves = np.stack([each.curve(at.at_physical_masses(a, power)) for each in parts], axis=1)
    means, errors = curves.reshape(2, len(MAIN), len(CONSTITUENTS), *curves.shape[2:])
    # A sum's band takes the correlation that its flavours have in the limit.
    sums, legs = total_errors[: len(MAIN), :, None], total_errors[len(MAIN) :].reshape(*errors.shape[:-1], 1)
    correlation = (sums**2 - np.sum(legs**2, axis=1)) / (2 * legs.prod(axis=1))
    of_sums = np.sqrt(np.maximum(np.sum(errors**2, axis=1) + 2 * correlation * errors.prod(axis=1), 0))
    return Approach(power, a * HBAR_C, np.array([_with_sums(means), np.concatenate([of_sums, curves[1]])]))


def _mass_corrections(parts: Sequence[Extrapolation], at: Coordinates) -> Array:
    """Axes: column, x_γ, entry."""
    physical = replace(at.at_physical_masses(gvar.mean(at.a), 0), leading_power=at.leading_power)
    found = np.array([each.curve(physical)[0] - each.curve(at)[0] for each in parts])
    return _with_sums(found.reshape(len(MAIN), len(CONSTITUENTS), *found.shape[1:]))


def _status(entries: Sequence[Entry], x_gamma: Array, row: int, p_values: Array) -> tuple[str, ...]:
    worst = np.where(p_values < SMALLEST_P_VALUE, STATUSES.index("poor"), 0)
    for entry in entries:
        own, status = gvar.mean(entry.x_gamma), entry.point.status[row]
        used = np.flatnonzero(status != STATUSES.index("failed"))
        used = used[np.argsort(own[used])]
        above = np.searchsorted(own[used], x_gamma)
        for neighbour in (above - 1, above):
            worst = np.maximum(worst, status[used[np.clip(neighbour, 0, len(used) - 1)]])
    return tuple(STATUSES[index] for index in worst)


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
    sources = Sources()
    entries = entries_of(campaigns, settings, sources)
    at = coordinates_of(entries, settings, sources)
    checks.refuse_misfits(entries, at, settings)
    flavours = zip((settings.meson.quark, settings.meson.antiquark), entries[0].point.charges, strict=True)
    quark, antiquark = (Constituent(name, charge) for name, charge in flavours)
    meson = Meson(settings.meson.name, quark, antiquark, settings.meson.mass)

    curves = [curves_of(entry) for entry in entries]
    ranges = [covered(each) for each in curves]
    x_gamma = common_x_gamma(entries, ranges, settings.fit.x_gamma)
    values: GVars = np.stack([[[shape(x_gamma) for shape in row] for row in each] for each in curves], axis=-1)

    # Each flavour has its own artefacts and is extrapolated alone. The form factor is their sum.
    common = [Design(form, at) for form in forms_for(at, settings)], _loosening(entries), sources
    sizes = _natural_sizes(values, entries)
    names = [column for column, _, _ in result_columns(meson)[len(MAIN) :]]
    parts = [
        extrapolate(name, x_gamma, values[place], sizes[place], *common)
        for name, place in zip(names, np.ndindex(len(MAIN), len(CONSTITUENTS)), strict=True)
    ]
    columns = _with_sums(np.reshape([each.limit for each in parts], values.shape[:-1]))
    constants = np.array([[entry.decay_constant for entry in entries]])
    f = extrapolate(DECAY_CONSTANT, np.zeros(1), constants, _sizes(constants), *common)
    fits = dict(zip(names, parts, strict=True)) | {DECAY_CONSTANT: f}

    # The poles only shape the curves between the points, so those of the finest lattice serve.
    finest = min(range(len(entries)), key=lambda i: (round(at.a[i].mean, 2), abs(at.meson[i].mean)))
    shapes = {
        name: shape
        for name, column in zip(MAIN, columns, strict=False)
        if (shape := fit_shape(x_gamma, column, entries[finest].point.x_poles[name]))
    }
    obstacle = why_no_rate(meson, shapes) if settings.decay else None
    leptons = leptons_in_limit(meson, settings.decay, shapes, f.limit[0]) if settings.decay and not obstacle else ()

    p_values = np.reshape([each.p_value for each in parts], values.shape[:-1]).min(axis=1)
    coefficients = [value for shape in shapes.values() for value in shape.coefficients]
    interpolated = _with_sums(values)
    warnings = [
        *checks.warnings_about(entries, at, settings),
        *_fit_warnings(fits, len(entries)),
        *shape_warnings(shapes, bool(leptons)),
        *filter(None, [obstacle]),
    ]
    return Limit(
        meson=meson,
        x_gamma=x_gamma,
        mean=gvar.mean(columns),
        covariance=gvar.evalcov(columns),
        budget=sources.budget(columns),
        status={name: _status(entries, x_gamma, row, p_values[row]) for row, name in enumerate(MAIN)},
        decay_constant=_measured(f.limit[0]),
        decay_constant_budget=sources.budget(f.limit)[:, 0],
        ensembles=tuple(map(_ensemble_row, entries, at.leading_power, ranges)),
        interpolated=np.array([gvar.mean(interpolated), gvar.sdev(interpolated)]),
        at_physical_masses=gvar.mean(interpolated) + _mass_corrections(parts, at),
        approaches=tuple(_approach(parts, at, int(p), gvar.sdev(columns)) for p in np.unique(at.leading_power)),
        forms=tuple(_form_rows(fits, at)),
        bands={name: band_of(shape) for name, shape in shapes.items()},
        band_covariance=gvar.evalcov(coefficients) if shapes else np.zeros((0, 0)),
        leptons=leptons,
        warnings=tuple(by_effect(warnings)),
    )
