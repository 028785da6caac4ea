"""The rate in the limit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import gvar
import numpy as np

from radlep.analysis.results.decay import RATE_PARTS, Lepton, leptons_of
from radlep.analysis.results.shapes import Shape
from radlep.config.output import DecaySettings
from radlep.physics.correlators import Array
from radlep.physics.meson import Meson
from radlep.study.sources import GVars

_QUADRATIC, _TOTAL = RATE_PARTS.index("structure_dependent"), RATE_PARTS.index("total")


@dataclass(frozen=True)
class _ErrorBand(Shape):
    def __call__(self, x_gamma: GVars) -> GVars:
        return gvar.sdev(super().__call__(gvar.mean(x_gamma)))


def _widened(numbers: Array, of_errors: Array) -> Array:
    widened = numbers.copy()
    widened[1, [_QUADRATIC, _TOTAL]] = np.hypot(numbers[1, [_QUADRATIC, _TOTAL]], 2**0.5 * of_errors[0, _QUADRATIC])
    return widened


def leptons_in_limit(meson: Meson, given: DecaySettings, shapes: Mapping[str, Shape], f: Any) -> tuple[Lepton, ...]:
    """A campaign's rates, with errors to second order. `f` is the decay constant in GeV, as a gvar.

    The limit may not resolve F ± σ from zero. Linear propagation then misses 2σ⁴ of the variance of F².
    """
    assert meson.mass
    bands = {name: _ErrorBand(**vars(shape)) for name, shape in shapes.items()}
    found = (leptons_of(meson, given, each, f / meson.mass.value) for each in (shapes, bands))
    fields = "spectrum", "branching_spectrum", "branching_fractions"
    return tuple(
        replace(lepton, **{name: _widened(getattr(lepton, name), getattr(of_errors, name)) for name in fields})
        for lepton, of_errors in zip(*found, strict=True)
    )
