"""Do the errors of the disconnected diagram cover the truth? Synthetic campaigns with varied states, at three x_γ.

The rows go from a diagram that is well resolved to one that is only bounded. Exit status 1 if a target is missed.
"""

import os
import sys
from dataclasses import replace
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from calibration import parse_options, report

from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.records import FLAGS
from radlep.analysis.fitting.scans import scan
from radlep.analysis.pipeline import analyse
from radlep.analysis.results.form_factors import combine
from radlep.machine.parallel import forked_map
from radlep.physics.correlators import Array
from radlep.physics.diagrams import DISCONNECTED
from radlep.physics.meson import Measured
from radlep.testing.disconnected import with_disconnected
from radlep.testing.synthetic import Design, synthesize

NAMES = ("F_V", "F_A_SD")
NOISES = (3e-6, 3e-5, 3e-4)
TWO_SIGMA, MEAN_PULL = 0.90, 0.5
"""The least coverage, and the largest bias in errors."""


def campaign(seed: int, noise: float) -> Array:
    """Axes: (pull, error over the truth, flagged), NAMES, x_γ."""
    synthetic, truth = with_disconnected(synthesize(Design(wall_points=(), vary=True), seed), noise, seed)
    meson = replace(synthetic.meson, inverse_spacing=Measured(1.785))
    analysis = analyse(synthetic.correlators, meson, finite_box=False)
    curves, settings = analysis.integrals.of(DISCONNECTED), analysis.inputs.fits.of(DISCONNECTED)
    fits = [fit(curves, scan(curves, name, DISCONNECTED, settings), settings) for name in NAMES]
    found = combine(curves, fits, meson)
    rows = [(found.estimate(name), truth[name], np.isin(found.status(name), FLAGS)) for name in NAMES]
    return np.stack([((own.value - true) / own.error, own.error / abs(true), flags) for own, true, flags in rows], 1)


def calibrate(noise: float, campaigns: int, seed: int = 0, jobs: int = 1) -> dict[str, Array]:
    """By line of the report, a number for each of NAMES."""
    seeds = range(seed * campaigns, (seed + 1) * campaigns)
    pulls, errors, flags = np.stack(forked_map(partial(campaign, noise=noise), list(seeds), jobs), axis=-1)
    lines = {"within 1σ": abs(pulls) < 1, "within 2σ": abs(pulls) < 2, "mean pull": pulls, "flagged": flags}
    return {name: each.mean(axis=(1, 2)) for name, each in lines.items()} | {"error / truth": np.median(errors, (1, 2))}


def main() -> int:
    arguments, missed = parse_options(__doc__, campaigns=100), False
    for noise in NOISES:
        found = calibrate(noise, arguments.campaigns, arguments.seed, arguments.jobs)
        passes = found["within 2σ"].min() >= TWO_SIGMA and abs(found["mean pull"]).max() <= MEAN_PULL
        report(f"noise {noise:g}", passes, NAMES, found)
        missed |= not passes
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
