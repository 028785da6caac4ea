"""The fit forms of arXiv:2302.01298, sections VI, IX C and X, for any number of data sets with shared parameters.

    F(t_H, T) = F + B (1 + B_exc e^{ΔE (T + t_H)}) e^{-λ T} + C e^{ΔE t_H}

with λ = E_γ - E_H + E< or λ = E> - E_γ. B_exc exists only where the sum runs toward the meson's source. The product
B B_exc is one coefficient, so that the form is linear once the energies are given.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.pins import Address, Choice
from radlep.analysis.fitting.priors import Prior, Priors, priors_of
from radlep.analysis.statistics import separable
from radlep.analysis.statistics.goodness import Goodness, deviations, goodness
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import Curve, Mask
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics

Integers = NDArray[np.int64]

FORMS = ("full", "no_B_exc", "no_B")
"""From the richest to the simplest."""


@dataclass(frozen=True)
class DataSet:
    """A curve's points in one row, with all that the config says about them. The arrays' last axis is the datum."""

    address: Address
    curve: Curve
    priors: Priors
    pinned: dict[str, Any]
    t_H: Integers
    T: Integers
    values: Array
    """Axes: sample, datum."""
    errors: Array
    usable: Mask
    mass_slope: Array
    """The derivative of the mean by the meson's mass."""
    box_shift: Array
    """The uncertainty of the correction for the finite box, as one shift of the mean."""
    backward: Array
    """`Curve.backward`. Axes: term, datum."""
    meson_shifts: Array
    """`Spectrum.shifts`. Axes: (of m, of ln f), shift."""

    @property
    def scans_T(self) -> bool:
        """The 4d methods have few T and every t_H, so they vary the distance alone."""
        return self.curve.method == "3d"

    @property
    def scans_distance(self) -> bool:
        return self.curve.toward_meson or not self.scans_T

    @property
    def forms(self) -> tuple[str, ...]:
        """B_exc belongs to the final analysis. The comparison of methods has the forms of section VI."""
        return FORMS if self.curve.toward_meson and self.address.method == pins.FINAL else FORMS[1:]

    @property
    def separation(self) -> Integers:
        """From the meson's source to the nearer current."""
        return -self.t_H - self.T * self.curve.toward_meson

    def inside(self, T_min: ArrayLike, distance: ArrayLike) -> Mask:
        """Axes: those of the arguments, datum."""
        late = np.asarray(T_min)[..., None] <= self.T
        return self.usable & late & (self.separation >= np.asarray(distance)[..., None])

    def has_C(self, choice: Choice) -> bool:
        """The 4d methods reach a plateau in t_H, but for the ordering ">". One t_H alone cannot fix C."""
        if self.curve.toward_meson and not self.scans_T:
            return False
        return len(set(self.t_H[self.inside(choice.T_min, choice.distance)].tolist())) > 1

    def admits(self, choice: Choice, T_min: ArrayLike, distance: ArrayLike, spare: int = 1) -> Mask:
        """Whether these ranges fix all coefficients of the choice's form, with `spare` points and values of T left."""
        inside = self.inside(T_min, distance)
        per_t_H = inside @ (self.t_H[:, None] == np.array(self.curve.t_H)).astype(int)
        distinct_T = np.sum(inside @ (self.T[:, None] == np.array(self.curve.T)), axis=-1)
        B, C = len(self.curve.exponents) * (choice.form != "no_B"), self.has_C(choice)
        B_exc = choice.form == "full" and "full" in self.forms
        return (
            (np.minimum(T_min, distance) >= 1)
            & (distinct_T >= 1 + B + spare * (self.scans_T or len(self.curve.T) > 1 + B))
            & (np.sum(per_t_H >= 1 + B_exc * spare, axis=-1) >= 1 + C)
            & (inside.sum(axis=-1) >= 1 + B + B_exc + C + spare)
        )


def data_set(curve: Curve, spectrum: Spectrum, settings: FitSettings, final: bool, whole: bool = False) -> DataSet:
    """With the usable points, or for plots the `whole` curve."""
    address = pins.address(curve, final)
    pinned = pins.pinned(settings.pinned, address)
    kept = curve.exists if whole else curve.usable
    rows, columns = np.nonzero(kept)
    values = curve.values[:, kept]
    errors = error(values)
    priors = priors_of(curve, spectrum, settings, pinned, final)
    usable = curve.usable[kept] & (errors > 0)
    t_H, T = np.array(curve.t_H)[rows], np.array(curve.T)[columns]
    shifts = np.reshape([(shift.mass, shift.f / spectrum.f[0]) for shift in spectrum.shifts], (-1, 2)).T
    slopes = curve.mass_slope[kept], curve.box_shift[kept], curve.backward[:, kept]
    return DataSet(address, curve, priors, pinned, t_H, T, values, errors, usable, *slopes, shifts)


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
            photon = float(exponent.offset[0] + before * priors.meson.centre[0])
            decay = ((energy, T), (priors.meson, -T)) if before else ((energy, T),)
            yield _Term(f"B{exponent.ordering}", photon, decay)
        if choice.form == "full" and "full" in data.forms:
            excited = (priors.gap, -(T + t_H))
            if priors.pole is None:
                yield _Term("B B_exc", photon, (*decay, excited))
            else:
                yield _Term("A_exc", 0.0, ((priors.pole, T), excited))
    if data.has_C(choice):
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
    values: Array
    """Axes: sample, datum."""
    errors: Array
    centres: Array
    """Axes: sample, energy."""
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

    def over(self, ranges: ArrayLike) -> "Objective":
        """For ranges with the axes ..., data set, (T_min, distance)."""
        ranges = np.asarray(ranges)
        inside = [data.inside(ranges[..., i, 0], ranges[..., i, 1]) for i, data in enumerate(self.sets)]
        weights = 1 / np.where(np.concatenate(inside, axis=-1), self.errors, np.inf)
        widths = np.array([prior.width for prior in self.priors])
        if any(free := [prior.free for prior in self.priors]):
            # An uncorrelated χ² counts correlated noise many times, so noise alone would drive a free energy far from
            # its prior, often to a rate of zero. The prior is counted as many times as that noise.
            scatter = deviations(self.values[1:])
            times = separable.overcounting(self.model, self.values[0], weights, self.centres[0], scatter)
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
        data, centres = problem.values[samples], problem.centres[samples]
        found = separable.solve(problem.model, data, self.weights, centres, self.widths, start, tolerance)
        decays = np.all(problem.rates[:, 0] + found.energies @ problem.rates[:, 1:].T > 0, axis=-1)
        return replace(found, converged=found.converged & decays)

    def respond(self, tolerance: float = 1e-6, start: Array | None = None) -> Response:
        problem, solution = self.problem, self.solve(0, tolerance, start)
        unseen = np.eye(len(problem.priors)) * [prior.unseen for prior in problem.priors]
        data = np.concatenate([deviations(problem.values[1:]), np.zeros((len(unseen), len(problem.errors)))])
        centres = np.concatenate([deviations(problem.centres[1:]), unseen])
        shifts, residuals = separable.respond(problem.model, solution, self.weights, self.widths, data, centres)
        quality = goodness(solution.chi2, residuals, len(problem.values) - 1)
        return Response(solution, shifts[..., : len(problem.coefficients)], quality)

    def follow(self, solution: separable.Solution) -> Array:
        """The first-order answer to each of `Spectrum.shifts`, and last to the box's. Axes: ..., shift, coefficient."""
        problem = self.problem
        mass, log_f = problem.sets[0].meson_shifts
        data = np.outer(mass, np.concatenate([each.mass_slope for each in problem.sets]))
        data = np.vstack([data, np.concatenate([each.box_shift for each in problem.sets])])
        centres = np.zeros((len(data), len(problem.priors)))
        for column, prior in zip(centres.T, problem.priors, strict=True):
            column[:-1] = prior.meson_shifts or 0
        shifts, _ = separable.respond(problem.model, solution, self.weights, self.widths, data, centres)
        # f scales the data with their errors, and so every coefficient.
        return shifts[..., : len(problem.coefficients)] + np.r_[log_f, 0][:, None] * solution.coefficients[..., None, :]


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
    samples = len(sets[0].values)
    return Problem(
        sets=tuple(sets),
        edges=edges,
        coefficients=tuple(rows),
        priors=tuple(priors.values()),
        model=separable.Model(factors, times),
        values=np.concatenate([data.values for data in sets], axis=1),
        errors=np.concatenate([data.errors for data in sets]),
        centres=np.array([prior.centre for prior in priors.values()]).reshape(len(priors), samples).T,
        rates=rates[[symbol in ("B<", "B>") for _, symbol in rows]],
    )
