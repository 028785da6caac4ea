"""What the analysis knows of the decaying meson beforehand."""

from dataclasses import dataclass

from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.currents import CURRENTS
from radlep.physics.diagrams import DIAGRAMS, DISCONNECTED, DISCONNECTED_PART, SUMMED

LEPTONS = {"electron": 0.00051099895, "muon": 0.1056583755, "tau": 1.77693}
"""The Particle Data Group's masses, in GeV."""


@dataclass(frozen=True)
class Measured:
    """An external input with its standard error."""

    value: float
    error: float = 0.0


@dataclass(frozen=True)
class TensorFactor:
    """Z_T, which takes the local tensor current to a scheme at a scale."""

    value: Measured
    scheme: str
    scale: float
    """In GeV."""


@dataclass(frozen=True)
class Improvement:
    """The coefficients of the derivatives that the currents of clover quarks gain."""

    c_A: float
    c_V: float
    c_V_em: float
    """That of the EM current."""
    complete: bool
    """Whether all three and the axial current's factor are given, so that the artefacts start at a²."""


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
    mu: float = 0.0
    """The twisted mass, in lattice units."""

    @property
    def action(self) -> str:
        """Its kind, in words."""
        return "twisted" if self.mu else "domain-wall" if self.chiral else "clover"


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
    sea_pion: float | None = None
    """In GeV. None on a quenched ensemble."""
    Z_T: TensorFactor | None = None
    """None leaves the tensor current bare."""
    improvement: Improvement | None = None
    published_factors: bool = False
    """Whether one Z_V gives both flavours', and `rho_A` has the whole error of the axial current's factor."""
    sea_pion_is_given: bool = False
    """Otherwise a `sea_pion` is the physical one, by default."""
    sea_Z_V: Measured | None = None
    """Of the sea quarks' EM current. Without it they take the lighter constituent's."""

    @property
    def actions(self) -> tuple[str, ...]:
        """The constituents' kinds of action, each once."""
        if self.improvement and self.improvement.complete:
            return ("improved clover",)
        return tuple(dict.fromkeys(each.action for each in self.constituents))

    @property
    def chiral(self) -> bool:
        """Whether chiral symmetry makes both ρ equal 1, up to lattice artefacts."""
        return self.quark.chiral and self.antiquark.chiral

    @property
    def twisted(self) -> bool:
        """Whether both are twisted-mass quarks, whose weak current's factors are measured."""
        return bool(self.quark.mu and self.antiquark.mu)

    def rho(self, current: str) -> Measured:
        """Of the vector or the axial current: the given one, or else that of tree level."""
        return getattr(self, CURRENTS[current].factor) or Measured(1.0)

    @property
    def constituents(self) -> tuple[Constituent, Constituent]:
        """In the order of CONSTITUENTS."""
        return self.quark, self.antiquark

    @property
    def one_flavour(self) -> bool:
        """As in the η_c. Charge conjugation then makes its two diagrams equal."""
        return self.quark.name == self.antiquark.name

    @property
    def emitters(self) -> dict[str, Constituent]:
        """By diagram, the flavour that emits the photon."""
        return {name: self.constituents[diagram.emitter] for name, diagram in DIAGRAMS.items()}

    @property
    def flavours(self) -> dict[str, str]:
        """The parts of a form factor that are fitted apart: by diagram, that flavour's name."""
        if self.one_flavour:
            return {SUMMED: self.quark.name}
        return {diagram: flavour.name for diagram, flavour in self.emitters.items()}

    @property
    def parts(self) -> dict[str, str]:
        """`flavours`, and the disconnected diagram, which adds to them where it is measured."""
        return self.flavours | {DISCONNECTED: DISCONNECTED_PART}

    def channel_name(self, channel: str) -> str:
        """A flavour's own mesons go by its name: `s_vector` for `antiquark_vector`."""
        owner, _, kind = channel.partition("_")
        return f"{getattr(self, owner).name}_{kind}" if owner in CONSTITUENTS else channel

    @property
    def charge(self) -> float:
        """In units of the proton's."""
        return self.quark.charge - self.antiquark.charge

    @property
    def neutral(self) -> bool:
        return abs(self.charge) < 1e-6

    @property
    def decays_to_leptons(self) -> bool:
        """Charges may be typed with two digits, as 0.67."""
        return abs(abs(self.charge) - 1) <= 0.02
