"""A text file of labels and weights, as an editor, a spreadsheet, numpy or Fortran saves one."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radlep.config.reading import decoded
from radlep.errors import RadlepError

_HEADINGS = {
    "label": r"label|conf\w*|cn?fg\w*|traj\w*|number|nc?|id",
    "weight": r"weights?|reweight\w*|w|rwf?",
    "sign": r"signs?|sgn",
    "stream": r"stream|replic\w+",
}


class Row(NamedTuple):
    line: int
    label: str
    """As it is written, but for a whole number such as 1.04e+03."""
    text: str
    weight: np.longdouble
    """NaN unless `text` is one number."""


def _cells(line: str) -> list[str]:
    """A comma separates them only if it is the first separator. Otherwise it is a decimal one."""
    by_comma = re.match(r"""("[^"]*"|[^\s,]*)\s*,|[^\d,]*,""", line)
    delimiter = next((each for each in ";|" if each in line), "," if by_comma else " ")
    line = re.sub(r"[:=]?\s+" if delimiter == " " else r"\s+", " ", line)
    return [cell.strip(" '") for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _number(text: str) -> np.longdouble:
    text = re.sub("[−–]", "-", text).replace(",", ".").lower().replace("d", "e")
    return np.longdouble(text if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?", text, re.ASCII) else "nan")


def _label(text: str) -> str:
    return str(int(number)) if (number := _number(text)) < 1e12 and number % 1 == 0 else text


def _columns(cells: list[str]) -> dict[str, int]:
    """Of a header that names the label and the weight. Empty for any other line."""
    found = {
        role: places[0]
        for role, pattern in _HEADINGS.items()
        if len(places := [i for i, cell in enumerate(cells) if re.fullmatch(pattern, cell.lower())]) == 1
    }
    return found if found.keys() >= {"label", "weight"} else {}


def _rows(text: str) -> Iterator[Row]:
    columns, width = dict[str, int](), 0
    for line, whole in enumerate(text.split("\n"), start=1):
        data, _, comment = (part.strip() for part in whole.partition("#"))
        cells = _cells(data or comment)
        if header := _columns(cells):
            columns, width = header, len(cells)
        elif data and any(cells):
            sign = np.longdouble(1)
            if len(cells) == width:
                label, weight = _label(cells[columns["label"]]), cells[columns["weight"]]
                label = f"{cells[columns['stream']]}-{label}" if "stream" in columns else label
                if "sign" in columns:
                    sign = np.sign(_number(cells[columns["sign"]]))
            else:
                first, *rest = filter(None, cells)
                label, weight = _label(first), " ".join(rest)
            yield Row(line, label, weight, _number(weight) if sign == 1 else sign * abs(_number(weight)))


def read_weight_text(content: bytes, name: str) -> list[Row]:
    """Every line but comments and the header. A title is a row too, whose label is that of no configuration."""
    try:
        rows = list(_rows(decoded(content)))
    except csv.Error:
        rows = []
    numbers = [row for row in rows if np.isfinite(row.weight)]
    comma, point = (next((row for row in numbers if mark in row.text), None) for mark in ",.")
    if comma and point:
        raise RadlepError(
            f"{name}: has the weight {comma.text} on line {comma.line} and {point.text} on line {point.line}, so "
            "one mark may separate thousands. Write every weight with a decimal point alone."
        )
    return rows
