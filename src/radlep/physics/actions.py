"""Quark actions and smearing, in lattice units. docs/physics.md defines the operators."""

from dataclasses import dataclass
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

    mass: float
    M5: float
    b: float
    c: float
    Ls: int
    stout: Stout | None = None


@dataclass(frozen=True)
class Clover(_Gamma5Hermitian):
    """A clover quark, which `zeta` and `d1` make a relativistic heavy quark (RHQ)."""

    kind: ClassVar[str] = "clover"
    chiral: ClassVar[bool] = False
    Ls: ClassVar[int] = 1
    """With no fifth dimension, its fields and iterations cost about what one slice of a domain wall's do."""

    mass: float
    c_sw: float
    zeta: float = 1.0
    """The weight of the spatial hops."""
    d1: float = 0.0
    """The strength of the field rotation."""
    stout: Stout | None = None


Action = Mobius | Clover
"""Every quark is periodic in space and antiperiodic in time. Each engine maps a `kind` to its operator."""
