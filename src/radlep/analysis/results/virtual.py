"""The `virtual` stage: from the correlators to the form factors of virtual photons. docs/virtual.md explains it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from radlep.analysis.fitting.fits import fit, refit
from radlep.analysis.fitting.pins import LEFT_OUT, TOWERS
from radlep.analysis.fitting.records import Fits
from radlep.analysis.fitting.scans import scan
from radlep.analysis.results.final import result_columns
from radlep.analysis.results.form_factors import Contribution, FormFactors, combine, worst
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.analysis.time_sums.checks import Check
from radlep.analysis.time_sums.curves import BOTH, CurveSet
from radlep.analysis.time_sums.integrals import CurveBuilder
from radlep.analysis.time_sums.virtual import VirtualSums, integrate_virtual, thresholds
from radlep.analysis.time_sums.virtual_checks import virtual_checks
from radlep.config.fits import FitSettings, Pin
from radlep.machine.parallel import forked_map
from radlep.physics.correlators import ORDERINGS, Array, Mask
from radlep.physics.kinematics import Kinematics, VirtualKinematics
from radlep.physics.meson import Meson
from radlep.physics.observables import OBSERVABLES, VIRTUAL_RESULTS, virtual_from_rows


@dataclass(frozen=True)
class Virtual:
    """The results for virtual photons. Without any virtuality it is empty."""

    virtualities: tuple[float, ...] = ()
    """Those asked for."""
    form_factors: FormFactors | None = None
    """`VIRTUAL_RESULTS` and each diagram's part, for the sum of the orderings. None if no point is within reach."""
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
        """The total one of the form factors, where they are `available`: by form factor, then by point."""
        if not (results := self.form_factors):
            return np.zeros((0, 0))
        return stack(map(results.estimate, results.form_factors))[self.available].covariance

    def samples(self, meson: Meson) -> dict[str, Array]:
        """By column of virtual_form_factors.csv, with `virtual_` in front. Axes: sample (the mean first), point."""
        if not (results := self.form_factors):
            return {}
        columns = {column: results.estimate(*part) for column, part in result_columns(meson, self.given).items()}
        return {f"virtual_{name}": each.samples for name, each in ({"x_gamma": results.x_gamma} | columns).items()}


def virtuality_of(point: Kinematics) -> float:
    """k²/m²"""
    return point.virtuality if isinstance(point, VirtualKinematics) else 0.0


def q_squared(results: FormFactors) -> Array:
    """(p - k)²/m² at each point."""
    return 1 - results.x_gamma.value + np.array([virtuality_of(point) for point in results.points])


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


def _from_rows(rows: FormFactors, sums: VirtualSums, highest: dict[str, float]) -> tuple[FormFactors, Mask]:
    """The form factors as sums of the fitted rows, and where the data give them. `highest` has the `thresholds`."""
    k_squared = stack(Estimate(np.asarray(point.k_squared)) for point in sums.points)
    factors = virtual_from_rows(k_squared / (rows.mass.without_shifts() ** 2 * rows.x_gamma / 2))
    fitted = {row: {point.kinematics for point in curves.points} for row, curves in sums.curves.items()}
    contributions, available = [], np.ones((len(factors), len(rows.points)), bool)
    for given, (name, terms) in zip(available, factors.items(), strict=True):
        enters = {row: np.broadcast_to(Estimate.of(factor).value != 0, given.shape) for row, factor in terms.items()}
        for row, where in enters.items():
            given &= ~where | [point in fitted.get(row, ()) for point in rows.points]
        for diagram in dict.fromkeys(each.diagram for each in rows.contributions):
            limit = rows.x_gamma * np.where(given, 0, np.nan)
            status = tuple("ok" if virtuality_of(point) < highest[diagram] else "unstable" for point in rows.points)
            for row in [row for row in terms if row in fitted]:
                # A row that does not enter may have no value there.
                limit = limit + (terms[row] * rows.estimate(row, diagram)).mapped(partial(_where, enters[row]))
                status = worst(status, np.where(enters[row], rows.status(row, diagram), "ok").tolist())
            contributions.append(Contribution(name, diagram, BOTH, limit, status))
    return replace(rows, contributions=tuple(contributions)), available


def _where(kept: Mask, values: Array) -> Array:
    return np.where(kept, values, 0)


def _with_narrow_box(fits: Fits, uncorrected: Fits) -> Fits:
    """The whole correction goes into the error. One diagram and ordering share it among all points and rows."""
    change, limits = uncorrected.limits.value - fits.limits.value, fits.limits
    orderings = np.array([each.ordering for each in fits.fits])
    for ordering in ORDERINGS:
        source = ErrorKind.TIME_SUM_FITS.source(f"the narrow box, {fits.diagram}, {ordering}")
        limits = limits + Estimate.noise(source, [_where(orderings == ordering, change)])
    return replace(fits, limits=limits)


def analyse_virtual(
    builder: CurveBuilder, real: CurveSet, virtualities: Sequence[float], settings: FitSettings, processes: int = 1
) -> Virtual:
    """Sum, fit and combine the points at each virtuality k²/m², with the momenta and sources of the `real` photons."""
    sums = integrate_virtual(builder, real, virtualities)
    if not sums.points:
        return Virtual(tuple(virtualities), warnings=sums.warnings)

    def fitted(task: tuple[str, str]) -> Fits:
        curves = sums.curves[task[0]]
        own = _fit_settings(settings, curves, task[0])
        found = fit(curves, scan(curves, *task, own), own)
        if sums.uncorrected and OBSERVABLES[task[0]].longitudinal:
            return _with_narrow_box(found, refit(sums.uncorrected, found, own))
        return found

    fits = tuple(
        forked_map(fitted, [(row, diagram) for row in sums.curves for diagram in builder.meson.flavours], processes)
    )
    rows, checks = combine(sums.curves["F_V"], fits, builder.meson), virtual_checks(builder, sums.points)
    warnings = *sums.warnings, *checks.warnings, *rows.warnings
    form_factors = _from_rows(rows, sums, thresholds(builder.spectrum, builder.meson))
    return Virtual(tuple(virtualities), *form_factors, fits, checks.rows, warnings)
