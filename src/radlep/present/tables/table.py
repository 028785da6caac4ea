"""One table: a DataFrame, written as CSV for programs and as LaTeX, HTML or plain text for people."""

import html
import re
import textwrap
from collections.abc import Iterable, Mapping
from io import StringIO
from typing import Any

import numpy as np
import pandas as pd

from radlep.present.text import latex, with_error

Row = dict[str, Any]

_ROWS_ON_A_PAGE = 30


class Table:
    """A table with its caption.

    Parameters
    ----------
    caption
        Plain text.
    rows
        A DataFrame, or each row by column. A column `X_err` is the error of `X`. A row may lack columns.
    headings
        The columns that people see, each joined with its error, and their headings in LaTeX.
    columns_if_empty
        The CSV's header where there is no row, if not the headings.
    """

    def __init__(
        self, caption: str, rows: Any, headings: Mapping[str, str], columns_if_empty: Iterable[str] = ()
    ) -> None:
        self.caption, self.headings = caption, headings
        # As objects, whole numbers stay whole beside a missing one.
        self.frame = pd.DataFrame(rows, dtype=object)
        if self.frame.empty:
            self.frame = pd.DataFrame(columns=list(columns_if_empty or headings))

    def csv(self) -> str:
        """Numbers keep every digit. An apostrophe keeps spreadsheets from running text that starts like a formula."""
        return self.frame.replace(r"^(?=\s*[=+\-@])", "'", regex=True).to_csv(index=False, lineterminator="\n")

    def as_read(self) -> pd.DataFrame:
        """As pandas reads `csv`, but text such as NA or 007 stays text."""
        texts = [name for name, cells in self.frame.items() if any(isinstance(cell, str) and cell for cell in cells)]
        return pd.read_csv(StringIO(self.csv()), dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""])

    def _cells(self) -> pd.DataFrame:
        rows = [[_shown(row, column) for column in self.headings] for row in self.frame.to_dict("records")]
        return pd.DataFrame(rows, columns=list(self.headings), dtype=object)

    def text(self) -> str:
        return textwrap.dedent((" " + self._cells()).add_prefix(" ").to_string(index=False))

    def html(self) -> str:
        return self._cells().to_html(index=False, border=0, escape=True)

    def latex(self) -> str:
        """A tabular to \\input, or a longtable if it overruns a page. It needs booktabs."""
        cells, alignment = self._cells(), ""
        for column in cells:
            textual = any(isinstance(value, str) for value in self.frame.get(column, ()))
            cells[column] = cells[column].map(latex if textual else _latex_number)
            alignment += "l" if textual else "r"
        typeset = cells.set_axis(list(self.headings.values()), axis="columns").style.hide()
        environment = "longtable" if len(cells) > _ROWS_ON_A_PAGE else None
        return typeset.to_latex(column_format=alignment, hrules=True, environment=environment)


def _shown(row: Row, column: str) -> str:
    value = row.get(column)
    if isinstance(value, str | int | np.integer):
        return str(value)
    if value is None or np.isnan(value):
        return "-"
    return with_error(value, row[f"{column}_err"]) if row.get(f"{column}_err", 0) > 0 else f"{value:.3g}"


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
