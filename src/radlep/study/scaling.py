"""Each mass point's results, carried to the physical meson by the leading order of the study's theory.

What is left is a series in the distances of forms.py:

    chiral          F ∝ m, with one function of the emitter's and the spectator's mass for both flavours
    heavy quark     F ∝ f / (x_γ + x_pole) from the light quark, and 1/m times that from the heavy one; f ∝ 1/√m

The tensor form factors have no factor m in their definition, and so tend to constants in the chiral limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.config.study import StudySettings
from radlep.physics.correlators import Array
from radlep.physics.mass_dependence import Theory
from radlep.physics.observables import OBSERVABLES
from radlep.study.entries import Entry


@dataclass(frozen=True)
class Scaling:
    """The last axis of every result is the entry."""

    entries: Sequence[Entry]
    settings: StudySettings

    @cached_property
    def _ratios(self) -> Estimate:
        """The physical mass over each entry's."""
        physical = Estimate.given(self.settings.meson.mass, ErrorKind.INPUTS.source("mass"))
        return physical / stack(entry.mass for entry in self.entries)

    def x_pole(self, name: str, mass: Any) -> Any:
        """Of a form factor at any mass, from the finest of the entries nearest to the physical one. It may be None."""
        theory, physical = self.settings.theory, self.settings.meson.mass.value
        nearest = min(self.entries, key=lambda e: (round(abs(theory.distance(e.mass.value, physical)), 1), e.a_fm))
        x_pole, channel = nearest.point.x_poles[name], OBSERVABLES[name].pole
        return theory.x_pole(channel, x_pole, nearest.mass.value, mass) if x_pole and channel else None

    def heavy_quark(self, power: float) -> Estimate:
        """The factor on a result that goes as this power of a heavy meson's mass. It is 1 in the other theories."""
        return self._ratios**power if self.settings.theory == Theory.HEAVY_QUARK else Estimate.of(1.0)

    def of_part(self, name: str, flavour: str, x_gamma: Array) -> Estimate:
        """The factor on one flavour's part of a form factor. It broadcasts to the axes x_γ, entry."""
        if self.settings.theory == Theory.CHIRAL:
            return Estimate.of(1.0) if OBSERVABLES[name].current == "tensor" else self._ratios
        factor = self.heavy_quark(-0.5 if flavour == self.settings.light_flavour else -1.5)
        x_pole = self.x_pole(name, self.settings.meson.mass.value)
        if x_pole is None or self.settings.theory == Theory.LOCAL:
            return factor
        own = self.x_pole(name, np.array([entry.mass.value for entry in self.entries]))
        return factor * ((x_gamma[:, None] + own) / (x_gamma[:, None] + x_pole))
