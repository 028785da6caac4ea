"""The choices that define a fit, those that the config pins, and the text that pins them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from radlep.analysis.time_sums.curves import Curve
from radlep.config.fits import Pin
from radlep.core.errors import RadlepError
from radlep.physics.kinematics import Kinematics, label

FINAL = "final"
"""The `method` of the form factors themselves, as against the comparison of methods."""

TOWERS, LEFT_OUT = "towers", "left_out"
_PINNABLE = ("form", "T_min", "distance", "energy", "gap")


@dataclass(frozen=True)
class Address:
    """Names one data set: F(t_H, T) for all t_H and T. The fields are the keys by which a pin selects."""

    method: str
    source: str
    form_factor: str
    leg: str
    point: Kinematics
    ordering: str
    origin: str

    def __str__(self) -> str:
        method = "" if self.method == FINAL else f"{self.method} method, {self.source} sources, "
        return f"{method}{self.form_factor}, {self.leg}, {label(self.point)}, ordering {self.ordering}, {self.origin}"

    @property
    def fit(self) -> tuple[Kinematics, str]:
        """The point and ordering, whose data sets are fitted together."""
        return self.point, self.ordering

    def keys(self) -> dict[str, Any]:
        keys = vars(self) | {"p_H": self.point.meson, "p_gamma": self.point.photon}
        return {key: keys[key] for key in Pin.model_fields if key in keys}


@dataclass(frozen=True)
class Choice:
    """The form and range of one data set. With TOWERS, it is the longest of the ranges that are averaged."""

    data_set: Address
    form: str
    """TOWERS, one of the paper's `forms.FORMS`, or LEFT_OUT."""
    T_min: int
    distance: int
    """The fewest time slices from the meson's source to the nearer current: |t_H| - T_max where the sum runs toward
    it, and otherwise the smallest |t_H| allowed."""
    status: str
    """"averaged", "stable", "pinned", "unstable" (no range is stable) or "too short" (no range is admissible)."""

    @property
    def used(self) -> bool:
        return self.form != LEFT_OUT


def address(curve: Curve, final: bool) -> Address:
    method = FINAL if final else curve.method
    point = curve.point.kinematics
    return Address(method, curve.source, curve.form_factor, curve.leg, point, curve.ordering, curve.origin)


def _selects(pin: Pin, keys: dict[str, Any]) -> bool:
    for key, value in keys.items():
        wanted = getattr(pin, key)
        if wanted is None or wanted == value:
            continue
        if not isinstance(wanted, tuple) or max(abs(a - b) for a, b in zip(wanted, value, strict=True)) > 1e-6:
            return False
    return True


def pinned(pins: Sequence[Pin], data_set: Address) -> dict[str, Any]:
    """What the config fixes for this data set."""
    keys = data_set.keys()
    selected = [pin for pin in pins if _selects(pin, keys)]
    return {key: getattr(pin, key) for pin in selected for key in _PINNABLE if getattr(pin, key) is not None}


def require_matches(pins: Sequence[Pin], data_sets: Sequence[Address]) -> None:
    """Refuse a pin that is meant for one of these methods and form factors, but selects none of their data sets."""
    keys = [data_set.keys() for data_set in data_sets]
    for number, pin in enumerate(pins, start=1):
        meant = [key for key in keys if _selects(pin, {k: key[k] for k in ("method", "form_factor", "leg")})]
        if meant and not any(_selects(pin, key) for key in meant):
            momenta = ", ".join(dict.fromkeys(_yaml(key["p_gamma"]) for key in meant))
            raise RadlepError(
                f"analysis.fits.pinned: entry {number}, {_entry(pin.model_dump(exclude_defaults=True))}, selects no "
                f"data set. Mend or remove it; the photon momenta are {momenta}."
            )


def _yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return "[" + ", ".join(np.format_float_positional(float(v), trim="-") for v in value) + "]"
    return f'"{value}"' if value in ("<", ">") else str(value)


def _entry(keys: dict[str, Any]) -> str:
    return "{" + ", ".join(f"{key}: {_yaml(value)}" for key, value in keys.items()) + "}"


def pin_entry(choice: Choice) -> str:
    """One entry of `analysis.fits.pinned` that fixes this choice."""
    keys = choice.data_set.keys() | {"form": choice.form}
    if keys["method"] == FINAL:
        del keys["method"], keys["source"]
    if keys["ordering"] not in ("<", ">"):
        del keys["ordering"]
    return _entry(keys | ({"T_min": choice.T_min, "distance": choice.distance} if choice.used else {}))


def pin_text(choices: Iterable[Choice]) -> str:
    """YAML that fixes all these choices when it is pasted into the config, whole or line by line."""
    return "analysis:\n  fits:\n    pinned:\n" + "".join(f"      - {pin_entry(choice)}\n" for choice in choices)
