"""The rates of H → ℓν ℓ'⁺ℓ'⁻ from a campaign's virtual photons, as far as these reach. See docs/virtual.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from radlep.analysis.results.decaying import decaying_on_the_lattice
from radlep.analysis.results.surfaces import Surfaces, fit_surfaces
from radlep.analysis.results.virtual import Virtual
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, concatenate
from radlep.analysis.two_point.states import Spectrum
from radlep.config.output import DecaySettings, windows
from radlep.physics import rates
from radlep.physics.correlators import Array, Mask
from radlep.physics.four_leptons import Channel, signs
from radlep.physics.meson import Meson

LARGEST_SHARE = 0.05
"""There is no total where `PairRates.above_threshold` or `PairRates.extrapolated` exceeds this."""


@dataclass(frozen=True)
class PairRates:
    """Branching fractions in windows of the pair's mass, or per GeV at single masses. Each field has that one axis."""

    masses: Array
    """In GeV. Last axis: the window's two ends, which for a single mass are equal."""
    total: Estimate
    """NaN where too much of it is not measured."""
    inside: Estimate
    """The part from within the measured range, and so a lower bound."""
    point_like: Estimate
    """The total if all form factors were zero."""
    unmeasured: Array
    """The share of the phase space that lies outside the measured range."""
    above_threshold: Array
    """The share of it that lies above `Surfaces.threshold`, which is part of the former."""
    extrapolated: Array
    """The share of the rate that the form factors may give outside that range: their surfaces' value plus its error.
    It is 1 where the pair can come from the vector meson."""


@dataclass(frozen=True)
class Mode:
    """The decay to one lepton and one pair."""

    lepton: str
    pair: str
    fractions: PairRates
    """In the whole window of `decay.pair_mass`, and then in any bins."""
    spectrum: PairRates


@dataclass(frozen=True)
class FourLeptons:
    """Empty where the config asks for no such rate, or the data give none."""

    modes: tuple[Mode, ...] = ()
    status: str = "ok"
    """The worst of the points that the rates rest on."""
    threshold: float = np.nan
    """In GeV."""
    warnings: tuple[str, ...] = ()


def _forms(channel: Channel, surfaces: Surfaces, charge: int, v: Array) -> tuple[Array, Array]:
    """dΓ/dv as a quadratic form in f/m and the surfaces' coefficients, and the phase space.

    Both start with the axes v and (inside, outside) the measured range.
    """
    slices = channel.slices(v, surfaces.measured(v))
    parts = [np.ones((*slices.x_gamma.shape, 1)), *surfaces.terms(slices.x_gamma, v[:, None, None])]
    parts = [sign * each for sign, each in zip(signs(charge), parts, strict=True)]
    forms = np.block(
        [[a.mT @ (slices.kernel[..., i, j, None] * b) for j, b in enumerate(parts)] for i, a in enumerate(parts)]
    )
    by_side = np.array([[0, 1, 0], [1, 0, 1]])
    return np.einsum("sp,vpij->vsij", by_side, forms), slices.volume.sum(axis=-1) @ by_side.T


def _quadratic(forms: Array, parameters: Estimate, name: str) -> Estimate:
    """c·Q·c for each Q. Linear propagation misses 2 tr (Q cov)² of its variance, which noisy H1 and H2 make large."""
    slopes, spread = forms @ parameters.value, forms @ parameters.covariance
    linear = parameters @ (2 * slopes.T) - slopes @ parameters.value
    second_order = np.sqrt(2 * np.abs(np.einsum("wij,wji->w", spread, spread)))
    return linear + Estimate.noise(ErrorKind.SECOND_ORDER.source(name), [second_order])


def _share(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)


@dataclass(frozen=True)
class _Integrator:
    surfaces: Surfaces
    parameters: Estimate
    """f/m, and the surfaces' coefficients."""
    charge: int
    leptons: tuple[float, float]
    """The masses of ℓ and ℓ' in GeV."""

    def _integrated(self, masses: Array, mass: float) -> tuple[Array, Array, Array, Mask]:
        """For each window: `_forms` in GeV, the phase space above the threshold, and whether it reaches the pole."""
        surfaces, channel = self.surfaces, Channel(self.leptons[0] / mass, self.leptons[1] / mass)
        low, high = ends = (masses.T[..., None] / mass) ** 2
        if np.array_equal(low, high):
            v, weights = low[:, 0], np.diag(2 * masses[:, 0] / mass**2)
        else:
            bends = np.clip([*surfaces.virtualities[[0, -1]], surfaces.threshold], ends.min(), ends.max())
            v, weights = channel.nodes([*ends.flat, *bends])
            weights = weights * ((low < v) & (v < high))
        forms, volume = _forms(channel, surfaces, self.charge, v)
        above = weights @ np.where(v >= surfaces.threshold, volume.sum(axis=1), 0)
        resonant = weights @ (v >= surfaces.v_pole) > 0
        return np.tensordot(weights, forms, 1) * rates.unit_of_width(mass, 1), weights @ volume, above, resonant

    def rates(self, masses: Array, mass: Estimate, ckm: Estimate, lifetime: Estimate) -> PairRates:
        forms, volume, above, resonant = self._integrated(masses, mass.value)
        step = 1e-6 * mass.value
        slopes = (self._integrated(masses, mass.value + step)[0] - forms) / step if mass.error else 0 * forms

        def fraction(sides: list[int], of_structure: Array | float = 1.0) -> Estimate:
            own, slope = (each[:, sides].sum(axis=1) * of_structure for each in (forms, slopes))
            by_mass = (slope @ self.parameters.value @ self.parameters.value) * (mass - mass.value)
            return rates.as_fraction((_quadratic(own, self.parameters, "four leptons") + by_mass) * ckm**2, lifetime)

        point_like = np.zeros(forms.shape[-2:])
        point_like[0, 0] = 1
        total, guessed = fraction([0, 1]), fraction([1], 1 - point_like)
        doubt = np.abs(guessed.value) + guessed.error
        extrapolated = np.where(resonant, 1, _share(doubt, total.value - guessed.value + doubt))
        unmeasured, above_threshold = (_share(each, volume.sum(axis=1)) for each in (volume[:, 1], above))
        total = total + Estimate.noise(ErrorKind.X_GAMMA.source("beyond the virtual points"), [guessed.value])
        total = total * np.where(np.maximum(extrapolated, above_threshold) <= LARGEST_SHARE, 1, np.nan)
        parts = fraction([0]), fraction([0, 1], point_like)
        return PairRates(masses, total, *parts, unmeasured, above_threshold, extrapolated)


def _without_total(modes: list[Mode], threshold: float) -> Iterator[str]:
    if lacking := [f"{each.lepton} with {each.pair} pair" for each in modes if np.isnan(each.fractions.total.value[0])]:
        yield warning(
            Effect.LIMIT,
            f"Four leptons: there is no total for {', '.join(lacking)}, because too much of it lies outside the "
            f"measured range or above the threshold at {threshold:.3f} GeV. four_leptons.csv has the shares",
            "End decay.pair_mass below the threshold, and let analysis.virtualities and the momenta span it",
        )


def four_leptons_of(virtual: Virtual, spectrum: Spectrum, meson: Meson, given: DecaySettings) -> FourLeptons:
    """The rates in the windows of `given.pair_mass`, for all unlike leptons that the meson can make."""
    decaying = decaying_on_the_lattice(spectrum, meson, given)
    if not decaying.has_branching_fractions:
        return FourLeptons(warnings=decaying.warnings)
    surfaces = virtual.form_factors and fit_surfaces(virtual.form_factors, spectrum, meson)
    if not (surfaces and given.pair_mass):
        finding = "decay.pair_mass: four leptons need F_V, F_A_SD, H1 and H2 of virtual photons at three momenta"
        cure = "See which of them virtual_form_factors.csv lacks, and docs/virtual.md for what they take"
        return FourLeptons(warnings=(warning(Effect.LIMIT, finding, cure),))

    mass, others = decaying.mass, (decaying.ckm, decaying.lifetime)
    parameters, bins = concatenate([decaying.f_over_m[None], surfaces.coefficients]), windows(given.pair_mass)
    edges = np.array(list(dict.fromkeys([(bins[0][0], bins[-1][1]), *bins])))
    modes = []
    for (lepton, m), (pair, m_pair) in permutations(given.lepton_masses.items(), 2):
        if (lowest := 2 * m_pair) < (highest := mass.value - m):
            integrator = _Integrator(surfaces, parameters, round(meson.charge), (m, m_pair))
            masses = lowest + (highest - lowest) * np.linspace(0.03, 0.99, 60) ** 2
            found = (integrator.rates(each, mass, *others) for each in (edges, np.transpose([masses, masses])))
            modes.append(Mode(lepton, pair, *found))
    threshold = float(mass.value * surfaces.threshold**0.5)
    return FourLeptons(tuple(modes), surfaces.status, threshold, tuple(_without_total(modes, threshold)))
