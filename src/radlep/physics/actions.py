"""Quark actions and smearing, in lattice units. docs/physics.md defines the operators."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Stout:
    rho: float
    steps: int


@dataclass(frozen=True)
class Smearing:
    """Gaussian smearing of a quark field, on the unsmeared spatial links."""

    sigma: float
    steps: int


@dataclass(frozen=True)
class Mobius:
    """A Möbius domain-wall action. Shamir's is b = 1, c = 0."""

    kind: ClassVar[str] = "mobius"

    mass: float
    M5: float
    b: float
    c: float
    Ls: int
    stout: Stout | None = None


Action = Mobius
"""Every quark is periodic in space and antiperiodic in time. Each engine maps a `kind` to its operator."""
