"""The lowest eigenvectors of N, by block Lanczos with thick restarts on a Chebyshev polynomial of it.

N is the operator that CG inverts. It is Hermitian in the inner product of the action's `overlaps`.
A block is a field: its columns are separate vectors. The polynomial is chosen from a measured spectral density.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radlep.engines.builtin.even_odd import EvenOddOperator, Field, Matrix
from radlep.engines.builtin.hopping import ODD
from radlep.engines.interface import Deflation, PerColumn
from radlep.errors import RadlepError

log = logging.getLogger(__name__)

DENSITY_STEPS, MAX_DENSITY_STEPS = 100, 1000
GAIN = 4.0
"""The polynomial is cosh(GAIN) at the lowest eigenvalue. More would cost accuracy, less more orthogonalisation."""
MAX_RESTARTS = 100


def basis_fields(columns: int, modes: int) -> tuple[int, int]:
    """How many fields hold the modes, and how many more Lanczos needs while it runs."""
    kept = math.ceil(modes / columns)
    return kept, max(kept // 2, 12) + 1


@dataclass(frozen=True)
class Filter:
    """The Chebyshev polynomial that stays within ±1 between `cut` and `top`, and rises below `cut`."""

    cut: float
    top: float
    degree: int


class _NormalOperator:
    def __init__(self, dirac: EvenOddOperator) -> None:
        self.dirac = dirac
        fields = dirac.workspace(5)
        self._work, self.first, self.second = fields[:3], fields[3], fields[4]

    def begin(self, v: Field) -> PerColumn:
        return self.dirac.begin_normal(v, self._work)

    def finish(self, v: Field, out: Field, weights: tuple[float, float, float]) -> PerColumn:
        return self.dirac.finish_normal(v, out, weights, self._work)

    def filtered(self, polynomial: Filter, v: Field, out: Field) -> None:
        centre, radius = (polynomial.top + polynomial.cut) / 2, (polynomial.top - polynomial.cut) / 2
        current, previous = (self.first, out) if polynomial.degree % 2 else (out, self.first)
        current[:], previous[:] = v, 0
        for n in range(polynomial.degree):
            factor = (2 if n else 1) / radius
            self.begin(current)
            self.finish(current, previous, (-factor, factor * centre, -1))
            current, previous = previous, current


def _fill_with_noise(dirac: EvenOddOperator, field: Field, seed: int) -> None:
    np.random.default_rng(seed).standard_normal(dtype=np.float32, out=field)
    if dirac.action.c_F is not None:  # or the modes would leak into the boundaries, where a solution must vanish
        time = dirac.hopping.positions[ODD] // math.prod(dirac.hopping.lattice[:3])
        field[(time == 0) | (time == time.max())] = 0
    dirac.change_gauge(field)  # so that the modes do not depend on the gauge in which they are found


def _choose_filter(operator: _NormalOperator, wanted: float) -> Filter:
    """A cut with about `wanted` eigenvalues below it, from the Gauss quadrature that plain Lanczos gives on noise."""
    current, previous = operator.first, operator.second
    _fill_with_noise(operator.dirac, current, seed=0)
    previous[:] = 0
    diagonal, lengths = [], [math.inf, math.sqrt(operator.dirac.overlaps([current], current).trace().real)]
    while True:
        for _ in range(DENSITY_STEPS):
            before, length = lengths[-2:]
            diagonal.append(operator.begin(current).sum() / length**2)
            norms = operator.finish(current, previous, (1 / length, -diagonal[-1] / length, -length / before))
            lengths.append(math.sqrt(norms.sum()))
            current, previous = previous, current
        nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(lengths[2:-1], -1))
        weights = vectors[0] ** 2 * current.size / (2 * operator.dirac.columns)
        cut = np.interp(wanted, np.cumsum(weights) - weights / 2, nodes)
        if cut > nodes[4] or len(diagonal) >= MAX_DENSITY_STEPS:  # a few nodes resolve the spectrum below the cut
            break
    # Rounded, since LAPACK's last bits depend on its threads.
    lowest, cut, top = (float(f"{value:.4g}") for value in (nodes[0], 1.01 * cut, 1.02 * nodes[-1]))
    cut = min(cut, top / 2 + lowest / 2)
    return Filter(cut, top, math.ceil(GAIN / math.acosh((top + cut - 2 * lowest) / (top - cut))))


def _project_out(dirac: EvenOddOperator, basis: list[Field], field: Field) -> Matrix:
    components = dirac.overlaps(basis, field)
    dirac.combine([*basis, field], np.vstack([-components, np.eye(dirac.columns)]), [field])
    return components


def _normalise(dirac: EvenOddOperator, field: Field) -> Matrix:
    """Makes the columns orthonormal, as far as precision allows in one go. Returns their earlier Gram matrix."""
    gram = dirac.overlaps([field], field)
    values, vectors = np.linalg.eigh(gram)
    dirac.combine([field], vectors / np.sqrt(np.maximum(values, 1e-6 * values[-1])), [field])
    return gram


def _ritz_pairs(dirac: EvenOddOperator, upper: Matrix) -> tuple[NDArray[np.float64], Matrix]:
    """Eigenvalues, falling, and eigenvectors of the Hermitian matrix with this upper triangle. None is below -1."""
    rows = np.triu(upper, 1) + np.triu(upper, 1).conj().T + np.diag(upper.diagonal().real + 2)
    dirac.kernels.call("orthogonalise_rows", len(rows), rows)
    lengths = np.sqrt((rows.real**2 + rows.imag**2).sum(axis=1))
    order = np.argsort(-lengths, kind="stable")
    return lengths[order] - 2, (rows / lengths[:, None])[order].conj().T


def _lanczos(operator: _NormalOperator, polynomial: Filter, basis: list[Field], deflation: Deflation) -> bool:
    """Leaves the modes at the start of `basis`. False if there are too few below the polynomial's cut."""
    dirac, modes = operator.dirac, deflation.modes
    width, size = dirac.columns, len(basis) - 1
    needed, extra = basis_fields(dirac.columns, modes)
    projected = np.zeros((size * width, size * width), complex)
    _fill_with_noise(dirac, basis[0], seed=1)
    _normalise(dirac, basis[0])
    kept, weakest = 0, -math.inf
    for restart in range(MAX_RESTARTS):
        for j in range(kept, size):
            new, first = basis[j + 1], 0 if j == kept else j - 1
            operator.filtered(polynomial, basis[j], new)
            components = _project_out(dirac, basis[first : j + 1], new)
            projected[first * width : (j + 1) * width, j * width : (j + 1) * width] = components
            gram = remains = _normalise(dirac, new)
            # Rounding brings back the earlier vectors. Twice is needed only where the Krylov space has run out.
            while remains is gram or np.linalg.eigvalsh(remains)[0] < 0.5:
                _project_out(dirac, basis[: j + 1], new)
                remains = _normalise(dirac, new)

        values, vectors = _ritz_pairs(dirac, projected)
        last = vectors[-width:, :modes]
        residuals = np.sqrt(np.abs(np.einsum("im,ij,jm->m", last.conj(), gram, last)))
        converged = np.count_nonzero(residuals < deflation.tolerance * (values[:modes] - 1))
        log.info("Lanczos, pass %d: %d of %d modes have converged", restart + 1, converged, modes)
        kept = needed if converged == modes else needed + extra // 4
        dirac.combine(basis[:size], vectors[:, : kept * width], basis[:kept])
        if converged == modes:
            return True
        if restart > 2 and values[modes - 1] < min(1.05, weakest + 0.01):
            return False
        weakest = values[modes - 1]
        basis[kept][:] = basis[size]
        projected[:] = 0
        np.fill_diagonal(projected[: kept * width, : kept * width], values[: kept * width])
    return False


def lowest_modes(dirac: EvenOddOperator, deflation: Deflation, modes: Field) -> NDArray[np.float64]:
    """Fills the fields `modes`, and returns their eigenvalues. Each has |N v - λ v| ≤ tolerance × λ_max."""
    operator = _NormalOperator(dirac)
    basis = [*modes, *dirac.fields(basis_fields(dirac.columns, deflation.modes)[1])]
    for margin in (1.5, 4, 16):
        polynomial = _choose_filter(operator, margin * (deflation.modes + 10))
        log.info("Lanczos for %d modes with %s", deflation.modes, polynomial)
        if _lanczos(operator, polynomial, basis, deflation):
            break
    values, residuals = [], []
    for field in modes:
        values.append(operator.begin(field))
        operator.finish(field, operator.first, (1, 0, 0))
        weights = np.vstack([np.eye(dirac.columns, dtype=complex), -np.diag(values[-1])])
        dirac.combine([operator.first, field], weights, [operator.first])
        residuals.append(dirac.overlaps([operator.first], operator.first).diagonal().real)
    worst = math.sqrt(np.concatenate(residuals)[: deflation.modes].max()) / polynomial.top
    if not worst <= deflation.tolerance:
        raise RadlepError(
            f"deflation: Lanczos left a residual of {worst:.2g} on {deflation.modes} modes, and the tolerance is "
            f"{deflation.tolerance:g}. Raise the tolerance (single precision ends near 1e-6), or ask for fewer modes."
        )
    return np.concatenate(values)[: deflation.modes]
