"""The form factors: sums of the fits over orderings and flavours, with every part of their covariance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gvar
import numpy as np
from numpy.typing import NDArray

from radlep.analysis import pins
from radlep.analysis.correlators import LEGS, ORDERINGS, Array, Kinematics
from radlep.analysis.curves import BOTH, SUM, CurveSet
from radlep.analysis.fits import STATUSES, Fit, Fits, range_shifts
from radlep.analysis.goodness import deviations
from radlep.analysis.kinematics import label
from radlep.analysis.meson import Meson
from radlep.analysis.priors import prior_warnings
from radlep.analysis.resampling import error

DIRECT = "direct"
PARTS = (SUM, *LEGS, DIRECT)
"""The sum of the flavours' fits, which is the result; each flavour; and the direct fit of their summed data."""

TIMES = (BOTH, *ORDERINGS)
_FAILED = STATUSES.index("failed")


@dataclass(frozen=True)
class Estimate:
    """Each array's axis is the point. NaN where a fit failed or was not made."""

    value: Array
    statistical: Array
    fit_range: Array
    """From the variations of the ranges, and from the part of the priors that the jackknife does not see."""
    external: Array
    """From the errors of given Z_V."""
    total: Array
    status: tuple[str, ...]
    """The worst of STATUSES among the fits that enter."""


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
    """First axis: the leg whose given Z_V moves by its error."""
    decay_constant_shifts: Array
    """The same shifts of the decay constant."""
    status: NDArray[np.int8]
    """Indices into STATUSES."""
    warnings: tuple[str, ...]

    def _shifts(self) -> tuple[Array, Array, Array]:
        return deviations(self.samples[1:]), self.range_shifts, self.external_shifts

    def estimate(self, form_factor: str, part: str = SUM, ordering: str = BOTH) -> Estimate:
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
        found["decay_constant"] += self.decay_constant_shifts @ units[-len(LEGS) :]
        return found


def _summed(parts: Array, split: bool, operation: np.ufunc = np.add) -> Array:
    """Fill in the sums over orderings and flavours."""
    if split:
        parts[..., 0, :] = operation(parts[..., 1, :], parts[..., 2, :])
    parts[..., 0, :, :] = operation(parts[..., 1, :, :], parts[..., 2, :, :])
    return parts


def _renormalisation(meson: Meson) -> tuple[Array, Array]:
    """Relative shifts of each leg (shift, leg) and of f (shift). A leg is its own Z_V times f, and f has √(Z_V Z_V)."""
    given = [leg.Z_V.error / leg.Z_V.value if leg.Z_V else 0.0 for leg in meson.legs]
    units = gvar.gvar(np.zeros(len(LEGS)), np.ones(len(LEGS)))
    Z_V = 1 + given * units
    f = gvar.sqrt(Z_V[0] * Z_V[1])
    return np.array([gvar.deriv(Z_V * f, unit) for unit in units]), np.array([f.deriv(unit) for unit in units])


def _listed(points: Sequence[Kinematics]) -> str:
    if any(any(point.meson + point.photon[:2]) for point in points):
        return "; ".join(map(label, points))
    return "p_gamma = " + ", ".join(f"{point.photon[2]:g}" for point in points)


def _findings(fit: Fit) -> Iterator[str]:
    if fit.notes:
        yield f"{fit.status} fit ({'; '.join(fit.notes)})"
    for choice in fit.choices:
        place = choice.data_set
        name = place.origin if place.method == pins.FINAL else place.method
        if not choice.used and choice.status != "pinned":
            reason = "has no stable range" if choice.status == "unstable" else "has too few points"
            yield f"the {name} data set {reason} and is left out"
    if fit.status != "failed" and fit.choices[0].data_set.method == pins.FINAL and "ΔE" not in fit.parameters:
        yield "one t_H alone is fitted, so excited states are neither removed nor in the error"


def _fit_warnings(fits: Fits, meson: Meson) -> Iterator[str]:
    """One for each finding and ordering, with all the points where it holds."""
    names = dict(zip(LEGS, (leg.name for leg in meson.legs), strict=True))
    places: dict[tuple[str, str], list[Kinematics]] = {}
    for fit in fits.fits:
        for finding in _findings(fit):
            places.setdefault((fit.ordering, finding), []).append(fit.point)
    for (ordering, finding), points in places.items():
        everywhere = len(points) > 1 and len(points) == sum(fit.ordering == ordering for fit in fits.fits)
        where = "every momentum" if everywhere else _listed(points)
        yield f"{fits.form_factor} ({names[fits.leg]}), ordering {ordering}: {finding}, at {where}."


def _direct_warnings(names: Sequence[str], points: Sequence[Kinematics], samples: Array) -> Iterator[str]:
    """The direct fit is a check on the sum of the flavours' fits."""
    summed, direct = samples[:, :, PARTS.index(SUM), 0], samples[:, :, PARTS.index(DIRECT), 0]
    apart = np.abs(summed[0] - direct[0]) > 2 * np.hypot(error(summed), error(direct))
    for name, row in zip(names, apart, strict=True):
        if row.any():
            where = _listed([point for point, differs in zip(points, row, strict=True) if differs])
            yield f"{name}: the direct fit of both flavours is over 2σ from the sum of their own fits, at {where}."


def combine(curves: CurveSet | Sequence[CurveSet], fits: Sequence[Fits], meson: Meson) -> FormFactors:
    """Sum the fits of both LEGS for each form factor among them. Those of the leg SUM are optional.

    A variation of the ranges moves all points of one form factor, flavour and ordering together, and the others
    independently. A prior moves every fit that has its state.
    """
    sources = [curves] if isinstance(curves, CurveSet) else curves
    x_gamma = {point.kinematics: point.x_gamma for source in reversed(sources) for point in source.points}
    points = tuple(dict.fromkeys(point.kinematics for source in sources for point in source.points))
    names, spectrum = tuple(dict.fromkeys(each.form_factor for each in fits)), sources[0].spectrum
    shape = len(names), len(PARTS), len(TIMES), len(points)
    samples, status = np.full((len(spectrum.mass), *shape), np.nan), np.full(shape, _FAILED, np.int8)

    shifts: dict[object, Array] = {}
    for each in fits:
        block = names.index(each.form_factor), PARTS.index(DIRECT if each.leg == SUM else each.leg)
        moves = range_shifts(each.variations, each.samples[0])
        for index, fit in enumerate(each.fits):
            place = (*block, TIMES.index(fit.ordering), points.index(fit.point))
            samples[:, *place], status[place] = each.samples[:, index], STATUSES.index(fit.status)
            shifts.setdefault(place[:3], np.zeros((len(moves), *shape)))[:, *place] = moves[:, index]
            for state, shift in each.prior_shifts.items():
                shifts.setdefault(state, np.zeros((1, *shape)))[0][place] = shift[index]

    split = all(fit.ordering != BOTH for each in fits for fit in each.fits)
    samples = _summed(samples, split)
    legs, decay_constant = _renormalisation(meson)
    external = np.zeros((len(LEGS), *shape))
    external[:, :, 1:3] = legs[:, None, :, None, None] * samples[0, :, 1:3]
    external[:, :, 0] = external[:, :, 3] = external[:, :, 1:3].sum(axis=2)
    warnings = list(prior_warnings(spectrum)) if set(names) != {"F_V"} else []
    warnings += [warning for each in fits if each.leg != SUM for warning in _fit_warnings(each, meson)]
    return FormFactors(
        form_factors=names,
        points=points,
        x_gamma=np.transpose([x_gamma[point] for point in points]),
        mass=spectrum.mass,
        decay_constant=spectrum.f,
        samples=samples,
        range_shifts=_summed(np.concatenate(list(shifts.values())), split),
        external_shifts=external,
        decay_constant_shifts=decay_constant * spectrum.f[0],
        status=_summed(status, split, np.maximum),  # type: ignore[arg-type]
        warnings=(*warnings, *_direct_warnings(names, points, samples)),
    )
