"""The data F(t_H, T) that are fitted. An array's first axis is the jackknife sample, 0 being the mean.

`Integrals` stores a few large arrays, and `CurveSet.curves` cuts a `Curve` from them:

    for curve in integrals.main.curves("F_V", "quark", point=0, ordering="<"):  # one for each origin
        curve.values[:, curve.usable]
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.time_sums.points import Point
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import CONSTITUENTS, ORDERINGS, ORIGINS, Array, SumRule
from radlep.physics.kinematics import Kinematics, recoil_squared
from radlep.physics.observables import OBSERVABLES, Formula, Subtraction

SUM = "sum"
"""The leg that is the sum of CONSTITUENTS."""

BOTH = "both"
"""The ordering of the plain 4d method, which is the sum of ORDERINGS."""

Method = Literal["3d", "4d", "4d-split"]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Exponent:
    """The slowest unwanted exponential of one ordering, e^{-(energy + offset) T}. The arrays' axis is the sample."""

    ordering: str
    state: str
    """The channel of the lightest intermediate state, a key of `Spectrum.states`."""
    p_squared: float
    """That state's momentum."""
    energy: Array
    """Its energy from the two-point functions: the centre of a prior."""
    width: float
    """That energy's whole uncertainty."""
    offset: Array
    """E_γ - E_H for "<", but -E_H in method III, whose slowest states have no photon momentum; -E_γ for ">"."""
    splitting: float = 0.0
    """Method III subtracts the sum at k = 0, so each state comes with a second rate, which is larger by this much."""
    energy_slope: float = 0.0
    """What a virtual photon's energy adds to the derivative of `offset` by the meson's mass."""

    @property
    def rate(self) -> Array:
        """λ, by which the exponential falls with each step of T."""
        return self.energy + self.offset

    @property
    def known(self) -> bool:
        """Whether the paper takes this energy from two-point functions (H and H*), rather than leaving it free."""
        return self.state in ("pseudoscalar", "vector")


@dataclass(frozen=True)
class Curve:
    """One form factor, leg, kinematic point, ordering and origin, with the charge and Z_V included."""

    form_factor: str
    leg: str
    """One of CONSTITUENTS, or SUM."""
    point: Point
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
    exponents: tuple[Exponent, ...]
    """The ordering's own; for BOTH, those of "<" and ">"."""
    removed_rate: Array | None
    """In the ordering "<" of method II, λ = E_γ + E_H(p - k) - E_H(p) of the exponential that was summed to infinity.
    Where the sum runs toward the meson's source, excited states leave A_exc e^{ΔE (T + t_H)} e^{-λ T} behind."""
    mass_slope: Array
    """The derivative of the mean by the meson's mass, at fixed f. Axes: t_H, T."""
    box_shift: Array
    """The uncertainty of the correction for the finite box, as one shift of the mean. Axes: t_H, T."""
    size: float
    """The legs' moduli at the first T and t_H, added up. Unlike the values of SUM, they do not cancel."""
    backward: Array
    """How a slice feels the meson that goes the other way around the lattice, per unit amplitude at T = 0 and at the
    same distance. Axes: term, t_H, T."""
    pole_cancels: bool = False
    """Whether the exponential of `removed_rate` cancels between components, so that lattice artefacts leave a rest."""

    @property
    def toward_meson(self) -> bool:
        """Whether the sum runs toward the meson's source, so that excited states grow as e^{ΔE (T + t_H)}."""
        return toward_meson(self.origin, self.ordering)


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
    """Axes: sample, point, observable (`CurveSet.form_factors`), leg, t_H, T."""
    exists: Mask
    """Axes: t_H, T."""
    usable: Mask
    """Axes: point, t_H, T."""
    mass_slope: Array | None = None
    """The derivative of `values[0]` by the meson's mass, at fixed f. None stands for zero."""
    box_shift: Array | None = None
    """The uncertainty of the correction for the finite box, as a shift of `values[0]`. None without a correction."""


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
    """The observables that this meson has."""
    points: tuple[Point, ...]
    sums: tuple[Sums, ...]
    spectrum: Spectrum
    """Without its record of fits. It gives the exponents."""
    ratio_choices: NDArray[np.int8] | None = None
    """Of the ratio method alone: indices into `ratios.OPTIONS`. Axes: point, t_H, origin, leg, summand, and the
    time from the weak to the EM current, centred on zero."""

    @property
    def orderings(self) -> tuple[str, ...]:
        return (BOTH,) if self.method == "4d" else ORDERINGS

    def index(self, kinematics: Kinematics) -> int:
        return [point.kinematics for point in self.points].index(kinematics)

    def curves(self, form_factor: str, leg: str, point: int, ordering: str | None = None) -> tuple[Curve, ...]:
        """Cut out the curves of one observable, leg and point.

        Parameters
        ----------
        form_factor
            The observable's name.
        leg
            One of CONSTITUENTS, or SUM.
        point
            An index into `points`.
        ordering
            One of `orderings`, or None for all.

        Returns
        -------
        One for each origin and ordering, with the weak current at the origin first.
        """
        which = None if leg == SUM else CONSTITUENTS.index(leg)
        formula, curves = OBSERVABLES[form_factor].by(self.subtraction), []
        for sums in self.sums:
            if ordering not in (None, sums.ordering):
                continue
            place = point, self.form_factors.index(form_factor)
            legs = sums.values[:, *place]
            both = np.array(
                [0 * legs[0] if each is None else each[place] for each in (sums.mass_slope, sums.box_shift)]
            )
            mass_slope, box_shift = both.sum(axis=1) if which is None else both[:, which]
            orderings = ORDERINGS if sums.ordering == BOTH else (sums.ordering,)
            removed = sums.ordering == "<" and formula.meson_pole and self.subtraction != "I"
            curves.append(
                Curve(
                    form_factor=form_factor,
                    leg=leg,
                    point=self.points[point],
                    method=self.method,
                    source=self.source,
                    ordering=sums.ordering,
                    origin=sums.origin,
                    t_H=sums.t_H,
                    T=sums.T,
                    values=legs.sum(axis=1) if which is None else legs[:, which],
                    exists=sums.exists,
                    usable=sums.usable[point],
                    exponents=tuple(self._exponent(formula, which, self.points[point], o) for o in orderings),
                    removed_rate=pole_rate(self.points[point], self.spectrum) if removed else None,
                    mass_slope=mass_slope,
                    box_shift=box_shift,
                    size=float(np.abs(legs[0, slice(None) if which is None else which, 0, :1]).sum()),
                    backward=self._backward(sums, which, self.points[point])[: 1 if formula.recoils else 2],
                    pole_cancels=removed and formula.pole_cancels,
                )
            )
        return tuple(curves)

    def _backward(self, sums: Sums, leg: int | None, point: Point) -> Array:
        """That meson meets the currents in the opposite order, so it has the other ordering's states and this weight.

        The first term is the lightest such state. The second is that at k = 0, which only method III has.
        """
        T, lattice, E_H = np.array(sums.T), self.spectrum.lattice, point.E_H[0]
        if sums.ordering == "<":
            relation, side = self.spectrum.states[self.spectrum.vector_of(leg)], 1
            rates = relation(point.momentum**2)[0] + point.E_gamma, relation.mass[0]
        else:
            relation, side = self.spectrum.states["pseudoscalar"], -1
            rates = relation(recoil_squared(point.kinematics, lattice))[0] - E_H - point.E_gamma, 0.0
        to_weak = -np.array(sums.t_H)[:, None] + side * T * (sums.origin != ORIGINS[0])
        return np.exp(np.minimum(-E_H * (lattice[3] - 2 * to_weak) - np.outer(rates, T)[:, None], 0))

    def _exponent(self, formula: Formula, leg: int | None, point: Point, ordering: str) -> Exponent:
        slope = 0.0 if point.k_squared is None else point.k_squared[0] / (self.spectrum.mass[0] * point.E_gamma)
        if ordering == ">":
            state, p_squared, offset, slope = self.spectrum.vector_of(leg), point.momentum**2, -point.energy, -slope
        elif not formula.recoils:
            state, p_squared, offset = formula.slowest, self.spectrum.p_squared(point.kinematics.meson), -point.E_H
            slope = 0.0
        else:
            state = "pseudoscalar" if formula.meson_pole and self.subtraction == "I" else formula.slowest
            p_squared, offset = recoil_squared(point.kinematics, self.spectrum.lattice), point.energy - point.E_H
        relation, splitting = self.spectrum.states[state], 0.0
        if not formula.recoils:
            other = 0.0 if ordering == ">" else recoil_squared(point.kinematics, self.spectrum.lattice)
            splitting = float(point.E_gamma + relation(other)[0] - relation(p_squared)[0])
            if splitting < 0 and ordering == ">" and point.E_gamma < point.momentum:  # the term at k = 0 is the slower
                p_squared, offset, splitting, slope = other, 0 * offset, -splitting, 0.0
        energy, width = relation(p_squared), relation.width(p_squared)
        return Exponent(ordering, state, p_squared, energy, width, offset, splitting, float(slope))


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
