"""The spectrum of a synthetic campaign as its model has it, so that tests of the time sums need no fit."""

import numpy as np

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.resampling import jackknife
from radlep.analysis.two_point.states import Dispersion, Spectrum
from radlep.testing.synthetic import synthesize


class ModelDispersion(Dispersion):
    """The model's own relation, for momenta along an axis."""

    def __call__(self, p_squared):
        return np.sqrt(self.mass.samples**2 + (2 * np.sin(np.sqrt(p_squared) / 2)) ** 2)


def exact_spectrum(model, lattice, samples, relation=ModelDispersion):
    one = Estimate(np.ones(samples))
    states = {name: relation(name, masses[0] * one, 0 * one, 0 * one) for name, masses in model.masses.items()}
    gap, Z_V = np.diff(model.masses["pseudoscalar"])[0] * one, np.outer(one.samples, model.Z_V)
    return Spectrum(lattice, states, gap, model.f * one, Z_V, Z_V, None, ())


def prepared(design, seed=0):
    """The campaign, and the first three arguments of `integrate` and `closure_checks`."""
    campaign = synthesize(design, seed)
    spectrum = exact_spectrum(campaign.truth.model, design.lattice, design.configurations + 1)
    return campaign, (jackknife(campaign.correlators), spectrum, campaign.meson)
