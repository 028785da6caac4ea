"""Settings of the figures and of the decay rate."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from radlep.config import units
from radlep.config.base import Identifier, ListOf, Mistake, Number, PathText, Settings, as_list, nearest, within
from radlep.disk.files import user_path
from radlep.physics.cuts import Cuts, Window
from radlep.physics.meson import LEPTONS


class FigureSettings(Settings):
    """How the figures look. A change here redraws them and reruns nothing else."""

    width: units.Inches = 7.0
    """In inches. The default spans both columns of Physical Review."""
    font_size: Number = Field(9.0, ge=5, le=20)
    """Of the labels, in points."""
    dpi: int = Field(150, ge=50, le=600)
    """Resolution of the PNG files."""
    x_gamma: Annotated[tuple[Annotated[Number, Field(gt=0, le=2)], ...], BeforeValidator(as_list)] = Field(
        (0.5,), min_length=1, max_length=100
    )
    """The fits and their scans are drawn at the x_γ nearest to each of these."""
    compare: Annotated[tuple[PathText, ...], BeforeValidator(as_list)] = Field((), max_length=20)
    """CSV files with other groups' points, to draw beside the form factors. They have columns of form_factors.csv, such
    as `x_gamma`, `F_V` and `F_V_err`, in radlep's conventions. A file's name is its label."""

    def rows_of(self, x_gamma: Sequence[float]) -> list[int]:
        """Among points with these x_γ, those whose fits are drawn."""
        return sorted({min(range(len(x_gamma)), key=lambda row: abs(x_gamma[row] - x)) for x in self.x_gamma})

    def in_folder(self, folder: Path) -> "FigureSettings":
        """With the paths taken from the campaign's or the study's folder."""
        return self.model_copy(update={"compare": tuple(str(folder / user_path(file)) for file in self.compare)})


def _open_above(given: Any) -> Any:
    """One number stands for all that lies above it."""
    edges = as_list(given)
    return [*edges, None] if len(edges) == 1 else edges


def _rising(edges: tuple[float | None, ...]) -> tuple[float | None, ...]:
    if not 2 <= len(edges) <= 101 or None in edges[:-1] or any(low >= high for low, high in windows(edges)):
        raise ValueError("expected rising numbers: a window's ends, or the edges of up to 100 bins. null may end them")
    return edges


def windows(edges: Sequence[float | None], top: float = math.inf) -> list[Window]:
    """The bins between these edges. `top` stands for a last one that is open."""
    return list(pairwise(top if edge is None else edge for edge in edges))


_EDGES = BeforeValidator(_open_above), AfterValidator(_rising)
PhotonEnergies = Annotated[tuple[units.PhotonEnergy | None, ...], *_EDGES]
Energies = Annotated[tuple[Annotated[Number, within(0, 20, "a value in GeV, such as 0.2")] | None, ...], *_EDGES]
Angles = Annotated[tuple[Annotated[Number, within(0, 180, "an angle in degrees, such as 40")] | None, ...], *_EDGES]


class Experiment(Settings):
    """Windows in the meson's rest frame. More than two numbers are the edges of bins."""

    photon_energy: PhotonEnergies
    """In GeV, such as `[0.01, 0.25]`. A last edge of `null` is open. More edges give a spectrum in these bins."""
    lepton_momentum: Energies = (0, None)
    """In GeV, likewise."""
    angle: Angles = (0, 180)
    """Between the charged lepton and the photon, in degrees, likewise."""
    leptons: ListOf[Identifier] = ()
    """Among `lepton_masses`. By default all."""

    def cuts(self) -> list[tuple[str, Cuts]]:
        """The whole, and then each variable's bins within the others' windows. Each has that variable's name."""
        bins = {name: windows(getattr(self, name), top) for name, (_, top) in vars(Cuts()).items()}
        whole = {name: (own[0][0], own[-1][1]) for name, own in bins.items()}
        binned = [(name, Cuts(**whole | {name: each})) for name, own in bins.items() if len(own) > 1 for each in own]
        return [("", Cuts(**whole)), *binned]


class DecaySettings(Settings):
    """Inputs of the decay rate of a charged meson. Γ(ℓνγ)/Γ(ℓν) needs none of them, so `decay: {}` gives that."""

    lifetime: units.Lifetime | None = None
    """In seconds, such as 5.012(22)e-13. With `ckm` it gives branching fractions, at the physical mass."""
    ckm: units.CKM | None = None
    """Modulus of the CKM element between the two flavours, such as 0.975(6)."""
    f: units.DecayConstant | None = None
    """A decay constant in GeV, such as 0.1302(8) for the pion, for the rates to take in place of the lattice's."""
    lepton_masses: Annotated[dict[Identifier, units.LeptonMass], AfterValidator(units.leptons_in_GeV)] = Field(
        LEPTONS, min_length=1, max_length=10
    )
    """In GeV, by default the Particle Data Group's. A lepton heavier than the meson is left out."""
    photon_energy_cuts: Annotated[tuple[units.PhotonEnergy, ...], BeforeValidator(as_list)] = Field(
        (0.01,), min_length=1, max_length=100
    )
    """In GeV, in the meson's rest frame. A branching fraction is given for the photons above each."""
    experiments: dict[Identifier, Experiment] = Field({}, max_length=20)
    """By name, the cuts and bins of experiments, for `experiments.csv`."""
    pair_mass: Energies | None = None
    """With it come the rates of H → ℓν ℓ'⁺ℓ'⁻ for unlike leptons: above this mass of the pair in GeV, or in a window
    or bins such as `[0.145, 0.3, 0.5]`. It needs a campaign's `analysis.virtualities`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("lifetime", "ckm") if self.lifetime or self.pair_mass else ():
            if not getattr(self, name):
                raise Mistake("is missing; branching fractions need both `lifetime` and `ckm`", name)
        for name, experiment in self.experiments.items():
            for lepton in set(experiment.leptons) - self.lepton_masses.keys():
                hint = f"the nearest is `{nearest(lepton, self.lepton_masses)}`"
                raise Mistake(f"`{lepton}` is none of `lepton_masses`; {hint}", "experiments", name, "leptons")
        return self

    def check_for(self, mass: float) -> None:
        """Refuse a cut that nothing from a meson with this mass would pass. A small one may serve another meson."""
        lowest: dict[tuple[str, ...], Any] = {("photon_energy_cuts",): max(self.photon_energy_cuts)}
        for name, experiment in self.experiments.items():
            for variable in "photon_energy", "lepton_momentum":
                lowest["experiments", name, variable] = getattr(experiment, variable)[0]
        for keys, cut in lowest.items():
            if cut >= max(mass / 2, 0.5):
                particle = keys[-1].partition("_")[0]
                raise Mistake(
                    f"{cut:g} leaves no {particle}, since none has more than half the meson's mass, {mass / 2:.4g} "
                    "GeV. Give the cuts in GeV",
                    *("decay", *keys),
                )
