"""Which virtualities a lattice can give at one pair of momenta. docs/virtual.md gives the reasons."""

from dataclasses import dataclass

import numpy as np

FEWEST_E_FOLDS = 1.0
"""A sum's slowest exponential must fall by this much, as λT, over the longest sum that may be fitted."""


def two_meson_threshold(own_pseudoscalar: float, sea_pion: float, mass: float) -> float:
    """The k²/m² from which a flavour's current makes two mesons with the lightest sea quark: ππ for u and d, KK for s.

    Each has the mean of the squared masses of the flavour's own pseudoscalar meson and of the sea's pion (Gell-Mann,
    Oakes and Renner). All three masses are in one unit. No fit has such states, and above them the form factors are
    complex.
    """
    return 2 * (own_pseudoscalar**2 + sea_pion**2) / mass**2


@dataclass(frozen=True)
class Reach:
    """What bounds the photon's energy k⁰, in lattice units.

    A sum that converges as fast as the real photon's is never too slow, so the virtuality 0 is always within reach.
    """

    m: float
    momentum: float
    """|k|"""
    before: float
    """E_H*(p - k) - E_H(p). The ordering "<" of F_V falls with the rate k⁰ + this."""
    after: float
    """The energy of the lightest flavour's vector meson at k. The ordering ">" falls with the rate this - k⁰."""
    in_box: float
    """At a non-integer k that meson's mass, since the box mixes in k = 0. Otherwise infinite."""
    longest: tuple[int, int]
    """The largest T of the orderings "<" and ">"."""

    def virtuality(self, energy: float) -> float:
        """k²/m² at this k⁰."""
        return (energy**2 - self.momentum**2) / self.m**2

    @property
    def _slow(self) -> tuple[float, float]:
        """The energies beyond which the two orderings converge too slowly."""
        before, after = (FEWEST_E_FOLDS / max(T, 1) for T in self.longest)
        return min(self.momentum, before - self.before), max(self.momentum, self.after - after)

    @property
    def bounds(self) -> tuple[float, float]:
        """The virtualities within reach lie between these."""
        lowest, highest = self._slow
        return self.virtuality(max(lowest, 0)), self.virtuality(min(highest, max(self.momentum, self.in_box)))

    def obstacle(self, virtuality: float) -> str | None:
        """Why this k²/m² is out of reach, or None."""
        if virtuality == 0:
            return None
        if (squared := self.momentum**2 + virtuality * self.m**2) <= 0:
            return "k⁰² < 0, so the time sum has no real weight"
        energy = np.sqrt(squared)
        if energy >= self.after:
            return "k² is above the threshold of the lightest flavour's vector meson"
        if energy + self.before <= 0:
            return "q² is above the threshold of the vector meson H*"
        if energy >= self.in_box and virtuality > 0:
            return 'k⁰ exceeds the lightest vector meson\'s mass, so at a non-integer momentum the sum ">" diverges'
        if not self._slow[0] <= energy <= self._slow[1]:
            return f'the sum "{"<" if virtuality < 0 else ">"}" converges too slowly for this lattice'
        return None
