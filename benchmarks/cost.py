"""What does a given error cost, against the recipe of arXiv:2302.01298?

The cost is variance × CPU time, for plain time sums of F_V and F_A,SD at a small and a large x_γ, and the total is the
geometric mean of these four savings. The paper's recipe is the template `24I`, with the photon along ±z and a ratio
wherever it lowers the error. Ours is `24I-fast`. Both solve the same sources, and their variances follow from those of
single sources.

Each field has one point source and one wall, and every eighth is solved in all ways, for the times and for the noise of
exact minus sloppy. The paper's ratio is taken wherever its denominator is known to two errors.

An interrupted run resumes, and a finished one is evaluated again without a solve.
"""

import argparse
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from cost_sources import KINDS, LATTICE, PAIRED_EVERY, T_H, Sources, shrunk

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.resampling import error, resample
from radlep.analysis.time_sums.integrals import CurveBuilder
from radlep.analysis.two_point.states import Dispersion, Spectrum
from radlep.config.sums import SumSettings
from radlep.machine.parallel import forked_map
from radlep.measure.assembly import assemble
from radlep.measure.contract import point_source_points
from radlep.physics.correlators import CHANNELS, SINKS, Array, Correlators, ThreePoint
from radlep.physics.diagrams import SUMMED
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST
from radlep.physics.rates import FORM_FACTORS

POINTS = tuple(Kinematics(AT_REST, (0.0, 0.0, k * LATTICE[2] / 24)) for k in (0.4, 1.8))
"""Two of the paper's photon momenta."""
T = LATTICE[3] // 2 - T_H
"""The longest sum that both orderings have."""
_STEP = 1e-6

Arrays = dict[str, Array]


@dataclass(frozen=True)
class Recipe:
    sloppy_run: str
    """One of `Sources.runs`, or "charm" for the cheap charm quark alone."""
    counts: tuple[tuple[int, int], ...]
    """Exact and sloppy sources, for each of KINDS."""
    sums: SumSettings


@dataclass(frozen=True)
class Cost:
    """Of one configuration of a recipe. Axes: jackknife sample; for the variances, then form factor and point."""

    seconds: Array
    variance: Array
    of_corrections: Array


def recipes(sources: Sources) -> dict[str, Recipe]:
    """The paper's, then each saving alone, and last all together."""
    theirs, ours = (tuple((s.exact, s.sloppy) for s in each.series) for each in (sources.paper, sources.fast))
    ratio = {"sources": "improved", "ratio_threshold": 2}  # the paper sets none, and this is the lowest
    paper = Recipe("paper", theirs, SumSettings(directions="one_axis", **ratio))
    return {
        "paper": paper,
        "sloppy strange quark at Ls 8": replace(paper, sloppy_run="strange"),
        "sloppy charm quark at Ls 6": replace(paper, sloppy_run="charm"),
        "fewer exact sources": replace(paper, counts=ours),
        "average over the photon's axes": replace(paper, sums=SumSettings(**ratio)),
        "control variates for the ratio": replace(paper, sums=SumSettings(directions="one_axis")),
        "all together": Recipe("fast", ours, shrunk("24I-fast").analysis.sums),
    }


class Evaluation:
    """Variances and times of any recipe, from the sources on some configurations."""

    def __init__(self, sources: Sources, numbers: Sequence[int]) -> None:
        self.sources, self.numbers = sources, list(numbers)
        self.paired = [number for number in numbers if number % PAIRED_EVERY == 0]
        self.points = {"point": point_source_points(sources.paper, POINTS), "wall": sources.paper.series[1].points}
        self.meson = shrunk("24I").decaying_meson
        self.arrays = cache(self._arrays)
        two_point = np.mean([self.arrays(number, "fast", "wall")["two_point"] for number in numbers], axis=0)
        falling = two_point[CHANNELS.index("pseudoscalar"), SINKS.index("smeared"), 0]
        self.mass = float(np.log(falling[T_H - 1] / falling[T_H]))

    def _arrays(self, number: int, run: str, kind: str) -> Arrays:
        if run == "charm":  # to first order, the two quarks' changes add
            paper, fast, strange = (self.arrays(number, each, kind) for each in ("paper", "fast", "strange"))
            return {name: paper[name] + fast[name] - strange[name] for name in paper}
        pieces = {piece: traces.arrays for piece, traces in self.sources.traces(number, run, kind).items()}
        return assemble(pieces, self.sources.paper.series[KINDS.index(kind)], 0, self.points[kind], LATTICE)

    def _seconds(self, number: int, run: str, kind: str) -> float:
        if run == "charm":
            return np.dot([1, 1, -1], [self._seconds(number, each, kind) for each in ("paper", "fast", "strange")])
        return self.sources.seconds(number, run, kind)

    def _campaign(self, recipe: Recipe, numbers: Sequence[int]) -> dict[str, Arrays]:
        """Resampled as if each configuration had all of the recipe's sources: its fluctuation shrinks by their root."""
        campaign = {}
        for kind, (_, sloppy) in zip(KINDS, recipe.counts, strict=True):
            each = [self.arrays(number, "fast", kind) for number in numbers]
            samples = {
                name: resample(np.array([a[name] for a in each]), np.arange(len(each))[:, None]) for name in each[0]
            }
            campaign[kind] = {name: s[0] + (s - s[0]) / np.sqrt(sloppy) for name, s in samples.items()}
        # So many sources would agree in their means, and a ratio far from 1 would change the errors.
        point, wall = campaign.values()
        shared = [self.points["point"].index(each) for each in self.points["wall"]]
        scale = (wall["axial"][0] / point["axial"][0, shared])[..., None, None, None, None]
        used = point["values" if recipe.sums.directions == "all" else recipe.sums.directions]
        wall["values"] += scale * used[0, shared] - wall["values"][0]
        return campaign

    def _form_factors(self, campaign: dict[str, Arrays], settings: SumSettings) -> Array:
        """Through the analysis's own sums, with the mean of both origins. Axes: sample, form factor and point."""
        three_point = {
            kind: ThreePoint(self.points[kind], (-T_H,), arrays["values"], arrays["axial"], arrays)
            for kind, arrays in campaign.items()
        }
        one = np.ones(len(campaign["point"]["axial"]))
        unit = Estimate(one)
        states = {name: Dispersion(name, self.mass * unit, 0 * unit, 0 * unit) for name in CHANNELS}
        Z_V = np.outer(one, [each.Z_V.value for each in self.meson.constituents])
        spectrum = Spectrum(LATTICE, states, unit, unit, Z_V, Z_V, None, ())
        builder = CurveBuilder(Correlators(LATTICE, (), POINTS, {}, three_point), spectrum, self.meson, settings)
        curves = builder.three_d("improved", builder.points(POINTS))
        parts = (curves.curves(name, SUMMED, index) for name in FORM_FACTORS for index in range(len(POINTS)))
        return np.transpose([sum(curve.values[:, 0, T - 1] for curve in each) / 2 for each in parts])

    def _response(self, recipe: Recipe, campaign: dict[str, Arrays], changes: dict[str, Arrays]) -> Array:
        """How the form factors follow a change of the mean correlators, to first order."""
        moved = {
            kind: {name: values + _STEP * changes[kind][name] for name, values in arrays.items()}
            for kind, arrays in campaign.items()
            if kind in changes
        }
        after, before = (self._form_factors(each, recipe.sums)[0] for each in (campaign | moved, campaign))
        return (after - before) / _STEP

    def _of_sources(self, recipe: Recipe, number: int) -> Array:
        """One configuration's squared fluctuation. The others choose the ratios or α, which would flatter their own."""
        others, changes = [each for each in self.numbers if each != number], {}
        for kind, (_, N) in zip(KINDS, recipe.counts, strict=True):
            changes[kind] = {
                name: (values - np.mean([self.arrays(each, "fast", kind)[name] for each in others], axis=0))
                / np.sqrt(N)
                for name, values in self.arrays(number, "fast", kind).items()
            }
        return self._response(recipe, self._campaign(recipe, others), changes) ** 2 * len(others) / len(self.numbers)

    def _of_corrections(self, recipe: Recipe, number: int) -> Array:
        """What exact minus sloppy adds, by one paired configuration. Its mean counts as noise too."""
        campaign, parts = self._campaign(recipe, self.numbers), []
        for kind, (n, N) in zip(KINDS, recipe.counts, strict=True):
            exact, sloppy = (self.arrays(number, run, kind) for run in ("exact", recipe.sloppy_run))
            difference = {name: exact[name] - sloppy[name] for name in exact}
            parts.append(self._response(recipe, campaign, {kind: difference}) ** 2 * (1 / n - 1 / N))
        return np.sum(parts, axis=0)

    def _time(self, recipe: Recipe, number: int) -> float:
        return sum(
            n * self._seconds(number, "exact", kind) + N * self._seconds(number, recipe.sloppy_run, kind)
            for kind, (n, N) in zip(KINDS, recipe.counts, strict=True)
        )

    def cost(self, recipe: Recipe) -> Cost:
        def resampled(measure: Callable[[Recipe, int], Array | float], numbers: list[int]) -> Array:
            values = np.array([measure(recipe, number) for number in numbers])
            return np.array([values[np.not_equal(numbers, without)].mean(axis=0) for without in (-1, *self.numbers)])

        added = resampled(self._of_corrections, self.paired)
        return Cost(resampled(self._time, self.paired), resampled(self._of_sources, self.numbers) + added, added)


def savings(paper: Cost, ours: Cost) -> Array:
    """The paper's over ours. Axes: jackknife sample; time, each variance × time, and their geometric mean."""
    time = paper.seconds / ours.seconds
    gains = time[:, None] * paper.variance / ours.variance
    return np.column_stack([time, gains, np.exp(np.log(gains).mean(axis=1))])


def report(sources: Sources, numbers: Sequence[int]) -> None:
    """Print the table of savings."""
    evaluation = Evaluation(sources, numbers)
    costs = {name: evaluation.cost(recipe) for name, recipe in recipes(sources).items()}
    paper = costs.pop("paper")
    x_gamma = [4 * np.pi * point.photon[2] / LATTICE[2] / evaluation.mass for point in POINTS]
    print(
        f"\n{len(numbers)} quenched fields on {'×'.join(map(str, LATTICE))}, with one point source and one wall each;"
    )
    print(
        f"{len(evaluation.paired)} are solved in all ways. Sums to T = {T} at t_H = -{T_H}; am = {evaluation.mass:.2f}."
    )
    for name, cost in {"The paper's recipe": paper, "24I-fast": costs["all together"]}.items():
        shares = ", ".join(f"{share:.1%}" for share in cost.of_corrections[0] / cost.variance[0])
        print(f"{name}: {cost.seconds[0] / 60:.0f} core-minutes a configuration. Exact - sloppy adds {shares}.")
    print("\nThe paper's variance × time over that with one saving. The savings overlap, so they do not multiply.")
    headings = ["time alone", *(f"{name} {x:.2f}" for name in FORM_FACTORS for x in x_gamma), "mean"]
    print(f"{'form factor and x_γ':32}" + "".join(f"{each:>13}" for each in headings))
    for name, cost in costs.items():
        found = savings(paper, cost)
        cells = (f"{value:.2f} ± {sigma:.2f}" for value, sigma in zip(found[0], error(found), strict=True))
        print(f"{name:32}" + "".join(f"{cell:>13}" for cell in cells))
    # The template itself averages over the axes, which costs no solve.
    template = replace(recipes(sources)["paper"], sums=shrunk("24I").analysis.sums)
    other = savings(evaluation.cost(template), costs["all together"])[:, -1]
    print(f"\nAgainst the template 24I with its own analysis, which has all axes: {other[0]:.2f} ± {error(other):.2f}.")
    print(f"Total, against the paper's recipe: {found[0, -1]:.2f} ± {error(found)[-1]:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / ".bench-cost", help="of the traces")
    parser.add_argument("--configurations", type=int, default=32, help="gauge fields (32)")
    parser.add_argument("--jobs", type=int, default=2, help="processes of one thread each (2)")
    parser.add_argument("--no-solves", action="store_true", help="evaluate the configurations that are finished")
    options = parser.parse_args()
    if options.configurations <= PAIRED_EVERY or options.jobs < 1:
        parser.error(f"the errors need more than {PAIRED_EVERY} configurations, and jobs must be positive")
    sources = Sources(options.folder)

    def solve(number: int) -> None:
        if seconds := sources.solve(number):
            print(f"configuration {number}: {seconds:.0f} s of CPU", flush=True)

    if not options.no_solves:
        longest_first = sorted(range(options.configurations), key=lambda number: number % PAIRED_EVERY > 0)
        forked_map(solve, longest_first, options.jobs)
    done = [number for number in range(options.configurations) if sources.is_done(number)]
    if len(done) <= PAIRED_EVERY or sum(number % PAIRED_EVERY == 0 for number in done) < 2:
        parser.error(f"{options.folder} holds too few finished configurations; run without --no-solves")
    report(sources, done)


if __name__ == "__main__":
    main()
