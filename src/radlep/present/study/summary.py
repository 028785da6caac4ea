"""The text that ends a study's run."""

from collections.abc import Iterator

import numpy as np

from radlep.analysis.fitting.records import UNFLAGGED
from radlep.core import paths
from radlep.present.study import tables
from radlep.present.tables.summary import _paragraph
from radlep.present.tables.table import Table
from radlep.present.text import with_error
from radlep.study.actions import LARGEST_TENSION
from radlep.study.records import Limit


def _results(limit: Limit) -> Iterator[str]:
    header, *lines = tables.continuum(limit).text().splitlines()
    yield header
    for row, line in enumerate(lines):
        marks = [f"{name} {status[row]}" for name, status in limit.status.items() if status[row] not in UNFLAGGED]
        yield f"{line}  {', '.join(marks)}".rstrip()
    yield ""
    f = limit.decay_constant
    yield f"The decay constant is {with_error(1000 * f.value, 1000 * f.error)} MeV."
    for i, cut in enumerate(limit.leptons[0].cuts if limit.leptons else ()):
        fractions = (f"{each.name} {with_error(*each.branching_fractions[:, -1, i])}" for each in limit.leptons)
        yield _paragraph(f"Branching fractions for photons above {cut:g} GeV: {', '.join(fractions)}.")


def _budget(limit: Limit) -> Iterator[str]:
    row, columns = int(np.argmin(abs(limit.x_gamma - 0.5))), list(tables.symbols(limit))
    rows = [
        {"from": words} | {column: f"{part:.4f}" for column, part in zip(columns, parts, strict=True)}
        for words, parts in zip(tables.SOURCES.values(), limit.budget[:, :, row], strict=True)
        if np.any(parts > 0.02 * tables.errors(limit)[:, row])
    ]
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
    return f"The artefacts start at {powers}. {sea} No error includes the volume or disconnected diagrams."


def summary(title: str, limit: Limit) -> str:
    """The warnings come first, so that a terminal ends on the results."""
    warnings = ["Warnings:", *(_paragraph(text, "- ") for text in limit.warnings), ""] if limit.warnings else []
    lines = [
        *warnings,
        "".join(character if character.isprintable() else " " for character in title),
        "",
        "The ensembles, with masses in GeV:",
        tables.ensembles(limit).text(),
        _paragraph(_method(limit)),
        "",
        *_budget(limit),
        "",
        "In the continuum, at the physical masses:",
        *_results(limit),
        "",
        f"Tables:  {paths.TABLES}/continuum.csv, and all of them in {paths.TABLES}/tables.html",
        f"Figures: {paths.FIGURES}/continuum.pdf, and others beside it",
    ]
    return "\n".join([*lines, ""])
