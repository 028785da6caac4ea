"""Synthetic studies whose limit is known. They depend on the spacing and the masses by none of the fitted forms.

`synthetic_study` draws each campaign's results directly, which is quick enough for a calibration. `scaled_model` puts
the model of spectral.py on any spacing, for studies that start from correlators.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.resampling import resample
from radlep.config.study import StudySettings
from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.observables import main_of
from radlep.physics.rates import HBAR_C
from radlep.study.mass_points import CampaignResults, MassPoint
from radlep.testing.free_quarks import FreeMeson, Quark
from radlep.testing.spectral import MESON, SpectralModel, central_model

MAIN = main_of(MESON)
MASS, ETA_S, PION, F = 1.96835, 0.69, 0.135, 0.25
MODEL_INVERSE_SPACING = 1.785

# Axes: MAIN, CONSTITUENTS. Near the template `quenched`: F = residue / (x + x_pole) + rest / (1 + x m² / 2 m_V²).
_RESIDUES = np.array([[0.125, -0.155], [0.006, -0.045]])
_RESTS = np.array([[0.02, -0.03], [0.006, -0.04]])
_VECTORS = np.array([3.1, 1.02])
_POINT_ERRORS = np.array([[0.025, 0.033], [0.4, 0.075]])
"""Relative, at x_γ = 0.5."""
_MASS_POWERS = np.array([[-1.0, 0.3], [-0.8, -0.3]])


def scaled_model(inverse_spacing: float) -> SpectralModel:
    """The central model with the same physics at another 1/a, in GeV. Its artefacts are those of its lattice sums."""
    model, ratio = central_model(), MODEL_INVERSE_SPACING / inverse_spacing
    masses = {channel: ratio * tower for channel, tower in model.masses.items()}
    return replace(model, masses=masses, f=ratio * model.f, residues=ratio * model.residues, poles=ratio * model.poles)


@dataclass(frozen=True)
class StudyDesign:
    """By default three quenched ensembles of clover quarks, each as precise as the template `quenched`."""

    spacings: tuple[float, ...] = (0.125, 0.1, 0.083)
    """In fm."""
    chiral: bool = False
    sea_pions: tuple[float, ...] = ()
    """One for each spacing, in GeV; none if quenched."""
    masses: tuple[tuple[float, float], ...] = ((1.0, 1.0),)
    """What each ensemble's mass points aim at: the meson's and the η_s's mass over nature's."""
    mistuning: float = 0.01
    """How far an ensemble misses them, at random."""
    configurations: int = 20
    noise: float = 1.0
    """In units of the errors of the template `quenched`."""
    statistics: tuple[tuple[int, float], ...] = ()
    """For each spacing its own `configurations` and `noise`, in the place of the common ones."""
    artefacts: float = 1.0
    """At 1, the leading ones are typically 20% for clover quarks at 0.1 fm, and 8% for chiral ones."""
    drift: float = 0.0
    """A further leading artefact at 0.1 fm, relative, which is the same in every world."""
    widths: tuple[float, ...] = ()
    """Of each spacing's box, in fm. By default about 1, or with sea quarks 4/m_π."""
    free_quarks: bool = False
    """Whether to add the artefacts of free quarks: twisted ones if `chiral`, and Wilson's otherwise."""


@dataclass(frozen=True)
class World:
    """The form factors of a D_s at any spacing and masses. other_mesons.py has the worlds of others."""

    design: StudyDesign
    numbers: Array
    """Of order one. Axes: use, MAIN, CONSTITUENTS."""

    meson: ClassVar[dict[str, Any]] = {"name": "D_s+", "quark": "c", "antiquark": "s", "mass": MASS}
    pseudoscalar: ClassVar[dict[str, Any]] = {"flavour": "s", "mass": ETA_S}
    charges: ClassVar[tuple[float, float]] = 2 / 3, -1 / 3

    @property
    def physical(self) -> tuple[float, float]:
        """The masses of the meson and of its lighter flavour's pseudoscalar, in GeV."""
        return self.meson["mass"], self.pseudoscalar["mass"]

    def pseudoscalars(self, mass: float, eta: float) -> tuple[float, float]:
        """Of each of CONSTITUENTS."""
        return 1.5 * mass, eta

    def aims(self, pion: float) -> tuple[tuple[float, float], ...]:
        """`StudyDesign.masses` on an ensemble with this sea pion."""
        return self.design.masses

    def in_a_box(self, width_fm: float, eta: float, pion: float) -> float:
        """The factor on every result."""
        return 1.0

    def _artefacts(self, x: Any, a_fm: float, mass: float) -> tuple[Array, Array]:
        """Their factor, and the size of the leading one."""
        n, x = self.numbers[..., None], np.asarray(x)
        s = a_fm / 0.1
        heavy = 0.4 * np.array([1.0, 0.4])[:, None] * np.log1p((0.65 * s * mass / MASS) ** 2)  # saturates in am_c
        wave = 0.1 * (1 - np.sinc(x * mass * a_fm / HBAR_C / 2 / np.pi)) / 0.04  # the photon's (ak)²
        size, power = (0.08, 2) if self.design.chiral else (0.2, 1)
        leading = size * s ** (power + 0.25 * np.tanh(n[0]))  # with an anomalous dimension
        artefact = leading * (n[1] + 0.5 * n[2] * np.sin(2 * x - 1)) + 0.5 * heavy * n[3] + 0.3 * wave * n[4]
        return (1 + self.design.drift * s**power) * np.exp(self.design.artefacts * artefact), leading

    def _factor(self, x: Any, a_fm: float, mass: float, eta: float, pion: float) -> Array:
        n, x, (artefacts, leading) = self.numbers[..., None], np.asarray(x), self._artefacts(x, a_fm, mass)
        light = (0.5 * n[5] + 0.2 * n[6] * x) * (eta - ETA_S) * (1 + n[7] * leading)
        sea = 0.6 * n[8] * (pion**2 - PION**2) + 1.2 * n[9] * (pion**3 - PION**3)
        return artefacts * np.exp(light + sea) * (mass / MASS) ** (0.4 * n[10])

    def _free_mesons(self, a_fm: float, mass: float) -> list[FreeMeson]:
        """With each of CONSTITUENTS as the emitter. The strange quark has a constituent's mass, of about 0.47 GeV."""
        strange, r = 0.47 * np.exp(0.2 * np.tanh(self.numbers[0, 0, 0])), int(self.design.chiral)
        quarks = Quark((mass - strange) * a_fm / HBAR_C, r), Quark(strange * a_fm / HBAR_C, -r)
        return [FreeMeson(*quarks), FreeMeson(*quarks[::-1])]

    def _f_of_free_quarks(self, a_fm: float, mass: float) -> float:
        return self._free_mesons(a_fm, mass)[0].f if self.design.free_quarks and a_fm else 1.0

    def x_poles(self, a_fm: float, mass: float) -> Array:
        """Axis: MAIN. The hyperfine splitting has an artefact of its own."""
        hyperfine = 0.144 * MASS / mass * (1 - 0.1 * (a_fm / 0.1) ** (1 + self.design.chiral))
        return (1 + np.array([hyperfine, 0.49]) / mass) ** 2 - 1

    def form_factors(
        self, x_gamma: Any, a_fm: float = 0, mass: float = MASS, eta: float = ETA_S, pion: float = PION
    ) -> Array:
        """By default the limit. Axes: MAIN, CONSTITUENTS, x_γ."""
        x = np.asarray(x_gamma)
        pole = _RESIDUES[..., None] / (x + self.x_poles(a_fm, mass)[:, None, None])
        rest = _RESTS[..., None] / (1 + x * (mass / _VECTORS[:, None]) ** 2 / 2)
        found = (pole + rest) * (mass / MASS) ** _MASS_POWERS[..., None] * self._factor(x, a_fm, mass, eta, pion)
        return self._with_free_quarks(found, x, a_fm, mass)

    def _with_free_quarks(self, found: Array, x: Array, a_fm: float, mass: float) -> Array:
        if not (self.design.free_quarks and a_fm):
            return found
        F_V, F_A_SD = np.stack([each.form_factors(x) for each in self._free_mesons(a_fm, mass)], axis=1)
        return found + found[0] * np.array([F_V - 1, F_A_SD])

    def coupling(self, mass: float = MASS) -> float:
        """Of H* → Hγ in the limit, in 1/GeV, where H* has the meson's decay constant."""
        x_pole = self.x_poles(0, mass)[0]
        residues = _RESIDUES[0] * self._factor([-x_pole], 0, mass, ETA_S, PION)[0, :, 0]
        return float(residues.sum() / (1 + x_pole) ** 0.5 / self.decay_constant())

    def decay_constant(self, a_fm: float = 0, mass: float = MASS, eta: float = ETA_S, pion: float = PION) -> float:
        """In GeV, by default in the limit."""
        return (
            F * self._f_of_free_quarks(a_fm, mass) * float(self._factor([0.0], a_fm, mass, eta, pion)[1, 0, 0]) ** 0.7
        )


@dataclass(frozen=True)
class SyntheticStudy:
    """What `radlep.study.limit.continuum_limit` takes, and the truth."""

    campaigns: dict[str, CampaignResults]
    settings: StudySettings
    world: World


def _modes(x_gamma: Array, amplitudes: Array) -> Array:
    """Three smooth modes and a trace of a fourth, so that the points' covariance is singular. Last axis: x_γ."""
    u = 2 * x_gamma - 1
    return amplitudes @ np.array([1 + 0 * u, 0.35 * u, 0.15 * (2 * u**2 - 1), 0.03 * np.sin(9 * u)])


def _mass_points(world: World, a_fm: float, width: float, pion: float, rng: np.random.Generator) -> Sequence[MassPoint]:
    design = world.design
    count, off = design.configurations, np.exp(design.mistuning * rng.normal(size=2) * [1, 1.5])
    across, length = 2 * round(width / 2 / a_fm), round(2.5 / a_fm * rng.uniform(0.93, 1.07))
    momenta = np.linspace(rng.uniform(0.1, 0.2), rng.uniform(2.1, 2.3), rng.integers(6, 11))
    scale_noise = 0.004 * design.noise * rng.normal(size=count) * count**0.5

    def draw(*first: int) -> Array:
        """The flavours are correlated. Further axes: MAIN, CONSTITUENTS, mode."""
        return 0.6 * rng.normal(size=(*first, len(MAIN), 1, 4)) + 0.8 * rng.normal(
            size=(*first, len(MAIN), len(CONSTITUENTS), 4)
        )

    shared, shared_bias, shared_masses = draw(count), draw(), rng.normal(size=(count, 4))
    points = []
    for index, aims in enumerate(world.aims(pion)):
        mass, eta = np.array(world.physical) * aims * off
        am, where = mass * a_fm / HBAR_C, (a_fm, mass, eta, pion)
        exact_x = 4 * np.pi * momenta / (length * am) * (mass / MASS)
        in_box = world.in_a_box(across * a_fm, eta, pion)
        exact = in_box * world.form_factors(exact_x, *where)
        error = (
            design.noise
            * _POINT_ERRORS[..., None]
            * world.form_factors(exact_x, 0, mass, eta)
            * (0.5 / exact_x) ** 0.15
        )
        two_point = (0.97 * shared_masses + 0.24 * rng.normal(size=(count, 4))) * [0.004, 0.02, 0.002, 0.01]
        two_point = 1 + design.noise * count**0.5 * two_point
        in_GeV = np.array([mass, in_box * world.decay_constant(*where), *world.pseudoscalars(mass, eta)])
        lattice_units = in_GeV * a_fm / HBAR_C * two_point
        by_configuration = {
            "x_gamma": exact_x * (2 - two_point[:, :1]),
            "form_factors": exact + 0.85 * count**0.5 * error * _modes(exact_x, 0.97 * shared + 0.24 * draw(count)),
            "mass": lattice_units[:, 0],
            "decay_constant": lattice_units[:, 1],
            "pseudoscalars": lattice_units[:, 2:],
            "vector": lattice_units[:, :2] * [(1 + world.x_poles(a_fm, mass)[0]) ** 0.5, 1],
            "inverse_spacing": HBAR_C / a_fm * (1 + scale_noise),
        }
        # The fits of the campaign have a bias, which no jackknife sees, of the size that they state.
        by_configuration["form_factors"] += 0.5 * error * _modes(exact_x, 0.9 * shared_bias + 0.44 * draw())
        stated = (
            0.5
            * error
            * _modes(exact_x, np.eye(4 * len(MAIN) * len(CONSTITUENTS)).reshape(-1, len(MAIN), len(CONSTITUENTS), 4))
        )
        singly = [[each] for each in range(count)]
        results = {name: Estimate(resample(each, singly)).with_few_bins() for name, each in by_configuration.items()}
        results["form_factors"] = results["form_factors"] + Estimate.noise(
            ErrorKind.TIME_SUM_FITS.source("all"), stated
        )
        points.append(
            MassPoint(
                meson=world.meson["name"] + ("" if len(world.aims(pion)) == 1 else f" {index + 1}"),
                charges=world.charges,
                actions=("domain-wall" if design.chiral else "clover",),
                lattice=(across, across, max(across, length), 2 * round(1.9 / a_fm)),
                bins=tuple((str(label),) for label in range(count)),
                fields=(),
                results=results,
                scale_origin="sqrt_t0",
                flow_length=0.1667,
                x_poles=dict(
                    zip(MAIN, map(float, world.x_poles(a_fm, mass) * rng.normal(1, [0.03, 0.2])), strict=True)
                ),
                status=np.zeros((len(MAIN), len(momenta)), np.int8),
            )
        )
    return points


def synthetic_study(design: StudyDesign, seed: int = 0, kind: type[World] = World, **settings: Any) -> SyntheticStudy:
    """Draw a world of this `kind`, and a campaign's results on each ensemble. `settings` are sections of the config."""
    rng = np.random.default_rng(seed)
    world = kind(design, rng.normal(size=(11, len(MAIN), len(CONSTITUENTS))))
    campaigns, members = {}, {}
    for index, a_fm in enumerate(design.spacings):
        name, pion = f"e{index + 1}", design.sea_pions[index] if design.sea_pions else None
        count, noise = design.statistics[index] if design.statistics else (design.configurations, design.noise)
        own = replace(world, design=replace(design, configurations=count, noise=noise))
        width = design.widths[index] if design.widths else 4 * HBAR_C / pion if pion else 1.0
        campaigns[name] = CampaignResults(tuple(_mass_points(own, a_fm, width, pion or PION, rng)))
        members[name] = {"folder": name, "sea_pion": pion}
    config = {"campaigns": members, "meson": world.meson, "pseudoscalar": world.pseudoscalar}
    return SyntheticStudy(campaigns, StudySettings.model_validate(config | settings), world)
