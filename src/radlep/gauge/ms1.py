"""The files of openQCD's program `ms1`, which hold stochastic estimates of the reweighting factors.

A factor may be split into parts, and each part is estimated with a few random sources. A header gives those counts.
Then each configuration has its number and, for each factor, the sources' square norms and their estimates of -ln w.
All is little-endian. No file states its version, so the layout is the one that accounts for every byte.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radlep.errors import RadlepError

_MOST_FACTORS = 100

Layout = tuple[int, np.dtype[Any]]
"""The header's bytes and one configuration's record, whose field i has factor i's -ln w under the name `estimates`."""


def is_ms1(content: bytes) -> bool:
    """It starts with a small count, as no text does."""
    return len(content) >= 4 and 0 < int.from_bytes(content[:4], "little") <= 2 * _MOST_FACTORS


def _record(factors: list[Any]) -> np.dtype[Any]:
    return np.dtype([("number", "<i4"), *((str(index), each) for index, each in enumerate(factors))])


def _layouts(content: bytes) -> Iterator[Layout]:
    """Those that the header allows."""
    count, *rest = np.frombuffer(content, "<i4", min(len(content) // 4, 2 + 4 * _MOST_FACTORS)).tolist()

    def shapes(parts: list[int], sources: list[int], factors: int) -> list[tuple[int, int]]:
        pairs = list(zip(parts, sources[:factors], strict=False))
        fits = all(min(pair) > 0 for pair in pairs) and 16 * sum(a * b for a, b in pairs) < len(content)
        return pairs if fits and len(pairs) == factors else []

    # From 2.0 on, the count is of the integers that follow. A number is a sum of two, and an array states its shape.
    if rest[count : count + 1] == [0] and (found := shapes(rest, rest[count // 2 :], count // 2)):
        arrays = [(("<f8", (*shape, 2)), ("<i4", 4)) for shape in found]
        yield 4 * (count + 2), _record([[("", h), ("", x), ("", h), ("estimates", x)] for x, h in arrays])
        return
    # Version 1.6 has parts, and 1.4 has none.
    for header, parts, sources in (2 * count + 1, rest, rest[count:]), (count + 1, [1] * count, rest):
        if found := shapes(parts, sources, count):
            yield 4 * header, _record([([("", "<f8", (n, 1)), ("estimates", "<f8", (n, 1))], (m,)) for m, n in found])


def _records(content: bytes) -> Iterator[NDArray[Any]]:
    for header, record in _layouts(content):
        if len(content) > header and (len(content) - header) % record.itemsize == 0:
            records = np.frombuffer(content, record, offset=header)
            if records["number"][0] >= 0 and (np.diff(records["number"].astype(int)) > 0).all():
                yield records


def read_ms1(content: bytes, name: str) -> dict[int, np.longdouble]:
    """By configuration number, the product over all factors and parts of the sources' mean of e^{-estimate}.

    The weights are not normalised, and may lie beyond a double's range. `name` is the file's, for the RadlepError.
    """
    if len(found := list(_records(content))) != 1:
        raise RadlepError(
            f"{name}: is no whole ms1 file of openQCD 1.4 to 2.4, with rising configuration numbers. If it was cut "
            "short or joined from several, copy the files again as ms1 wrote them, and list each."
        )
    (records,) = found
    weights = np.ones(len(records), np.longdouble)
    with np.errstate(all="ignore"):
        for factor in (records.dtype.names or ())[1:]:
            estimates = records[factor]["estimates"].sum(axis=-1, dtype=np.longdouble)  # configuration, part, source
            weights *= np.where(np.isfinite(estimates), np.exp(-estimates), np.nan).mean(axis=2).prod(axis=1)
    return dict(zip(records["number"].tolist(), weights, strict=True))
