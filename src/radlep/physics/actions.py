"""Quark actions and smearing, in lattice units. docs/physics.md defines the operators.

Sources, traces and the analysis know nothing of an action but its γ5-`partner`. To add one, follow `Clover` through:

1. its dataclass here, and its settings in config/flavours.py;
2. a `case` in each engine's `solver`, and in its estimate of the memory;
3. the fields that the store's keys hash, in measure/keys.py;
4. a reference case from another code, and a pair of quarks in tests/measuring.py, which puts it through all identities.

A new field of an old action needs a default that keeps the old operator. A kernel in C++ goes into the folder kernels/
beside the Python that calls it, and `python hatch_build.py` compiles it.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self


@dataclass(frozen=True)
class Stout:
    rho: float
    steps: int


@dataclass(frozen=True)
class Smearing:
    """Gaussian smearing of a quark field, on the unsmeared spatial links."""

    sigma: float
    steps: int


class _Gamma5Hermitian:
    @property
    def partner(self) -> Self:
        """The γ5-partner: the action whose propagator is γ5 S† γ5, and so gives this one's backward lines."""
        return self


@dataclass(frozen=True)
class Mobius(_Gamma5Hermitian):
    """A Möbius domain-wall action. Shamir's is b = 1, c = 0."""

    kind: ClassVar[str] = "mobius"
    chiral: ClassVar[bool] = True
    c_F: ClassVar[None] = None

    mass: float
    M5: float
    b: float
    c: float
    Ls: int
    stout: Stout | None = None
    omega: tuple[tuple[float, float], ...] = ()
    """zMöbius: the real and imaginary part of ω on each slice, where b + c becomes (b + c)/ω and b - c stays."""


@dataclass(frozen=True)
class Clover(_Gamma5Hermitian):
    """A clover quark, which `zeta` and `d1` make a relativistic heavy quark (RHQ)."""

    kind: ClassVar[str] = "clover"
    chiral: ClassVar[bool] = False
    Ls: ClassVar[int] = 1
    """With no fifth dimension, its fields and iterations cost about what one slice of a domain wall's do."""
    mu: ClassVar[float] = 0.0
    r: ClassVar[int] = 0

    mass: float
    c_sw: float
    zeta: float = 1.0
    """The weight of the spatial hops."""
    d1: float = 0.0
    """The strength of the field rotation."""
    stout: Stout | None = None
    c_F: float | None = None
    """Given if, and only if, the boundaries in time are open. The quark then vanishes on the first and the last slice,
    as its sources must, and the diagonal gains c_F - 1 on their neighbours."""


@dataclass(frozen=True)
class Twisted:
    """A twisted-mass quark in the physical basis: S = R (D + i r μ γ5)⁻¹ R with R = exp(i r γ5 π/4), D being clover."""

    kind: ClassVar[str] = "twisted"
    chiral: ClassVar[bool] = False
    Ls: ClassVar[int] = 1
    zeta: ClassVar[float] = 1.0
    d1: ClassVar[float] = 0.0
    c_F: ClassVar[None] = None

    mass: float
    """The critical one, for maximal twist."""
    c_sw: float
    mu: float
    r: int = 1
    """±1. A meson's quark has 1, and its antiquark -1."""
    stout: Stout | None = None

    @property
    def partner(self) -> Self:
        """γ5 S† γ5 is the propagator with the opposite r."""
        return replace(self, r=-self.r)


WilsonType = Clover | Twisted
"""One operator serves both, with the parameters of each at their neutral values in the other."""
Action = Mobius | WilsonType
"""Every quark is periodic in space and antiperiodic in time unless it has `c_F`. Each engine maps a `kind` to its
operator."""
