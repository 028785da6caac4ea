"""Do the errors cover the truth? Synthetic campaigns with known form factors, through the whole analysis.

Each campaign draws its own spectral model and 25 configurations. Exit status 1 if a target is missed.
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

# The matrices are small, and the campaigns run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from radlep.analysis.pipeline import Pipeline, analyse
from radlep.analysis.results.form_factors import FormFactors
from radlep.config.sums import SumSettings
from radlep.physics.observables import MAIN, METHODS_BENCHMARK
from radlep.testing.spectral import Truth
from radlep.testing.synthetic import Design, along_z, synthesize

DESIGN = Design(vary=True, wall_points=along_z(1.0) + along_z(1.0, meson=1.0), four_d=("4d", "4d-split"))
ONE_SIGMA, TWO_SIGMA, BIAS = (0.60, 0.82), 0.90, 0.3


@dataclass(frozen=True)
class Case:
    """One result of one campaign."""

    name: str
    x_gamma: float
    pull: float
    """Its distance from the truth in total errors. NaN for a failed fit, which counts as a miss."""
    error: float
    flagged: bool


@dataclass(frozen=True)
class Row:
    name: str
    x_gamma: float
    one_sigma: float
    two_sigma: float
    bias: float
    error: float
    flagged: float

    @property
    def passes(self) -> bool:
        return ONE_SIGMA[0] <= self.one_sigma <= ONE_SIGMA[1] and self.two_sigma >= TWO_SIGMA and abs(self.bias) < BIAS


def cases(name: str, form_factor: str, results: FormFactors, truth: Truth) -> list[Case]:
    found, rows = results.estimate(form_factor), [truth.points.index(point) for point in results.points]
    pulls = (found.value - truth.value(form_factor)[rows]) / found.total
    columns = zip(truth.x_gamma[rows], pulls, found.total, found.status, strict=True)
    return [Case(name, x_gamma, pull, error, status != "ok") for x_gamma, pull, error, status in columns]


def campaign(seed: int, design: Design, sums: SumSettings) -> list[Case]:
    data = synthesize(design, seed)
    analysis = analyse(data.correlators, data.meson, sums=sums, auxiliary=False)
    found = [case for name in MAIN for case in cases(name, name, analysis.results.form_factors, data.truth)]
    if design.four_d:
        walls = tuple(curves for curves in analysis.integrals.methods if curves.source == "wall")
        for each in Pipeline(analysis.inputs, integrals=replace(analysis.integrals, methods=walls)).methods.results:
            found += cases(
                f"{METHODS_BENCHMARK}, global {each.method}", METHODS_BENCHMARK, each.form_factors, data.truth
            )
    return found


def summary(repeats: tuple[Case, ...]) -> Row:
    x_gamma, pulls, errors, flagged = np.array([(c.x_gamma, c.pull, c.error, c.flagged) for c in repeats]).T
    covered = np.mean(np.abs(pulls) < 1), np.mean(np.abs(pulls) < 2)
    return Row(repeats[0].name, x_gamma.mean(), *covered, np.nanmean(pulls), np.nanmedian(errors), flagged.mean())


def calibrate(campaigns: int, seed: int, jobs: int, design: Design, sums: SumSettings) -> list[Row]:
    seeds = np.random.SeedSequence(seed).generate_state(campaigns).tolist()
    if jobs == 1:
        results = [campaign(each, design, sums) for each in seeds]
    else:
        with ProcessPoolExecutor(jobs) as pool:
            results = list(pool.map(partial(campaign, design=design, sums=sums), seeds))
    return [summary(repeats) for repeats in zip(*results, strict=True)]


def report(rows: list[Row], campaigns: int) -> str:
    lines = [f"{'':22}  x_γ     1σ     2σ  bias/σ  median error  flagged"]
    lines += [
        f"{row.name:22} {row.x_gamma:.2f} {row.one_sigma:6.1%} {row.two_sigma:6.1%} {row.bias:+7.2f} "
        f"{row.error:13.4f} {row.flagged:8.0%}{'' if row.passes else '  MISSED'}"
        for row in rows
    ]
    scatter = np.sqrt(np.array([0.68 * 0.32, 0.95 * 0.05, 1]) / campaigns)
    one, two = [row.one_sigma for row in rows], [row.two_sigma for row in rows]
    lines += [
        f"Targets: {ONE_SIGMA[0]:.0%} to {ONE_SIGMA[1]:.0%} at 1σ, at least {TWO_SIGMA:.0%} at 2σ, bias below {BIAS}σ.",
        f"With {campaigns} campaigns these scatter by {scatter[0]:.1%}, {scatter[1]:.1%} and {scatter[2]:.2f}σ.",
        f"Largest bias: {max(abs(row.bias) for row in rows):.2f}σ",
        f"Worst coverage: {min(one):.1%} at 1σ (the highest is {max(one):.1%}), {min(two):.1%} at 2σ",
    ]
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=400, help="how many (400)")
    parser.add_argument("--seed", type=int, default=0, help="from which the campaigns' seeds follow (0)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes; the result does not depend on it")
    parser.add_argument("--noise", type=float, default=1.0, help="a factor on all noise (1)")
    parser.add_argument("--ratio-threshold", type=float, default=SumSettings().ratio_threshold, help="as in the config")
    parser.add_argument("--skip-methods", action="store_true", help="leave out the 4d methods and the global fits")
    arguments = parser.parse_args()
    if min(arguments.campaigns, arguments.jobs, arguments.noise) <= 0 or arguments.seed < 0:
        parser.error("campaigns, jobs and noise must be positive, and the seed not negative")

    design = replace(Design(vary=True) if arguments.skip_methods else DESIGN, noise=arguments.noise)
    sums = SumSettings(ratio_threshold=arguments.ratio_threshold)
    print(f"{arguments.campaigns} campaigns of {design.configurations} configurations", flush=True)
    start = time.perf_counter()
    rows = calibrate(arguments.campaigns, arguments.seed, arguments.jobs, design, sums)
    print(f"{time.perf_counter() - start:.0f} s on {arguments.jobs} process(es)")
    print(report(rows, arguments.campaigns))
    return 0 if all(row.passes for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
