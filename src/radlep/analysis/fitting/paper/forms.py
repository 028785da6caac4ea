"""The fit forms of arXiv:2302.01298, sections VI, IX C and X, for any number of data sets with shared parameters.

    F(t_H, T) = F + B (1 + B_exc e^{ΔE (T + t_H)}) e^{-λ T} + C e^{ΔE t_H}

with λ = E_γ - E_H + E< or λ = E> - E_γ. B_exc exists only where the sum runs toward the meson's source. The product
B B_exc is one coefficient, so that the form is linear once the energies are given. In method II, the A_exc of
section IX C takes its place. Plain 4d data have the B of both orderings.

The fits are uncorrelated. Unlike the paper, they have a prior on every energy, since noise could otherwise drive λ to
zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.data import DataSet
from radlep.analysis.fitting.paper import separable
from radlep.analysis.fitting.pins import Address, Choice
from radlep.analysis.fitting.priors import Prior
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, concatenate
from radlep.analysis.statistics.goodness import Goodness, goodness
from radlep.physics.correlators import Array, Integers, Mask
from radlep.physics.kinematics import Kinematics

FORMS = ("full", "no_B_exc", "no_B")
"""From the richest to the simplest."""


def scans_T(data: DataSet) -> bool:
    """The 4d methods have few T and every t_H, so they vary the distance alone."""
    return data.curve.method == "3d"


def scans_distance(data: DataSet) -> bool:
    return data.curve.toward_meson or not scans_T(data)


def forms_of(data: DataSet) -> tuple[str, ...]:
    """B_exc belongs to the final analysis. The comparison of methods has the forms of section VI."""
    return FORMS if data.curve.toward_meson and data.address.method == pins.FINAL else FORMS[1:]


def _has_B_exc(data: DataSet, choice: Choice) -> bool:
    return choice.form == "full" and "full" in forms_of(data)


def _has_C(data: DataSet, choice: Choice) -> bool:
    """The 4d methods reach a plateau in t_H, but for the ordering ">". One t_H alone cannot fix C."""
    if data.curve.toward_meson and not scans_T(data):
        return False
    return len(set(data.t_H[data.inside(choice.T_min, choice.distance)].tolist())) > 1


def admits(data: DataSet, choice: Choice, T_min: ArrayLike, distance: ArrayLike, spare: int = 1) -> Mask:
    """Whether these ranges fix all coefficients of the choice's form, with `spare` points and values of T left."""
    inside = data.inside(T_min, distance)
    per_t_H = inside @ (data.t_H[:, None] == np.array(data.curve.t_H)).astype(int)
    distinct_T = np.sum(inside @ (data.T[:, None] == np.array(data.curve.T)), axis=-1)
    B = 0 if choice.form == "no_B" else len(data.curve.exponents)
    B_exc, C = int(_has_B_exc(data, choice)), int(_has_C(data, choice))
    spare_T = spare if scans_T(data) or len(data.curve.T) > 1 + B else 0
    return (
        (np.minimum(T_min, distance) >= 1)
        & (distinct_T >= 1 + B + spare_T)
        & (np.sum(per_t_H >= 1 + min(B_exc, spare), axis=-1) >= 1 + C)
        & (inside.sum(axis=-1) >= 1 + B + B_exc + C + spare)
    )


class _Term(NamedTuple):
    """symbol × e^{-photon T} × exp(-Σ energy × time)."""

    symbol: str
    photon: float = 0.0
    times: tuple[tuple[Prior, Integers], ...] = ()


def _terms(data: DataSet, choice: Choice) -> Iterator[_Term]:
    priors, T, t_H = data.priors, data.T, data.t_H
    yield _Term("F")
    if choice.form != "no_B":
        for exponent, energy in zip(data.curve.exponents, priors.intermediate, strict=True):
            before = exponent.ordering == "<"
            photon = float(exponent.offset.value + (priors.meson.energy.value if before else 0))
            decay = ((energy, T), (priors.meson, -T)) if before else ((energy, T),)
            yield _Term(f"B{exponent.ordering}", photon, decay)
        if _has_B_exc(data, choice):
            excited = (priors.gap, -(T + t_H))
            if priors.pole is None:
                yield _Term("B B_exc", photon, (*decay, excited))
            else:
                yield _Term("A_exc", 0.0, ((priors.pole, T), excited))
    if _has_C(data, choice):
        yield _Term("C" if data.address.origin == "weak_at_origin" else "C_EM", 0.0, ((priors.gap, -t_H),))


@dataclass(frozen=True)
class Response:
    """Fits on the mean, and their first-order answer to each jackknife sample and then to each prior's unseen part."""

    solution: separable.Solution
    parameters: Array
    """Axes: ..., shift, coefficient. The squares sum to the variance."""
    goodness: Goodness


@dataclass(frozen=True)
class Problem:
    """Data sets side by side, with their model. Those of one point and ordering share F and B."""

    sets: tuple[DataSet, ...]
    edges: Integers
    """Where each data set starts, and the last ends."""
    coefficients: tuple[tuple[Kinematics, str], ...]
    """Each one's kinematic point and symbol."""
    priors: tuple[Prior, ...]
    model: separable.Model
    data: Estimate
    """Axis: datum."""
    errors: Array
    centres: Estimate
    """Of the priors. Axis: energy."""
    rates: Array
    """Each B term decays as rates @ (1, *energies). Axes: B term, 1 + energy."""

    @property
    def addresses(self) -> list[Address]:
        return [data.address for data in self.sets]

    def columns(self, point: Kinematics) -> dict[str, int]:
        """One point's parameters by symbol, as indices into the coefficients followed by the energies."""
        rows = {symbol: row for row, (owner, symbol) in enumerate(self.coefficients) if owner == point}
        present = np.count_nonzero(self.model.times[:, list(rows.values())], axis=(1, 2))
        return rows | {prior.symbol: len(self.coefficients) + i for i, prior in enumerate(self.priors) if present[i]}

    @cached_property
    def scatter(self) -> list[Array]:
        """`Estimate.blocks` of the data, and of the priors' centres."""
        return np.split(concatenate([self.data, self.centres]).blocks, [len(self.errors)], axis=1)

    def over(self, ranges: ArrayLike) -> "Objective":
        """For ranges with the axes ..., data set, (T_min, distance)."""
        ranges = np.asarray(ranges)
        inside = [data.inside(ranges[..., i, 0], ranges[..., i, 1]) for i, data in enumerate(self.sets)]
        weights = 1 / np.where(np.concatenate(inside, axis=-1), self.errors, np.inf)
        widths = np.array([prior.width for prior in self.priors])
        if any(free := [prior.free for prior in self.priors]):
            # An uncorrelated χ² counts correlated noise many times, so noise alone would drive a free energy far from
            # its prior, often to a rate of zero. The prior is counted as many times as that noise.
            scatter = self.scatter[0]
            times = separable.overcounting(self.model, self.data.value, weights, self.centres.value, scatter)
            widths = widths / np.sqrt(np.where(free, np.fmax(times, 1), 1))
        return Objective(self, weights, widths)


@dataclass(frozen=True)
class Objective:
    """The χ² of a problem over some ranges, which are the leading axes."""

    problem: Problem
    weights: Array
    """Axes: ..., datum."""
    widths: Array
    """Of the priors, as they enter χ². Axes: ..., energy."""

    def solve(self, samples: int | slice, tolerance: float, start: Array | None = None) -> separable.Solution:
        """A fit counts as converged only if its exponentials vanish at large T."""
        problem = self.problem
        data, centres = problem.data.samples[samples], problem.centres.samples[samples]
        found = separable.solve(problem.model, data, self.weights, centres, self.widths, start, tolerance)
        decays = np.all(problem.rates[:, 0] + found.energies @ problem.rates[:, 1:].T > 0, axis=-1)
        return replace(found, converged=found.converged & decays)

    def respond(self, tolerance: float = 1e-6, start: Array | None = None) -> Response:
        problem, solution = self.problem, self.solve(0, tolerance, start)
        # The meson's own energy moves the data too, which `follow` takes into account.
        unseen = np.diag([0 if prior.symbol == "E_H" else prior.energy.systematic for prior in problem.priors])
        data = np.vstack([problem.scatter[0], np.zeros((len(unseen), len(problem.errors)))])
        centres = np.vstack([problem.scatter[1], unseen])
        shifts, residuals = separable.respond(problem.model, solution, self.weights, self.widths, data, centres)
        quality = goodness(solution.chi2, residuals, len(problem.scatter[0]))
        return Response(solution, shifts[..., : len(problem.coefficients)], quality)

    def follow(self, solution: separable.Solution) -> dict[str, Array]:
        """By source of systematic error, one fit's first-order answer to it. Axes: shift, coefficient."""
        problem, answers = self.problem, {}
        for source, shifts in concatenate([problem.data, problem.centres]).shifts.items():
            data, centres = np.split(shifts, [len(problem.errors)], axis=1)
            moved, _ = separable.respond(problem.model, solution, self.weights, self.widths, data, centres)
            answers[source] = moved[:, : len(problem.coefficients)]
        return answers


def _with_box(data: DataSet) -> Estimate:
    source = ErrorKind.TIME_SUM_FITS.source(f"the box, {data.address.diagram}, {data.address.ordering}")
    return data.sums + Estimate.noise(source, [data.box_shift])


def problem(sets: Sequence[DataSet], choices: Sequence[Choice]) -> Problem:
    terms = [list(_terms(data, choice)) for data, choice in zip(sets, choices, strict=True)]
    priors = {prior.key: prior for own in terms for term in own for prior, _ in term.times}
    names = [(data.address.point, term.symbol) for data, own in zip(sets, terms, strict=True) for term in own]
    rows, energies = {name: row for row, name in enumerate(dict.fromkeys(names))}, list(priors)
    edges = np.cumsum([0, *(len(data.T) for data in sets)])

    factors = np.zeros((len(rows), edges[-1]))
    times = np.zeros((len(priors), *factors.shape))
    rates = np.zeros((len(rows), 1 + len(priors)))
    for data, own, start, stop in zip(sets, terms, edges, edges[1:], strict=False):
        for term in own:
            row = rows[data.address.point, term.symbol]
            factors[row, start:stop] = np.exp(-term.photon * data.T)
            rates[row, 0] = term.photon
            for prior, time in term.times:
                energy = energies.index(prior.key)
                times[energy, row, start:stop], rates[row, 1 + energy] = time, np.sign(time.sum())
    no_prior = Estimate(np.zeros((len(sets[0].sums.samples), 0)))
    return Problem(
        sets=tuple(sets),
        edges=edges,
        coefficients=tuple(rows),
        priors=tuple(priors.values()),
        model=separable.Model(factors, times),
        data=concatenate(map(_with_box, sets)),
        errors=np.concatenate([data.errors for data in sets]),
        centres=concatenate([no_prior, *(prior.energy[None] for prior in priors.values())]),
        rates=rates[[symbol in ("B<", "B>") for _, symbol in rows]],
    )
