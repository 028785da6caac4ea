"""The base of all settings, and the kinds of value that people type."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, StringConstraints

from radlep.analysis.meson import Measured


class Settings(BaseModel):
    """A frozen section of the config. An attribute's docstring is its entry in the schema and the key reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        validate_default=True,
    )


def _fraction(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    if isinstance(value, str):
        value = value.replace("−", "-").replace(" ", "")
        if re.fullmatch(r"[+-]?\d{1,9}/[1-9]\d{0,8}", value):
            return float(Fraction(value))
    return value


_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_EXPONENT = r"(?:[eE][+-]?\d{1,2})?"


def _measured(value: Any) -> Any:
    if isinstance(value, Measured | dict):
        return value
    text = str(value).replace("−", "-").replace(" ", "")
    if match := re.fullmatch(rf"([+-]?{_DECIMAL})(?:\(({_DECIMAL})\))?({_EXPONENT})", text):
        central, error, exponent = Decimal(match[1]), Decimal(match[2] or 0), Decimal("1" + match[3])
        if "." not in (match[2] or ""):  # the error counts in units of the last digit
            error = error.scaleb(int(central.as_tuple().exponent))
        return Measured(float(central * exponent), float(error * exponent))
    if match := re.fullmatch(rf"([+-]?{_DECIMAL}{_EXPONENT})(?:\+/?-|±)({_DECIMAL}{_EXPONENT})", text):
        return Measured(float(match[1]), float(match[2]))
    raise ValueError("expected a number, or one with its error such as 0.71651(46) or 0.71651 +- 0.00046")


Number = Annotated[float, BeforeValidator(_fraction)]
"""A real number, which may be typed as a fraction."""

WithError = Annotated[Measured, BeforeValidator(_measured)]

Identifier = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,31}$")]
"""A name that is safe in file names, wildcards, column names and LaTeX."""
