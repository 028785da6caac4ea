"""The tables of an analysis's results: form factors, their curves, and the rate."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.decay import RATE_PARTS
from radlep.analysis.results.final import result_columns
from radlep.analysis.results.shapes import TERMS
from radlep.physics.correlators import Array
from radlep.physics.diagrams import SUMMED
from radlep.physics.observables import MAIN, main_of
from radlep.present.tables.columns import COMPONENTS, column_symbols, estimates, headed, kinematics
from radlep.present.tables.table import Row, Table
from radlep.present.text import symbol

if TYPE_CHECKING:
    from radlep.study.records import Limit

_TERMS = dict(zip(TERMS, ["$c_0$", "$c_1$", "$c_2$", r"$c_\mathrm{pole}$"], strict=True))
_RATE_HEADINGS = {part: part.replace("_", "-") for part in RATE_PARTS}


def _numbers(names: Iterable[str], values: Array, errors: Array) -> Row:
    columns = zip(names, values, errors, strict=True)
    return {key: number for name, value, error in columns for key, number in ((name, value), (f"{name}_err", error))}


def form_factors(analysis: Pipeline) -> Table:
    results, meson = analysis.results.form_factors, analysis.inputs.meson
    columns, points = result_columns(meson), kinematics(results).assign(x_gamma_err=results.x_gamma.error)
    found = pd.concat([estimates(results, column, *part) for column, part in columns.items()], axis=1)
    order = ["p_gamma", "x_gamma", *(name + end for name in main_of(meson) for end in ("", "_err"))]
    order += [column for column in found if column not in order and not column.startswith("status_")]
    rows = points.join(found)[
        [*order, *(f"status_{name}" for name in main_of(meson)), "x_gamma_err", "p_H", *COMPONENTS]
    ]
    headings = headed("p_H p_gamma x_gamma" if points.p_H.any() else "p_gamma x_gamma")
    headings |= column_symbols(meson)
    return Table(
        "The form factors and each flavour's part, with total errors. Momenta are in units of 2π/L.", rows, headings
    )


def covariance(analysis: Pipeline) -> Table:
    stored, main = analysis.results.published, main_of(analysis.inputs.meson)
    which, points = [stored.names.index(name) for name in main], stored.mean.shape[1]
    labels = [f"{name}[{point}]" for name in main for point in range(points)]
    matrix = stored.covariance[which][:, :, which].reshape(len(labels), -1)
    rows = pd.DataFrame(matrix, labels, labels).reset_index(names="name")
    return Table("The total covariance of each form factor at every point.", rows, {})


def auxiliary(analysis: Pipeline) -> Table:
    results = analysis.results.form_factors
    wanted: dict[str, tuple[str, str | None, str]]
    wanted = {name: (name, None, symbol(name)) for name in results.form_factors if name not in MAIN}
    wanted |= {f"{name}_direct": (name, SUMMED, symbol(name) + ", direct") for name in main_of(analysis.inputs.meson)}
    parts = [estimates(results, c, name, part)[[c, f"{c}_err", f"status_{c}"]] for c, (name, part, _) in wanted.items()]
    rows = kinematics(results)[["p_gamma", "x_gamma"]].join(parts)
    return Table(
        "F_A with its point-like term; the decay constant from the three-point function, in lattice units; and the "
        "form factors from direct fits of both flavours' summed data.",
        rows,
        headed("p_gamma x_gamma") | {column: heading for column, (_, _, heading) in wanted.items()},
    )


def shapes(analysis: "Pipeline | Limit") -> Table:
    bands, matrix = analysis.results.bands, analysis.results.band_covariance
    terms = [(name, term) for name in bands for term in TERMS]
    values = [value for band in bands.values() for value in band.coefficients]
    rows = [
        {"form_factor": name, "term": term, "value": values[i], "value_err": matrix[i, i] ** 0.5}
        | {"x_pole": bands[name].x_pole}
        | {"cov_" + "_".join(other): entry for other, entry in zip(terms, matrix[i], strict=True)}
        for i, (name, term) in enumerate(terms)
    ]
    return Table(
        "The curves F(x) = c0 + c1 x + c2 x² + c_pole / (1 + x / x_pole). The coefficients are strongly "
        "correlated; the CSV file has their covariance.",
        rows,
        headed("form_factor term value x_pole"),
    )


def shape_fits(analysis: "Pipeline | Limit") -> Table:
    errors = np.sqrt(np.diag(analysis.results.band_covariance)).reshape(-1, len(TERMS))
    rows = [
        {"form_factor": name, "form": band.fit.form, "weight": 1.0, "chi2": band.fit.chi2, "dof": band.fit.dof}
        | _numbers(TERMS, band.coefficients, own)
        | {"expected_chi2": band.fit.expected_chi2}
        for (name, band), own in zip(analysis.results.bands.items(), errors, strict=True)
    ]
    headings = {"form_factor": "form factor", "form": "form", "chi2": r"$\chi^2$", "dof": "dof"}
    return Table(
        "The fits of the curves in x_γ. Their χ² leaves out the points' correlations.", rows, headings | _TERMS
    )


def branching_fractions(analysis: "Pipeline | Limit") -> Table:
    rows = [
        {"lepton": lepton.name, "photon_energy_cut": cut} | _numbers(RATE_PARTS, *lepton.branching_fractions[..., i])
        for lepton in analysis.results.leptons
        for i, cut in enumerate(lepton.cuts)
    ]
    return Table(
        "Branching fractions for photons above an energy in the meson's rest frame.",
        rows,
        {"lepton": "lepton", "photon_energy_cut": r"$E_\gamma^\mathrm{min}$ / GeV"} | _RATE_HEADINGS,
    )


def differential_rates(analysis: "Pipeline | Limit") -> Table:
    rows = [
        {"lepton": lepton.name, "x_gamma": x} | _numbers(RATE_PARTS, *lepton.spectrum[..., i])
        for lepton in analysis.results.leptons
        for i, x in enumerate(lepton.x_gamma)
    ]
    return Table("dΓ/dx_γ in GeV.", rows, {}, ["lepton", "x_gamma", *RATE_PARTS])
