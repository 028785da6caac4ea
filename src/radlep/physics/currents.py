"""The table of weak currents, each with the factor that matches it to the continuum.

The vector and the axial current take a ρ times √(Z_V Z_V) of their flavours. The tensor current takes Z_T alone.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Current:
    """One row."""

    name: str
    factor: str
    """The name of its ρ or Z, in the config's `meson` and in `Meson`."""
    components: tuple[str, ...]
    """Those of the three-point function that it makes."""
    C: int
    """Its sign under charge conjugation. With a photon, only an odd current annihilates a meson of one flavour."""


_ROWS = (
    Current("vector", "rho_V", ("V",), C=-1),
    Current("axial", "rho_A", ("A", "A0", "tt", "kt"), C=+1),
    Current("tensor", "Z_T", ("Tt", "Tn", "Tt0", "Tn0"), C=-1),
)

CURRENTS = {row.name: row for row in _ROWS}

V_MINUS_A = ("vector", "axial")
"""Those that all correlators have."""
