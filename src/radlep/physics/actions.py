"""Quark actions and smearing, in lattice units. docs/physics.md defines the operators."""

from dataclasses import dataclass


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
class Action:
    """A Möbius domain-wall action, periodic in space and antiperiodic in time."""

    mass: float
    M5: float
    b: float
    c: float
    Ls: int
    stout: Stout | None = None
