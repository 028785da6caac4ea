"""Settings of the figures and of the decay rate."""

from typing import Annotated

from pydantic import AfterValidator, Field

from radlep.config.base import Identifier, Number, Settings, WithError
from radlep.physics.meson import Measured


def _positive(given: Measured) -> Measured:
    if given.value <= 0:
        raise ValueError("expected a positive number")
    return given


def _at_most_one(given: Measured) -> Measured:
    if given.value > 1:
        raise ValueError("the modulus of a CKM element is at most 1")
    return given


def _in_seconds(given: Measured) -> Measured:
    if given.value > 1e-5:
        raise ValueError("expected the lifetime in seconds, such as 5.012(22)e-13")
    return given


Positive = Annotated[WithError, AfterValidator(_positive)]
Energy = Annotated[Number, Field(gt=0)]


class FigureSettings(Settings):
    """How the figures look. A change here redraws them and reruns nothing else."""

    width: Number = Field(7.0, ge=4, le=20)
    """Width of a figure in inches. The default spans both columns of Physical Review."""
    font_size: Number = Field(9.0, ge=5, le=20)
    """Size of the labels in points."""
    dpi: int = Field(150, ge=50, le=600)
    """Resolution of the PNG files."""
    x_gamma: tuple[Energy, ...] = Field((0.5,), min_length=1, max_length=100)
    """The fits and their stability scans are drawn at the measured x_γ nearest to each of these."""


class DecaySettings(Settings):
    """Inputs of the decay rate of a charged meson. The masses and energies need the meson's mass in GeV."""

    lifetime: Annotated[Positive, AfterValidator(_in_seconds)]
    """The meson's lifetime in seconds, such as 5.012(22)e-13."""
    ckm: Annotated[Positive, AfterValidator(_at_most_one)]
    """Modulus of the CKM element between the two flavours, such as 0.975(6)."""
    lepton_masses: dict[Identifier, Energy] = Field(
        {"electron": 0.00051099895, "muon": 0.1056583755, "tau": 1.77693}, min_length=1, max_length=10
    )
    """In GeV, by name. The defaults are the Particle Data Group's. A lepton heavier than the meson is left out."""
    photon_energy_cuts: tuple[Energy, ...] = Field((0.01,), min_length=1, max_length=100)
    """The branching fraction is given for photons above each of these energies, in GeV in the meson's rest frame."""
