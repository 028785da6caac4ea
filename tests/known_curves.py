"""F(t_H, T) that follows the paper's fit forms with known parameters, written out apart from radlep's own forms."""

from dataclasses import replace

import numpy as np

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.resampling import resample
from radlep.analysis.time_sums.curves import BOTH, CurveSet, Sums
from radlep.analysis.time_sums.points import point_at
from radlep.analysis.two_point.states import Dispersion, Spectrum
from radlep.physics.correlators import ORDERINGS, ORIGINS
from radlep.physics.kinematics import Kinematics
from radlep.physics.meson import Constituent, Meson
from radlep.physics.observables import observables_of

LATTICE = (24, 24, 24, 64)
MESON = Meson("D_s", Constituent("c", 2 / 3), Constituent("s", -1 / 3))
MASSES = {"pseudoscalar": 1.1, "vector": 1.2, "axial_vector": 1.4, "quark_vector": 0.9, "antiquark_vector": 0.6}
GAP = 0.5
CONSTANTS = {"<": np.array([0.10, -0.05]), ">": np.array([0.02, -0.15])}
"""Axis: diagram."""
POINTS = tuple(Kinematics((0.0, 0.0, 0.0), (0.0, 0.0, k)) for k in (0.6, 1.0))


def jackknifed(values):
    return resample(values, [[i] for i in range(len(values))])


def known_spectrum(rng, bins):
    def measured(value, error):
        return Estimate(jackknifed(value + error * np.sqrt(bins) * rng.normal(size=bins)))

    zero, ones = Estimate(np.zeros(bins + 1)), np.ones((bins + 1, 2))
    states = {name: Dispersion(name, measured(mass, 1e-3), zero, zero) for name, mass in MASSES.items()}
    return Spectrum(LATTICE, states, measured(GAP, 0.01), measured(0.14, 1e-3), ones, ones, None, ())


def rate(form_factor, diagram, point, ordering):
    p, k = (2 * np.pi / 24 * momentum[2] for momentum in (point.meson, point.photon))
    E_H = np.hypot(MASSES["pseudoscalar"], p)
    if ordering == ">":
        return np.hypot(MASSES[("quark_vector", "antiquark_vector")[diagram]], k) - k
    if form_factor == "F_V":
        return k - E_H + np.hypot(MASSES["vector"], p - k)
    return np.hypot(MASSES["axial_vector"], p) - E_H


def exact(form_factor, diagram, point, ordering, toward, t_H, T, B=-1.0, B_exc=0.3, C=0.5):
    if ordering == BOTH:
        return sum(exact(form_factor, diagram, point, o, False, t_H, T, B, B_exc, C) for o in ORDERINGS)
    decay = np.exp(-rate(form_factor, diagram, point, ordering) * T) * (1 + toward * B_exc * np.exp(GAP * (T + t_H)))
    return CONSTANTS[ordering][diagram] * (1 + B * decay + C * np.exp(GAP * t_H))


def known_curves(
    seed=0, noise=1e-3, bins=25, method="3d", t_H=(-9, -12), T=range(1, 15), points=POINTS, drift=1, **shape
):
    """The noise is a random walk in T, as that of a time sum is, and `noise` its size at T = 1.

    Later steps are smaller by the factor `drift`.
    """
    rng = np.random.default_rng(seed)
    spectrum = known_spectrum(np.random.default_rng(0), bins)
    rows, columns = np.array(t_H)[:, None], np.array(T)
    sums = []
    for origin in ORIGINS if method == "3d" else ORIGINS[:1]:
        for ordering in (BOTH,) if method == "4d" else ORDERINGS:
            toward = ordering == BOTH or ORIGINS.index(origin) == ORDERINGS.index(ordering)
            exists = columns < -rows if toward else columns <= 32 + rows
            truth = np.array(
                [
                    [
                        [exact(f, diagram, p, ordering, toward, rows, columns, **shape) for diagram in (0, 1)]
                        for f in observables_of(MESON)
                    ]
                    for p in points
                ]
            )
            walk = rng.normal(size=(bins, *truth.shape)) * np.where(columns == columns[0], 1, drift)
            values = jackknifed(truth + noise * np.sqrt(bins) * walk.cumsum(axis=-1))
            sums.append(Sums(origin, ordering, tuple(t_H), tuple(T), values, exists, np.array([exists] * len(points))))
    at = tuple(point_at(point, spectrum) for point in points)
    return CurveSet(method, "point", "equal", "III", observables_of(MESON), at, tuple(sums), spectrum)


def spoiled(curves, origin, ordering, addition):
    """With addition(t_H, T) added to every curve of one origin and ordering."""

    def changed(sums):
        return replace(sums, values=sums.values + addition(np.array(sums.t_H)[:, None], np.array(sums.T)))

    return replace(
        curves, sums=tuple(changed(s) if (s.origin, s.ordering) == (origin, ordering) else s for s in curves.sums)
    )
