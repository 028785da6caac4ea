"""The choices that define a fit, those that the config pins, and the text that pins them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from radlep.analysis.time_sums.curves import Curve
from radlep.config.fits import Pin
from radlep.errors import RadlepError
from radlep.physics.kinematics import Kinematics, label

FINAL = "final"
"""The `method` of the form factors themselves, as against the comparison of methods."""

TOWERS, LEFT_OUT = "towers", "left_out"
_NAMING = ("method", "source", "form_factor", "diagram", "ordering", "origin")
_PINNABLE = ("form", "T_min", "distance", "energy", "gap")


@dataclass(frozen=True)
class Address:
    """Names one data set: F(t_H, T) for all t_H and T. The fields are the keys by which a pin selects."""

    method: str
    source: str
    form_factor: str
    diagram: str
    point: Kinematics
    ordering: str
    origin: str

    def __str__(self) -> str:
        method = "" if self.method == FINAL else f"{self.method} method, {self.source} sources, "
        return (
            f"{method}{self.form_factor}, {self.diagram}, {label(self.point)}, ordering {self.ordering}, {self.origin}"
        )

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
    """TOWERS, one of the paper's `paper.forms.FORMS`, or LEFT_OUT."""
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
    return Address(method, curve.source, curve.form_factor, curve.diagram, point, curve.ordering, curve.origin)


def _names(pin: Pin, data_set: Address, keys: Iterable[str] = _NAMING) -> bool:
    return all(getattr(pin, key) in (None, getattr(data_set, key)) for key in keys)


def _selects(pin: Pin, data_set: Address) -> bool:
    return _names(pin, data_set) and pin.selects_momenta(data_set.point.meson, data_set.point.photon)


def pinned(pins: Sequence[Pin], data_set: Address) -> dict[str, Any]:
    """What the config fixes for this data set."""
    selected = [pin for pin in pins if _selects(pin, data_set)]
    return {key: getattr(pin, key) for pin in selected for key in _PINNABLE if getattr(pin, key) is not None}


def require_matches(pins: Sequence[Pin], data_sets: Sequence[Address]) -> None:
    """Refuse a pin that is meant for one of these methods and form factors, but selects none of their data sets."""
    for number, pin in enumerate(pins, start=1):
        meant = [each for each in data_sets if _names(pin, each, ("method", "form_factor", "diagram"))]
        if meant and not any(_selects(pin, each) for each in meant):
            momenta = ", ".join(dict.fromkeys(_yaml(each.point.photon) for each in meant))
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
