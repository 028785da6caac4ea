"""The form factors: each is a sum over diagrams and time orderings of the fits' limits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from radlep.analysis.fitting.records import STATUSES, Fits
from radlep.analysis.results.findings import fit_warnings
from radlep.analysis.results.renormalisation import em_current, weak_current
from radlep.analysis.statistics.estimate import (
    EXTERNAL,
    INTERNAL,
    STATISTICAL,
    Estimate,
    like_equal_data,
    stack,
)
from radlep.analysis.time_sums.curves import BOTH, CurveSet
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.diagrams import DIAGRAMS, DISCONNECTED, DISCONNECTED_PART, SUMMED
from radlep.physics.kinematics import Kinematics
from radlep.physics.meson import Meson
from radlep.physics.observables import OBSERVABLES, main_among


@dataclass(frozen=True)
class Contribution:
    """What one diagram and time ordering add to one observable, at every point."""

    form_factor: str
    diagram: str
    """One of DIAGRAMS; DISCONNECTED; or SUMMED, which beside DIAGRAMS is a check and adds to nothing."""
    ordering: str
    limit: Estimate
    """With all its errors. NaN where a fit failed or was not made."""
    status: tuple[str, ...]
    """The worst of STATUSES among the fits that enter, the two-point fits of H and H* included."""


@dataclass(frozen=True)
class FormFactors:
    """Every observable at every point. All is in lattice units."""

    points: tuple[Kinematics, ...]
    x_gamma: Estimate
    mass: Estimate
    contributions: tuple[Contribution, ...]
    warnings: tuple[str, ...] = ()

    @property
    def form_factors(self) -> tuple[str, ...]:
        """The observables' names."""
        return tuple(dict.fromkeys(each.form_factor for each in self.contributions))

    @property
    def main(self) -> tuple[str, ...]:
        """Those that are results."""
        return main_among(self.form_factors)

    @property
    def disconnected(self) -> dict[str, tuple[str, str]]:
        """By column, the observable and the diagram of each disconnected part that the results include."""
        names = (each.form_factor for each in self.contributions if each.diagram == DISCONNECTED)
        return {f"{name}_{DISCONNECTED_PART}": (name, DISCONNECTED) for name in names}

    def _selected(self, form_factor: str, diagram: str | None, ordering: str) -> list[Contribution]:
        own = [each for each in self.contributions if each.form_factor == form_factor]
        if diagram is None and any(each.diagram in DIAGRAMS for each in own):
            own = [each for each in own if each.diagram != SUMMED]
        return [each for each in own if diagram in (None, each.diagram) and ordering in (BOTH, each.ordering)]

    def _sum(self, form_factor: str, diagram: str | None, ordering: str) -> Estimate:
        parts = [each.limit for each in self._selected(form_factor, diagram, ordering)]
        return sum(parts[1:], start=parts[0]) if parts else self.x_gamma * np.nan

    def estimate(self, form_factor: str, diagram: str | None = None, ordering: str = BOTH) -> Estimate:
        """One observable at every point: the whole, or the part of one diagram or ordering. NaN if it has no fit."""
        found, whole = self._sum(form_factor, diagram, ordering), self._selected(form_factor, None, ordering)
        if not found.chain or diagram not in (diagrams := dict.fromkeys(each.diagram for each in whole)):
            return found
        return found.as_part_of([self._sum(form_factor, each, ordering) for each in diagrams])

    def status(self, form_factor: str, diagram: str | None = None, ordering: str = BOTH) -> tuple[str, ...]:
        """Of that estimate."""
        parts = [each.status for each in self._selected(form_factor, diagram, ordering)]
        return worst(*parts) if parts else ("failed",) * len(self.points)


def worst(*statuses: Sequence[str]) -> tuple[str, ...]:
    """Point by point."""
    return tuple(max(own, key=STATUSES.index) for own in zip(*statuses, strict=True))


def two_point_status(spectrum: Spectrum, channels: Iterable[str]) -> str:
    """The worst flag on these states. The warning is the spectrum's."""
    flags = {spectrum.states[channel].status for channel in channels} & {"poor", "unstable"}
    return max(flags, key=STATUSES.index, default="ok")


def _contributions(
    fits: Fits, points: Sequence[Kinematics], spectrum: Spectrum, meson: Meson
) -> Iterator[Contribution]:
    limits = fits.limits if fits.weights is None else fits.limits.with_few_bins()
    if fits.diagram in meson.parts:
        current = OBSERVABLES[fits.form_factor].current
        limits = limits * weak_current(meson, current) * em_current(meson, fits.diagram, spectrum)
    # The meson's fit gives m and f, and H*'s the narrow prior of F_V.
    channels = {"pseudoscalar", OBSERVABLES[fits.form_factor].formula.slowest} & {"pseudoscalar", "vector"}
    flag = [two_point_status(spectrum, channels)] * len(points)
    for ordering in dict.fromkeys(fit.ordering for fit in fits.fits):
        places = {fit.point: index for index, fit in enumerate(fits.fits) if fit.ordering == ordering}
        limit = limits[[places.get(point, 0) for point in points]] * [
            1 if each in places else np.nan for each in points
        ]
        status = [fits.fits[places[point]].status if point in places else "failed" for point in points]
        yield Contribution(fits.form_factor, fits.diagram, ordering, limit, worst(status, flag))


def _with_isospin(contributions: Sequence[Contribution], meson: Meson) -> tuple[Contribution, ...]:
    """Where both flavours have one action, as in a pion, their diagrams are the same data but for the charge."""
    kinds = (*INTERNAL, *(EXTERNAL if meson.quark.Z_V == meson.antiquark.Z_V else ()))
    quark, antiquark = CONSTITUENTS
    originals = [each.limit for each in contributions if each.diagram == quark]
    return tuple(
        replace(each, limit=like_equal_data(each.limit, originals, *kinds)) if each.diagram == antiquark else each
        for each in contributions
    )


def combine(curves: CurveSet | Sequence[CurveSet], fits: Sequence[Fits], meson: Meson) -> FormFactors:
    """Gather the fits of each observable and diagram, and give them the errors of few bins and of given Z_V and ρ.

    `curves` are the time sums that were fitted: one set, or those of a simultaneous fit.
    """
    sources = [curves] if isinstance(curves, CurveSet) else curves
    x_gamma = {point.kinematics: Estimate(point.x_gamma) for source in reversed(sources) for point in source.points}
    points = tuple(dict.fromkeys(point.kinematics for source in sources for point in source.points))
    spectrum = sources[0].spectrum
    contributions = _with_isospin(
        [each for own in fits for each in _contributions(own, points, spectrum, meson)], meson
    )
    connected = tuple(each for each in contributions if each.diagram != DISCONNECTED)
    found = FormFactors(points, stack(x_gamma[each] for each in points).along(spectrum.chain), spectrum.mass, connected)

    def with_external_errors(check: Contribution) -> Contribution:
        """The fit of the summed data has no one emitter, so it takes these errors from the sum of the diagrams."""
        total = found.estimate(check.form_factor, ordering=check.ordering)
        return replace(check, limit=check.limit + total.noise_from(*EXTERNAL))

    complete = tuple(each if each.diagram in meson.parts else with_external_errors(each) for each in contributions)
    apart = {name: _apart(found, name) for name in found.form_factors}
    return replace(found, contributions=complete, warnings=tuple(fit_warnings(fits, apart, spectrum, meson)))


def _apart(found: FormFactors, form_factor: str) -> list[Kinematics]:
    """The points at which the fit of the summed data lies over two errors from the sum of the diagrams' fits."""
    total, check = found.estimate(form_factor), found.estimate(form_factor, SUMMED)
    # The two share their data, so each counts with its own error: that of their difference would be far too strict.
    error = stack([total, check]).error_from(*STATISTICAL, *INTERNAL)
    return list(compress(found.points, np.abs(total.value - check.value) > 2 * np.linalg.norm(error, axis=0)))
