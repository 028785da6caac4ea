"""Settings of the figures and of the decay rate."""

from typing import Annotated

from pydantic import Field

from radlep.config.base import Identifier, Number, Settings, WithError, within

Energy = Annotated[Number, Field(gt=0)]


class FigureSettings(Settings):
    """How the figures look. A change here redraws them and reruns nothing else."""

    width: Number = Field(7.0, ge=4, le=20)
    """In inches. The default spans both columns of Physical Review."""
    font_size: Number = Field(9.0, ge=5, le=20)
    """Of the labels, in points."""
    dpi: int = Field(150, ge=50, le=600)
    """Resolution of the PNG files."""
    x_gamma: tuple[Energy, ...] = Field((0.5,), min_length=1, max_length=100)
    """The fits and their scans are drawn at the x_γ nearest to each of these."""


class DecaySettings(Settings):
    """Inputs of the decay rate of a charged meson. The masses and energies need the meson's mass in GeV."""

    lifetime: Annotated[WithError, within(0, 1e-5, "the lifetime in seconds, such as 5.012(22)e-13")]
    """In seconds, such as 5.012(22)e-13."""
    ckm: Annotated[WithError, within(0, 1, "the modulus of a CKM element, which is at most 1")]
    """Modulus of the CKM element between the two flavours, such as 0.975(6)."""
    lepton_masses: dict[Identifier, Energy] = Field(
        {"electron": 0.00051099895, "muon": 0.1056583755, "tau": 1.77693}, min_length=1, max_length=10
    )
    """In GeV, by default the Particle Data Group's. A lepton heavier than the meson is left out."""
    photon_energy_cuts: tuple[Energy, ...] = Field((0.01,), min_length=1, max_length=100)
    """In GeV, in the meson's rest frame. A branching fraction is given for the photons above each."""
