"""The noise of the sea quarks' loop, light minus strange, as variance × time. It is shown against plain Z2 noise.

The quarks are those of the D_s study's coarsest lattice, with a pion of about 500 MeV. The observable is what the
disconnected diagram takes: the loop across the photon, summed over a time slice with the phase of the least momentum.
Each variance is half the squared difference of two independent estimates, averaged over slices, axes and fields.
"""

import argparse
import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from radlep.engines.builtin import BuiltinEngine
from radlep.engines.interface import Exact, Sloppy
from radlep.gauge.heatbath import generate
from radlep.measure.flavours import Quark
from radlep.measure.loops import Loop
from radlep.measure.solving import Solvers
from radlep.measure.sources import draw_noise
from radlep.physics.actions import Clover, Stout
from radlep.physics.correlators import Array
from radlep.physics.dirac import GAMMA

STRANGE = Quark("s", Clover(-0.0241, 1.0, stout=Stout(0.12, 3)), Exact(1e-6), sloppy=Sloppy(tolerance=3e-3))
LIGHT = replace(STRANGE, name="l", action=replace(STRANGE.action, mass=-0.07))
VECTORS = 16

Estimator = Callable[[Solvers, str], Array]
"""From a seed to the loop's imaginary part. Axes: t, z, y, x, μ."""


def plain(solvers: Solvers, seed: str) -> Array:
    """Twelve independent vectors of signs, which are the same for both flavours."""
    rng = np.random.default_rng(list(seed.encode()))
    noise = rng.choice([1.0, -1.0], (*solvers.engine.block.shape, 4, 4, 3, 3)).astype(complex)
    light, strange = (solvers.solve(quark, noise).propagator for quark in (LIGHT, STRANGE))
    return np.einsum("...asij,mab,...bsij->...m", noise, GAMMA, light - strange, optimize=True).imag / 12


def split_even(solvers: Solvers, seed: str, index: int = 0, exact: bool = True) -> Array:
    source = draw_noise(seed, "", index, solvers.engine.block.lattice)
    loop = Loop(split=True).on_block(solvers.propagators(source, (LIGHT, STRANGE), exact))
    return (STRANGE.action.mass - LIGHT.action.mass) * loop


def probed(solvers: Solvers, seed: str, exact: bool = True) -> Array:
    each = [split_even(solvers, seed, index, exact) for index in range(VECTORS)]
    return np.mean(each, axis=0) + (0 if exact else split_even(solvers, seed) - each[0])


ESTIMATORS: dict[str, Estimator] = {
    "plain Z2": plain,
    "split-even, diluted in spin and colour": split_even,
    f"with probing by {VECTORS} vectors": probed,
    "with sloppy solves and a correction": partial(probed, exact=False),
}


def observed(loop: Array) -> Array:
    """For each axis of the photon and polarisation across it. Last axis: t."""
    by_axis = {0: loop.sum(axis=(1, 2)), 1: loop.sum(axis=(1, 3)), 2: loop.sum(axis=(2, 3))}
    return np.array([np.fft.fft(own[..., mu])[:, 1] for axis, own in by_axis.items() for mu in {0, 1, 2} - {axis}])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lattice", type=int, nargs=4, default=(8, 8, 8, 8), help="x, y, z and t (8 8 8 8)")
    parser.add_argument("--fields", type=int, default=3, help="quenched ones at β = 5.71 (3)")
    arguments = parser.parse_args()
    found: dict[str, list[tuple[float, float, float]]] = {name: [] for name in ESTIMATORS}
    for field in range(arguments.fields):
        solvers = Solvers(BuiltinEngine(generate(tuple(arguments.lattice), "wilson", 5.71, 100, 4, field)), "benchmark")
        split_even(solvers, "set up both operators")
        for name, estimator in ESTIMATORS.items():
            start = time.process_time()
            first, second = (observed(estimator(solvers, f"{field}{copy}")) for copy in "ab")
            seconds = (time.process_time() - start) / 2
            found[name].append((np.mean(abs(first - second) ** 2) / 2, seconds, np.mean(first * second.conj()).real))
    means = {name: np.mean(each, axis=0) for name, each in found.items()}
    (worst, its_time, _), *_, (_, _, gauge) = means.values()
    print(f"{'estimator':42}{'time':>8}{'gain':>8}{'variance / gauge':>20}")
    for name, (variance, seconds, _) in means.items():
        gain = worst * its_time / (variance * seconds)
        print(f"{name:42}{seconds / its_time:8.1f}{gain:8.1f}{variance / gauge:20.2f}")


if __name__ == "__main__":
    main()
