"""The iterations that low-mode deflation saves on a quenched configuration. Exits 1 if it saves none."""

import argparse
import sys
import time

import numpy as np

from radlep.engines.builtin import BuiltinEngine
from radlep.engines.interface import Deflation, Exact, Sloppy
from radlep.gauge import generate
from radlep.physics.actions import Mobius, Stout

LATTICE = (4, 4, 16, 24)
LIGHT = Mobius(mass=0.06, M5=1.0, b=1.5, c=0.5, Ls=4, stout=Stout(rho=0.1, steps=3))
STOPS = {"sloppy to 1e-4": Sloppy(tolerance=1e-4), "exact to 1e-8": Exact(1e-8)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--modes", type=int, nargs="+", default=[16, 32, 64])
    options = parser.parse_args()
    links = generate(LATTICE, "iwasaki", beta=2.4, sweeps=30, overrelaxation=1, seed=1)
    engine = BuiltinEngine(links, options.threads)
    source = np.zeros((*engine.block.shape, 4, 4, 3, 3), complex)
    source[0, 0, 0, 0] = np.einsum("ab,ij->abij", np.eye(4), np.eye(3))
    engine.solver(LIGHT)  # so that stout smearing is in none of the times

    print("Iterations per column, and seconds per propagator")
    print(f"{'modes':>5} {'Lanczos':>9}" + "".join(f"{name:>18}" for name in STOPS))
    totals = []
    for modes in (0, *options.modes):
        start = time.perf_counter()
        solver = engine.solver(LIGHT, Deflation(modes) if modes else None)
        row, total = f"{modes:5d} {time.perf_counter() - start:7.1f} s", 0
        for stop in STOPS.values():
            start = time.perf_counter()
            iterations = solver.solve(source, stop).iterations
            row += f"{iterations / 12:10.0f} {time.perf_counter() - start:5.2f} s"
            total += iterations
        print(row)
        totals.append(total)
    print(f"iterations saved with {options.modes[-1]} modes: {1 - totals[-1] / totals[0]:.0%}")
    return int(totals[-1] >= totals[0])


if __name__ == "__main__":
    sys.exit(main())
