"""Every array of a record of correlators. Stacking, screening and the jackknife go through here, and forget none."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from radlep.physics.correlators import Array, Correlators

Place = tuple[str, ...]
"""An array's path, in the record as in its file: ("three_point", "wall", "axial")."""


def _mapped(function: Callable[[Place, Array], Array | None], value: Any, place: Place) -> Any:
    if isinstance(value, np.ndarray):
        return function(place, value)
    if isinstance(value, dict):
        return {key: _mapped(function, each, (*place, key)) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(_mapped(function, each, (*place, str(index))) for index, each in enumerate(value))
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **_mapped(function, {f.name: getattr(value, f.name) for f in fields(value)}, place))
    return value


def map_arrays(function: Callable[[Place, Array], Array | None], correlators: Correlators) -> Correlators:
    """The same correlators, with `function(place, array)` for each array. What a subclass adds is left behind."""
    return Correlators(**_mapped(function, {f.name: getattr(correlators, f.name) for f in fields(Correlators)}, ()))


def arrays_of(correlators: Correlators) -> dict[Place, Array]:
    """In the order of the fields. An optional array that is absent has no entry."""
    found: dict[Place, Array] = {}
    map_arrays(found.setdefault, correlators)
    return found
