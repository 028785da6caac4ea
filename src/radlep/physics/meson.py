"""What the analysis knows of the decaying meson beforehand."""

from dataclasses import dataclass
from typing import Literal

from radlep.physics.correlators import CONSTITUENTS

Current = Literal["vector", "axial"]
CURRENTS: tuple[Current, ...] = ("vector", "axial")
"""The two parts of the weak current."""


@dataclass(frozen=True)
class Measured:
    """An external input with its standard error."""

    value: float
    error: float = 0.0


@dataclass(frozen=True)
class Constituent:
    """The meson's quark or antiquark."""

    name: str
    charge: float
    """The flavour's own charge, also where it is the antiquark: -1/3 for the strange in a D_s+."""
    Z_V: Measured | None = None
    """Given by the user; otherwise it follows from charge conservation."""
    chiral: bool = True
    """False for a quark with a Wilson term: a clover or relativistic heavy quark."""


@dataclass(frozen=True)
class Meson:
    """The decaying meson."""

    name: str
    quark: Constituent
    antiquark: Constituent
    mass: Measured | None = None
    """In GeV. It sets the scale where no inverse spacing is given."""
    inverse_spacing: Measured | None = None
    """In GeV."""
    rho_V: Measured | None = None
    rho_A: Measured | None = None
    """The weak current's vector and axial parts take ρ sqrt(Z_V Z_V) of the two flavours. None stands for 1."""
    takes_scale: bool = False
    """Whether another meson's mass sets the scale."""

    @property
    def chiral(self) -> bool:
        """Whether chiral symmetry makes both ρ equal 1, up to lattice artefacts."""
        return self.quark.chiral and self.antiquark.chiral

    def rho(self, current: Current) -> Measured:
        """The given one, or else that of tree level."""
        return (self.rho_V if current == "vector" else self.rho_A) or Measured(1.0)

    @property
    def vector_over_axial(self) -> float:
        """ρ_V/ρ_A"""
        return self.rho("vector").value / self.rho("axial").value

    @property
    def constituents(self) -> tuple[Constituent, Constituent]:
        """The constituents, in the order of CONSTITUENTS."""
        return self.quark, self.antiquark

    @property
    def flavours(self) -> dict[str, str]:
        """Their names, by leg."""
        return {leg: flavour.name for leg, flavour in zip(CONSTITUENTS, self.constituents, strict=True)}

    def channel_name(self, channel: str) -> str:
        """A flavour's own mesons go by its name: `s_vector` for `antiquark_vector`."""
        leg, _, kind = channel.partition("_")
        return f"{self.flavours[leg]}_{kind}" if leg in CONSTITUENTS else channel

    @property
    def charge(self) -> float:
        """In units of the proton's."""
        return self.quark.charge - self.antiquark.charge

    @property
    def decays_to_leptons(self) -> bool:
        """Charges may be typed with two digits, as 0.67."""
        return abs(abs(self.charge) - 1) <= 0.02
