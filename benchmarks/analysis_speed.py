"""Time and memory of the analysis at the paper's size and at ten times its statistics, and the gain over lsqfit.

Times are CPU seconds of one process, from synthetic correlators in memory. Exit status 1 if a target is missed.
"""

import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gvar
import lsqfit
import numpy as np

from radlep.analysis.fitting import forms
from radlep.analysis.fitting.paper import VARIATIONS
from radlep.analysis.fitting.scans import data_sets
from radlep.analysis.pipeline import analyse
from radlep.analysis.statistics.resampling import error
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array
from radlep.testing.synthetic import Design, along_z, synthesize

PAPER = Design(points=along_z(0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.4, 1.8, 2.2, 2.4), variants=True)
SECONDS, GIGABYTES, SCALING, GAIN, AGREEMENT = 60, 2, 12, 20, 1e-3
SAMPLED = 8
"""Fits by lsqfit for each batch."""


def whole_analysis(configurations: int) -> tuple[float, float, float]:
    """Seconds for all four form factors, seconds for the comparisons, and the peak memory in GB."""
    data = synthesize(replace(PAPER, configurations=configurations))
    start = time.process_time()
    found = analyse(data.correlators, data.meson)
    assert found.results
    middle = time.process_time()
    assert found.comparisons and found.methods
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return middle - start, time.process_time() - middle, peak


def by_lsqfit(problem: forms.Problem, weights: Array, widths: Array, sample: int) -> float:
    """F from one plain fit, with gvar's own derivatives."""
    inside, count = weights > 0, len(problem.coefficients)
    factors, times = problem.model.factors[:, inside], problem.model.times[..., inside]
    prior = gvar.gvar(np.r_[np.full(count, 0.01), problem.centres[sample]], np.r_[np.full(count, 1e4), widths])
    fit = lsqfit.nonlinear_fit(
        udata=gvar.gvar(problem.values[sample, inside], 1 / weights[inside]),
        fcn=lambda p: p[:count] @ (factors * np.exp(-np.tensordot(p[count:], times, 1))),
        prior=prior,
        p0=gvar.mean(prior),
        tol=1e-10,
    )
    return float(fit.pmean[0])


def against_lsqfit() -> tuple[float, float, float]:
    """Seconds per fit of each, and their largest difference in errors, on 27 ranges and all samples of some fits."""
    data, rng = synthesize(Design()), np.random.default_rng(0)
    found = analyse(data.correlators, data.meson, auxiliary=False, fits=FitSettings(forms="paper"))
    batched, plain, differences = [], [], []
    for fits in found.fits:
        sets = {
            each.address: each for each in data_sets(found.integrals.main, fits.form_factor, fits.leg, FitSettings())
        }
        for record in fits.fits[2:4]:
            used = [choice for choice in record.choices if choice.used]
            problem = forms.problem([sets[choice.data_set] for choice in used], used)
            ranges = np.array([[(3 + step[i], 2 + step[2]) for i in range(len(used))] for step in VARIATIONS])
            start = time.process_time()
            objective = problem.over(ranges[:, None])
            F = objective.solve(slice(None), tolerance=1e-10).coefficients[..., 0]
            batched.append((time.process_time() - start) / F.size)
            for row, sample in rng.integers(F.shape, size=(SAMPLED, 2)):
                widths = np.broadcast_to(objective.widths, (len(F), 1, len(problem.priors)))[row, 0]
                start = time.process_time()
                reference = by_lsqfit(problem, objective.weights[row, 0], widths, sample)
                plain.append(time.process_time() - start)
                differences.append(abs(F[row, sample] - reference) / error(F[row]))
    return float(np.mean(batched)), float(np.mean(plain)), float(np.max(differences))


def main() -> int:
    runs = []
    for configurations in (25, 250):
        with ProcessPoolExecutor(1) as pool:  # a process each, so that the peaks of memory are apart
            runs.append(pool.submit(whole_analysis, configurations).result())
        fits, comparisons, peak = runs[-1]
        print(f"{configurations} configurations: fits {fits:.1f} s, comparisons {comparisons:.1f} s, {peak:.2f} GB")
    small, large = (sum(run[:2]) for run in runs)
    batched, plain, difference = against_lsqfit()
    print(f"One fit: {batched * 1e6:.0f} µs in a batch, {plain * 1e3:.1f} ms by lsqfit")
    checks = (
        (small <= SECONDS, f"the paper's size takes {small:.1f} s (at most {SECONDS})"),
        (runs[0][2] <= GIGABYTES, f"and {runs[0][2]:.2f} GB (at most {GIGABYTES})"),
        (large <= SCALING * small, f"ten times the data take {large / small:.1f} times as long (at most {SCALING})"),
        (difference <= AGREEMENT, f"lsqfit differs by up to {difference:.0e} errors (at most {AGREEMENT:.0e})"),
        (plain >= GAIN * batched, f"and is {plain / batched:.0f} times slower (at least {GAIN})"),
    )
    for met, text in checks:
        print("ok    " if met else "MISSED", text)
    return 0 if all(met for met, _ in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
