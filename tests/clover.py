"""The clover and twisted operators of docs/physics.md as plain matrices, with nothing taken from the engines."""

from itertools import combinations

import numpy as np
import scipy.sparse as sp
from mobius import GAMMA


def shifts(links):
    """ψ(x) → Uμ(x) ψ(x + μ), antiperiodic in time. Rows run over site, spin and colour."""
    index = np.arange(links[..., 0, 0, 0].size).reshape(links.shape[:4])
    for mu in range(4):
        U = links[..., mu, :, :].copy()
        U[-1] *= -1 if mu == 3 else 1
        blocks = np.einsum("ab,nij->naibj", np.eye(4), U.reshape(-1, 3, 3)).reshape(-1, 12, 12)
        yield sp.bsr_matrix((blocks, np.roll(index, -1, axis=3 - mu).ravel(), np.arange(index.size + 1))).tocsr()


def operators(links, action):
    """D and R. A plaquette is a product of four shifts."""
    up = list(shifts(links))
    down, one = [T.conj().T for T in up], sp.identity(up[0].shape[0])
    gamma = [sp.kron(sp.identity(one.shape[0] // 12), np.kron(each, np.eye(3))) for each in GAMMA]
    D = (action.mass + 1 + 3 * action.zeta) * one
    for mu, zeta in enumerate([action.zeta] * 3 + [1]):
        D = D - zeta / 2 * ((one - gamma[mu]) @ up[mu] + (one + gamma[mu]) @ down[mu])
    for mu, nu in combinations(range(4), 2):
        turn = [up[mu], up[nu], down[mu], down[nu]] * 2
        Q = sum(turn[i] @ turn[i + 1] @ turn[i + 2] @ turn[i + 3] for i in range(4))
        D = D - action.c_sw / 2 * gamma[mu] @ gamma[nu] @ (Q - Q.conj().T) / 8
    if action.c_F is not None:
        t = np.repeat(np.arange(len(links)), one.shape[0] // len(links))
        inside = sp.diags(1.0 * ((t > 0) & (t < t[-1])))
        D = inside @ (D + (action.c_F - 1) * sp.diags(1.0 * np.isin(t, (1, t[-1] - 1)))) @ inside + one - inside
    if action.kind == "twisted":
        i_r_gamma_5 = 1j * action.r * gamma[0] @ gamma[1] @ gamma[2] @ gamma[3]
        return (D + action.mu * i_r_gamma_5).toarray(), (one + i_r_gamma_5).toarray() / np.sqrt(2)
    return D.toarray(), (one + action.d1 / 2 * sum(gamma[i] @ (up[i] - down[i]) for i in range(3))).toarray()


def dense_propagator(links, action, source):
    D, R = operators(links, action)
    columns = source.reshape(-1, 4, 4, 3, 3).swapaxes(2, 3).reshape(-1, 12)
    return (R @ np.linalg.solve(D, R @ columns)).reshape(-1, 4, 3, 4, 3).swapaxes(2, 3).reshape(source.shape)


def critical_mass(links, action):
    """The highest mass at which D has a zero mode: that of an exceptional configuration."""
    values = np.linalg.eigvals(operators(links, action)[0])
    return action.mass - values[abs(values.imag) < 1e-9].real.min()
