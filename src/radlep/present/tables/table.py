"""One table: a DataFrame, written as CSV for programs and as LaTeX, HTML or plain text for people."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from io import StringIO
from typing import Any

import numpy as np
import pandas as pd

from radlep.analysis.fitting.records import FLAGS
from radlep.present.text import latex, with_error

Row = dict[str, Any]

_ROWS_ON_A_PAGE = 30
_DAGGER = "†"


class Table:
    """A table with its caption.

    Parameters
    ----------
    caption
        Plain text.
    rows
        A DataFrame, or each row by column. `X_err` is the error of `X`, and `status_X` its status. A row may lack
        columns.
    headings
        The columns that people see, each joined with its error and its flag, and their headings in LaTeX.
    columns
        Those of the CSV, by default all of the rows'. A table that can be empty names them.
    symbols
        LaTeX for cells of text.
    """

    def __init__(
        self,
        caption: str,
        rows: Any,
        headings: Mapping[str, str],
        columns: Iterable[str] = (),
        symbols: Mapping[str, str] | None = None,
    ) -> None:
        # As objects, whole numbers stay whole beside a missing one.
        whole = pd.DataFrame(rows, dtype=object)
        self.frame, self._rows = whole.reindex(columns=list(columns) or whole.columns), whole.to_dict("records")
        self._headings, self._symbols, self.caption = headings, symbols or {}, caption
        if any(_flagged(row, column) for row in self._rows for column in headings):
            self.caption += f" A number with {_DAGGER} rests on a fit that is poor or unstable."

    def csv(self) -> str:
        """Numbers keep every digit. An apostrophe keeps spreadsheets from running text that starts like a formula."""
        return self.frame.replace(r"^(?=\s*[=+\-@])", "'", regex=True).to_csv(index=False, lineterminator="\n")

    def as_read(self) -> pd.DataFrame:
        """As pandas reads `csv`, but text such as NA or 007 stays text."""
        texts = [name for name, cells in self.frame.items() if any(isinstance(cell, str) and cell for cell in cells)]
        return pd.read_csv(StringIO(self.csv()), dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""])

    def _cells(self, flag: str = _DAGGER) -> pd.DataFrame:
        rows = [[_shown(row, column, flag) for column in self._headings] for row in self._rows]
        return pd.DataFrame(rows, columns=list(self._headings), dtype=object)

    def text(self) -> str:
        """A line ends with the flags that the CSV has."""
        header, *lines = (" " + self._cells(flag="")).add_prefix(" ").to_string(index=False).splitlines()
        for index, row in enumerate(self.frame.to_dict("records")):
            flags = [f"{name} {row[f'status_{name}']}" for name in self._headings if row.get(f"status_{name}") in FLAGS]
            lines[index] = f"{lines[index]}  {', '.join(flags)}".rstrip()
        return textwrap.dedent("\n".join([header, *lines]))

    def html(self) -> str:
        return self._cells().to_html(index=False, border=0, escape=True)

    def latex(self) -> str:
        """A tabular to \\input, or a longtable if it overruns a page, below its caption. It needs booktabs."""
        cells, alignment = self._cells(), ""
        for column in cells:
            textual = any(isinstance(row.get(column), str) for row in self._rows)
            cells[column] = cells[column].map(self._latex_text if textual else _latex_number)
            alignment += "l" if textual else "r"
        typeset = cells.set_axis(list(self._headings.values()), axis="columns").style.hide()
        environment = "longtable" if len(cells) > _ROWS_ON_A_PAGE else None
        tabular = typeset.to_latex(column_format=alignment, hrules=True, environment=environment)
        return f"% {latex(self.caption)}\n{tabular}"

    def _latex_text(self, cell: str) -> str:
        return self._symbols.get(cell) or latex(cell)


def _flagged(row: Row, column: str) -> bool:
    return row.get(f"status_{column}") in FLAGS and not pd.isna(row.get(column))


def _shown(row: Row, column: str, flag: str) -> str:
    value = row.get(column)
    if isinstance(value, str | int | np.integer):
        return str(value)
    if value is None or np.isnan(value):
        return "-"
    error = row.get(f"{column}_err") or 0
    number = with_error(value, error) if error > 0 else f"{value:.3g}"
    return number + flag if _flagged(row, column) else number


def _latex_number(cell: str) -> str:
    if cell == "-":
        return "--"
    cell = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", cell)
    return "$" + cell.replace("inf", r"\infty").replace(_DAGGER, r"{}^\dagger") + "$"
