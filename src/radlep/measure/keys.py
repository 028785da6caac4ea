"""What the store's keys hash. A key that changed would orphan every solve that users have made."""

import dataclasses
import hashlib
import json
from typing import Any

from radlep.engines.interface import Compression, Deflation, Exact, Sloppy
from radlep.physics.actions import Clover, Mobius, Smearing, Stout, Twisted

_ALWAYS_HASHED: dict[type, tuple[str, ...]] = {
    Mobius: ("mass", "M5", "b", "c", "Ls", "stout"),
    Clover: ("mass", "c_sw", "zeta", "d1", "stout"),
    Twisted: ("mass", "c_sw", "mu", "r", "stout"),
    Stout: ("rho", "steps"),
    Smearing: ("sigma", "steps"),
    Deflation: ("modes", "tolerance"),
    Compression: ("basis", "block"),
    Exact: ("tolerance", "slice_tolerance"),
    Sloppy: ("iterations", "tolerance"),
}
"""Never change a row. A field that is not listed is hashed only where it differs from its default."""

_NEVER_HASHED = ("max_iterations", "files", "make_missing")


def hashed_fields(settings: Any) -> dict[str, Any] | None:
    """An action, smearing, deflation or stopping condition, as a key holds it. Möbius is the action with no `kind`."""
    if settings is None:
        return None
    always, kind = _ALWAYS_HASHED[type(settings)], getattr(settings, "kind", Mobius.kind)
    hashed: dict[str, Any] = {} if kind == Mobius.kind else {"kind": kind}
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if field.name in always or (value != field.default and field.name not in _NEVER_HASHED):
            hashed[field.name] = hashed_fields(value) if dataclasses.is_dataclass(value) else value
    return hashed


def digest(content: Any) -> str:
    """Twenty hexadecimal digits of the SHA-256 of plain data or dataclasses, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=dataclasses.asdict).encode()).hexdigest()[:20]
