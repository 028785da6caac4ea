"""The table of weak currents. Each is matched to the continuum by its own ρ, times √(Z_V Z_V) of its flavours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Current:
    """One row."""

    name: str
    factor: str
    """The name of its ρ, in the config's `meson` and in `Meson`."""
    components: tuple[str, ...]
    """Those of the three-point function that it makes."""
    C: int
    """Its sign under charge conjugation. With a photon, only an odd current annihilates a meson of one flavour."""


_ROWS = (
    Current("vector", "rho_V", ("V",), C=-1),
    Current("axial", "rho_A", ("A", "A0", "tt", "kt"), C=+1),
)

CURRENTS = {row.name: row for row in _ROWS}
