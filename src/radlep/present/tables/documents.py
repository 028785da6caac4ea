"""The files of a set of tables, and the frame of a summary. Campaigns and studies share them."""

import html
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from radlep.analysis.fitting.records import FLAGS
from radlep.analysis.results.final import CurvesAndRates
from radlep.disk import paths
from radlep.disk.files import write_atomically
from radlep.present.contents import CSV_ONLY, files_of
from radlep.present.provenance import made_by
from radlep.present.tables.shared_tables import bins_of, combinations
from radlep.present.tables.table import Table
from radlep.present.text import latex, with_error

_WIDTH = 120
_ALONG_Z = r"p_gamma = \(0, 0, ([^)]+)\)(?!, p_H)"


def latex_document(title: str, tables: Mapping[str, Table]) -> str:
    """A document that inputs each table's own file."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[landscape,margin=15mm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\setlength{\parindent}{0pt}",
        r"\setlength{\tabcolsep}{3pt}",
        r"\begin{document}",
        f"\\section*{{{latex(title)}}}",
        r"\small",
        latex(made_by()),
    ]
    for name, table in tables.items():
        lines += [
            f"\\subsection*{{{latex(name)}}}",
            latex(table.caption),
            r"\par\nopagebreak\medskip",
            f"\\input{{{name}.tex}}",
        ]
    return "\n".join([*lines, r"\end{document}", ""])


def html_document(title: str, tables: Mapping[str, Table]) -> str:
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        f"<title>{html.escape(title)}</title>",
        "<style>body{font-family:sans-serif;margin:2em;background:white} p{max-width:60em} "
        "table{border-collapse:collapse} th{border-bottom:1px solid} td,th{padding:.2em .7em;text-align:right} "
        "tr:nth-child(even){background:#f2f2f2}</style>",
        f"<h1>{html.escape(title)}</h1>",
        f"<p>{html.escape(made_by())}</p>",
    ]
    for name, table in tables.items():
        lines += [f"<h2>{html.escape(name)}</h2>", f"<p>{html.escape(table.caption)}</p>", table.html()]
    return "\n".join([*lines, "</html>", ""])


def write_files(folder: Path, title: str, tables: Mapping[str, Table], possible: Iterable[str]) -> None:
    """Write each table as CSV and LaTeX, and those that have rows as one document and one page.

    The files of all other `possible` tables are removed. Snakemake removes only what it expects, and a table from
    earlier settings would pass for a current one. `budget` is left out of the documents: error_budget repeats a
    study's, and cost_budget a campaign's.
    """
    typeset = {name: each for name, each in tables.items() if name not in CSV_ONLY}
    shown = {name: each for name, each in typeset.items() if len(each.frame) and name != "budget"}
    files = {f"{name}.csv": each.csv() for name, each in tables.items()}
    files |= {f"{name}.tex": each.latex() for name, each in typeset.items()}
    files |= {"tables.tex": latex_document(title, shown), "tables.html": html_document(title, shown)}
    for stale in files_of(possible):
        (folder / stale).unlink(missing_ok=True)
    for name, text in files.items():
        write_atomically(folder / name, text.encode())


def paragraph(text: str, bullet: str = "") -> str:
    """No line ends inside a momentum or beside an equals sign."""
    joined = re.sub(r" = |\([-\d., ]+\)", lambda match: match[0].replace(" ", "\0"), text)
    filled = textwrap.fill(joined, _WIDTH, initial_indent=bullet, subsequent_indent="  ", break_on_hyphens=False)
    return filled.replace("\0", " ")


def shortened(warning: str) -> str:
    """Momenta along z as single numbers, as the config takes them: `p_gamma = 0.1, 0.25`."""
    return re.sub(
        f"{_ALONG_Z}(; {_ALONG_Z})*", lambda run: "p_gamma = " + ", ".join(re.findall(_ALONG_Z, run[0])), warning
    )


def rate_lines(results: CurvesAndRates) -> Iterator[str]:
    """A light meson's F_V ± F_A; and the branching fractions, or without any the ratios."""
    if any(each.chiral for each in results.combinations):
        yield "As experiments quote them, with F_A = -Q F_A_SD: at q² = 0, the slope by q²/m², and the chiral p⁴ value."
        yield combinations(results).text()
    fractions: dict[str, list[str]] = {}
    for lepton in results.leptons or results.ratios:
        for cut, total in dict(zip(lepton.cuts, lepton.branching_fractions[:, -1].T, strict=True)).items():
            fractions.setdefault(f"for photons above {cut:g} GeV", []).append(f"{lepton.name} {with_error(*total)}")
    for name, each, parts in bins_of(results.leptons or results.ratios):
        if not each.variable:
            number = with_error(parts.value[-1], parts.error[-1])
            fractions.setdefault(f"within the cuts of {each.experiment}", []).append(f"{name} {number}")
    what = "Branching fractions" if results.leptons else "Ratios Γ(ℓνγ)/Γ(ℓν)"
    for cuts, own in fractions.items():
        flag = f" They rest on a fit that is {results.rate_status}." if results.rate_status in FLAGS else ""
        yield paragraph(f"{what} {cuts}: {', '.join(own)}.{flag}")


def framed(title: str, warnings: Mapping[str, Iterable[str]], body: Iterable[str], first_table: Path) -> str:
    """A summary. The warnings come first, by heading, so that a terminal ends on the results however many there are."""
    lines = []
    for heading, texts in warnings.items():
        if bullets := [paragraph(shortened(text), "- ") for text in texts]:
            lines += [heading, *bullets, ""]
    folder = first_table.parent
    lines += [
        "".join(character if character.isprintable() else " " for character in title),
        *body,
        "",
        f"Tables:  {first_table}, and all of them in {folder}/tables.html",
        f"Figures: {folder.with_name(paths.FIGURES.name)}/{first_table.stem}.pdf, and others beside it",
        made_by(),
    ]
    return "\n".join([*lines, ""])
