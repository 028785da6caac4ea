"""A campaign whose virtual form factors are known everywhere."""

from dataclasses import replace

import numpy as np
from known_curves import known_spectrum

from radlep.analysis.pipeline import Inputs, Pipeline
from radlep.analysis.results.form_factors import Contribution, FormFactors
from radlep.analysis.results.virtual import Virtual
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.time_sums.curves import BOTH
from radlep.config.output import DecaySettings
from radlep.physics.kinematics import VirtualKinematics
from radlep.physics.lattice import AT_REST
from radlep.physics.meson import Measured
from radlep.testing.spectral import MESON

MASS, LEPTONS = 1.968, {"electron": 0.00051099895, "muon": 0.1056583755}
SPECTRUM = known_spectrum(np.random.default_rng(0), 25)
PHI = float(SPECTRUM.states["antiquark_vector"].mass.value / SPECTRUM.mass.value)


def two_flavours(charm, strange, x_pole):
    """With the poles of J/ψ and φ, and a pole in q² that is not the campaign's."""
    return lambda x, v: (charm / (1 - v / 2.5) + strange / (1 - v / PHI**2)) / (1 + (x - v) / x_pole)


TRUTH = {
    "F_V": two_flavours(0.3, -0.6, 0.25),
    "F_A_SD": two_flavours(0.03, -0.1, 0.7),
    "H1": two_flavours(0.15, 0.5, 0.8),
    "H2": two_flavours(0.1, 0.3, 0.9),
}


def campaign(pair_mass, seed=0, noise=1e-3, momenta=(0.03, 0.5), virtualities=(0, 0.02, 0.05, 0.1), **meson):
    """Its points have a noise of their own, and one that a form factor shares."""
    k, v = (each.ravel() for each in np.meshgrid(np.linspace(*momenta, 8), virtualities))
    x, rng, contributions = 2 * np.sqrt(k**2 + v), np.random.default_rng(seed), []
    for name, truth in TRUTH.items():
        shifts = noise * np.vstack([np.eye(len(x)) / 3, np.ones(len(x))])
        limit = truth(x, v) + rng.normal(size=len(shifts)) @ shifts
        limit = limit + Estimate.noise(ErrorKind.TIME_SUM_FITS.source(name), shifts)
        contributions.append(Contribution(name, "quark", BOTH, limit, ("ok",) * len(x)))
    points = tuple(VirtualKinematics(AT_REST, (0, 0, each), own) for each, own in zip(k, v, strict=True))
    virtual = Virtual(virtualities, FormFactors(points, Estimate.of(x), SPECTRUM.mass, tuple(contributions)))
    decay = DecaySettings(lifetime=5e-13, ckm=0.975, lepton_masses=LEPTONS, pair_mass=pair_mass)
    inputs = Inputs(replace(MESON, **{"mass": Measured(MASS), "sea_pion": None} | meson), decay=decay)
    return Pipeline(inputs, spectrum=SPECTRUM, virtual=virtual)
