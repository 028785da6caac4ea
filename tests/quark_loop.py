"""What a narrow box does to a loop of free Wilson quarks: a meson's vertex, the EM current and the axial current."""

import numpy as np

from radlep.physics.dirac import GAMMA, GAMMA_5

LENGTH, TIMES = 24, np.arange(-10, 11)
_P_Z, _P_T = np.meshgrid(np.arange(LENGTH) * 2 * np.pi / LENGTH, (np.arange(32) + 0.5) * 2 * np.pi / 32, indexing="ij")


def _line(mass, across, energy, times):
    """The propagator at each p_z, and at these times or else at each p_t."""
    p = np.stack(np.broadcast_arrays(*across, _P_Z, _P_T + 1j * energy), axis=-1)
    wilson, sines = np.expm1(mass) + np.sum(1 - np.cos(p), axis=-1), np.sin(p)
    numerator = wilson[..., None, None] * np.eye(4) - 1j * np.tensordot(sines, GAMMA, 1)
    line = numerator / (wilson**2 + np.sum(sines**2, axis=-1))[..., None, None]
    return line if times is None else _in_time(line, times)


def _in_time(line, times):
    return np.einsum("sp,zpab->zsab", np.exp(1j * np.outer(times, _P_T[0])), line, optimize=True)


def anisotropy(emitter, spectator, meson, width):
    """kk - A in a box of this width less that in a cube, over the sum of A0. Axes: k = 0 and 2π/LENGTH, TIMES."""
    share, loops = (
        meson * emitter / (emitter + spectator),
        np.zeros((LENGTH // 2 + 1, LENGTH // 2 + 1, 2, 3, len(TIMES))),
    )
    for i, j in zip(*np.tril_indices(len(loops)), strict=True):
        across = 2 * np.pi * np.array([i, j]) / LENGTH
        both = _line(emitter, across, share, None) @ GAMMA_5 @ _line(spectator, across, share - meson, None)
        both, back = _in_time(both, TIMES) * np.exp(-share * TIMES)[:, None, None], _line(emitter, across, 0, -TIMES)
        for k, mu in np.ndindex(2, 3):
            currents = GAMMA[mu] @ GAMMA_5 @ np.roll(back, k, axis=0) @ GAMMA[mu]
            loops[i, j, k, mu] = loops[j, i, k, mu] = np.einsum("zsab,zsba->s", currents, both).real

    def in_box(extent):
        momenta = np.abs(np.arange(-LENGTH // 2, LENGTH // 2, LENGTH // extent))
        x, y, z = np.moveaxis(loops[momenta][:, momenta].mean(axis=(0, 1)), 1, 0)
        return z - (x + y) / 2, (x + y)[0].sum() / 2

    (narrow, _), (cube, ward) = in_box(width), in_box(LENGTH)
    return (narrow - cube) / ward
