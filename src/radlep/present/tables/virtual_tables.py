"""The tables of virtual photons."""

import numpy as np
import pandas as pd

from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.final import result_columns
from radlep.analysis.results.virtual import virtuality_of
from radlep.physics.observables import VIRTUAL_RESULTS
from radlep.present.tables.columns import COMPONENTS, estimates, headed, kinematics
from radlep.present.tables.record_tables import fit_rows
from radlep.present.tables.table import Table
from radlep.present.text import VIRTUALITY, symbol

_WHERE = headed("p_gamma") | {"virtuality": VIRTUALITY}


def virtual_form_factors(analysis: Pipeline) -> Table:
    caption = (
        "The form factors of virtual photons, with total errors. The virtuality is k²/m², and momenta are in units of "
        "2π/L. The CSV file also has each flavour's part."
    )
    results, available = analysis.virtual.form_factors, analysis.virtual.available
    columns = result_columns(analysis.inputs.meson, tuple(VIRTUAL_RESULTS))
    order = [*_WHERE, "x_gamma", *(name + end for name in VIRTUAL_RESULTS for end in ("", "_err"))]
    ends = "", "_err", "_err_stat", "_err_range", "_err_external"
    order += [column + end for column in columns for end in ends if column + end not in order]
    order += [*(f"status_{name}" for name in VIRTUAL_RESULTS), "x_gamma_err", "p_H", *COMPONENTS]
    if results is None or available is None:
        return Table(caption, [], _WHERE, order)
    points = kinematics(results).assign(
        x_gamma_err=results.x_gamma.error, virtuality=list(map(virtuality_of, results.points))
    )
    rows = pd.concat([points, *(estimates(results, column, *part) for column, part in columns.items())], axis=1)[order]
    headings = (headed("p_H") if points.p_H.any() else {}) | _WHERE | headed("x_gamma")
    for name, given in zip(VIRTUAL_RESULTS, available, strict=True):
        rows.loc[~given, f"status_{name}"] = "not available"
        headings |= {name: symbol(name)} if given.any() else {}
    return Table(caption, rows, headings)


def virtual_covariance(analysis: Pipeline) -> Table:
    caption = "The total covariance of each virtual form factor at every point where it is available."
    results, available = analysis.virtual.form_factors, analysis.virtual.available
    if results is None or available is None:
        return Table(caption, [], {}, ["name"])
    labels = [f"{results.form_factors[name]}[{point}]" for name, point in np.argwhere(available)]
    rows = pd.DataFrame(analysis.virtual.covariance, labels, labels).reset_index(names="name")
    return Table(caption, rows, {})


def virtual_fits(analysis: Pipeline) -> Table:
    rows = [
        row | {"virtuality": virtuality_of(choice.data_set.point)}
        for fits in analysis.virtual.fits
        for row, choice in zip(fit_rows(analysis, fits, "final"), fits.choices, strict=True)
    ]
    return Table("The fits of virtual photons, as in fits.csv.", rows, {}, ["form_factor", *_WHERE, "F", "status"])
