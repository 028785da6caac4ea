"""The form factors of virtual photons as smooth functions of x_γ and the virtuality v, and where they are measured.

    F = Σ c_ij a_i(x_γ - v) b_j(v / v_pole)        b = 1, z, z², z / (1 - z)

The a_i are the terms of the real photon's curve, with its pole in q². v_pole is that of the lighter flavour's vector
meson. The fit is that of `shapes`, and its priors decide how far a surface is open between and beyond the points.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.results.final import LARGEST_FITTED_X, x_poles
from radlep.analysis.results.form_factors import FormFactors, worst
from radlep.analysis.results.shapes import FEWEST_POINTS, TERMS, fit_terms, prior_widths, terms_at
from radlep.analysis.results.virtual import virtuality_of
from radlep.analysis.statistics.estimate import Estimate, concatenate
from radlep.analysis.time_sums.virtual import thresholds
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import Array
from radlep.physics.diagrams import SUMMED
from radlep.physics.four_leptons import FORM_FACTORS
from radlep.physics.meson import Meson

_IN_V = 4
"""The number of b_j."""


def _terms(x: Array, v: Array, x_pole: float | None, v_pole: float) -> Array:
    """Axes: those of x and v, term. They stay finite at the pole, where they mean nothing."""
    z = np.minimum(v / v_pole, 0.99)
    terms = terms_at(x - v, x_pole)[..., None] * np.stack([z**0, z, z**2, z / (1 - z)], axis=-1)[..., None, :]
    return terms.reshape(*terms.shape[:-2], len(TERMS) * _IN_V)


@dataclass(frozen=True)
class Surfaces:
    """Of all FORM_FACTORS."""

    coefficients: Estimate
    """One form factor's after the other."""
    x_poles: tuple[float | None, ...]
    v_pole: float
    threshold: float
    """The virtuality of the lowest state that the photon can turn into: two mesons, or else the vector meson."""
    virtualities: Array
    """Those that are measured, rising."""
    momenta: Array
    """The photon's least and greatest measured |k|/m in the rest frame. Axes: end, `virtualities`."""
    status: str
    """The worst of the fitted points."""

    def terms(self, x: Array, v: Array) -> list[Array]:
        """For each form factor, what its coefficients multiply. Axes: those of x and v, term."""
        return [_terms(x, v, x_pole, self.v_pole) for x_pole in self.x_poles]

    def measured(self, v: Array) -> list[Array]:
        """The x_γ between which points surround each virtuality. Beyond the measured virtualities the two are equal."""
        low, high = (2 * np.sqrt(np.interp(v, self.virtualities, end) ** 2 + v) for end in self.momenta)
        return [low, np.where((self.virtualities[0] <= v) & (v <= self.virtualities[-1]), high, low)]


def fit_surfaces(found: FormFactors, spectrum: Spectrum, meson: Meson) -> Surfaces | None:
    """Fit the virtual points below the threshold. None unless enough momenta have all four form factors."""
    x, v = found.x_gamma.value, np.array([virtuality_of(point) for point in found.points])
    v_pole = float(spectrum.slowest_of(SUMMED).mass.value / spectrum.mass.value) ** 2
    threshold = min(v_pole, *thresholds(spectrum, meson).values())
    values = {name: found.estimate(name) for name in FORM_FACTORS}
    near = (-v_pole < v) & (v < threshold) & (x - v > 0) & (x - v <= LARGEST_FITTED_X)
    usable = {name: near & (each.error > 0) for name, each in values.items()}
    whole, momentum = np.all(list(usable.values()), axis=0), np.sqrt(np.maximum(x**2 / 4 - v, 0))
    if len({point.momenta for point in compress(found.points, whole)}) < FEWEST_POINTS:
        return None

    poles = tuple(x_poles(spectrum)["F_V" if name == "F_V" else "F_A_SD"] for name in FORM_FACTORS)
    coefficients = []
    for (name, own), x_pole in zip(usable.items(), poles, strict=True):
        widths = np.repeat(prior_widths(terms_at((x - v)[own], x_pole), values[name][own]), _IN_V)
        terms = _terms(x[own], v[own], x_pole, v_pole)
        coefficients.append(fit_terms(f"virtual {name}", terms, widths, values[name][own])[0])
    virtualities = np.unique(v[whole])
    ends = np.array([[end(momentum[whole & (v == each)]) for each in virtualities] for end in (np.min, np.max)])
    statuses = worst(*(np.where(own, found.status(name), "ok").tolist() for name, own in usable.items()))
    status = max(statuses, key=STATUSES.index)
    return Surfaces(concatenate(coefficients), poles, v_pole, threshold, virtualities, ends, status)
