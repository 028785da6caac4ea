"""The Möbius operator of docs/physics.md as plain matrices, with nothing taken from the engines."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

from radlep.gauge import open_gauge

REFERENCE = Path(__file__).parent / "reference"
GAMMA = np.array(
    [
        [[0, 0, 0, 1j], [0, 0, 1j, 0], [0, -1j, 0, 0], [-1j, 0, 0, 0]],
        [[0, 0, 0, -1], [0, 0, 1, 0], [0, 1, 0, 0], [-1, 0, 0, 0]],
        [[0, 0, 1j, 0], [0, 0, 0, -1j], [-1j, 0, 0, 0], [0, 1j, 0, 0]],
        [[0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0]],
    ]
)
PLUS, MINUS = np.diag([1, 1, 0, 0]), np.diag([0, 0, 1, 1])


def reference_links():
    return open_gauge(REFERENCE / "4x4x4x8.nersc").read()


def random_links(lattice, roughness=0.4, seed=1):
    """Unitary links near the identity."""
    noise = np.random.default_rng(seed).normal(size=(*lattice[::-1], 4, 3, 3, 2)) @ [1, 1j]
    left, _, right = np.linalg.svd(np.eye(3) + roughness * noise)
    return left @ right


def unit_links(lattice):
    return np.tile(np.eye(3, dtype=complex), (*lattice[::-1], 4, 1, 1))


def random_source(lattice, seed=2):
    return np.random.default_rng(seed).normal(size=(*lattice[::-1], 4, 4, 3, 3, 2)) @ [1, 1j]


def point_source(lattice, x=0):
    source = np.zeros((*lattice[::-1], 4, 4, 3, 3), complex)
    source[0, 0, 0, x] = np.einsum("ab,ij->abij", np.eye(4), np.eye(3))
    return source


def wilson(links, M5):
    """Rows run over site, spin and colour."""
    index = np.arange(links[..., 0, 0, 0].size).reshape(links.shape[:4])
    D = (4 - M5) * sp.identity(12 * index.size)
    for mu in range(4):
        U = links[..., mu, :, :].copy()
        if mu == 3:
            U[-1] *= -1
        ahead = np.roll(index, -1, axis=3 - mu).ravel()
        for sign in (-1, 1):
            blocks = np.einsum("ab,nij->naibj", np.eye(4) + sign * GAMMA[mu], U.reshape(-1, 3, 3)).reshape(-1, 12, 12)
            hop = sp.bsr_matrix((blocks, ahead, np.arange(index.size + 1)), shape=D.shape)
            D = D - (hop if sign < 0 else hop.conj().T) / 2
    return D.tocsr()


def domain_wall(D_W, action):
    """M, and the maps from η to the source and from ψ to q. Rows run over s, then as those of D_W."""
    one, sites = sp.identity(D_W.shape[0]), sp.identity(D_W.shape[0] // 12)
    plus, minus = (sp.kron(sites, np.kron(P, np.eye(3))) for P in (PLUS, MINUS))
    up = np.eye(action.Ls, k=1)
    up[-1, 0] = -action.mass
    T = sp.kron(up, minus) + sp.kron(up.T, plus)
    fifth = np.eye(action.Ls)
    M = sp.kron(fifth, action.b * D_W + one) + sp.kron(fifth, action.c * D_W - one) @ T
    inward = sp.kron(fifth, one - action.c * D_W) @ (sp.kron(fifth[:, :1], plus) + sp.kron(fifth[:, -1:], minus))
    outward = sp.kron(fifth[:1], minus) + sp.kron(fifth[-1:], plus)
    return M.tocsr(), inward.tocsr(), outward.tocsr()


def dense_propagator(links, action, source):
    M, inward, outward = domain_wall(wilson(links, action.M5), action)
    columns = source.reshape(-1, 4, 4, 3, 3).swapaxes(2, 3).reshape(-1, 12)
    q = outward @ np.linalg.solve(M.toarray(), inward @ columns)
    return q.reshape(-1, 4, 3, 4, 3).swapaxes(2, 3).reshape(source.shape)


def free_propagator(lattice, action):
    """From a point at the origin on unit links, with axes t, z, y, x, spin, spin. In extended precision."""
    turn = 2 * np.arccos(np.longdouble(-1))
    axes = [turn * (np.arange(n, dtype=np.longdouble) + (mu == 3) / 2) / n for mu, n in enumerate(lattice)]
    p = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
    diagonal = 4 - action.M5 - np.cos(p).sum(axis=-1)
    D_W = diagonal[..., None, None] * np.eye(4) + 1j * np.einsum("...m,mab->...ab", np.sin(p), GAMMA)
    # M is linear in D_W, whose place is taken here by 0 and by 1.
    (M0, inward0, outward), (M1, inward1, _) = (
        [matrix.toarray()[::3, ::3] for matrix in domain_wall(value * sp.identity(12), action)] for value in (0, 1)
    )

    def at_momenta(at_zero, at_one):
        slope = (at_one - at_zero).reshape(action.Ls, 4, -1)
        return at_zero + (D_W[..., None, :, :] @ slope).reshape(*p.shape[:4], *at_zero.shape)

    M, b = at_momenta(M0, M1), at_momenta(inward0, inward1)
    inverse, psi = np.linalg.inv(M.astype(complex)), np.zeros_like(b)
    for _ in range(2):
        psi += inverse @ (b - M @ psi).astype(complex)
    q = outward @ psi
    for mu, momenta in enumerate(axes):
        waves = np.exp(1j * np.outer(np.arange(lattice[mu]), momenta)) / lattice[mu]
        q = np.moveaxis(np.tensordot(waves, q, (1, 3 - mu)), 0, 3 - mu)
    return q


def worst_slice(found, expected):
    """The largest deviation on a time slice, relative to that slice's largest element."""
    deviation, size = (np.abs(a).reshape(len(a), -1).max(axis=1) for a in (found - expected, expected))
    return float((deviation / size).max())
