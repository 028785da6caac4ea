"""Low modes of the even-odd normal operator, by GPT's implicitly restarted Lanczos on a Chebyshev polynomial."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from radlep.engines.gpt.fields import Field
from radlep.engines.gpt.library import g
from radlep.engines.gpt_memory import MODES_AT_ONCE, lanczos_sizes
from radlep.engines.interface import Deflation
from radlep.engines.scratch import ScratchFile
from radlep.errors import RadlepError

log = logging.getLogger(__name__)

GAIN = 100.0
"""The polynomial's value at the lowest eigenvalue. More would cost the highest wanted modes their accuracy."""
SURVEY_STEPS = range(50, 3001, 50)
MOST_RESTARTS = 30
FORMAT_VERSION = 1
"""Of the scratch files."""


@dataclass(frozen=True)
class Modes:
    vectors: list[Field]
    values: list[float]
    residual: float
    """The worst |A v - λ v|, over the largest eigenvalue of A."""


@dataclass(frozen=True)
class Filter:
    """A Chebyshev polynomial of even order: within ±1 from `low` to `high`, and rising steeply below."""

    low: float
    high: float
    order: int

    def of(self, operator: Any) -> Any:
        return g.algorithms.polynomial.chebyshev(low=self.low, high=self.high, order=self.order)(operator)


def noise_and_filter(operator: Any, grid: Any, modes: int, open_in_time: bool = False) -> tuple[Field, Filter]:
    """Where a Lanczos for so many modes starts, and its filter. `operator` acts on the odd sites of `grid`."""
    kept, held = lanczos_sizes(modes)
    dimension = 6 * int(grid.gsites)
    if modes < 1 or 8 * held > dimension:
        raise RadlepError(
            f"Deflation asks for {modes} modes of an operator that has {dimension} in all. Ask for at least "
            "one, and for less than a sixteenth of them."
        )
    start = operator.vector_space[0].lattice()
    noise = g.random("radlep low modes", "vectorized_ranlux24_24_64")
    whole = noise.cnormal(g.vspincolor(grid))
    if open_in_time:  # or the modes would leak into the boundaries, where a solution must vanish exactly
        g.qcd.fermion.apply_open_boundaries(whole)
    g.pick_checkerboard(g.odd, start, whole)
    del whole
    return start, choose_filter(operator, start, 1.5 * kept / dimension)


def filtered_modes(filtered: Any, start: Field, deflation: Deflation) -> list[Field]:
    """The eigenvectors with the largest eigenvalues."""
    kept, held = lanczos_sizes(deflation.modes)
    # GPT measures a residual against the polynomial's largest value, some ten times that of the last wanted mode.
    lanczos = g.algorithms.eigen.irl(
        Nstop=deflation.modes,
        Nk=kept,
        Nm=held,
        resid=(deflation.tolerance / 10) ** 2,
        betastp=deflation.tolerance / 10,  # a restart after all vectors have converged divides by zero
        maxiter=MOST_RESTARTS,
        Nminres=0,
        rotate_use_accelerator=False,  # else the whole basis would have to fit on the GPU
    )
    with _combining_in_blocks():
        return lanczos(filtered, start)[0]


def found_modes(operator: Any, start: Field, chosen: Filter, deflation: Deflation) -> Modes:
    began = time.perf_counter()
    log.info(
        "Lanczos for %d modes, with %d to %d vectors and %s", deflation.modes, *lanczos_sizes(deflation.modes), chosen
    )
    modes = _measured(operator, filtered_modes(chosen.of(operator), start, deflation), chosen.high)
    if not modes.residual <= deflation.tolerance:
        raise RadlepError(
            f"The Lanczos left a low mode with the residual {modes.residual:.3g}, and the target is "
            f"{deflation.tolerance:g}. Raise the deflation's tolerance: single precision reaches about 1e-6."
        )
    log.info(
        "found %d low modes from %.4g to %.4g, residual %.1e, %.1f s",
        *(deflation.modes, min(modes.values), max(modes.values), modes.residual, time.perf_counter() - began),
    )
    return modes


def low_inverse(operator: Any, grid: Any, deflation: Deflation, folder: Path | None, open_in_time: bool = False) -> Any:
    """The inverse of `operator` on its low modes, which are kept in `folder`. It acts on the odd sites of `grid`."""
    start, chosen = noise_and_filter(operator, grid, deflation.modes, open_in_time)
    file = None if folder is None else _scratch_file(folder, start, deflation.modes)
    if file and (modes := _stored(file, operator, start, chosen.high, deflation.tolerance)):
        log.info("Read %d low modes from %s", deflation.modes, folder)
    else:
        modes = found_modes(operator, start, chosen, deflation)
        if file:
            file.save(vector.mview()[0] for vector in modes.vectors)
    return g.algorithms.inverter.deflate(modes.vectors, modes.values)(operator)


def _scratch_file(folder: Path, template: Field, count: int) -> ScratchFile:
    """It holds this rank's memory of `count` fields as it is."""
    grid = template.grid

    def on_any_rank(condition: bool) -> bool:
        total = np.array([condition], np.float64)
        grid.globalsum(total)
        return bool(total[0])

    description = {"format": "radlep-gpt-modes", "format_version": FORMAT_VERSION}
    description |= {"grid": grid.describe(), "mpi": grid.mpi, "place": grid.processor_coor, "modes": count}
    sizes = [template.mview()[0].nbytes] * count
    return ScratchFile(folder / f"gpt-modes.{g.rank()}.bin", description, sizes, on_any_rank)


def _stored(file: ScratchFile, operator: Any, template: Field, largest: float, tolerance: float) -> Modes | None:
    vectors: list[Field] = []

    def take(index: int, block: bytes) -> None:
        vectors.append(g.lattice(template))
        vectors[index].mview()[0][:] = block

    if not file.load(take):
        return None
    # The operator has the last word: it also tells other links, or parts that two different jobs wrote.
    if (modes := _measured(operator, vectors, largest)).residual <= tolerance:
        return modes
    file.reject("they are not modes of this operator")
    return None


@contextmanager
def _combining_in_blocks() -> Iterator[None]:
    """GPT's Lanczos tests convergence on a linear combination of all kept vectors, which it puts on the GPU at once."""
    whole = g.linear_combination
    g.linear_combination = lambda result, basis, weights, n_block=MODES_AT_ONCE: whole(result, basis, weights, n_block)
    try:
        yield
    finally:
        g.linear_combination = whole


def _measured(operator: Any, vectors: list[Field], largest: float) -> Modes:
    values, squares = g.algorithms.eigen.evals(operator, vectors, real=True)
    return Modes(vectors, values, math.sqrt(np.max(squares)) / largest)


def choose_filter(operator: Any, noise: Field, fraction: float) -> Filter:
    """A filter that passes at least the lowest `fraction` of the spectrum, and not much more.

    Plain Lanczos steps on a random vector give the nodes and weights of a Gauss quadrature for the density of
    eigenvalues. The weights of all lower nodes add up to no more than the fraction of eigenvalues below a node
    (Chebyshev, Markov and Stieltjes). The steps go on until the nodes resolve the wanted range.
    """
    diagonal: list[float] = []
    beside = [0.0]
    previous, current, following = g(0.0 * noise), g(noise / math.sqrt(g.norm2(noise))), g.lattice(noise)
    for steps in SURVEY_STEPS:
        while len(diagonal) < steps:
            operator(following, current)
            diagonal.append(g.inner_product(current, following).real)
            following -= diagonal[-1] * current + beside[-1] * previous
            beside.append(math.sqrt(g.norm2(following)))
            following /= beside[-1]
            previous, current, following = current, following, previous
        nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
        # Every rank must take the same branch, whatever its LAPACK's rounding.
        nodes, weights = g.broadcast(0, np.array([nodes, vectors[0] ** 2]))
        above = min(int(np.searchsorted(np.cumsum(weights), fraction)) + 1, steps - 1)
        lowest, low, high = float(nodes[0]), float(nodes[above]), 1.05 * float(nodes[-1])
        growth = math.acosh(1 + 2 * (low - lowest) / (high - low))  # of the logarithm at `lowest`, per order
        if steps * growth > 40:
            break
    return Filter(low, high, 2 * math.ceil(math.acosh(GAIN) / max(growth, 40 / steps) / 2))
