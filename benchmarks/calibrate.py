"""Do the errors cover the truth? Synthetic campaigns with known form factors, through the analysis that users run.

Each campaign is a twin of the shipped one, with its own random spectrum, at the shipped noise and at a tenth and a
hundredth of it. The rows of virtual photons name p_gamma and the virtuality. Exit status 1 if a target is missed.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

# The matrices are small, and the campaigns run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gvar
import numpy as np

from radlep.analysis.fitting.scans import scan
from radlep.analysis.pipeline import Pipeline, analyse
from radlep.analysis.results.final import Results, result_columns
from radlep.analysis.results.form_factors import combine
from radlep.analysis.results.shapes import pole_position
from radlep.config.fits import FitSettings
from radlep.config.output import DecaySettings
from radlep.machine.parallel import forked_map
from radlep.physics import rates
from radlep.physics.correlators import Array
from radlep.physics.cuts import Cuts
from radlep.physics.kinematics import VirtualKinematics
from radlep.physics.meson import Measured, Meson
from radlep.physics.observables import METHODS_BENCHMARK, OBSERVABLES, TENSOR_ROWS, VIRTUAL_RESULTS
from radlep.testing.shipped import like_shipped
from radlep.testing.spectral import Truth
from radlep.testing.synthetic import Design, Synthetic, along_z, synthesize
from radlep.testing.tensor import with_tensor
from radlep.testing.virtual import virtual_truth

ONE_SIGMA, TWO_SIGMA, TWO_SIGMA_PRECISE, BIAS = (0.60, 0.88), 0.90, 0.88, 0.35
LARGEST_ERRORS = {("F_V", 1.0): 0.17, ("F_A_SD", 1.0): 0.25, ("F_V", 0.1): 0.035}
"""The median relative error at x_γ = 0.5, by form factor and noise."""
X_GAMMA = (0.1, 0.5, 1.0)
"""The points nearest to these are reported."""
VIRTUAL = tuple(
    VirtualKinematics(*vars(along_z(k)[0]).values(), virtuality)
    for k, virtuality in ((0.2, 0.02), (0.2, 0.15), (1.4, -0.1), (1.4, 0.02), (1.4, 0.15))
)
"""The smallest momentum, the smallest energy, and virtualities near the largest within reach."""

MASS, CUT = 1.96835, 0.01
DECAY = DecaySettings(lifetime=5.012e-13, ckm=0.975, lepton_masses={"electron": 0.000511, "muon": 0.10566})
"""Without errors, which would hide those of the lattice."""
PAPER = Design(vary=True, wall_points=along_z(1.0) + along_z(1.0, meson=1.0), four_d=("4d", "4d-split"))


@dataclass(frozen=True)
class Trial:
    """What the campaigns of one table have in common."""

    noise: float = 1.0
    configurations: int = 25
    finite_box: bool = False
    generator: str = "shipped"
    forms: str = "towers"
    photons: tuple[str, ...] = ("real",)
    raised_prior: float = 0.0
    tensor: bool = False


@dataclass(frozen=True)
class Case:
    """One result of one campaign. A failed fit is NaN, and counts as a miss."""

    name: str
    x_gamma: float
    value: float
    error: float
    truth: float
    flagged: bool = False


@dataclass(frozen=True)
class Row:
    name: str
    x_gamma: float
    one_sigma: float
    two_sigma: float
    pull: float
    error: float
    """The median, relative to the truth."""
    flagged: float

    def passes(self, trial: Trial) -> bool:
        """Precise data and few configurations may have cautious errors, but not at x_γ = 0.5."""
        narrow = abs(self.x_gamma - 0.5) > 0.05 or self.error <= LARGEST_ERRORS.get((self.name, trial.noise), np.inf)
        if trial.configurations < 25:
            return self.two_sigma >= TWO_SIGMA_PRECISE
        if trial.noise < 1:
            return narrow and self.two_sigma >= TWO_SIGMA_PRECISE
        covered = ONE_SIGMA[0] <= self.one_sigma <= ONE_SIGMA[1] and self.two_sigma >= TWO_SIGMA
        return narrow and covered and abs(self.pull) < BIAS


def true_curve(truth: Truth, name: str) -> Callable[[Array], Array]:
    """Times the distance from its pole, a form factor is smooth enough for a polynomial through its points."""
    x_pole = pole_position(truth.model.mass, truth.model.masses[OBSERVABLES[name].pole][0])
    degree = min(6, len(truth.x_gamma) - 1)
    numerator = np.polynomial.Polynomial.fit(truth.x_gamma, truth.value(name) * (truth.x_gamma + x_pole), degree)
    return lambda x: numerator(x) / (x + x_pole)


def form_factor_cases(results: Results, truth: Truth, meson: Meson) -> Iterator[Case]:
    points = results.form_factors.points
    x_gamma = truth.x_gamma[[truth.points.index(point) for point in points]]
    shown = sorted({int(np.argmin(abs(x_gamma - x))) for x in X_GAMMA})
    for column, part in result_columns(meson).items():
        found, status = results.form_factors.estimate(*part), results.form_factors.status(*part)
        for i in shown:
            exact = truth.value(*part)[truth.points.index(points[i])]
            yield Case(column, x_gamma[i], found.value[i], found.error[i], exact, status[i] != "ok")


def derived_cases(results: Results, truth: Truth) -> Iterator[Case]:
    """The curves and the branching fractions."""
    curves = {name: true_curve(truth, name) for name in rates.FORM_FACTORS}
    for name, curve in curves.items():
        band = results.bands.get(name)
        for x in X_GAMMA:
            found = [np.interp(x, band.x_gamma, each) for each in (band.value, band.error)] if band else [np.nan] * 2
            yield Case(f"curve of {name}", x, *found, curve(x))
    decay = rates.Decay(1, MASS, MASS * truth.model.f / truth.model.mass, DECAY.ckm.value, *curves.values())
    fractions = {lepton.name: lepton.branching_fractions[:, -1, 0] for lepton in results.leptons}
    for name, mass in DECAY.lepton_masses.items():
        exact = rates.as_fraction(decay.width(mass, Cuts((CUT, np.inf))).sum(), DECAY.lifetime.value)
        yield Case(f"branching, {name}", np.nan, *fractions.get(name, [np.nan] * 2), exact)


def method_cases(analysis: Pipeline, truth: Truth) -> Iterator[Case]:
    """The global fits of the comparison of methods, which have the paper's forms."""
    walls = tuple(curves for curves in analysis.integrals.methods if curves.source == "wall")
    for each in Pipeline(analysis.inputs, integrals=replace(analysis.integrals, methods=walls)).methods.results:
        found = each.form_factors.estimate(METHODS_BENCHMARK)
        for i, row in enumerate(map(truth.points.index, each.form_factors.points)):
            numbers = truth.x_gamma[row], found.value[i], found.error[i], truth.value(METHODS_BENCHMARK)[row]
            yield Case(f"global {each.method}", *numbers, each.form_factors.status(METHODS_BENCHMARK)[i] != "ok")


def virtual_cases(analysis: Pipeline, truth: Truth) -> Iterator[Case]:
    """A point that is left out counts as a miss."""
    inputs = replace(analysis.inputs, virtualities=tuple(dict.fromkeys(point.virtuality for point in VIRTUAL)))
    resampled = replace(analysis.resampled, requested=tuple(dict.fromkeys(point.momenta for point in VIRTUAL)))
    virtual = Pipeline(inputs, resampled=resampled, spectrum=analysis.spectrum).virtual
    exact = [virtual_truth(truth.model, point, resampled.lattice) for point in VIRTUAL]
    for name in VIRTUAL_RESULTS:
        found, status = virtual.form_factors.estimate(name), virtual.form_factors.status(name)
        for point, own in zip(VIRTUAL, exact, strict=True):
            label = f"{name} at {point.photon[2]:g}, {point.virtuality:g}"
            if point in virtual.points:
                i = virtual.points.index(point)
                yield Case(label, np.nan, found.value[i], found.error[i], own[name].sum(), status[i] != "ok")
            else:
                yield Case(label, np.nan, np.nan, np.nan, own[name].sum())


def tensor_cases(analysis: Pipeline, data: Synthetic) -> Iterator[Case]:
    """F_TV and F_TA at the points nearest to X_GAMMA, and at any in a moving frame. `data` has the tensor current."""
    truth, meson = data.truth, data.meson
    nearest = {int(np.argmin(abs(truth.x_gamma - x))) for x in X_GAMMA}
    shown = [i for i, point in enumerate(truth.points) if i in nearest or any(point.meson)]
    correlators = replace(data.correlators, requested=tuple(truth.points[i] for i in shown))
    inputs, known = (
        replace(analysis.inputs, meson=meson),
        {"selection": analysis.selection, "spectrum": analysis.spectrum},
    )
    own = Pipeline(inputs, correlators=correlators, **known)
    curves = own.integrals.main
    own.scans = tuple(scan(curves, name, diagram, inputs.fits) for name in TENSOR_ROWS for diagram in meson.flavours)
    results = combine(curves, own.fits, meson)
    for column, part in result_columns(meson, TENSOR_ROWS).items():
        for i, found, status in zip(shown, results.estimate(*part), results.status(*part), strict=True):
            yield Case(column, truth.x_gamma[i], found.value, found.error, truth.value(*part)[i], status != "ok")


def campaign(seed: int, trial: Trial) -> list[Case]:
    if trial.generator == "shipped":
        data = like_shipped(seed, trial.noise, trial.configurations, trial.finite_box, "virtual" in trial.photons)
    else:
        data = synthesize(replace(PAPER, noise=trial.noise, configurations=trial.configurations), seed)
    meson, truth = replace(data.meson, mass=Measured(MASS, 0.0)), data.truth
    settings = {"fits": FitSettings(forms=trial.forms), "finite_box": trial.finite_box, "decay": DECAY}
    gvar.switch_gvar()  # gvar never frees a covariance
    analysis = analyse(data.correlators, meson, auxiliary=False, **settings)
    if trial.raised_prior:
        states = analysis.spectrum.states
        raised = replace(states["axial_vector"], mass=states["axial_vector"].mass + trial.raised_prior)
        analysis.spectrum = replace(analysis.spectrum, states=states | {"axial_vector": raised})
    results = analysis.results if "real" in trial.photons else None
    gvar.restore_gvar()
    others = list(tensor_cases(analysis, with_tensor(data, seed, trial.finite_box))) if trial.tensor else []
    others += virtual_cases(analysis, truth) if "virtual" in trial.photons else []
    if results is None:
        return others
    found = {each.name: each.value for each in results.quantities}
    exact = {"m": truth.model.mass, "f": truth.model.f}
    cases = [Case(name, np.nan, found[name].value, found[name].error, value) for name, value in exact.items()]
    cases += form_factor_cases(results, truth, meson)
    cases += derived_cases(results, truth) if trial.generator == "shipped" else method_cases(analysis, truth)
    return cases + others


def summary(repeats: tuple[Case, ...]) -> Row:
    x_gamma, value, error, truth, flagged = np.array([list(vars(case).values())[1:] for case in repeats], float).T
    pulls = (value - truth) / error
    covered = np.mean(np.abs(pulls) < 1), np.mean(np.abs(pulls) < 2)
    relative = np.nanmedian(error / np.abs(truth))
    return Row(repeats[0].name, x_gamma.mean(), *covered, np.nanmean(pulls), relative, flagged.mean())


def calibrate(trial: Trial, campaigns: int, seed: int, jobs: int = 1) -> list[Row]:
    seeds = np.random.SeedSequence([seed, round(1000 * trial.noise)]).generate_state(campaigns).tolist()
    results = forked_map(partial(campaign, trial=trial), seeds, jobs)
    return [summary(repeats) for repeats in zip(*results, strict=True)]


def report(rows: list[Row], trial: Trial) -> str:
    lines = [f"{'':20}  x_γ     1σ     2σ  mean pull  median error  flagged"]
    lines += [
        f"{row.name:20} {'' if np.isnan(row.x_gamma) else f'{row.x_gamma:.2f}':4} {row.one_sigma:6.1%} "
        f"{row.two_sigma:6.1%} {row.pull:+10.2f} {row.error:13.2%} {row.flagged:8.0%}"
        f"{'' if row.passes(trial) else '  MISSED'}"
        for row in rows
    ]
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--campaigns", type=int, default=300, help="at the shipped noise, and a third as many below (300)"
    )
    parser.add_argument("--seed", type=int, default=0, help="from which the campaigns' seeds follow (0)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes; the result does not depend on it")
    parser.add_argument("--noise", type=float, nargs="+", default=[1, 0.1, 0.01], help="factors on it (1 0.1 0.01)")
    parser.add_argument("--configurations", type=int, default=25, help="in each campaign (25)")
    parser.add_argument("--finite-box", action="store_true", help="put the model into the box, and correct for it")
    parser.add_argument("--forms", choices=["towers", "paper"], default="towers", help="as in the config (towers)")
    parser.add_argument("--methods", action="store_true", help="a second generator, on 24³×64 and with the 4d methods")
    parser.add_argument("--photons", nargs="+", choices=["real", "virtual"], help="(both; with --methods, real)")
    parser.add_argument("--raised-prior", type=float, default=0, help="added to the fitted axial-vector mass (0)")
    parser.add_argument("--tensor", choices=["too", "alone", "no"], default="too", help="F_TV and F_TA (too)")
    arguments = parser.parse_args()
    if (
        min(arguments.campaigns, arguments.jobs, *arguments.noise, arguments.configurations - 1) <= 0
        or arguments.seed < 0
    ):
        parser.error("campaigns, jobs and noise must be positive, configurations at least 2, and the seed not negative")
    if arguments.methods and arguments.finite_box:
        parser.error("the generator of --methods has no box")
    photons = tuple(arguments.photons or ["real"] + ["virtual"] * (not arguments.methods))
    photons = () if arguments.tensor == "alone" else photons
    if arguments.methods and "virtual" in photons:
        parser.error("the generator of --methods has no virtual photons")

    every, missed, start = [], 0, time.perf_counter()
    for noise in arguments.noise:
        generator = "paper" if arguments.methods else "shipped"
        trial = Trial(noise, arguments.configurations, arguments.finite_box, generator, arguments.forms, photons)
        trial = replace(trial, raised_prior=arguments.raised_prior, tensor=arguments.tensor != "no")
        count = arguments.campaigns if noise >= 1 else -(-arguments.campaigns // 3)
        scatter = np.sqrt(np.array([0.68 * 0.32, 0.95 * 0.05, 1]) / count)
        print(f"\nNoise × {noise:g}: {count} campaigns of {trial.configurations} configurations.", end=" ")
        print(f"The columns scatter by {scatter[0]:.1%}, {scatter[1]:.1%} and {scatter[2]:.2f}.", flush=True)
        rows = calibrate(trial, count, arguments.seed, arguments.jobs)
        print(report(rows, trial))
        every, missed = every + rows, missed + sum(not row.passes(trial) for row in rows)
    one, two = [row.one_sigma for row in every], [row.two_sigma for row in every]
    print(f"\n{time.perf_counter() - start:.0f} s on {arguments.jobs} process(es). {missed} row(s) miss a target:")
    print(
        f"{ONE_SIGMA[0]:.0%} to {ONE_SIGMA[1]:.0%} at 1σ, {TWO_SIGMA:.0%} at 2σ and a mean pull below {BIAS};", end=" "
    )
    print(f"with less noise {TWO_SIGMA_PRECISE:.0%} at 2σ; and at x_γ = 0.5 a median error of at most")
    print(", ".join(f"{error:.1%} for {name} at noise × {noise:g}" for (name, noise), error in LARGEST_ERRORS.items()))
    print(f"Largest bias: {max(abs(row.pull) for row in every):.2f}σ")
    print(f"Worst coverage: {min(one):.1%} at 1σ (the highest is {max(one):.1%}), {min(two):.1%} at 2σ")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
