"""Do a study's errors cover the truth? Synthetic studies with a known limit, through the fit that users run.

Each study has its own random artefacts, mass dependence and mistuning, of none of the fitted forms. Exit status 1 if
fewer than 90% of a row lie within two errors, or its mean pull is above 0.35. All studies of a trial with free quarks
share their artefacts, and those with another meson than the D_s the main dependence on the masses. Their mean pull is
what the fits leave of that, and may reach one error.
"""

import argparse
import os
import sys
from dataclasses import replace
from functools import partial

# The matrices are small, and the studies run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gvar
import numpy as np

from radlep.machine.parallel import forked_map
from radlep.physics import rates
from radlep.physics.correlators import Array
from radlep.physics.cuts import Cuts
from radlep.study.limit import continuum_limit
from radlep.testing.other_mesons import M_B_S, BottomStrange, Kaon, Pion, light_masses
from radlep.testing.studies import StudyDesign, World, synthetic_study

TWO_SIGMA, BIAS, FIXED_BIAS = 0.90, 0.35, 1.0
X_GAMMA = (0.2, 0.5, 0.9)
ELECTRON, CUT, LIFETIME, CKM = 0.000511, 0.01, 5.012e-13, 0.975
ROWS = ("F_V", "F_A_SD", "F_V, quark", "F_V, antiquark", "F_A_SD, quark", "F_A_SD, antiq.", "f", "electron's rate")

TEMPLATE = StudyDesign((0.164, 0.122, 0.1, 0.084), statistics=((30, 1.4), (30, 1.2), (20, 1.6), (15, 2.5)))
TO_3_GEV = tuple((mass / M_B_S, 1.0) for mass in (1.97, 2.45, 3.0))
FINE = StudyDesign((0.09, 0.075, 0.055), chiral=True, noise=0.5)
WITH_SEA = replace(
    FINE,
    spacings=(0.09, 0.09, 0.075, 0.075, 0.055),
    sea_pions=(0.4, 0.23, 0.4, 0.28, 0.35),
    widths=(2.7, 3.3, 2.2, 2.9, 2.3),
)
TRIALS = {
    "template": TEMPLATE,
    "template-drift": replace(TEMPLATE, artefacts=0.3, drift=-0.2),
    "three": StudyDesign(),
    "precise": StudyDesign(noise=0.1),
    "drift": StudyDesign(artefacts=0.3, drift=-0.2),
    "few": StudyDesign(configurations=6, noise=1.5, mistuning=0.03, masses=((0.93, 1), (1.07, 1), (1, 1.1))),
    "chiral": StudyDesign((0.114, 0.111, 0.083, 0.073), True, (0.139, 0.34, 0.3, 0.23), mistuning=0.03, noise=0.3),
    "free-twisted": StudyDesign(chiral=True, artefacts=0, free_quarks=True),
    "free-twisted-precise": StudyDesign(chiral=True, artefacts=0, free_quarks=True, noise=0.1, mistuning=0.002),
    "free-wilson": replace(TEMPLATE, artefacts=0, free_quarks=True),
    "free-wilson-precise": StudyDesign(artefacts=0, free_quarks=True, noise=0.1, mistuning=0.002),
    "pion": replace(FINE, masses=light_masses(Pion, 0.4, 0.47, 0.55), widths=(2.5, 2.5, 2.5)),
    "pion-volumes": replace(FINE, masses=light_masses(Pion, 0.23, 0.3, 0.4), widths=(4.3, 3.0, 2.6), noise=0.2),
    "pion-sea": WITH_SEA,
    "kaon-sea": WITH_SEA,
    "kaon": replace(FINE, masses=light_masses(Kaon, 0.4, 0.47, 0.55), widths=(2.5, 2.5, 2.5)),
    "B_s": replace(FINE, masses=TO_3_GEV),
    "B_s-precise": replace(FINE, masses=TO_3_GEV, noise=0.1),
}
WORLDS = {"pion": Pion, "kaon": Kaon, "B_s": BottomStrange}
"""By the first word of a trial's name. All others have a D_s."""


def _true_rate(world: World) -> float:
    curves = (lambda x, row=row: world.form_factors(x, 0, *world.physical)[row].sum(axis=0) for row in range(2))
    decay = rates.Decay(1, world.meson["mass"], world.decay_constant(0, *world.physical), CKM, *curves)
    return rates.as_fraction(decay.width(ELECTRON, Cuts((CUT, np.inf))).sum(), LIFETIME)


def outcome(trial: str, seed: int) -> Array:
    """Axes: (pull, relative error), ROWS, X_GAMMA. A neutral meson lacks the last row."""
    gvar.switch_gvar()  # gvar keeps every variable that it ever made
    decay = {"lifetime": LIFETIME, "ckm": CKM, "lepton_masses": {"electron": ELECTRON}, "photon_energy_cuts": [CUT]}
    kind = WORLDS.get(trial.split("-")[0], World)
    study = synthetic_study(TRIALS[trial], seed, kind, fit={"x_gamma": X_GAMMA}, decay=decay)
    limit, world = continuum_limit(study.campaigns, study.settings), study.world
    gvar.restore_gvar()
    parts, same = world.form_factors(X_GAMMA, 0, *world.physical), np.ones(len(X_GAMMA))
    rates_found, f = [each.branching_fractions[:, -1, 0] for each in limit.leptons], limit.decay_constant
    true_rates = [_true_rate(world) * same for _ in rates_found]
    truth = np.vstack([parts.sum(axis=1), *parts, world.decay_constant(0, *world.physical) * same, *true_rates])
    values = np.vstack([limit.mean, f.value * same, *(each[0] * same for each in rates_found)])
    errors = np.vstack(
        [np.linalg.norm(limit.budget, axis=0), f.error * same, *(each[1] * same for each in rates_found)]
    )
    return np.array([(values - truth) / errors, errors / abs(truth)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200, help="of each trial")
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--seed", type=int, default=2000, help="the first")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    options, missed = parser.parse_args(), []
    for name in options.trials:
        shared = TRIALS[name].free_quarks or name.split("-")[0] in WORLDS
        seeds = range(options.seed, options.seed + options.studies)
        pulls, errors = np.swapaxes(forked_map(partial(outcome, name), list(seeds), options.processes), 0, 1)
        print(f"\n{name}: {options.studies} studies, at x_γ = {', '.join(map(str, X_GAMMA))}")
        print(f"{'':16}{'1σ':>6}{'2σ':>6}{'worst x_γ':>11}{'mean pull':>11}{'error at 0.5':>14}")
        for row, own, error in zip(ROWS, np.swapaxes(pulls, 0, 1), np.median(errors, axis=0), strict=False):
            worst, bias = np.mean(abs(own) < 2, axis=0).min(), max(own.mean(axis=0), key=abs)
            one, two = (np.mean(abs(own) < n) for n in (1, 2))
            print(f"{row:16}{one:6.0%}{two:6.0%}{worst:11.0%}{bias:+11.2f}{error[1]:14.1%}", flush=True)
            if worst < TWO_SIGMA or abs(bias) > (FIXED_BIAS if shared else BIAS):
                missed.append(f"{name}, {row}")
    print(f"\nMissed: {'; '.join(missed)}" if missed else "\nAll targets are met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
