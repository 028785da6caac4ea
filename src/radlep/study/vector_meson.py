"""The vector meson H*: its splitting from the meson, and its coupling g to Hγ, from F_V's pole:

    F_V → m* f* g / (m (x_γ + x_pole))        Γ(H* → Hγ) = α g² k³ / 3

Each campaign has its own pole, so each gives its own g, and that is extrapolated.
"""

from collections.abc import Sequence
from dataclasses import replace

from scipy import constants

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.results.shapes import TERMS
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.physics.mass_dependence import Theory
from radlep.study.entries import Entry
from radlep.study.interpolation import curve_of
from radlep.study.parts import Parts
from radlep.study.records import VectorMeson

NEAR_THE_POLE = 0.25
"""Every campaign needs a point below this x_γ."""
_STEP = 1e-4


def _coupling(entry: Entry, place: int, diagram: str) -> Estimate:
    """One flavour's part, in 1/GeV."""
    assert entry.vector is not None
    mass, f = entry.vector
    x_pole = (mass / entry.mass) ** 2 - 1

    def residue(at: float) -> Estimate:
        return (
            at * curve_of(entry, "F_V", diagram, entry.form_factors[0, place], at).coefficients[TERMS.index("c_pole")]
        )

    found = residue(x_pole.value)
    found = found + (residue(x_pole.value + _STEP).value - found.value) / _STEP * (x_pole - x_pole.value)
    return found * entry.mass / (mass * f)


def radiative_width(coupling: Estimate, mass: Estimate, vector_mass: Estimate) -> Estimate:
    """Γ(H* → Hγ) in GeV. The coupling may not be resolved from zero, so its error enters to second order."""
    phase_space = constants.alpha / 3 * ((vector_mass**2 - mass**2) / (2 * vector_mass)) ** 3
    second_order = Estimate.noise(ErrorKind.SECOND_ORDER.source("the width"), [2**0.5 * coupling.error**2])
    return phase_space * (coupling * coupling + second_order)


def vector_meson(parts: Parts, status: Sequence[str]) -> VectorMeson | None:
    """None for light mesons, and unless every campaign has H* above the meson. `status` is F_V's at each x_γ."""
    entries, given = parts.entries, parts.settings.meson
    splittings = [entry.vector[0] - entry.mass for entry in entries if entry.vector is not None]
    if parts.settings.theory == Theory.CHIRAL or sum(each.value > 0 for each in splittings) < len(entries):
        return None
    fits = [parts.extrapolated("splitting", stack(splittings) * parts.scaling.heavy_quark(-1))]
    splitting, coupling, width = fits[0].limit[0], None, None
    if all(entry.x_gamma.value.min() < NEAR_THE_POLE for entry in entries):
        unimproved = replace(parts, entries=[each.unimproved for each in entries])  # f* lacks the term with c_V
        for place, (diagram, flavour) in enumerate(parts.meson.flavours.items()):
            scaling = parts.scaling.heavy_quark(0 if flavour == parts.settings.light_flavour else -1)
            couplings = stack(_coupling(each, place, diagram) for each in entries)
            fits.append(unimproved.extrapolated(f"g of {flavour}", couplings * scaling, flavour))
        g = stack(each.limit[0] for each in fits[1:]).sum(axis=0)
        mass = Estimate.given(given.mass, ErrorKind.INPUTS.source("mass"))
        in_nature = given.vector_mass and Estimate.given(given.vector_mass, ErrorKind.INPUTS.source("vector mass"))
        coupling, width = g.measured, radiative_width(g, mass, in_nature or mass + splitting).measured
    flags = [*(status if coupling else ()), *(each.status for each in fits)]
    return VectorMeson(splitting.measured, coupling, width, max(flags, key=STATUSES.index))
