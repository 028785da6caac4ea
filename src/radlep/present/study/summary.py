"""The text that ends a study's run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from radlep.disk import paths
from radlep.present.study import tables
from radlep.present.tables.documents import framed, paragraph, rate_lines
from radlep.present.tables.shared_tables import SOURCES
from radlep.present.tables.table import Table
from radlep.present.text import with_error
from radlep.study.actions import LARGEST_TENSION
from radlep.study.records import Limit


def _budget(limit: Limit) -> Iterator[str]:
    row, columns = int(np.argmin(abs(limit.x_gamma - 0.5))), list(tables.symbols(limit))
    rows = [
        {"from": SOURCES[kind]} | {column: f"{part:.4f}" for column, part in zip(columns, parts, strict=False)}
        for kind, parts in zip(limit.kinds, limit.budget[:, :, row], strict=True)
        if np.any(parts > 0.02 * tables.errors(limit)[:, row])
    ]
    if box := limit.box_width:
        rows.append({"from": "second: box width"} | {column: f"{box.errors(column)[row]:.4f}" for column in columns})
    yield f"The errors at x_γ = {limit.x_gamma[row]:g}:"
    yield Table("", rows, dict.fromkeys(rows[0], "")).text()


def _method(limit: Limit) -> str:
    orders = {each.action: {1: "a", 2: "a²"}[each.leading_power] for each in limit.approaches}
    powers = " or ".join(orders.values())
    if limit.actions:
        tension = max(each.tension.max() for each in limit.actions)
        outcome = "agree within" if tension <= LARGEST_TENSION else "differ by up to"
        powers = ", and at ".join(f"{order} for {action} quarks" for action, order in orders.items())
        powers += f". The actions' own limits {outcome} {tension:.1f} errors (actions.csv)"
    sea = (
        "The sea pion's mass is extrapolated too."
        if limit.ensembles[0].sea_pion
        else "No campaign has a `sea_pion`, so the ensembles count as quenched."
    )
    theory = {"chiral": "chiral perturbation theory", "heavy_quark": "heavy-quark theory"}.get(limit.theory)
    masses = f"The dependence on the masses is that of {theory}. " if theory else ""
    return f"The artefacts start at {powers}. {masses}{sea} {tables.caveats(limit)}"


def _tensor(limit: Limit) -> Iterator[str]:
    if limit.tensor:
        yield from (paragraph(tables.tensor_remarks(limit).strip()), tables.continuum(limit.tensor).text(), "")
    elif not limit.meson.one_flavour:
        yield "F_TV and F_TA are not given: too few campaigns have the tensor current."


def summary(title: str, limit: Limit) -> str:
    """Of a study with this title."""
    f, flag = limit.decay_constant, limit.decay_constant_status
    lines = [
        "",
        "The ensembles, with masses in GeV:",
        tables.ensembles(limit).text(),
        paragraph(_method(limit)),
        "",
        *_budget(limit),
        "",
        "In the continuum, at the physical masses:",
        tables.continuum(replace(limit, tensor=None)).text(),
        "",
        *_tensor(limit),
        f"The decay constant is {with_error(1000 * f.value, 1000 * f.error)} MeV"
        + ("." if flag == "ok" else f", from a fit that is {flag}."),
        *rate_lines(limit),
        *(["", "The decay to two photons:", tables.two_photons(limit).text()] if limit.two_photons else ()),
        *(["", "The vector meson:", tables.vector_meson(limit).text()] if limit.vector_meson else ()),
    ]
    return framed(title, {"Warnings:": limit.warnings}, lines, paths.TABLES / "continuum.csv")
