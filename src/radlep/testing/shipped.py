"""Twins of the shipped campaign: its kinematics and its noise, around a random spectrum whose form factors are known.

    campaign = like_shipped(seed=1, noise=0.1)

A twin's configuration fluctuates by a random Gaussian combination of the 25 real configurations' fluctuations. So its
noise has the measured size and all the measured correlations: in time, and between momenta, t_H, origins, flavours,
kinds of source and two-point functions. The spectrum is harder to fit than the real one seems to be.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from radlep.disk.bundle import ROOT
from radlep.physics.correlators import (
    CHANNELS,
    COMPONENTS,
    LONGITUDINAL,
    SINKS,
    Array,
    Correlators,
    ThreePoint,
    TwoPoint,
)
from radlep.physics.lattice import AT_REST, Extents
from radlep.store.correlators import read_correlators
from radlep.testing.spectral import MESON, SpectralModel, truth_of
from radlep.testing.synthetic import Synthetic, along_z, exact_three_point, exact_two_point
from radlep.testing.virtual import VirtualModel

STATES = 5
"""In every tower."""

_GROUND_STATES = {
    "pseudoscalar": 1.066,
    "vector": 1.142,
    "axial_vector": 1.48,
    "quark_pseudoscalar": 1.576,
    "quark_vector": 1.617,
    "antiquark_pseudoscalar": 0.394,
    "antiquark_vector": 0.615,
}
# Axes: diagram, ordering. Each part of F_V at k = 2π/L, and of the Ward identity, near the measured ones.
_F_V = np.array([[0.163, 0.054], [-0.154, -0.106]])
_WARD = np.array([[0.12, 0.88], [0.06, 0.94]])


def _tower(rng: np.random.Generator, rates: Array) -> Array:
    """Amplitudes whose excited states, of either sign, make up -2/3 to 2/3 of the signal at |t| = 1."""
    while True:
        share = rng.uniform(-2 / 3, 2 / 3)
        excited = rng.uniform(0.2, 1, STATES - 1) * rng.choice([1, -1], STATES - 1, p=[0.8, 0.2])
        amplitudes = np.r_[1 - share, share * excited / np.abs(excited).sum()] * np.exp(rates)
        # The tower is later scaled to the measured sum, which it must therefore not cancel.
        if min(amplitudes.sum() / amplitudes[0], np.sum(amplitudes / rates) * rates[0] / amplitudes[0]) > 0.1:
            return amplitudes


def hard_model(rng: np.random.Generator, lattice: Extents) -> SpectralModel:
    """The shipped campaign's ground states, under towers with random gaps and couplings.

    A first gap lies between 0.3 and 0.6, which is 0.55 to 1.1 GeV. The axial-vector mesons come as a close pair.
    """
    masses = {
        channel: ground + np.cumsum([0, rng.uniform(0.3, 0.6), *rng.uniform(0.2, 0.5, STATES - 2)])
        for channel, ground in _GROUND_STATES.items()
    }
    masses["axial_vector"][1] = masses["axial_vector"][0] + rng.uniform(0.04, 0.3)

    def amplitudes(channel: str) -> tuple[Array, Array]:
        """With the rates at k = 0. Axes: diagram, ordering, state."""
        before = masses[channel] - masses["pseudoscalar"][0]
        rates = np.array([[before, masses["quark_vector"]], [before, masses["antiquark_vector"]]])
        return np.array([[_tower(rng, each) for each in diagram] for diagram in rates]), rates

    axial, rates = amplitudes("axial_vector")
    parts = axial / np.tanh(rates / 2)
    rank = np.arange(STATES)
    model = SpectralModel(
        masses=masses,
        f=0.1455,
        Z_V=np.array([1.0017, 0.9916]),
        local=np.r_[1, (1 + 0.35 * rank[1:]) * rng.uniform(0.7, 1.2, STATES - 1)],
        smearing=np.r_[1, rng.uniform(0.1, 0.5, STATES - 1)],
        decay=np.r_[1, rng.uniform(0.3, 0.8, STATES - 1)],
        residues=amplitudes("vector")[0],
        ward_parts=parts * (_WARD / np.abs(parts).sum(axis=-1))[..., None],
        excited=rng.normal(0.3, 0.5, (2, 2, 2, STATES, STATES - 1)),
        poles=np.array([[masses["quark_vector"][0], 2.5], [masses["antiquark_vector"][0], 2.0]])
        * rng.uniform(1, 1.5, (2, 2)),
    )
    found = truth_of(model, along_z(1.0), lattice).parts["F_V"][0]
    residues = model.residues
    for _ in range(6):  # the orderings share the slice t = 0, so they are scaled in turn
        residues = residues * (_F_V / found)[..., None]
        found = truth_of(replace(model, residues=residues), along_z(1.0), lattice).parts["F_V"][0]
    ward_parts = model.ward_parts / model.ward_parts.sum(axis=(1, 2), keepdims=True)
    return replace(model, residues=residues, ward_parts=ward_parts)


@cache
def shipped_correlators() -> Correlators:
    """Those of the template `quenched`, by configuration. Do not change them: all callers share one copy."""
    return read_correlators(sorted(ROOT.glob("data/quenched/*.h5"), key=lambda path: int(path.stem)))


def _relative(values: Array) -> Array:
    """Each configuration's fluctuation over the mean, or over its error where the signal is lost."""
    mean = values.mean(axis=0)
    size = np.hypot(mean, values.std(axis=0) / np.sqrt(len(values)))
    return (values - mean) / np.copysign(np.maximum(size, 1e-300), mean)


def in_a_box(model: SpectralModel, data: ThreePoint, lattice: Extents, components: Sequence[str]) -> Array:
    """As a point source measures them at any k: a sum over the box's planes, from its integer momenta."""
    L = lattice[2]
    q = np.arange(L) - L // 2
    sizes = [exact_three_point(model, point, data.t_H, lattice, components) for point in along_z(*range(L // 2 + 1))]
    modes = np.array(sizes)[np.abs(q)]
    modes[q < 0] *= np.where(np.isin(components, ("V", "kt", "tk", "Tt")), -1, 1)[:, None]
    planes = np.tensordot(np.exp(2j * np.pi * np.outer(q, q) / L), modes, 1) / L
    k = [point.photon[2] for point in data.points]
    return np.tensordot(np.exp(-2j * np.pi * np.outer(k, q) / L), planes, 1).real


def _longitudinal_noise(shared: Array, other: Array) -> Array:
    """The shipped files lack these components. kk0 and kk - kk0 fluctuate as A0 and A - A0 do, and tk as kt does.

    Of two independent draws of the noise of COMPONENTS, `shared` is the twin's own.
    """
    A, A0, kt = (COMPONENTS.index(name) for name in ("A", "A0", "kt"))
    kk0 = (shared[..., A0, :] + other[..., A0, :]) / np.sqrt(2)
    return np.stack([kk0 + other[..., A, :] - other[..., A0, :], kk0, other[..., kt, :]], axis=-2)


def like_shipped(
    seed: int, noise: float = 1.0, configurations: int = 25, finite_box: bool = False, virtual: bool = False
) -> Synthetic:
    """One twin of the shipped campaign. The seed draws its spectrum and its noise, which `noise` scales.

    With `finite_box`, the components V and A feel the box at non-integer momenta; the truth is that of an infinite
    volume. `virtual` adds the longitudinal components, which changes tt and kt and lets all of these feel the box too.
    """
    real, rng = shipped_correlators(), np.random.default_rng(seed)
    model, lattice, count = hard_model(rng, real.lattice), real.lattice, len(real.configurations)
    mixing = noise * rng.normal(size=(configurations, count)) / np.sqrt(count - 1)
    other_mixing = noise * rng.normal(size=mixing.shape) / np.sqrt(count - 1)
    model = VirtualModel.around(model, rng) if virtual else model
    components = (*COMPONENTS, *LONGITUDINAL) if virtual else COMPONENTS
    boxed = ("V", "A", "tt", "kt", "kk", "tk") if virtual else ("V", "A")

    def mixed(fluctuations: Array) -> Array:
        return np.tensordot(mixing, fluctuations, 1)

    two_point = {
        kind: TwoPoint(
            data.momenta, exact_two_point(model, data.momenta, lattice) * (1 + mixed(_relative(data.values)))
        )
        for kind, data in real.two_point.items()
    }
    three_point = {}
    for kind, data in real.three_point.items():
        exact = np.array([exact_three_point(model, point, data.t_H, lattice, components) for point in data.points])
        if finite_box and kind == "point":
            exact[..., [components.index(name) for name in boxed], :] = in_a_box(model, data, lattice, boxed)
        axial = exact_two_point(model, (AT_REST,), lattice)[
            CHANNELS.index("axial"), SINKS.index("smeared"), 0, data.t_H
        ]
        # What the three-point function shares with its normalisation scales the signal, and the rest adds to it.
        common = _relative(data.axial)[..., None, None, None, None]
        own = data.values - data.values.mean(axis=0) * (1 + common)
        own /= data.axial.mean(axis=0)[..., None, None, None, None]
        added = mixed(own)
        if virtual:
            added = np.concatenate([added, _longitudinal_noise(added, np.tensordot(other_mixing, own, 1))], axis=-2)
        values = exact * (1 + mixed(common)) + axial[:, None, None, None, None] * added
        values, longitudinal = np.split(values, [len(COMPONENTS)], axis=-2)
        axial = axial * (1 + mixed(_relative(data.axial)))
        three_point[kind] = ThreePoint(data.points, data.t_H, values, axial, {}, longitudinal if virtual else None)

    labels = tuple(str(number) for number in range(1, configurations + 1))
    correlators = Correlators(lattice, labels, real.requested, two_point, three_point)
    return Synthetic(correlators, MESON, truth_of(model, real.requested, lattice))
