"""Do the errors cover the truth on a Markov chain? Synthetic campaigns of 200 configurations, analysed by default.

Each row's noise has one autocorrelation time. The last row also has two streams, gaps, and weights of either sign
that are correlated with the data. Exit status 1 if a target is missed.
"""

import os
import sys
from dataclasses import dataclass, replace
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from calibration import parse_options, report

from radlep.analysis.pipeline import Pipeline, analyse
from radlep.analysis.statistics.estimate import Estimate, concatenate
from radlep.machine.parallel import forked_map
from radlep.physics.arrays import map_arrays
from radlep.physics.correlators import Array, Correlators
from radlep.testing.synthetic import Design, along_z, synthesize

CONFIGURATIONS = 200
NAMES = ("m", "f", "F_V", "F_A_SD")
TWO_SIGMA, GROWTH, POOR = 0.90, 0.05, 0.05
"""The least coverage; the most by which independent fields' errors may grow; the p-value that is counted as poor."""


@dataclass(frozen=True)
class Trial:
    tau: float
    reweighted: bool = False


def with_weights(correlators: Correlators, exact: Correlators, seed: int) -> tuple[Correlators, Array]:
    """Leave a fifth out, and shift the data so that only their weighted mean is the truth."""
    rng, count = np.random.default_rng([seed, 1]), len(correlators.configurations)
    kept = np.sort(rng.choice(count, CONFIGURATIONS, replace=False))
    # With a standard normal z and w = 1 + z/2, of which 2% are negative, ⟨w (z - 1/2)⟩ = 0.
    z = np.convolve(rng.normal(size=count + 3), np.full(4, 0.5), "valid")[kept]
    truths = {}
    map_arrays(truths.setdefault, exact)

    def shifted(place: tuple[str, ...], values: Array) -> Array:
        drift = np.sqrt(np.mean((values - truths[place][0]) ** 2, axis=0)) * np.sign(truths[place][0]) / 2
        return values[kept] + np.multiply.outer(z - 0.5, drift)

    labels = tuple(f"{'ab'[2 * each // count]}-{4 * each}" for each in kept)
    return replace(map_arrays(shifted, correlators), configurations=labels), 1 + z / 2


def numbers(analysis: Pipeline) -> Estimate:
    found = analysis.results.form_factors
    two_point = (each.with_few_bins()[None] for each in (analysis.spectrum.mass, analysis.spectrum.f))
    return concatenate([*two_point, *map(found.estimate, NAMES[2:])])


def campaign(seed: int, trial: Trial) -> dict[str, Array]:
    """By line of the report, a number for each of NAMES, or for the two-point fits and the time sums' fits."""
    count, rho = CONFIGURATIONS * 5 // 4 if trial.reweighted else CONFIGURATIONS, 1 - 1 / (trial.tau + 0.5)
    design = Design((16, 16, 16, 40), count, along_z(1.0), wall_points=(), autocorrelation=rho, vary=True)
    data, weights = synthesize(design, seed), ()
    correlators = data.correlators
    if trial.reweighted:
        correlators, weights = with_weights(correlators, synthesize(replace(design, noise=0), seed).correlators, seed)
    truth = np.r_[data.truth.model.mass, data.truth.model.f, *(data.truth.value(name)[0] for name in NAMES[2:])]
    analysis = analyse(correlators, data.meson, None, weights, auxiliary=False)
    found, fits = numbers(analysis), (analysis.spectrum.fits, [fit for each in analysis.fits for fit in each.fits])
    rows = {f"within {n}σ": abs(found.value - truth) < n * found.error for n in (1, 2)}
    rows["τ_int"], rows["statistical share of the variance"] = (
        found.autocorrelation.tau,
        (found.statistical / found.error) ** 2,
    )
    rows[f"p < {POOR}: two-point, time sums"] = [np.mean([fit.p_value < POOR for fit in own]) for own in fits]
    if trial.tau == 0.5:
        rows["growth"] = found.error / numbers(analyse(correlators, data.meson, auxiliary=False)).error - 1
    return rows


def calibrate(trial: Trial, campaigns: int, seed: int, jobs: int = 1) -> dict[str, Array]:
    """The means over the campaigns."""
    seeds = np.random.SeedSequence([seed, round(10 * trial.tau), trial.reweighted]).generate_state(campaigns).tolist()
    results = forked_map(partial(campaign, trial=trial), seeds, jobs)
    return {name: np.mean([each[name] for each in results], axis=0) for name in results[0]}


def main() -> int:
    arguments, missed = parse_options(__doc__, campaigns=200), False
    for trial in Trial(0.5), Trial(2), Trial(4), Trial(4, reweighted=True):
        found = calibrate(trial, arguments.campaigns, arguments.seed, arguments.jobs)
        passes = found["within 2σ"].min() >= TWO_SIGMA and np.max(found.get("growth", 0)) <= GROWTH
        report(f"τ_int = {trial.tau:g}{', reweighted' if trial.reweighted else ''}", passes, NAMES, found)
        missed |= not passes
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
