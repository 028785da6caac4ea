"""Other groups' results, which `figures.compare` names."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from radlep.disk.files import user_path
from radlep.errors import RadlepError
from radlep.physics.observables import MAIN
from radlep.present.figures.plot import Series
from radlep.present.text import in_figure

_CURE = "Give it a header with x_gamma and form factors as in form_factors.csv, such as x_gamma,F_V,F_V_err."
_FIRST_STYLE = 3
"""The styles before it are those of the sum and the two flavours."""


def _read(path: Path) -> pd.DataFrame:
    place = f"figures.compare: {path}"
    try:
        cells = pd.read_csv(path, dtype=str, skipinitialspace=True, comment="#").rename(columns=str.strip)
    except OSError as error:
        raise RadlepError(f"{place} cannot be read ({error.strerror}). Correct the path, or remove it.") from None
    except ValueError as error:
        raise RadlepError(f"{place} is not a CSV file ({str(error).strip()}). {_CURE}") from None
    form_factors = [column for column in cells if column.startswith(MAIN)]
    if "x_gamma" not in cells or not form_factors or not isinstance(cells.index, pd.RangeIndex):
        raise RadlepError(f"{place} has no column x_gamma, no form factor, or more cells than headings. {_CURE}")
    for column in ("x_gamma", *form_factors):
        numbers = pd.to_numeric(cells[column], errors="coerce")
        wrong = cells[column].notna() & ~np.isfinite(numbers)
        if (wrong := wrong | (numbers < 0) if "_err" in column else wrong).any():
            raise RadlepError(
                f"{place} has {cells[column][wrong].iloc[0]!r} in the column {column}. Write plain numbers, with each "
                "error as a positive number in a column of its own, such as F_V_err."
            )
        cells[column] = numbers
    return cells


class Others:
    """The points in these files. Each file's name is its label."""

    def __init__(self, files: Sequence[str]) -> None:
        self._tables = [(Path(file).stem, _read(user_path(file))) for file in files]
        self.caption = " The points of other results are from figures.compare." if files else ""

    def series(self, column: str, meson: str, first_style: int = _FIRST_STYLE) -> Iterator[Series]:
        """Of one column of form_factors.csv. A file with a column `meson` gives only that meson's rows."""
        for style, (label, table) in enumerate(self._tables, start=first_style):
            if column in table:
                own = table[table.meson == meson] if "meson" in table else table
                own = own.dropna(subset=["x_gamma", column])
                errors = own[f"{column}_err"].fillna(0) if f"{column}_err" in own else 0.0
                yield Series(in_figure(label), own.x_gamma, own[column], errors, style=style)
