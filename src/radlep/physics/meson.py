"""What the analysis knows of the decaying meson beforehand."""

from dataclasses import dataclass

from radlep.physics.correlators import LEGS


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

    @property
    def legs(self) -> tuple[Constituent, Constituent]:
        """The constituents, in the order of LEGS."""
        return self.quark, self.antiquark

    @property
    def flavours(self) -> dict[str, str]:
        """Their names, by leg."""
        return {leg: flavour.name for leg, flavour in zip(LEGS, self.legs, strict=True)}

    def channel_name(self, channel: str) -> str:
        """A flavour's own mesons go by its name: `s_vector` for `antiquark_vector`."""
        leg, _, kind = channel.partition("_")
        return f"{self.flavours[leg]}_{kind}" if leg in LEGS else channel

    @property
    def charge(self) -> float:
        """In units of the proton's."""
        return self.quark.charge - self.antiquark.charge

    @property
    def decays_to_leptons(self) -> bool:
        """Charges may be typed with two digits, as 0.67."""
        return abs(abs(self.charge) - 1) <= 0.02
