"""Numbers and rows as the commands print them."""

import numpy as np


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def rounded(number: float) -> str:
    """To three digits, with no exponent."""
    return np.format_float_positional(number, 3, fractional=False, trim="-")


def size(count: float) -> str:
    """A number of bytes."""
    unit, name = next((pair for pair in ((1e12, "TB"), (1e9, "GB")) if count >= pair[0]), (1e6, "MB"))
    return f"{rounded(count / unit)} {name}"


def columns(rows: list[tuple[str, str]]) -> str:
    width = max(21, 2 + max(len(name) for name, _ in rows))
    return "\n".join(f"{name:<{width}}{text}" for name, text in rows)
