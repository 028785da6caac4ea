"""A disconnected diagram with a known answer, for a synthetic campaign.

It is the difference of two models of the antiquark's diagram, with an ω and with a φ. So it has no charge, its lightest
states nearly cancel, and it is small at short distances. Its noise does not fall with the time between the currents.
"""

from dataclasses import replace

import numpy as np

from radlep.physics.correlators import Array
from radlep.physics.lattice import in_lattice_units
from radlep.testing.spectral import MESON, SpectralModel, truth_of
from radlep.testing.synthetic import Synthetic, exact_three_point

_SIZE = 0.1
"""Of each model, against the connected diagram."""


def _with_omega(model: SpectralModel, rng: np.random.Generator) -> SpectralModel:
    lighter = model.masses["antiquark_vector"] - rng.uniform(0.04, 0.13)  # by 70 to 230 MeV
    residues = model.residues * rng.normal(1.2, 0.2, model.residues.shape)
    return replace(model, masses=model.masses | {"antiquark_vector": lighter}, residues=residues)


def with_disconnected(synthetic: Synthetic, noise: float, seed: int) -> tuple[Synthetic, dict[str, Array]]:
    """The same campaign with that diagram, and its part of F_V and F_A,SD at each requested point.

    `noise` is that of one configuration's time slice, over the axial two-point function.
    """
    rng, correlators, model = np.random.default_rng([seed, 1]), synthetic.correlators, synthetic.truth.model
    data, lattice, models = correlators.three_point["point"], correlators.lattice, (_with_omega(model, rng), model)
    omega, phi = ([exact_three_point(each, point, data.t_H, lattice) for point in data.points] for each in models)
    exact = _SIZE * MESON.antiquark.charge * np.subtract(omega, phi)[:, :, 0, 1]

    # Planes at a few distances along the photon make the noise, and neighbouring slices share most of it.
    distances, t = np.array([0.0, 2.0, 5.0, 9.0]), np.arange(lattice[3])
    in_time = np.linalg.cholesky(0.6 ** np.abs(np.subtract.outer(t, t)))
    field = rng.standard_normal((len(correlators.configurations), 2, len(data.t_H) + 1, len(distances), len(t)))
    field = (0.9 * field[:, :, :1] + 0.44 * field[:, :, 1:]) @ in_time.T / 2
    phases = np.outer([np.linalg.norm(in_lattice_units(point.photon, lattice)) for point in data.points], distances)
    V, A, A0 = (
        np.einsum("pd,nhdt->npht", wave, field[:, kind])
        for wave, kind in ((np.sin(phases), 0), (np.cos(phases), 1), (np.ones_like(phases), 1))
    )
    values = exact + noise * data.axial.mean(axis=0)[..., None, None] * np.stack([V, A, A0, A, V], axis=3)

    truths = [truth_of(each, correlators.requested, lattice) for each in models]
    parts = {
        name: _SIZE * np.subtract(*(each.value(name, "antiquark") for each in truths)) for name in ("F_V", "F_A_SD")
    }
    three_point = correlators.three_point | {"point": replace(data, disconnected=values)}
    return replace(synthetic, correlators=replace(correlators, three_point=three_point)), parts
