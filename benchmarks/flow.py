"""The gradient flow on fields of the heat bath, with the Wilson action.

Without options: t0/a² at β = 5.96 against arXiv:1006.4518, and the flow's speed. It exits 1 on a miss.
With --settling: how t² E at the expected t0 approaches its level as chains leave their unit links.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

import numpy as np

from radlep.analysis.statistics.resampling import bins, error
from radlep.analysis.statistics.scale import measure_scale
from radlep.core.lattice import Extents
from radlep.gauge import parse_extents
from radlep.gauge.flow import Flow, measuring_times
from radlep.gauge.heatbath import markov_chain
from radlep.physics.flow import FlowCurves

OVERRELAXATION = 4
BETA, PUBLISHED, LATTICE = 5.96, 2.7854, (16, 16, 16, 16)
THERMALISATION, SEPARATION, FIELDS, BIN_SIZE = 100, 10, 30, 2
ALLOWED_PULL = 3


def fields(lattice: Extents, beta: float, sweeps: Sequence[int], seed: int) -> Iterator[Flow]:
    chain = islice(markov_chain(lattice, "wilson", beta, OVERRELAXATION, seed), max(sweeps) + 1)
    for sweep, links in enumerate(chain):
        if sweep in sweeps:
            yield Flow(lattice, lambda block, links=links: links[block.slices])


def published_t0() -> int:
    times, found, seconds = list(takewhile(lambda t: t < 1.3 * PUBLISHED, measuring_times())), [], 0.0
    for flow in fields(LATTICE, BETA, range(THERMALISATION, THERMALISATION + FIELDS * SEPARATION, SEPARATION), 0):
        start = time.process_time()
        found.append([flow.advance(t) for t in times])
        seconds += time.process_time() - start
    *_, energy, charge = np.moveaxis(found, -1, 0)
    members = bins([str(number) for number in range(FIELDS)], BIN_SIZE)
    scale = measure_scale(FlowCurves(np.array(times), energy, charge), members, LATTICE)
    pull = (scale.t0[0] - PUBLISHED) / error(scale.t0)
    print(f"t0/a² = {scale.t0[0]:.3f} ± {error(scale.t0):.3f}, published {PUBLISHED}: pull {pull:+.1f}")
    print(f"w0/a = {scale.w0[0]:.3f} ± {error(scale.w0):.3f}; the charge's spread is {charge[:, -1].std():.1f}")
    steps = FIELDS * 2 * (len(times) - 1)
    print(f"{1e6 * seconds / steps / np.prod(LATTICE):.2f} µs of CPU for each site and step")
    return int(not abs(pull) <= ALLOWED_PULL)


def settling(beta: float, lattice: Extents, sweeps: Sequence[int], chains: int) -> None:
    d = beta - 6  # Necco and Sommer's a/r0, hep-lat/0108008, with sqrt(t0) = r0/3
    t0 = np.exp(2 * (1.6804 + 1.7331 * d - 0.7849 * d**2 + 0.4428 * d**3)) / 9
    found = [[flow.advance(t0) for flow in fields(lattice, beta, sweeps, seed)] for seed in range(1, chains + 1)]
    print(f"β = {beta}, {chains} chains on {lattice}, at t/a² = {t0:.2f}\nsweeps  t² E           rms charge")
    for count, (*_, energy, charge) in zip(sorted(sweeps), np.transpose(found, (1, 2, 0)), strict=True):
        mean, doubt = t0**2 * energy.mean(), t0**2 * energy.std(ddof=1) / np.sqrt(chains)
        print(f"{count:6}  {mean:.3f} ± {doubt:.3f}  {np.sqrt(np.mean(charge**2)):.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settling", type=float, metavar="BETA")
    parser.add_argument("--lattice", type=parse_extents, default="8x8x20x32")
    parser.add_argument("--sweeps", type=int, nargs="+", default=[5, 10, 20, 40, 80])
    parser.add_argument("--chains", type=int, default=4)
    given = parser.parse_args()
    sys.exit(settling(given.settling, given.lattice, given.sweeps, given.chains) if given.settling else published_t0())
