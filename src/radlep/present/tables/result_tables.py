"""The tables of an analysis's form factors, for real and for virtual photons."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.chains import of_history, of_results
from radlep.analysis.results.final import result_columns
from radlep.analysis.results.form_factors import FormFactors
from radlep.analysis.results.virtual import q_squared, virtuality_of
from radlep.analysis.statistics.estimate import ErrorKind
from radlep.physics.diagrams import SUMMED
from radlep.physics.meson import Meson
from radlep.physics.observables import MAIN, VIRTUAL_RESULTS, main_of, tensor_apart
from radlep.present.tables.columns import (
    COMPONENTS,
    ERROR_PARTS,
    column_symbols,
    disconnected_symbols,
    estimates,
    headed,
    kinematics,
    result_order,
    tensor_columns,
    tensor_order,
)
from radlep.present.tables.four_leptons import budget_rows
from radlep.present.tables.record_tables import FIT_COLUMNS, fit_rows
from radlep.present.tables.shared_tables import budget_row, covariance_table, error_budget_table
from radlep.present.tables.table import Table
from radlep.present.text import results_in_words, symbol, tensor_note
from radlep.store.results import StoredResults

_LAST = "x_gamma_err", "p_H", *COMPONENTS
_KINDS = (
    ErrorKind.STATISTICS,
    ErrorKind.AUTOCORRELATION,
    ErrorKind.FEW_BINS,
    ErrorKind.TWO_POINT_FITS,
    ErrorKind.TIME_SUM_FITS,
    ErrorKind.X_GAMMA,
    ErrorKind.RENORMALISATION,
    ErrorKind.INPUTS,
)
"""The kinds of error that a campaign has."""


def _rows(results: FormFactors, meson: Meson, names: Sequence[str]) -> pd.DataFrame:
    columns = result_columns(meson, names) | results.disconnected
    found = [estimates(results, column, *part) for column, part in columns.items()]
    return kinematics(results).assign(x_gamma_err=results.x_gamma.error).join(found)


def form_factors(analysis: Pipeline, shown: Sequence[str] = ()) -> Table:
    """People see the form factors that are `shown` with their parts. By default the tensor ones have no parts."""
    meson, names = analysis.inputs.meson, analysis.results.form_factors.main
    rows = _rows(analysis.results.form_factors, meson, names).assign(**tensor_columns(meson))
    headings = headed("p_H p_gamma x_gamma" if rows.p_H.any() else "p_gamma x_gamma") | column_symbols(meson, shown)
    sea = analysis.results.form_factors.disconnected
    headings |= disconnected_symbols([name for name, _ in sea.values() if name in (shown or main_of(meson))])
    last = *_LAST, *tensor_order(meson, names), *(column + ending for column in sea for ending in ("", *ERROR_PARTS))
    return Table(
        f"{results_in_words(meson)}, with total errors. Momenta are in units of 2π/L.{tensor_note(meson, names)}",
        rows,
        headings | {name: symbol(name) for name in shown or names},
        ["p_gamma", "x_gamma", *result_order(meson, main_of(meson)), *last],
    )


def error_budget(analysis: Pipeline) -> Table:
    results, meson, rows = analysis.results, analysis.inputs.meson, []
    points = results.form_factors
    for column, part in (result_columns(meson, points.main) | points.disconnected).items():
        own = zip(points.x_gamma.value, points.estimate(*part), points.status(*part), strict=True)
        rows += [budget_row(column, x, each.measured, each.budget, status) for x, each, status in own]
    f = next(each for each in results.quantities if each.name == "f")
    rows += [budget_row("f", None, number, f.budget, f.status) for number in [f.GeV or f.value] if number]
    rows += budget_rows(analysis.four_leptons)
    remarks = (
        f"f is in {'GeV' if f.GeV else 'lattice units'}. One ensemble has no error from the spacing or the volume."
    )
    return error_budget_table(results, meson, rows, _KINDS, remarks + tensor_note(meson, points.main))


def autocorrelation(analysis: Pipeline) -> Table:
    found = *of_results(analysis.results, analysis.spectrum, analysis.inputs.meson), *of_history(analysis.sampling)
    rows = [
        {"quantity": name, "x_gamma": x, "tau_int": float(own.tau), "tau_int_err": float(own.tau_err)}
        | {"window": int(own.window)}
        for name, x, own in found
    ]
    return Table(
        "Integrated autocorrelation times and the windows of their sums, in configurations. Independent ones have 1/2, "
        "and a statistical error is √(2 τ_int) times the jackknife's. The last rows are the Monte Carlo history's.",
        rows,
        headed("quantity x_gamma") | {"tau_int": r"$\tau_\mathrm{int}$"} | headed("window"),
        ["quantity", "x_gamma", "tau_int", "tau_int_err", "window"],
        column_symbols(analysis.inputs.meson, analysis.results.form_factors.main) | {"m": "$m$", "f": "$f$"},
    )


def covariance(analysis: Pipeline) -> Table:
    return _covariance(analysis.results.published, main_of(analysis.inputs.meson))


def tensor_covariance(analysis: Pipeline) -> Table:
    """Empty without the tensor current."""
    names = analysis.results.form_factors.main
    return _covariance(analysis.results.published, names if tensor_apart(names)[1] else ())


def _covariance(stored: StoredResults, main: Sequence[str]) -> Table:
    which = [stored.names.index(name) for name in main]
    labels = [f"{name}[{point}]" for name in main for point in range(stored.mean.shape[1])]
    caption = "The total covariance of each form factor at every point."
    return covariance_table(caption, labels, stored.covariance[which][:, :, which])


def auxiliary(analysis: Pipeline) -> Table:
    results = analysis.results.form_factors
    wanted: dict[str, tuple[str, str | None, str]]
    wanted = {name: (name, None, symbol(name)) for name in results.form_factors if name not in MAIN}
    wanted |= {f"{name}_direct": (name, SUMMED, symbol(name) + ", direct") for name in results.main}
    caption = (
        "F_A with its point-like term; the decay constant from the three-point function, in lattice units; and the "
        "form factors from direct fits of both flavours' summed data."
    )
    return Table(
        "With one flavour, the direct fit is the result itself." if analysis.inputs.meson.one_flavour else caption,
        kinematics(results).join(
            [estimates(results, column, name, part) for column, (name, part, _) in wanted.items()]
        ),
        headed("p_gamma x_gamma") | {column: heading for column, (_, _, heading) in wanted.items()},
        ["p_gamma", "x_gamma", *(each for column in wanted for each in (column, f"{column}_err", f"status_{column}"))],
    )


def virtual_form_factors(analysis: Pipeline) -> Table:
    virtual, meson, names = analysis.virtual, analysis.inputs.meson, tuple(VIRTUAL_RESULTS)
    rows, headings = pd.DataFrame(), headed("p_gamma virtuality x_gamma q_squared")
    if (results := virtual.form_factors) and virtual.available is not None:
        rows = _rows(results, meson, names)
        rows = rows.assign(virtuality=list(map(virtuality_of, results.points)), q_squared=q_squared(results))
        headings = (headed("p_H") if rows.p_H.any() else {}) | headings
        for name, given in zip(names, virtual.available, strict=True):
            rows.loc[~given, f"status_{name}"] = "not available"
            headings |= {name: symbol(name)} if given.any() else {}
    return Table(
        "The form factors of virtual photons, with total errors. The virtuality is k²/m², q_squared is the lepton "
        "pair's (p - k)²/m², and momenta are in units of 2π/L. The CSV file also has each flavour's part.",
        rows,
        headings,
        ["p_gamma", "virtuality", "x_gamma", *result_order(meson, names), *_LAST, "q_squared"],
    )


def virtual_covariance(analysis: Pipeline) -> Table:
    virtual = analysis.virtual
    places = () if virtual.available is None else np.argwhere(virtual.available)
    labels = [f"{list(VIRTUAL_RESULTS)[name]}[{point}]" for name, point in places]
    caption = "The total covariance of each virtual form factor at every point where it is available."
    return covariance_table(caption, labels, virtual.covariance)


def virtual_fits(analysis: Pipeline) -> Table:
    rows = [
        row | {"virtuality": virtuality_of(choice.data_set.point)}
        for fits in analysis.virtual.fits
        for row, choice in zip(fit_rows(analysis, fits, "final"), fits.choices, strict=True)
    ]
    return Table("The fits of virtual photons, as in fits.csv.", rows, {}, [*FIT_COLUMNS, "virtuality"])
