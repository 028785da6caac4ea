"""A study's tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from radlep.analysis.statistics.estimate import (
    EXTERNAL,
    INTERNAL,
    ErrorKind,
)
from radlep.core.files import write_atomically
from radlep.physics.correlators import Array
from radlep.physics.meson import Measured
from radlep.present.contents import CSV_ONLY
from radlep.present.study.contents import table_files, table_names
from radlep.present.tables import result_tables
from radlep.present.tables.columns import column_symbols, headed
from radlep.present.tables.table import Row, Table, html_document, latex_document
from radlep.present.text import latex
from radlep.study.records import BUDGET, Limit

SOURCES = {source: source.replace("x_gamma_curves", "interpolation").replace("_", " ") for source in BUDGET}
"""As people read them."""

_PARTS = {"": BUDGET, "_stat": (ErrorKind.STATISTICS,), "_range": INTERNAL, "_external": EXTERNAL}
"""The errors of form_factors.csv, as sums over the budget."""


def symbols(limit: Limit) -> dict[str, str]:
    """By column, in the order of the record's arrays."""
    return column_symbols(limit.meson)


def errors(limit: Limit, sources: tuple[ErrorKind, ...] = BUDGET) -> Array:
    """From these sources. Axes: column, x_γ."""
    return np.linalg.norm(limit.budget[[source in sources for source in BUDGET]], axis=0)


def _with_error(column: str, number: Measured | None) -> Row:
    return {column: number and number.value, f"{column}_err": number and number.error}


def continuum(limit: Limit) -> Table:
    found = {"x_gamma": limit.x_gamma}
    for index, column in enumerate(symbols(limit)):
        found[column] = limit.mean[index]
        found |= {f"{column}_err{suffix}": errors(limit, sources)[index] for suffix, sources in _PARTS.items()}
    first = ["x_gamma", *(name + end for name in limit.status for end in ("", "_err"))]
    rows = pd.DataFrame({column: found[column] for column in first} | found)
    return Table(
        "The form factors and each flavour's part in the continuum and at the physical masses, with total errors.",
        rows.assign(**{f"status_{name}": status for name, status in limit.status.items()}),
        headed("x_gamma") | symbols(limit),
    )


def budget(limit: Limit) -> Table:
    def row(result: str, x_gamma: float | None, value: float, parts: Array) -> Row:
        total = _with_error("value", Measured(value, float(np.linalg.norm(parts))))
        return {"result": result, "x_gamma": x_gamma} | total | dict(zip(map(str, BUDGET), parts, strict=True))

    rows = [
        row(column, x, limit.mean[i, j], limit.budget[:, i, j])
        for i, column in enumerate(symbols(limit))
        for j, x in enumerate(limit.x_gamma)
    ]
    return Table(
        "The error budget: the parts, in the result's own units, add to its error in quadrature. f is in GeV.",
        [*rows, row("f", None, limit.decay_constant.value, limit.decay_constant_budget)],
        headed("result x_gamma value") | {str(source): words for source, words in SOURCES.items()},
    )


def ensembles(limit: Limit) -> Table:
    flavours = {f"m_{name}_pseudoscalar": name for name in limit.meson.flavours.values()}
    rows = []
    for each in limit.ensembles:
        row: Row = {"ensemble": each.ensemble, "campaign": each.campaign, "meson": each.meson}
        row |= _with_error("a_fm", each.a_fm) | {"lattice": "x".join(map(str, each.lattice))}
        row |= {f"L_{axis}_fm": length for axis, length in zip("xyzt", each.box_fm, strict=True)}
        row |= {"configurations": each.configurations, "bins": each.bins}
        masses = zip(("m", *flavours), (each.mass, *each.pseudoscalars), strict=False)
        for column, mass in [*masses, ("m_sea_pion", each.sea_pion), ("f", each.decay_constant)]:
            row |= _with_error(column, mass)
        rows.append(row | {"x_gamma_min": each.x_range[0], "x_gamma_max": each.x_range[1], "action": each.action})
    headings = (
        headed("ensemble meson action" if limit.actions else "ensemble meson")
        | {"a_fm": "$a$ / fm"}
        | headed("lattice configurations")
        | {"m": "$m$"}
    )
    headings |= {column: f"$m$({latex(name)}{latex(name)})" for column, name in flavours.items()}
    headings |= {"m_sea_pion": r"$m_\pi$"} if limit.ensembles[0].sea_pion else {}
    return Table(
        "The ensembles, with a row for each mass point: the meson's mass, each flavour's own pseudoscalar meson, and "
        "the decay constant, in GeV.",
        rows,
        headings | {"f": "$f$"},
    )


def interpolated(limit: Limit) -> Table:
    rows = []
    for k, each in enumerate(limit.ensembles):
        for j, x in enumerate(limit.x_gamma):
            row: Row = {"ensemble": each.ensemble, "campaign": each.campaign, "meson": each.meson}
            row |= {"a_fm": each.a_fm.value, "x_gamma": x}
            for i, column in enumerate(symbols(limit)):
                row |= _with_error(column, Measured(*limit.interpolated[:, i, j, k]))
            rows.append(row)
    return Table(
        "What is extrapolated: each mass point's form factors, interpolated to the common x_γ.",
        rows,
        headed("ensemble meson x_gamma") | symbols(limit),
    )


def actions(limit: Limit) -> Table:
    rows = [
        {"result": column, "x_gamma": x, "action": each.action, "leading_power": each.leading_power}
        | {"limit": each.limit[0, i, j], "limit_err": each.limit[1, i, j], "tension": each.tension[i, j]}
        for i, column in enumerate(symbols(limit))
        for j, x in enumerate(limit.x_gamma)
        for each in limit.actions
    ]
    return Table(
        "The limit of each action's campaigns alone. The tension is its largest distance from another action's, in "
        "errors of their difference.",
        rows,
        headed("result x_gamma action leading_power limit tension"),
    )


def forms(limit: Limit) -> Table:
    middle = int(np.argmin(abs(limit.x_gamma - 0.5)))
    rows = []
    for each in limit.forms:
        at, x_gamma = (0, None) if each.result == "f" else (middle, limit.x_gamma[middle])
        row = {"result": each.result, "form": each.form, "width": each.width, "weight": each.weight}
        row |= {"chi2": each.chi2.mean(), "dof": len(limit.ensembles), "x_gamma": x_gamma}
        rows.append(row | _with_error("limit", Measured(*each.limit[:, at])))
    return Table(
        "The fits that are averaged: the powers of a, the factor on the priors' widths, and the limit at one x_γ. χ² "
        "includes the priors, and is the mean over all x_γ.",
        rows,
        headed("result form width weight") | {"chi2": r"$\chi^2$"} | headed("dof x_gamma limit"),
    )


def covariance(limit: Limit) -> Table:
    labels = [f"{column}[{row}]" for column in symbols(limit) for row in range(len(limit.x_gamma))]
    rows = pd.DataFrame(limit.covariance.reshape(len(labels), -1), labels, labels).reset_index(names="name")
    return Table("The total covariance of the form factors and their parts, by row of continuum.csv.", rows, {})


_OWN = {each.__name__: each for each in (continuum, budget, ensembles, interpolated, actions, forms, covariance)}


def table(limit: Limit, name: str) -> Table:
    """One of `contents.table_names`. Those of the curves and the rate are a campaign's."""
    return _OWN[name](limit) if name in _OWN else getattr(result_tables, name)(limit)


def write_tables(folder: Path, title: str, limit: Limit, decay: bool) -> None:
    """Write every table as CSV and LaTeX, and all in one document and one page.

    Parameters
    ----------
    folder
        Where they go.
    title
        Plain text.
    limit
        The study's results.
    decay
        Whether the config asks for the rate.
    """
    tables = {name: table(limit, name) for name in table_names(decay)}
    typeset = {name: each for name, each in tables.items() if name not in CSV_ONLY}
    filled = {name: each for name, each in typeset.items() if len(each.frame)}
    files = {f"{name}.csv": each.csv() for name, each in tables.items()}
    files |= {f"{name}.tex": each.latex() for name, each in typeset.items()}
    files |= {"tables.tex": latex_document(title, filled), "tables.html": html_document(title, filled)}
    for stale in table_files(decay=True):  # a rate from earlier settings would pass for a current one
        (folder / stale).unlink(missing_ok=True)
    for name, text in files.items():
        write_atomically(folder / name, text.encode())
