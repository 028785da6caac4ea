"""The tables of an analysis's results: form factors, their curves, and the rate."""

from collections.abc import Iterator
from typing import Any

import gvar
import numpy as np

from radlep.analysis.results.form_factors import DIRECT, MAIN, PARTS, Estimate
from radlep.analysis.results.shapes import TERMS
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import SUM
from radlep.physics import rates
from radlep.present.outcome import Outcome
from radlep.present.table import Row, Table, as_csv
from radlep.present.text import P_GAMMA, X_GAMMA, components, size, symbol
from radlep.store.results import StoredResults

_TERMS = dict(zip(TERMS, ["$c_0$", "$c_1$", "$c_2$", r"$c_\mathrm{pole}$"], strict=True))
_RATE_PARTS = {part: part.replace("_", "-") for part in (*rates.PARTS, "total")}


def _columns(outcome: Outcome) -> Iterator[tuple[str, str, str]]:
    """Each result's column, form factor and part."""
    yield from ((name, name, SUM) for name in MAIN)
    yield from ((f"{name}_{flavour}", name, leg) for name in MAIN for leg, flavour in outcome.flavours.items())


def _value(column: str, estimate: Estimate, point: int) -> Row:
    return {column: estimate.value[point], f"{column}_err": estimate.total[point]}


def _error_parts(column: str, estimate: Estimate, point: int) -> Row:
    parts = {"stat": estimate.statistical, "range": estimate.fit_range, "external": estimate.external}
    return {f"{column}_err_{name}": part[point] for name, part in parts.items()}


def _gvars(names: Any, values: Any) -> Row:
    return {
        key: float(number)
        for name, value in zip(names, values, strict=True)
        for key, number in ((name, gvar.mean(value)), (f"{name}_err", gvar.sdev(value)))
    }


def form_factors(outcome: Outcome) -> Table:
    results = outcome.form_factors
    estimates = {column: results.estimate(name, part) for column, name, part in _columns(outcome)}
    rows = []
    for i, point in enumerate(results.points):
        row: Row = {"p_gamma": size(point.photon), "x_gamma": results.x_gamma[0, i]}
        for name in MAIN:
            row |= _value(name, estimates[name], i)
        for column, estimate in estimates.items():
            row |= _value(column, estimate, i) | _error_parts(column, estimate, i)
        row |= {f"status_{name}": estimates[name].status[i] for name in MAIN}
        rows.append(row | {"x_gamma_err": error(results.x_gamma)[i], "p_H": size(point.meson)} | components(point))
    moving = any(any(point.meson) for point in results.points)
    headings = {"p_H": "$p_H$"} if moving else {}
    headings |= {"p_gamma": P_GAMMA, "x_gamma": X_GAMMA}
    headings |= {column: symbol(name, outcome.flavours.get(part)) for column, name, part in _columns(outcome)}
    return Table(
        "The form factors and each flavour's part, with total errors. Momenta are in units of 2π/L.", rows, headings
    )


def stored_results(outcome: Outcome) -> StoredResults:
    found = {"x_gamma": outcome.gvars["x_gamma"]}
    found |= {column: outcome.gvars[name][PARTS.index(part)] for column, name, part in _columns(outcome)}
    values, points = np.array(list(found.values())), outcome.form_factors.points
    mean = gvar.mean(values)
    return StoredResults(
        names=tuple(found),
        p_H=np.array([point.meson for point in points]),
        p_gamma=np.array([point.photon for point in points]),
        mean=mean,
        covariance=gvar.evalcov(values) + 0 * np.multiply.outer(mean, mean),  # NaN where there is no fit
    )


def covariance_csv(stored: StoredResults) -> str:
    """The square matrix of F_V at every point and then F_A,SD at every point."""
    which, points = [stored.names.index(name) for name in MAIN], stored.mean.shape[1]
    labels = [f"{name}[{point}]" for name in MAIN for point in range(points)]
    matrix = stored.covariance[which][:, :, which].reshape(len(labels), -1)
    return as_csv(
        [{"name": label} | dict(zip(labels, row, strict=True)) for label, row in zip(labels, matrix, strict=True)]
    )


def auxiliary(outcome: Outcome) -> Table:
    results = outcome.form_factors
    wanted = {name: (name, SUM, symbol(name)) for name in results.form_factors if name not in MAIN}
    wanted |= {f"{name}_direct": (name, DIRECT, symbol(name) + ", direct") for name in MAIN}
    estimates = {column: results.estimate(name, part) for column, (name, part, _) in wanted.items()}
    rows = []
    for i, point in enumerate(results.points):
        row: Row = {"p_gamma": size(point.photon), "x_gamma": results.x_gamma[0, i]}
        for column, estimate in estimates.items():
            row |= _value(column, estimate, i) | {f"status_{column}": estimate.status[i]}
        rows.append(row)
    return Table(
        "F_A with its point-like term; the decay constant from the three-point function, in lattice units; and the "
        "form factors from direct fits of both flavours' summed data.",
        rows,
        {"p_gamma": P_GAMMA, "x_gamma": X_GAMMA} | {column: heading for column, (_, _, heading) in wanted.items()},
    )


def shapes(outcome: Outcome) -> Table:
    terms = [(name, term) for name in outcome.shapes for term in TERMS]
    values = [value for shape in outcome.shapes.values() for value in shape.coefficients]
    rows = [
        {"form_factor": name, "term": term, **_gvars(["value"], [value]), "x_pole": outcome.shapes[name].x_pole}
        | {"cov_" + "_".join(term): gvar.cov(value, other) for term, other in zip(terms, values, strict=True)}
        for (name, term), value in zip(terms, values, strict=True)
    ]
    return Table(
        "The averaged curves F(x) = c0 + c1 x + c2 x² + c_pole / (1 + x / x_pole). The coefficients are strongly "
        "correlated; the CSV file has their covariance.",
        rows,
        {"form_factor": "form factor", "term": "term", "value": "value", "x_pole": r"$x_\mathrm{pole}$"},
    )


def shape_fits(outcome: Outcome) -> Table:
    rows = [
        {"form_factor": name, "form": fit.form, "weight": weight, "chi2": fit.chi2, "dof": fit.dof}
        | _gvars(TERMS, gvar.gvar(fit.coefficients, np.sqrt(np.diag(fit.covariance))))
        for name, shape in outcome.shapes.items()
        for fit, weight in zip(shape.fits, shape.weights, strict=True)
    ]
    headings = {"form_factor": "form factor", "form": "form", "weight": "weight", "chi2": r"$\chi^2$", "dof": "dof"}
    return Table("The forms in x_γ that the curves average.", rows, headings | _TERMS)


def branching_fractions(outcome: Outcome) -> Table:
    rows = [
        {"lepton": lepton.name, "photon_energy_cut": cut} | _gvars(_RATE_PARTS, parts)
        for lepton in outcome.leptons
        for cut, parts in lepton.branching_fractions.items()
    ]
    return Table(
        "Branching fractions for photons above an energy in the meson's rest frame.",
        rows,
        {"lepton": "lepton", "photon_energy_cut": r"$E_\gamma^\mathrm{min}$ / GeV"} | _RATE_PARTS,
    )


def differential_rates_csv(outcome: Outcome) -> str:
    rows = [
        {"lepton": lepton.name, "x_gamma": x} | _gvars(_RATE_PARTS, parts)
        for lepton in outcome.leptons
        for x, parts in zip(lepton.x_gamma, lepton.spectrum.T, strict=True)
    ]
    return as_csv(rows, ["lepton", "x_gamma", *_RATE_PARTS])
