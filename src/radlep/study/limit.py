"""A study's one stage: from the campaigns' results to the form factors, curves and rates at the physical point."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.results.combinations import combinations_of
from radlep.analysis.results.decay import Lepton, leptons_of, why_no_rate
from radlep.analysis.results.decaying import decaying
from radlep.analysis.results.final import bands_of, shape_warnings
from radlep.analysis.results.shapes import Shape, fit_shape
from radlep.analysis.statistics.advice import Effect, by_effect, warning
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, concatenate, stack
from radlep.config.study import StudySettings
from radlep.errors import RadlepError
from radlep.physics.correlators import Array, Integers
from radlep.physics.meson import Constituent, Meson
from radlep.physics.rates import HBAR_C, two_photon_width
from radlep.study import checks
from radlep.study.actions import action_limits, disagreements
from radlep.study.box_width import box_width
from radlep.study.disconnected import disconnected_part
from radlep.study.entries import Action, Entry, entries_of
from radlep.study.extrapolation import SMALLEST_P_VALUE, Extrapolation
from radlep.study.interpolation import at_x_gamma, common_x_gamma, covered, curves_of
from radlep.study.mass_points import CampaignResults
from radlep.study.parts import DECAY_CONSTANT, Parts, with_sums
from radlep.study.records import BUDGET, Approach, EnsembleRow, FormRow, Limit, TwoPhotons
from radlep.study.tensor import no_limit, scheme_warnings, tensor_entries
from radlep.study.vector_meson import vector_meson


def _ensemble_row(entry: Entry, x_range: tuple[float, float]) -> EnsembleRow:
    point, a_fm = entry.point, HBAR_C / entry.inverse_spacing
    return EnsembleRow(
        entry.ensemble,
        entry.campaign,
        point.meson,
        point.lattice,
        box_fm=tuple(extent * a_fm.value for extent in point.lattice),
        configurations=sum(map(len, point.bins)),
        bins=len(point.bins),
        leading_power=entry.action.leading_power,
        action=entry.action.name,
        a_fm=a_fm.measured,
        mass=entry.mass.measured,
        decay_constant=entry.decay_constant.measured,
        pseudoscalars=tuple(each.measured for each in entry.pseudoscalars),
        sea_pion=None if entry.sea_pion is None else entry.sea_pion.measured,
        x_range=x_range,
    )


def _form_rows(fits: Mapping[str, Extrapolation], parts: Parts) -> Iterator[FormRow]:
    at = parts.at_physical_masses(np.zeros(1), parts.at.actions[:1])
    for name, each in fits.items():
        limits = np.stack(each.of_forms(at), axis=1)[..., 0]
        for fit, weight, limit in zip(each.fits, each.weights, limits, strict=True):
            yield FormRow(name, fit.design.form.name, fit.design.form.width, float(weight), fit.chi2, limit)


def _approach(parts: Parts, action: Action) -> Approach:
    a = np.linspace(0, 1.08 * parts.at.a.value.max(), 28)
    band = parts.curves(parts.at_physical_masses(a, [action] * len(a)))
    return Approach(action.leading_power, a * HBAR_C, band, action.name)


def _interpolated_status(entry: Entry, x_gamma: Array) -> Integers:
    """The worse of the two points that each x_γ lies between, as indices into STATUSES. Axes: form factor, x_γ."""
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


def _fit_warnings(fits: Mapping[str, Extrapolation]) -> Iterator[str]:
    for name, each in fits.items():
        if each.status == "poor":
            points = each.covariance.shape[-1]
            yield warning(
                Effect.FIT,
                f"{name}: no form describes the ensembles (χ²/dof up to {each.chi2.max():.0f}/{points}), so the "
                "error is scaled up",
                "Look for one that lies off the others, and check its tuning, scale and box; or raise fit.scale",
            )


def _two_photons(parts: Parts, status: Sequence[str]) -> TwoPhotons | None:
    """F_V m / f is extrapolated as a whole, since much of the noise cancels in it."""
    if not parts.meson.one_flavour or 1 not in parts.x_gamma:
        return None
    row = list(parts.x_gamma).index(1)
    ratios = parts.values[0, 0, row] * stack(entry.mass / entry.decay_constant for entry in parts.entries)
    F_V, ratio = parts.limit[0, row], parts.extrapolated("F_V m / f", ratios)
    mass = Estimate.given(parts.settings.meson.mass, ErrorKind.INPUTS.source("mass"))
    width = two_photon_width(F_V, mass, parts.meson.quark.charge)
    worst = max(status[row], ratio.status, key=STATUSES.index)
    return TwoPhotons(F_V.measured, ratio.limit[0].measured, width.measured, worst)


def _limit(every: Sequence[Entry], settings: StudySettings, wanted: Sequence[float]) -> tuple[Limit, Estimate]:
    """Of the entries' form factors at the `wanted` x_γ, and its columns. The rates rest on F_V and F_A,SD."""
    entries = [each for each in every if not settings.campaigns[each.campaign].wider_box_of]
    campaigns = {each.campaign for each in entries}
    wider = (each for each in every if settings.campaigns[each.campaign].wider_box_of in campaigns)
    wide = min(wider, key=lambda each: abs(each.mass.value - settings.meson.mass.value), default=None)
    checks.refuse_misfits(entries, settings)
    flavours = zip((settings.meson.quark, settings.meson.antiquark), entries[0].point.charges, strict=True)
    quark, antiquark = (Constituent(name, charge) for name, charge in flavours)
    meson = Meson(settings.meson.name, quark, antiquark, settings.meson.mass, Z_T=entries[0].point.Z_T)

    curves = [curves_of(entry, meson) for entry in entries]
    ranges = [covered(each) for each in curves]
    x_gamma = common_x_gamma(entries, ranges, wanted)
    values = stack(at_x_gamma(each, x_gamma) for each in curves)
    parts = Parts(meson, entries, x_gamma, values.mapped(lambda each: np.moveaxis(each, 1, -1)), settings)
    columns, f, actions = parts.limit, parts.decay_constant, action_limits(parts)
    sea, origin = disconnected_part(every, parts) or (None, None)
    if sea:
        columns = concatenate([columns[: len(parts.names)] + sea, columns[len(parts.names) :], sea])
    usual = "F_V" in parts.names
    fits, decay = (parts.fits | {DECAY_CONSTANT: f}, settings.decay) if usual else (parts.fits, None)

    def shapes_of(columns: Estimate) -> dict[str, Shape]:
        return {
            name: shape
            for name, column in zip(parts.names, columns, strict=False)
            if (shape := fit_shape(name, x_gamma, column, parts.scaling.x_pole(name, settings.meson.mass.value)))
        }

    def rates(columns: Estimate, f: Estimate) -> tuple[tuple[Lepton, ...], tuple[Lepton, ...]]:
        if obstacle or not decay:
            return (), ()
        own = decaying(mass, f / mass.value, decay)
        return leptons_of(round(meson.charge), own, decay, shapes_of(columns), second_order=True)

    def changed_rates(change: Estimate, of_f: Estimate) -> tuple[Lepton, ...]:
        return rates(columns[: change.shape[0]] + change, f.limit[0] + of_f)[0]

    shapes, mass = shapes_of(columns), settings.meson.mass
    obstacle = why_no_rate(meson, shapes) if decay else None
    leptons, ratios = rates(columns, f.limit[0])

    p_values = np.reshape([each.p_value for each in parts.fits.values()], parts.values.shape[:-1]).min(axis=1)
    statuses = np.stack([_interpolated_status(entry, x_gamma) for entry in entries], axis=-1)
    status = {name: _status(statuses[row], p_values[row]) for row, name in enumerate(parts.names)}
    interpolated, (bands, band_covariance) = with_sums(parts.values), bands_of(shapes)
    warnings = [
        *(checks.warnings_about(entries, settings) if usual else ()),
        *(checks.own_warnings([wide]) if wide else ()),
        *_fit_warnings(fits),
        *disagreements(actions, parts),
        *shape_warnings(shapes, bool(ratios)),
        *(decaying(mass, f.limit[0] / mass.value, decay).warnings if decay else ()),
        *filter(None, [obstacle]),
    ]
    limit = Limit(
        meson=meson,
        x_gamma=x_gamma,
        mean=columns.value,
        covariance=columns.covariance,
        budget=np.array([columns.error_from(kind) for kind in BUDGET]),
        status=status,
        decay_constant=f.limit[0].measured,
        decay_constant_budget=np.array([f.limit[0].error_from(kind) for kind in BUDGET]),
        ensembles=tuple(map(_ensemble_row, entries, ranges)),
        interpolated=np.array([interpolated.value, interpolated.error]),
        at_physical_masses=parts.moved(),
        approaches=tuple(_approach(parts, action) for action in dict.fromkeys(parts.at.actions)),
        forms=tuple(_form_rows(fits, parts)),
        bands=bands,
        band_covariance=band_covariance,
        leptons=leptons,
        ratios=ratios,
        combinations=combinations_of(meson, shapes, f.limit[0] / mass.value),
        warnings=tuple(by_effect(warnings)),
        actions=actions,
        interpolated_status=statuses,
        decay_constant_status=f.status,
        two_photons=_two_photons(parts, status["F_V"]) if usual else None,
        vector_meson=vector_meson(parts, status["F_V"]) if usual else None,
        box_width=box_width(wide, parts, leptons, changed_rates) if wide else None,
        theory=settings.theory,
        infinite_volume=parts.at.volume is not None,
        kinds=BUDGET,
        disconnected=origin,
    )
    return limit, columns


def continuum_limit(campaigns: Mapping[str, CampaignResults], settings: StudySettings) -> Limit:
    """Interpolate the campaigns to common x_γ, take them to the physical point, and integrate the rate there.

    `campaigns` go by their names in the settings. It is a RadlepError if they have too few spacings, no x_γ in common,
    or different mesons. If that holds only for those with F_TV and F_TA, it is a warning.
    """
    entries = entries_of(campaigns, settings)
    limit, columns = _limit(entries, settings, settings.fit.x_gamma)
    groups, obstacles, warnings = tensor_entries(entries, settings), [], []
    for group in groups:
        try:
            tensor, own = _limit(group, settings, list(limit.x_gamma))
        except RadlepError as error:
            obstacles.append(str(error))
        else:
            warnings = [*tensor.warnings, *scheme_warnings(group, groups)]
            tensor = replace(tensor, warnings=tuple(warnings))
            limit = replace(limit, tensor=tensor, joint_covariance=concatenate([columns, own]).covariance)
            break
    if not limit.tensor and (groups or (limit.meson.neutral and not limit.meson.one_flavour)):
        warnings = [no_limit(groups, "".join(obstacles[:1]))]
    return replace(limit, warnings=tuple(by_effect(dict.fromkeys([*limit.warnings, *warnings]))))
