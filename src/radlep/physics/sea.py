"""The sea quarks' loop Σ_f Q_f Tr[γμ S_f(x, x)], as a sum of terms with little noise.

Two quarks that differ in their mass alone obey S_1 - S_2 = (m_2 - m_1) S_1 S_2. So the sum is taken from the lightest
quark up, as differences of neighbours. Only a charge that is left over at the heaviest needs a single propagator.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, zip_longest

from radlep.physics.actions import Action, Clover, Twisted

_NO_CHARGE = 0.02
"""Charges may be typed with two digits."""


@dataclass(frozen=True)
class LoopTerm:
    """`weight` times the loop of S_first S_second, or without a `second` of S_first. The flavours go by name."""

    weight: float
    first: str
    second: str | None = None


def quark_mass(action: Action) -> float:
    """The bare one, in lattice units."""
    return action.mu if isinstance(action, Twisted) else action.mass


def _family(action: Action) -> Action:
    """A field rotation R makes S = R D⁻¹ R, which breaks the identity. Such a quark has no partner."""
    if isinstance(action, Twisted):
        return replace(action, mu=0.0)
    return action if isinstance(action, Clover) and action.d1 else replace(action, mass=0.0)


def loop_terms(quarks: Mapping[str, tuple[float, Action]]) -> Iterator[LoopTerm]:
    """From each sea quark's charge and action, by name. Quarks with the same action count as the first of them."""
    families: dict[Action, dict[float, list[str]]] = {}
    for name, (_, action) in quarks.items():
        families.setdefault(_family(action), {}).setdefault(quark_mass(action), []).append(name)
    for names in families.values():
        masses = sorted(names)
        charges = accumulate(sum(quarks[name][0] for name in names[mass]) for mass in masses)
        for charge, mass, heavier in zip_longest(charges, masses, masses[1:]):
            if abs(charge) > _NO_CHARGE and heavier is None:
                yield LoopTerm(charge, names[mass][0])
            elif abs(charge) > _NO_CHARGE:
                yield LoopTerm(charge * (heavier - mass), names[mass][0], names[heavier][0])
