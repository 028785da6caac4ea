"""The result of the two-point fits, in lattice units. A plain array's first axis is the sample, 0 being the mean."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.scale import Scale
from radlep.physics.boundary import Bulk, longest_sum_away
from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.diagrams import DIAGRAMS, DISCONNECTED, SUMMED
from radlep.physics.lattice import Extents, Momentum, in_lattice_units
from radlep.physics.meson import Improvement

Status = Literal["ok", "pinned", "poor", "unstable", "no signal"]


_OMEGA, _PHI, _OMEGA_DOUBT = 0.87, 1.02, 0.12
"""The masses in GeV, and the ω's relative range, which spans pions from the physical one to 600 MeV."""


@dataclass(frozen=True)
class TwoPointFit:
    """The average of the fits to the correlators of one channel at one momentum."""

    channel: str
    """One of CHANNELS. "pseudoscalar" includes the axial correlators."""
    momentum: Momentum
    correlators: tuple[str, ...]
    """Such as "axial smeared"."""
    status: Status
    """It is "poor" with a p-value below a quarter of the threshold, and "unstable" where the energy does not settle,
    or is uncertain by a quarter. With "no signal" there were too few time slices, and all numbers are NaN."""
    t_min: int
    """Of the fit with the largest weight, as are `band`, χ² and the p-value."""
    t_max: tuple[int, ...]
    """For each correlator. One with t_max < t_min is left out."""
    energy: Estimate
    gap: Estimate
    amplitudes: Estimate
    """Of the ground state's forward wave, at t > 0. Axis: correlator. The systematic errors of these three come from
    the states that the data do not fix, the fits' spread, and any misfit."""
    effective_mass: Array
    """From t and t + 1, for t = 0 … N_T/2 - 1, with the backward wave taken out; NaN where there is none.
    Axes: (value, error), correlator, t."""
    band: Array
    """The same for the fitted function."""
    chi2: float = np.nan
    expected_chi2: float = np.nan
    p_value: float = np.nan
    priors: str = ""

    @property
    def usable(self) -> bool:
        """Whether it has numbers."""
        return self.status != "no signal"

    @property
    def settled(self) -> bool:
        """Whether it has found a ground state."""
        return self.status not in ("no signal", "unstable")

    def raised(self, step: float) -> "TwoPointFit":
        """With a higher energy, and the same ground state in the middle of the range."""
        middle = (self.t_min + max(self.t_max)) / 2
        return replace(self, energy=self.energy + step, amplitudes=self.amplitudes * np.exp(step * middle))


@dataclass(frozen=True)
class Dispersion:
    """E(p) = m + α p² + β p⁴ up to `max_p_squared`, and beyond it E² rises as p² does.

    A state that is measured at rest alone has `max_p_squared` = 0, which is the continuum's relation.
    """

    channel: str
    mass: Estimate
    alpha: Estimate
    beta: Estimate
    max_p_squared: float = 0.0
    """The largest p² that α and β were fitted to."""
    momenta: tuple[Momentum, ...] = ()
    """The non-zero momenta that α and β were fitted to."""
    priors: str = ""
    doubt: float = 0.0
    """The relative uncertainty of the rise of E beyond `max_p_squared`."""
    status: Status = "ok"
    """Of the mass. A form factor that rests on a flagged one is flagged too."""

    def __call__(self, p_squared: float) -> Array:
        """The energy at p², both in lattice units. Axis: sample."""
        inside = min(p_squared, self.max_p_squared)
        series = self.mass.samples + self.alpha.samples * inside + self.beta.samples * inside**2
        return np.sqrt(series**2 + p_squared - inside)

    def extrapolation_error(self, p_squared: float) -> float:
        """Of the energy; zero up to `max_p_squared`."""
        return self.doubt * float(self(p_squared)[0] - self(min(p_squared, self.max_p_squared))[0])

    def energy(self, p_squared: float) -> Estimate:
        """The same with its systematic errors: those of the mass, and that of the extrapolation."""
        beyond = ErrorKind.TWO_POINT_FITS.source(f"dispersion relation of {self.channel}")
        shifts = self.mass.shifts | {beyond: np.array([self.extrapolation_error(p_squared)])}
        return Estimate(self(p_squared), shifts, self.mass.chain)


@dataclass(frozen=True)
class Twist:
    """What twisted-mass quarks add."""

    pcac_mass: Estimate
    """Of the lighter flavour's own meson. It vanishes at maximal twist."""
    Z_V: Estimate
    """The factor of the weak axial current."""
    Z_A_over_Z_V: Estimate
    """That of the weak vector current, over the axial one's."""


@dataclass(frozen=True)
class Improved:
    """What the improved currents of clover quarks add."""

    coefficients: Improvement
    axial: Array
    """The improved axial current's matrix element over the plain one's. Axis: sample."""
    vector_over_axial: float
    """ρ_V / ρ_A"""


@dataclass(frozen=True)
class Spectrum:
    """All that the two-point functions say, in lattice units unless stated."""

    lattice: Extents
    states: dict[str, Dispersion]
    """By channel: all of CHANNELS but "axial". The meson is "pseudoscalar", and H* is "vector"."""
    gap: Estimate
    """From the meson at rest to its first excited state."""
    f: Estimate
    """The decay constant, renormalised with ρ_A √(Z_V Z_V) of the two flavours, or for twisted quarks by their
    Ward identity."""
    Z_V: Array
    """The values in use: the given one in every sample, or else the measured one. Axes: sample, constituent.

    The errors of a given Z_V and ρ are in neither of these two: `results.renormalisation` adds them at the end."""
    measured_Z_V: Array
    """From charge conservation. Axes: sample, constituent."""
    inverse_spacing: Estimate | None
    """In GeV: the given one, the flow's, or else the meson's given mass over m."""
    fits: tuple[TwoPointFit, ...]
    """The first is the meson at rest."""
    warnings: tuple[str, ...] = ()
    scale: Scale | None = None
    """From the gradient flow."""
    twist: Twist | None = None
    bulk: Bulk | None = None
    """With open boundaries in time."""
    improved: Improved | None = None

    def longest_sum_away(self, t_H: int) -> int:
        """The last T of a time sum that leads away from the meson's source, at t_H < 0."""
        return longest_sum_away(self.lattice[3], self.bulk, t_H)

    @property
    def mass(self) -> Estimate:
        """The meson's."""
        return self.states["pseudoscalar"].mass

    @property
    def chain(self) -> Chain | None:
        """Of the jackknife samples, where the Γ method is used."""
        return self.mass.chain

    def p_squared(self, momentum: Momentum) -> float:
        """In lattice units, of a momentum in units of 2π/L."""
        return float(np.sum(in_lattice_units(momentum, self.lattice) ** 2))

    def meson_fit(self, momentum: Momentum) -> TwoPointFit | None:
        """The meson's fit at this momentum or an equivalent one, whatever its status."""

        def shell(p: Momentum) -> list[tuple[int, float]]:
            return sorted(zip(self.lattice[:3], map(abs, p), strict=True))

        fits = (fit for fit in self.fits if fit.channel == "pseudoscalar")
        return next((fit for fit in fits if shell(fit.momentum) == shell(momentum)), None)

    def direct_fit(self, momentum: Momentum) -> TwoPointFit | None:
        """The momentum's own fit, which gives the meson's energy if it is settled and beyond the relation's range."""
        fit = self.meson_fit(momentum)
        return (
            fit
            if fit and fit.settled and self.p_squared(momentum) > self.states["pseudoscalar"].max_p_squared
            else None
        )

    def energy(self, momentum: Momentum) -> Array:
        """The meson's: from `direct_fit`, or else from the dispersion relation. Axis: sample."""
        fit = self.direct_fit(momentum)
        return fit.energy.samples if fit else self.states["pseudoscalar"](self.p_squared(momentum))

    def heavier(self, step: float) -> "Spectrum":
        """With the meson's energy raised at every momentum, and f and all other states as they are."""
        meson = replace(self.states["pseudoscalar"], mass=self.mass + step)
        fits = tuple(fit.raised(step) if fit.channel == "pseudoscalar" else fit for fit in self.fits)
        return replace(self, states=self.states | {"pseudoscalar": meson}, fits=fits)

    def gap_at(self, momentum: Momentum) -> Estimate:
        """Of a moving meson, whose excited state gains as much in E² as the ground state does."""
        energy, mass = self.energy(momentum), self.mass.samples
        return replace(self.gap, samples=np.sqrt((mass + self.gap.samples) ** 2 + energy**2 - mass**2) - energy)

    def slowest_of(self, diagram: str) -> Dispersion:
        """The lightest intermediate state in the ordering ">" of a diagram, or of all DIAGRAMS for SUMMED."""
        if diagram == DISCONNECTED:
            return self._sea_vector
        rows = DIAGRAMS.values() if diagram == SUMMED else [DIAGRAMS[diagram]]
        return min((self.states[row.slowest] for row in rows), key=lambda state: state.mass.value)

    @property
    def _sea_vector(self) -> Dispersion:
        """The ω is not measured. It is no heavier than a valence flavour's vector meson, or without a scale near it."""
        valence = self.slowest_of(SUMMED).mass.value
        usual = _OMEGA / self.inverse_spacing.value if self.inverse_spacing else _OMEGA / _PHI * valence
        mass = Estimate(np.full_like(self.mass.samples, min(valence, usual)))
        doubt = Estimate.noise(ErrorKind.TWO_POINT_FITS.source("guess for the ω"), [_OMEGA_DOUBT * mass.value])
        return Dispersion("ω", mass + doubt, 0 * mass, 0 * mass)

    @property
    def lighter_constituent(self) -> int:
        """An index into CONSTITUENTS."""
        return int(np.argmin([self.states[f"{name}_pseudoscalar"].mass.value for name in CONSTITUENTS]))

    @property
    def emitters_Z_V(self) -> Array:
        """Of the EM current. Axes: sample, diagram."""
        return self.Z_V[:, [diagram.emitter for diagram in DIAGRAMS.values()]]
