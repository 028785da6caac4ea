"""The data F(t_H, T) that are fitted. An array's first axis is the jackknife sample, 0 being the mean.

`Integrals` stores a few large arrays, and `CurveSet.curves` cuts a `Curve` from them:

    for curve in integrals.main.curves("F_V", "quark", point=0, ordering="<"):  # one for each origin
        curve.values[:, curve.usable]
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.time_sums.points import Point
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import ORDERINGS, ORIGINS, Array, Mask, SumRule
from radlep.physics.diagrams import DIAGRAMS, DISCONNECTED, SUMMED
from radlep.physics.kinematics import Kinematics, recoil_squared
from radlep.physics.observables import OBSERVABLES, Formula, Subtraction

BOTH = "both"
"""The ordering of the plain 4d method, which is the sum of ORDERINGS."""

Method = Literal["3d", "4d", "4d-split"]


@dataclass(frozen=True)
class Exponent:
    """The slowest unwanted exponential of one ordering, e^{-(energy + offset) T}."""

    ordering: str
    state: str
    """The channel of the lightest intermediate state, a key of `Spectrum.states`."""
    p_squared: float
    """That state's momentum."""
    energy: Estimate
    """Its energy from the two-point functions."""
    offset: Estimate
    """E_γ - E_H for "<", but -E_H in method III, whose slowest states have no photon momentum; -E_γ for ">"."""
    splitting: float = 0.0
    """Method III subtracts the sum at k = 0, so each state comes with a second rate, which is larger by this much."""

    @property
    def rate(self) -> Estimate:
        """λ, by which the exponential falls with each step of T."""
        return self.energy + self.offset

    @property
    def known(self) -> bool:
        """Whether the paper takes this energy from two-point functions (H and H*), rather than leaving it free."""
        return self.state in ("pseudoscalar", "vector")


@dataclass(frozen=True)
class Curve:
    """One form factor, diagram, kinematic point, ordering and origin, with the charge and Z_V included."""

    form_factor: str
    diagram: str
    """One of DIAGRAMS, DISCONNECTED or SUMMED."""
    point: Point
    spectrum: Spectrum
    method: Method
    source: str
    ordering: str
    """One of ORDERINGS, or BOTH. "<" has the photon emitted first, whichever current is at the origin."""
    origin: str
    """One of ORIGINS. The 4d methods have the weak current there."""
    t_H: tuple[int, ...]
    """Negative, nearest first."""
    T: tuple[int, ...]
    """Rising. For the 3d method 1, 2, 3, …"""
    values: Array
    """Axes: sample, t_H, T. Finite everywhere, and without meaning outside `exists`."""
    exists: Mask
    """Where the sum stays short of the meson's source and of wrapping around the lattice. Axes: t_H, T."""
    usable: Mask
    """The part of `exists` that may be fitted: at non-integer k, the sums end before they feel the box."""
    subtraction: Subtraction
    mass_slope: Array
    """The derivative of the mean by the meson's mass, at fixed f. Axes: t_H, T."""
    box_shift: Array
    """The uncertainty of the correction for the finite box, as one shift of the mean. Axes: t_H, T."""
    length_shift: Array
    """What leaving out the box's outermost sites adds to the mean. Axes: t_H, T."""
    size: float
    """The diagrams' moduli at the first T and t_H, added up. Unlike the values of SUMMED, they do not cancel."""

    @property
    def toward_meson(self) -> bool:
        """Whether the sum runs toward the meson's source, so that excited states grow as e^{ΔE (T + t_H)}."""
        return toward_meson(self.origin, self.ordering)

    @property
    def formula(self) -> Formula:
        return OBSERVABLES[self.form_factor].by(self.subtraction)

    @property
    def removed_rate(self) -> Array | None:
        """In the ordering "<" of method II, the `pole_rate` of the exponential that was summed to infinity.

        Where the sum runs toward the meson's source, excited states leave A_exc e^{ΔE (T + t_H)} e^{-λ T} behind.
        """
        removed = self.ordering == "<" and self.formula.meson_pole and self.subtraction != "I"
        return pole_rate(self.point, self.spectrum) if removed else None

    @cached_property
    def exponents(self) -> tuple[Exponent, ...]:
        """The ordering's own; for BOTH, those of "<" and ">"."""
        if self.ordering == BOTH:
            return self._before, self._after
        return (self._before if self.ordering == "<" else self._after,)

    @property
    def _photon_energy(self) -> Estimate:
        """A virtual photon's moves with the meson's mass, since its virtuality is in units of m²."""
        point, mass = self.point, self.spectrum.mass
        slope = 0.0 if point.k_squared is None else point.k_squared[0] / (mass.value * point.E_gamma)
        return Estimate(point.energy) + slope * mass.noise_from()

    @property
    def _before(self) -> Exponent:
        with_pole = self.formula.meson_pole and self.subtraction == "I"
        return self.exponent_before("pseudoscalar" if with_pole else self.formula.slowest, self.formula.recoils)

    def exponent_before(self, state: str, recoils: bool) -> Exponent:
        """That of the lightest state of one channel in the ordering "<": at p - k if it `recoils`, or else at p."""
        spectrum, kinematics, relation = self.spectrum, self.point.kinematics, self.spectrum.states[state]
        E_H, recoil = Estimate(self.point.E_H, spectrum.mass.shifts), recoil_squared(kinematics, spectrum.lattice)
        if recoils:
            return Exponent("<", state, recoil, relation.energy(recoil), self._photon_energy - E_H)
        p_squared = spectrum.p_squared(kinematics.meson)
        splitting = float(self.point.E_gamma + relation(recoil)[0] - relation(p_squared)[0])
        return Exponent("<", state, p_squared, relation.energy(p_squared), -E_H, splitting)

    @property
    def _after(self) -> Exponent:
        point, relation = self.point, self.spectrum.slowest_of(self.diagram)
        p_squared, offset, splitting = point.momentum**2, -self._photon_energy, 0.0
        if self.formula.subtracted:
            splitting = float(point.E_gamma + relation(0.0)[0] - relation(p_squared)[0])
            if splitting < 0 and point.E_gamma < point.momentum:  # the term at k = 0 is the slower
                p_squared, offset, splitting = 0.0, Estimate.of(0.0), -splitting
        return Exponent(">", relation.channel, p_squared, relation.energy(p_squared), offset, splitting)


def toward_meson(origin: str, ordering: str) -> bool:
    return ordering == BOTH or ORIGINS.index(origin) == ORDERINGS.index(ordering)


@dataclass(frozen=True)
class Sums:
    """All curves of one origin and ordering."""

    origin: str
    ordering: str
    t_H: tuple[int, ...]
    T: tuple[int, ...]
    values: Array
    """Axes: sample, point, observable (`CurveSet.form_factors`), diagram, t_H, T."""
    exists: Mask
    """Axes: t_H, T."""
    usable: Mask
    """Axes: point, t_H, T."""
    mass_slope: Array | None = None
    """The derivative of `values[0]` by the meson's mass, at fixed f. None stands for zero."""
    box_shift: Array | None = None
    """The uncertainty of the correction for the finite box, as a shift of `values[0]`. None without a correction."""
    length_shift: Array | None = None
    """What leaving out the box's outermost sites adds to `values[0]`, at non-integer momenta."""


@dataclass(frozen=True)
class CurveSet:
    """The curves from one method on one kind of source."""

    method: Method
    source: str
    """"point", "wall", or "improved" where walls lower the points' noise, as control variates or by the ratio."""
    rule: SumRule
    subtraction: Subtraction
    """Always "I" for the 4d methods. In methods II and III, f has the meson's own exponential summed to infinity."""
    form_factors: tuple[str, ...]
    """The observables that this meson and its correlators have."""
    points: tuple[Point, ...]
    sums: tuple[Sums, ...]
    spectrum: Spectrum
    """Without its record of fits. It gives the exponents."""
    ratio_choices: NDArray[np.int8] | None = None
    """Of the ratio method alone: indices into `ratios.OPTIONS`. Axes: point, t_H, origin, diagram, summand, and the
    time from the weak to the EM current, centred on zero."""
    diagrams: tuple[str, ...] = field(default_factory=lambda: tuple(DIAGRAMS))
    """On that axis of the sums."""

    @property
    def orderings(self) -> tuple[str, ...]:
        return (BOTH,) if self.method == "4d" else ORDERINGS

    @property
    def source_setting(self) -> str:
        """As `sums.sources` names it. The `source` "improved" stands for any help from the walls."""
        return "control_variates" if self.source == "improved" and self.ratio_choices is None else self.source

    def index(self, kinematics: Kinematics) -> int:
        return [point.kinematics for point in self.points].index(kinematics)

    def curves(self, form_factor: str, diagram: str, point: int, ordering: str | None = None) -> tuple[Curve, ...]:
        """Cut out the curves of one observable, at one of `points`, for one of `diagrams` or for SUMMED.

        There is one for each origin, with the weak current there first, and for this ordering or else for each.
        """
        place = point, self.form_factors.index(form_factor)
        rows = list(range(len(self.diagrams))) if diagram == SUMMED else [self.diagrams.index(diagram)]

        def cut(sums: Sums) -> Curve:
            parts = sums.values[:, *place][:, rows]
            mass_slope, box_shift, length_shift = (
                np.zeros(sums.exists.shape) if each is None else each[place][rows].sum(axis=0)
                for each in (sums.mass_slope, sums.box_shift, sums.length_shift)
            )
            return Curve(
                form_factor=form_factor,
                diagram=diagram,
                point=self.points[point],
                spectrum=self.spectrum,
                method=self.method,
                source=self.source,
                ordering=sums.ordering,
                origin=sums.origin,
                t_H=sums.t_H,
                T=sums.T,
                values=parts.sum(axis=1),
                exists=sums.exists,
                usable=sums.usable[point],
                subtraction=self.subtraction,
                mass_slope=mass_slope,
                box_shift=box_shift,
                length_shift=length_shift,
                size=float(np.abs(parts[0, :, 0, :1]).sum()),
            )

        return tuple(cut(sums) for sums in self.sums if ordering in (None, sums.ordering))


def pole_rate(point: Point, spectrum: Spectrum) -> Array:
    """λ = E_γ + E_H(p - k) - E_H(p), with both energies from one relation, so that it vanishes with k."""
    relation = spectrum.states["pseudoscalar"]
    before, after = spectrum.p_squared(point.kinematics.meson), recoil_squared(point.kinematics, spectrum.lattice)
    return point.energy + relation(after) - relation(before)


@dataclass(frozen=True)
class Integrals:
    """All time sums of one analysis."""

    main: CurveSet
    """The 3d method as the settings ask, at the requested points (with `sources: wall`, at the walls' own)."""
    methods: tuple[CurveSet, ...] = ()
    """For the comparison of methods, where there are walls or 4d data: the 3d method on plain point sources (at the
    requested points and the walls') and on walls, then each 4d method."""
    warnings: tuple[str, ...] = ()
    disconnected: CurveSet | None = None
    """At the points of `main`, where the correlators have that diagram."""

    def of(self, diagram: str) -> CurveSet:
        """The curves that hold a diagram."""
        return self.disconnected if self.disconnected and diagram == DISCONNECTED else self.main
