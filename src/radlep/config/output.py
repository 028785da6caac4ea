"""Settings of the figures and of the decay rate."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from radlep.config import units
from radlep.config.base import Identifier, Mistake, Number, PathText, Settings, as_list
from radlep.disk.files import user_path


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


class DecaySettings(Settings):
    """Inputs of the decay rate of a charged meson. The masses and energies need the meson's mass in GeV."""

    lifetime: units.Lifetime
    """In seconds, such as 5.012(22)e-13."""
    ckm: units.CKM
    """Modulus of the CKM element between the two flavours, such as 0.975(6)."""
    lepton_masses: Annotated[dict[Identifier, units.LeptonMass], AfterValidator(units.leptons_in_GeV)] = Field(
        units.LEPTONS, min_length=1, max_length=10
    )
    """In GeV, by default the Particle Data Group's. A lepton heavier than the meson is left out."""
    photon_energy_cuts: Annotated[tuple[units.PhotonEnergy, ...], BeforeValidator(as_list)] = Field(
        (0.01,), min_length=1, max_length=100
    )
    """In GeV, in the meson's rest frame. A branching fraction is given for the photons above each."""

    def check_for(self, mass: float) -> None:
        """Refuse a cut that no photon of a meson with this mass would pass. A small one may serve another meson."""
        if (cut := max(self.photon_energy_cuts)) >= max(mass / 2, 0.5):
            raise Mistake(
                f"{cut:g} leaves no photon, since none has more than half the meson's mass, {mass / 2:.4g} GeV. Give "
                "the cuts in GeV",
                *("decay", "photon_energy_cuts"),
            )
