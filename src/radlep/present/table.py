"""One table, written as CSV for programs and as LaTeX, HTML or plain text for people."""

import csv
import html
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from radlep.present.text import latex, spreadsheet_safe, with_error

Row = dict[str, Any]

_ROWS_ON_A_PAGE = 30


@dataclass(frozen=True)
class Table:
    caption: str
    rows: Sequence[Row]
    """By column. A column `X_err` is the error of `X`. A row may lack columns."""
    headings: Mapping[str, str]
    """The columns that people see, each joined with its error, and their headings in LaTeX."""
    columns_if_empty: Sequence[str] = ()
    """The CSV's header where there is no row, if not the headings."""

    def csv(self) -> str:
        return as_csv(self.rows, self.columns_if_empty or self.headings)

    def cells(self) -> list[list[str]]:
        return [[_shown(row, column) for column in self.headings] for row in self.rows]

    def text(self) -> str:
        lines = [list(self.headings), *self.cells()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)

    def html(self) -> str:
        def line(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        return "\n".join(["<table>", line("th", self.headings), *(line("td", row) for row in self.cells()), "</table>"])

    def latex(self) -> str:
        """A tabular to \\input, or a longtable if it overruns a page. It needs booktabs."""
        textual = [any(isinstance(row.get(column), str) for row in self.rows) for column in self.headings]
        environment = "longtable" if len(self.rows) > _ROWS_ON_A_PAGE else "tabular"
        body = [
            " & ".join(latex(cell) if text else _latex_number(cell) for cell, text in zip(row, textual, strict=True))
            for row in self.cells()
        ]
        lines = [
            f"\\begin{{{environment}}}{{{''.join('l' if text else 'r' for text in textual)}}}",
            r"\toprule",
            " & ".join(self.headings.values()) + r" \\",
            r"\midrule" + (r"\endhead" if environment == "longtable" else ""),
            *(line + r" \\" for line in body),
            r"\bottomrule",
            f"\\end{{{environment}}}",
        ]
        return "\n".join(lines) + "\n"


def as_csv(rows: Sequence[Row], columns_if_empty: Iterable[str] = ()) -> str:
    """Numbers keep every digit. A missing one is an empty cell."""
    columns = list(dict.fromkeys(column for row in rows for column in row)) or list(columns_if_empty)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_stored(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _stored(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_safe(value)
    return "" if value is None or np.isnan(value) else np.asarray(value).item()


def _shown(row: Row, column: str) -> str:
    value = row.get(column)
    if isinstance(value, str | int | np.integer):
        return str(value)
    if value is None or np.isnan(value):
        return "-"
    return with_error(value, row[f"{column}_err"]) if row.get(f"{column}_err") else f"{value:.3g}"


def _latex_number(cell: str) -> str:
    if cell == "-":
        return "--"
    return "$" + re.sub(r"e\+?(-?)0*(\d+)$", r"\\times 10^{\1\2}", cell).replace("inf", r"\infty") + "$"


def latex_document(title: str, tables: Mapping[str, Table]) -> str:
    """A document that inputs each table's own file."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[landscape,margin=15mm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\setlength{\parindent}{0pt}",
        r"\begin{document}",
        f"\\section*{{{latex(title)}}}",
        r"\small",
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
    ]
    for name, table in tables.items():
        lines += [f"<h2>{html.escape(name)}</h2>", f"<p>{html.escape(table.caption)}</p>", table.html()]
    return "\n".join([*lines, "</html>", ""])
