"""The `virtual` stage: from the correlators to the form factors of virtual photons. docs/virtual.md explains it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.pins import LEFT_OUT, TOWERS
from radlep.analysis.fitting.records import Fits
from radlep.analysis.fitting.scans import scan
from radlep.analysis.results.form_factors import DIRECT, PARTS, FormFactors, combine
from radlep.analysis.statistics.goodness import deviations
from radlep.analysis.time_sums.checks import Check
from radlep.analysis.time_sums.curves import SUM, CurveSet, Mask
from radlep.analysis.time_sums.integrals import CurveBuilder
from radlep.analysis.time_sums.virtual import VirtualSums, integrate_virtual
from radlep.analysis.time_sums.virtual_checks import virtual_checks
from radlep.config.fits import FitSettings, Pin
from radlep.core.parallel import forked_map
from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.kinematics import Kinematics, VirtualKinematics
from radlep.physics.meson import Meson
from radlep.physics.observables import OBSERVABLES, VIRTUAL_RESULTS, virtual_from_rows


@dataclass(frozen=True)
class Virtual:
    """The results for virtual photons. Without any virtuality it is empty."""

    virtualities: tuple[float, ...] = ()
    """Those asked for."""
    form_factors: FormFactors | None = None
    """`VIRTUAL_RESULTS` and each flavour's part, for the sum of the orderings. None if no point is within reach."""
    available: Mask | None = None
    """Where the data give a form factor. Axes: form factor, point."""
    fits: tuple[Fits, ...] = ()
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def points(self) -> tuple[Kinematics, ...]:
        """One for each row of virtual_form_factors.csv."""
        return self.form_factors.points if self.form_factors else ()

    @property
    def given(self) -> tuple[str, ...]:
        """The form factors that the data give. F_A,SD does not count if the real photon's is all they give of it."""
        virtual = np.array([virtuality_of(point) != 0 for point in self.points], bool)
        rows = () if self.available is None else self.available
        return tuple(name for name, own in zip(VIRTUAL_RESULTS, rows, strict=False) if own.all() or own[virtual].any())

    @property
    def covariance(self) -> Array:
        """The total one of both flavours' sum, where it is `available`: by form factor, then by point."""
        if not (results := self.form_factors):
            return np.zeros((0, 0))
        every = deviations(results.samples[1:]), results.range_shifts, results.external_shifts
        shifts = np.concatenate([each[:, :, PARTS.index(SUM), 0][:, self.available] for each in every])
        return shifts.T @ shifts

    def samples(self, meson: Meson) -> dict[str, Array]:
        """By column of virtual_form_factors.csv, with `virtual_` in front. Axes: sample (the mean first), point."""
        if not (results := self.form_factors):
            return {}
        parts = {"": SUM} | {f"_{flavour}": leg for leg, flavour in meson.flavours.items()}
        return {"virtual_x_gamma": results.x_gamma} | {
            f"virtual_{name}{end}": results.samples[:, place, PARTS.index(part), 0]
            for place, name in enumerate(results.form_factors)
            if name in self.given
            for end, part in parts.items()
        }


def virtuality_of(point: Kinematics) -> float:
    """k²/m²"""
    return point.virtuality if isinstance(point, VirtualKinematics) else 0.0


def _fit_settings(settings: FitSettings, curves: CurveSet, row: str) -> FitSettings:
    """The real photons' settings. Their pins hold at every virtuality, where the momentum is within reach."""
    longitudinal = OBSERVABLES[row].longitudinal

    def applies(pin: Pin) -> bool:
        if longitudinal and pin.form_factor == row:  # no other scan tells whether it selects nothing
            return True
        return any(pin.selects_momenta(point.kinematics.meson, point.kinematics.photon) for point in curves.points)

    def with_towers(pin: Pin) -> Pin:
        ranged = pin.form != LEFT_OUT and (pin.form or pin.T_min or pin.distance)
        return pin.model_copy(update={"form": TOWERS}) if ranged else pin

    pins = tuple(filter(applies, settings.pinned))
    if longitudinal:  # the paper has no forms for these rows
        return settings.model_copy(update={"forms": TOWERS, "pinned": tuple(map(with_towers, pins))})
    return settings.model_copy(update={"pinned": pins})


def _from_rows(rows: FormFactors, sums: VirtualSums) -> tuple[FormFactors, Mask]:
    """The form factors as sums of the fitted rows, and where the data give them."""
    m = rows.mass[:, None]
    k_squared = np.transpose([np.asarray(point.k_squared) for point in sums.points])
    factors = virtual_from_rows(k_squared / (m**2 * rows.x_gamma / 2))
    kept = slice(PARTS.index(DIRECT)), slice(1)
    samples, range_shifts, external = (
        np.zeros((len(each), len(factors), *each[0, 0, *kept].shape))
        for each in (rows.samples, rows.range_shifts, rows.external_shifts)
    )
    status, available = np.zeros(samples.shape[1:], np.int8), np.ones((len(factors), len(rows.points)), bool)
    for place, name in enumerate(VIRTUAL_RESULTS):
        for row, given in factors[name].items():
            factor: Array = np.broadcast_to(given, k_squared.shape)[:, None, None]
            enters = factor[0, 0, 0] != 0
            fitted = {point.kinematics for point in sums.curves[row].points} if row in sums.curves else set()
            available[place] &= ~enters | [point in fitted for point in rows.points]
            if fitted:
                own = rows.form_factors.index(row), *kept
                samples[:, place] += np.where(enters, factor * rows.samples[:, *own], 0)
                range_shifts[:, place] += np.where(enters, factor[0] * rows.range_shifts[:, *own], 0)
                external[:, place] += np.where(enters, factor[0] * rows.external_shifts[:, *own], 0)
                status[place] = np.maximum(status[place], enters * rows.status[own])
    samples = np.where(available[:, None, None], samples, np.nan)
    found = replace(rows, form_factors=tuple(VIRTUAL_RESULTS), samples=samples, status=status)
    return replace(found, range_shifts=range_shifts, external_shifts=external), available


def analyse_virtual(
    builder: CurveBuilder, real: CurveSet, virtualities: Sequence[float], settings: FitSettings, processes: int = 1
) -> Virtual:
    """Sum, fit and combine the virtual points as the real ones are.

    Parameters
    ----------
    builder
        It has the correlators, the spectrum, the meson and the settings of the sums.
    real
        The real photons' sums, whose momenta and kind of source are taken.
    virtualities
        k²/m²
    settings
        Of the fits.
    processes
        The cores to use.
    """
    sums = integrate_virtual(builder, real, virtualities)
    if not sums.points:
        return Virtual(tuple(virtualities), warnings=sums.warnings)

    def fitted(task: tuple[str, str]) -> Fits:
        curves = sums.curves[task[0]]
        own = _fit_settings(settings, curves, task[0])
        return fit(curves, scan(curves, *task, own), own)

    fits = tuple(forked_map(fitted, [(row, leg) for row in sums.curves for leg in CONSTITUENTS], processes))
    rows, checks = combine(sums.curves["F_V"], fits, builder.meson), virtual_checks(builder, sums.points)
    warnings = *sums.warnings, *checks.warnings, *rows.warnings
    return Virtual(tuple(virtualities), *_from_rows(rows, sums), fits, checks.rows, warnings)
