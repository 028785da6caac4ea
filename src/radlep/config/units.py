"""Quantities with a unit. Each range holds what a lattice could sensibly have, and leaves out the usual other units."""

from math import isclose
from typing import Annotated

from pydantic import AfterValidator

from radlep.config.base import Mistake, Number, Prior, WithError, within
from radlep.physics.meson import LEPTONS, Measured


def _error_in_same_unit(given: Measured) -> Measured:
    if not 0 <= given.error < given.value:
        raise ValueError("expected an error below the value, and in the same unit")
    return given


def _width_in_lattice_units(prior: Measured) -> Measured:
    if prior.error > 20:
        raise ValueError("expected the width in lattice units, as the centre is")
    return prior


_SAME_UNIT = AfterValidator(_error_in_same_unit)

MesonMass = Annotated[WithError, within(0.1, 20, "a mass in GeV, such as 1.96835(7)"), _SAME_UNIT]
SeaPion = Annotated[WithError, within(0.1, 3, "the pion's mass in GeV, such as 0.340"), _SAME_UNIT]
PhysicalPion = Annotated[WithError, within(0, 3, "the pion's mass in GeV, such as 0.135"), _SAME_UNIT]
Splitting = Annotated[WithError, within(0.001, 1, "a splitting in GeV, such as 0.1438"), _SAME_UNIT]
InverseSpacing = Annotated[
    WithError, within(0.5, 15, "1/a in GeV, such as 1.785(5), which is 0.19733 over a in fm"), _SAME_UNIT
]
FlowLength = Annotated[WithError, within(0.05, 0.5, "a length in fm, such as 0.1667 or 0.1667(12)"), _SAME_UNIT]
DecayConstant = Annotated[WithError, within(0.05, 2, "the decay constant in GeV, such as 0.1302(8)"), _SAME_UNIT]
Lifetime = Annotated[WithError, within(1e-16, 1e-7, "the lifetime in seconds, such as 5.012(22)e-13"), _SAME_UNIT]
CKM = Annotated[WithError, within(1e-4, 1, "the modulus of a CKM element, such as 0.975(6) or 0.0038"), _SAME_UNIT]

LeptonMass = Annotated[Number, within(1e-12, 20, "a mass in GeV, such as 0.10566")]
PhotonEnergy = Annotated[Number, within(1e-12, 10, "an energy in GeV, such as 0.01")]
HadronicScale = Annotated[Number, within(0.05, 10, "an energy in GeV, such as 0.5")]
EnergyWidth = Annotated[Number, within(1e-12, 10, "a width in GeV, such as 0.2")]
BareMass = Annotated[Number, within(-4, 50, "a bare mass in lattice units, such as 8.45 for a coarse bottom quark")]
NodeMemory = Annotated[Number, within(1e-6, 13_000, "the memory in GB, such as 256")]
GpuMemory = Annotated[Number, within(1e-6, 1000, "the memory in GB, such as 40")]
Inches = Annotated[Number, within(4, 20, "a width in inches, such as 7")]

GapPrior = Annotated[
    Prior, within(0, 5, "a gap in lattice units, such as 0.5(3)"), AfterValidator(_width_in_lattice_units)
]
EnergyPrior = Annotated[
    Prior, within(0, 10, "an energy in lattice units, such as 0.60(10)"), AfterValidator(_width_in_lattice_units)
]


def leptons_in_GeV(masses: dict[str, float]) -> dict[str, float]:
    """An electron's mass in MeV is a possible mass in GeV: its name or its digits give it away."""
    for name, mass in masses.items():
        lower = name.lower()
        meant = [known for known in LEPTONS if known.startswith(lower) or lower.startswith(known)]
        if isclose(mass, 1000 * LEPTONS["electron"], rel_tol=0.01):
            meant.append("electron")
        for known in meant:
            if mass > 100 * LEPTONS[known]:
                raise Mistake(f"expected a mass in GeV, in which the {known} has {LEPTONS[known]:.5g}", name)
    return masses
