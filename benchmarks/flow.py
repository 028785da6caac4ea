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
from radlep.gauge import parse_extents
from radlep.gauge.flow import Flow, measuring_times
from radlep.gauge.heatbath import markov_chain
from radlep.physics.flow import FlowCurves
from radlep.physics.lattice import Extents

OVERRELAXATION = 4
BETA, PUBLISHED, LATTICE = 5.96, 2.7854, (16, 16, 16, 16)
THERMALISATION, SEPARATION, BIN_SIZE = 70, 10, 2
ALLOWED_PULL = 3


def fields(lattice: Extents, beta: float, sweeps: Sequence[int], seed: int) -> Iterator[Flow]:
    chain = islice(markov_chain(lattice, "wilson", beta, OVERRELAXATION, seed), max(sweeps) + 1)
    for sweep, links in enumerate(chain):
        if sweep in sweeps:
            yield Flow(lattice, lambda block, links=links: links[block.slices])


def published_t0(count: int) -> int:
    times, found, seconds = list(takewhile(lambda t: t < 1.2 * PUBLISHED, measuring_times())), [], 0.0
    print(
        f"β = {BETA} on {LATTICE}; the published t0/a² is {PUBLISHED}\nfields  t0/a²          pull  µs a site and step"
    )
    for flow in fields(LATTICE, BETA, range(THERMALISATION, THERMALISATION + count * SEPARATION, SEPARATION), 0):
        start = time.process_time()
        found.append([flow.advance(t) for t in times])
        seconds += time.process_time() - start
        if len(found) % BIN_SIZE == 0 and len(found) >= 3 * BIN_SIZE:
            *_, energy, charge = np.moveaxis(found, -1, 0)
            members = bins([str(number) for number in range(len(found))], BIN_SIZE)
            t0 = measure_scale(FlowCurves(np.array(times), energy, charge), members, LATTICE).t0
            pull, speed = (t0[0] - PUBLISHED) / error(t0), seconds / (2 * energy[:, 1:].size * np.prod(LATTICE))
            print(f"{len(found):6}  {t0[0]:.3f} ± {error(t0):.3f}  {pull:+.1f}  {1e6 * speed:.2f}", flush=True)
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
    parser.add_argument("--fields", type=int, default=30, choices=range(6, 10_000, 2), metavar="EVEN")
    given = parser.parse_args()
    if given.settling:
        settling(given.settling, given.lattice, given.sweeps, given.chains)
    else:
        sys.exit(published_t0(given.fields))
