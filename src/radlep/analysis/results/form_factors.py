"""The form factors: sums of the fits over orderings and flavours, with every part of their covariance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import gvar
import numpy as np
from numpy.typing import NDArray

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.priors import prior_warnings
from radlep.analysis.fitting.records import STATUSES, Fit, Fits, meson_shift_key
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.goodness import deviations
from radlep.analysis.statistics.resampling import error, few_bins_shifts
from radlep.analysis.time_sums.curves import BOTH, SUM, CurveSet
from radlep.analysis.two_point.states import MesonShift
from radlep.physics.correlators import CONSTITUENTS, ORDERINGS, Array
from radlep.physics.kinematics import Kinematics, VirtualKinematics, listed
from radlep.physics.meson import CURRENTS, Current, Meson
from radlep.physics.observables import LONGITUDINAL_ROWS, MAIN, OBSERVABLES

DIRECT = "direct"
PARTS = (SUM, *CONSTITUENTS, DIRECT)
"""The sum of the flavours' fits, which is the result; each flavour; and the direct fit of their summed data."""

UNFLAGGED = ("ok", "pinned")
"""The statuses of fits that need no second look."""
TIMES = (BOTH, *ORDERINGS)
_IN_RESULTS = (*MAIN, *LONGITUDINAL_ROWS)
_FAILED = STATUSES.index("failed")
_ONE_T_H = "one t_H alone is fitted, so the data cannot tell the meson's excited states from its ground state"


@dataclass(frozen=True)
class Estimate:
    """Each array's axis is the point. NaN where a fit failed or was not made."""

    value: Array
    statistical: Array
    fit_range: Array
    """From the fits' ranges and priors, the two-point fits', the correction for the box, and few bins."""
    external: Array
    """From the errors of given Z_V, ρ_V and ρ_A."""
    total: Array
    status: tuple[str, ...]
    """The worst of STATUSES among the fits that enter, the two-point fits of H and H* included."""


@dataclass(frozen=True)
class FormFactors:
    """The arrays of results end in the axes form factor, part (PARTS), ordering (TIMES), point."""

    form_factors: tuple[str, ...]
    points: tuple[Kinematics, ...]
    x_gamma: Array
    """Axes: sample, point."""
    mass: Array
    decay_constant: Array
    """From the two-point functions. Axis: sample."""
    samples: Array
    """First axis: sample."""
    range_shifts: Array
    """First axis: independent shifts, whose outer products sum to the fit-range covariance."""
    external_shifts: Array
    """First axis: the leg whose given Z_V moves by its error, and then each ρ that has an error."""
    decay_constant_shifts: Array
    """The same shifts of the decay constant."""
    status: NDArray[np.int8]
    """Indices into STATUSES."""
    warnings: tuple[str, ...]
    meson_shifts: tuple[MesonShift, ...] = ()
    """Those of the mass and the decay constant that go with the first of `range_shifts`."""

    def _shifts(self) -> tuple[Array, Array, Array]:
        return deviations(self.samples[1:]), self.range_shifts, self.external_shifts

    def estimate(self, form_factor: str, part: str = SUM, ordering: str = BOTH) -> Estimate:
        """One observable at every point, with the parts of its error.

        Parameters
        ----------
        form_factor
            The observable's name.
        part
            One of PARTS: the sum of the flavours, one flavour, or the direct fit.
        ordering
            One of TIMES: the sum of the time orderings, or one.
        """
        place = self.form_factors.index(form_factor), PARTS.index(part), TIMES.index(ordering)
        value = self.samples[0][place]
        statistical, fit_range, external = (np.linalg.norm(s[:, *place], axis=0) + 0 * value for s in self._shifts())
        total = np.sqrt(statistical**2 + fit_range**2 + external**2)
        status = tuple(STATUSES[index] for index in self.status[place])
        return Estimate(value, statistical, fit_range, external, total, status)

    def covariance(self) -> Array:
        """The total one, of both orderings' sum. Axes: form factor, part, point, and the same again."""
        shifts = np.concatenate(self._shifts())[:, :, :, 0]
        return np.tensordot(shifts, shifts, (0, 0))

    def gvars(self) -> dict[str, Any]:
        """Correlated gvars: "x_gamma" (point), "mass", "decay_constant", and each form factor (part, point)."""
        shifts = np.concatenate(self._shifts())[:, :, :, 0]
        units = gvar.gvar(np.zeros(len(shifts)), np.ones(len(shifts)))

        def varied(mean: Array, moves: Array, by: NDArray[Any]) -> Any:
            columns = np.ascontiguousarray(np.nan_to_num(moves).reshape(len(moves), -1).T)
            return (mean + np.reshape([gvar.wsum_gvar(column, by) for column in columns], np.shape(mean)))[()]

        found = {
            name: varied(self.samples[0, i, :, 0], shifts[:, i], units) for i, name in enumerate(self.form_factors)
        }
        for name in ("x_gamma", "mass", "decay_constant"):
            samples = getattr(self, name)
            found[name] = varied(np.array(samples[:1]), deviations(samples[1:]), units[: len(samples) - 1])[0]
        found["decay_constant"] += self.decay_constant_shifts @ units[-len(self.external_shifts) :]
        for shift, unit in zip(self.meson_shifts, units[len(self.samples) - 1 :], strict=False):
            found["mass"] += shift.mass * unit
            found["decay_constant"] += shift.f * unit
        return found


def _summed(parts: Array, split: bool, operation: np.ufunc = np.add) -> Array:
    """Fill in the sums over orderings and flavours."""
    if split:
        parts[..., 0, :] = operation(parts[..., 1, :], parts[..., 2, :])
    parts[..., 0, :, :] = operation(parts[..., 1, :, :], parts[..., 2, :, :])
    return parts


def renormalisation_shifts(meson: Meson, current: Current) -> tuple[Array, Array]:
    """How the errors of each leg's given Z_V, and then those of any given ρ, move an observable of one current.

    A leg's part is its own Z_V times ρ √(Z_V Z_V), and the decay constant is ρ_A √(Z_V Z_V) times the bare one.

    Returns
    -------
    Relative shifts of each leg (axes: shift, leg), and of the weak current's factor alone (axis: shift).
    """
    by_leg = np.diag([leg.Z_V.error / leg.Z_V.value if leg.Z_V else 0.0 for leg in meson.constituents])
    rhos = [(each == current) * rho.error / rho.value for each in CURRENTS if (rho := meson.rho(each)).error]
    weak = np.concatenate([by_leg.sum(axis=1) / 2, rhos])
    return np.vstack([by_leg, np.zeros((len(rhos), len(CONSTITUENTS)))]) + weak[:, None], weak


def _findings(fit: Fit, said: Sequence[str] = ()) -> Iterator[str]:
    """Without those that are `said` for the whole analysis."""
    if fit.notes:
        yield f"{fit.status} fit ({fit.notes[0]})"
        yield from fit.notes[1:]
    for choice in fit.choices:
        place = choice.data_set
        name = place.origin if place.method == pins.FINAL else place.method
        if not choice.used and choice.status != "pinned":
            reason = "has no stable range" if choice.status == "unstable" else "has too few points"
            yield f"the {name} data set {reason} and is left out"
    final = fit.choices[0].data_set.method == pins.FINAL
    if final and fit.status != "failed" and "ΔE" not in fit.parameters and _ONE_T_H not in said:
        yield _ONE_T_H


def _fit_warnings(fits: Fits, meson: Meson, said: Sequence[str]) -> Iterator[str]:
    """One for each ordering, with every finding and the points where it holds."""
    name = fits.form_factor + " of virtual photons" * isinstance(fits.fits[0].point, VirtualKinematics)
    for ordering in TIMES:
        own = [fit for fit in fits.fits if fit.ordering == ordering]
        points: dict[str, list[Kinematics]] = {}
        for fit in own:
            for finding in _findings(fit, said):
                points.setdefault(finding, []).append(fit.point)
        findings: dict[str, list[str]] = {}
        for finding, where in points.items():
            findings.setdefault("every momentum" if len(where) == len(own) > 1 else listed(where), []).append(finding)
        if findings:
            text = "; ".join(f"{', and '.join(found)}, at {where}" for where, found in findings.items())
            yield warning(
                Effect.FIT if any(fit.status not in UNFLAGGED for fit in own) else Effect.LIMIT,
                f"{name} ({meson.constituents[CONSTITUENTS.index(fits.leg)].name}), ordering {ordering}: {text}",
                "Look at these fits' figures; then add statistics or a larger |t_H|, or set analysis.fits.pinned",
            )


def tally(groups: dict[str, list[Fit]], said: Sequence[str] = ()) -> str:
    """How many fits of each group have a finding. Empty if none has."""
    counts = []
    for name, fits in groups.items():
        if found := [fit for fit in fits if any(_findings(fit, said))]:
            worst = max((fit.status for fit in found), key=STATUSES.index)
            remark = "" if worst in UNFLAGGED else f" (at worst {worst})"
            counts.append(f"{len(found)} of {len(fits)} {name}{remark}")
    return f"there is a flag, a data set left out or a single t_H in {', '.join(counts)}" if counts else ""


def _auxiliary_warning(
    fits: Sequence[Fits], points: Sequence[Kinematics], samples: Array, shifts: Array, said: Sequence[str]
) -> Iterator[str]:
    """One for all fits that enter no rate. The direct fit is a check on the sum of the flavours' fits."""
    groups: dict[str, list[Fit]] = {}
    for each in fits:
        if each.leg == SUM or each.form_factor not in _IN_RESULTS:
            groups.setdefault("direct fits" if each.leg == SUM else f"fits of {each.form_factor}", []).extend(each.fits)
    parts = [counts] if (counts := tally(groups, said)) else []
    both = [PARTS.index(SUM), PARTS.index(DIRECT)]
    values, moves = samples[:, :, both, 0], shifts[:, :, both, 0]
    variances = error(values) ** 2 + np.sum(moves**2, axis=0)
    apart = np.abs(values[0, :, 0] - values[0, :, 1]) > 2 * np.sqrt(variances.sum(axis=1))
    if differing := [
        f"{name} at {listed(list(compress(points, row)))}"
        for name, row in zip(dict.fromkeys(each.form_factor for each in fits), apart, strict=True)
        if row.any()
    ]:
        parts.append(f"the direct fit of both flavours is over 2σ from their sum for {' and '.join(differing)}")
    if parts:
        yield warning(
            Effect.NONE, f"Auxiliary fits: {'; '.join(parts)}", "If you use them, look each one up in fits.csv"
        )


def combine(curves: CurveSet | Sequence[CurveSet], fits: Sequence[Fits], meson: Meson) -> FormFactors:
    """Sum the fits of both CONSTITUENTS for each form factor among them. Those of the leg SUM are optional.

    A variation of the ranges moves all points of one form factor, flavour and ordering together, and the others
    independently. A prior moves every fit that has its state, and a shift of the meson's two-point fit moves all.

    Parameters
    ----------
    curves
        The time sums that were fitted: one set, or those of a simultaneous fit.
    fits
        One for each observable and leg.
    meson
        The errors of its given Z_V and ρ become the external error.
    """
    sources = [curves] if isinstance(curves, CurveSet) else curves
    x_gamma = {point.kinematics: point.x_gamma for source in reversed(sources) for point in source.points}
    points = tuple(dict.fromkeys(point.kinematics for source in sources for point in source.points))
    names, spectrum = tuple(dict.fromkeys(each.form_factor for each in fits)), sources[0].spectrum
    shape = len(names), len(PARTS), len(TIMES), len(points)
    samples, status = np.full((len(spectrum.mass), *shape), np.nan), np.full(shape, _FAILED, np.int8)

    shifts: dict[object, Array] = {meson_shift_key(i): np.zeros((1, *shape)) for i in range(len(spectrum.shifts))}
    for each in fits:
        block = names.index(each.form_factor), PARTS.index(DIRECT if each.leg == SUM else each.leg)
        moves = each.own_shifts
        for index, fit in enumerate(each.fits):
            place = (*block, TIMES.index(fit.ordering), points.index(fit.point))
            samples[:, *place], status[place] = each.samples[:, index], STATUSES.index(fit.status)
            shifts.setdefault(place[:3], np.zeros((len(moves), *shape)))[:, *place] = moves[:, index]
            for state, shift in each.prior_shifts.items():
                shifts.setdefault(state, np.zeros((1, *shape)))[0][place] = shift[index]

    for name, own in zip(names, status, strict=True):
        # The meson's fit gives m and f, and H*'s the narrow prior of F_V. The warning is the spectrum's.
        for channel in {"pseudoscalar", OBSERVABLES[name].formula.slowest} & {"pseudoscalar", "vector"}:
            if (flag := spectrum.states[channel].status) in ("poor", "unstable"):
                np.maximum(own, STATUSES.index(flag), out=own)

    split = all(fit.ordering != BOTH for each in fits for fit in each.fits)
    samples = _summed(samples, split)
    # What few bins add to the jackknife's error moves the meson's parameters too, so it joins their shifts.
    meson_shifts, independent = list(spectrum.shifts), list(shifts.values())
    released = all(each.weights is None for each in fits)  # fits stored without weights keep their published errors
    if not released:
        independent.insert(len(meson_shifts), few_bins_shifts(samples))
        moved = few_bins_shifts(np.transpose([spectrum.mass, spectrum.gap, spectrum.f]))
        meson_shifts += [MesonShift(*row) for row in moved.tolist()]
    range_shifts = _summed(np.concatenate(independent), split)
    legs = np.stack([renormalisation_shifts(meson, OBSERVABLES[name].current)[0] for name in names], axis=1)
    external = np.zeros((len(legs), *shape))
    external[:, :, 1:3] = legs[..., None, None] * samples[0, :, 1:3]
    external[:, :, 0] = external[:, :, 3] = external[:, :, 1:3].sum(axis=2)
    axial = any(OBSERVABLES[name].formula.slowest == "axial_vector" for name in names)
    warnings = list(prior_warnings(spectrum)) if axial else []
    solved = [fit for each in fits for fit in each.fits if fit.status != "failed"]
    said = [_ONE_T_H] if solved and all(_ONE_T_H in _findings(fit) for fit in solved) else []
    warnings += [warning(Effect.BIAS, f"In every fit, {finding}", "Add a value to measure.t_H") for finding in said]
    main = [each for each in fits if each.leg != SUM and each.form_factor in _IN_RESULTS]
    warnings += [text for each in main for text in _fit_warnings(each, meson, said)]
    return FormFactors(
        form_factors=names,
        points=points,
        x_gamma=np.transpose([x_gamma[point] for point in points]),
        mass=spectrum.mass,
        decay_constant=spectrum.f,
        samples=samples,
        range_shifts=range_shifts,
        external_shifts=external,
        decay_constant_shifts=renormalisation_shifts(meson, "axial")[1] * spectrum.f[0],
        status=_summed(status, split, np.maximum),  # type: ignore[arg-type]
        warnings=(*warnings, *_auxiliary_warning(fits, points, samples, range_shifts, said)),
        meson_shifts=tuple(meson_shifts),
    )
