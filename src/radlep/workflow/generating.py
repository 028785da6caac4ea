"""The gauge fields that a campaign makes itself."""

from pathlib import Path
from typing import Any

from radlep.gauge import generate, write_nersc
from radlep.measure.sources import hashed
from radlep.physics.lattice import Extents


def make_field(path: Path, lattice: Extents, heat_bath: dict[str, Any], seed: str, label: str) -> None:
    """A configuration of `ensemble.generate`, unless it exists."""
    # Another machine's heat bath may round otherwise, and every solve on the old field would be orphaned.
    if not path.exists():
        own = hashed(seed, label, "gauge")
        header = {f"RADLEP_{key.upper()}": value for key, value in (heat_bath | {"seed": own}).items()}
        write_nersc(path, generate(lattice, **heat_bath, seed=own), header)
