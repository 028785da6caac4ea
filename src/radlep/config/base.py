"""The base of all settings, and the kinds of value that people type."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    StringConstraints,
    model_validator,
)

from radlep.physics.meson import Measured

_COLUMN_WORDS = {"err", "stat", "range", "external", "sum"}


class Mistake(ValueError):
    """A wrong setting, at `keys` below the section that is being checked."""

    def __init__(self, message: str, *keys: str | int) -> None:
        super().__init__(message)
        self.keys = keys


def nearest(word: str, choices: Iterable[str]) -> str:
    """One that has the word as a part of its name, or else the most similar."""

    def likeness(choice: str) -> tuple[bool, float]:
        given, known = word.lower(), choice.lower()
        return len(given) > 1 and given in known.split("_"), difflib.SequenceMatcher(None, given, known).ratio()

    return max(choices, key=likeness)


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

    @classmethod
    def keys_of(cls, name: str) -> list[str]:
        """How a config may spell a field: today's name, and then any older one."""
        alias = cls.model_fields[name].validation_alias
        return list(map(str, alias.choices)) if isinstance(alias, AliasChoices) else [name]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        keys = {key: name for name in cls.model_fields for key in cls.keys_of(name)}
        seen: dict[str, str] = {}
        for key in given if isinstance(given, dict) else ():
            if key not in keys:
                raise Mistake(f"unknown key; the nearest valid one is `{nearest(str(key), keys)}`", key)
            if (first := seen.setdefault(keys[key], key)) != key:
                raise Mistake(f"means the same as `{first}`; keep one of the two", key)
        return given


def _tidied(text: str) -> str:
    """Without spaces, but for those between two numbers."""
    return re.sub(r"(?<![\d. ]) +| +(?![\d. ])", "", text.replace("−", "-"))


def _fraction(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    if isinstance(value, str):
        value = _tidied(value)
        if re.fullmatch(r"[+-]?\d{1,9}/[1-9]\d{0,8}", value):
            return float(Fraction(value))
    return value


_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_EXPONENT = r"(?:[eE][+-]?\d{1,2})?"


def _measured(value: Any) -> Any:
    if isinstance(value, Measured | dict):
        return value
    text = _tidied(str(value))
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


def as_list(value: Any) -> Any:
    """One value may stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def as_vector(value: Any) -> Any:
    """One number stands for a momentum along z."""
    return value if isinstance(value, list | tuple) else (0, 0, value)


def distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if repeated := [value for value, count in Counter(values).items() if count > 1]:
        raise ValueError(f"{repeated[0]} is listed twice")
    return values


Item = TypeVar("Item")
ListOf = Annotated[tuple[Item, ...], BeforeValidator(as_list), AfterValidator(distinct)]
"""Different values, or one value alone."""


def within(low: float, high: float, expected: str) -> AfterValidator:
    """For a number, or a value with its error: low < value ≤ high. `expected` gives the unit and an example."""

    def checked(given: Any) -> Any:
        if not low < getattr(given, "value", given) <= high:
            raise ValueError(f"expected {expected}")
        return given

    return AfterValidator(checked)


def _with_width(prior: Measured) -> Measured:
    if prior.value <= 0 or prior.error <= 0:
        raise ValueError("a prior needs a positive centre and a width, such as 0.60(10)")
    return prior


Prior = Annotated[WithError, AfterValidator(_with_width)]


def check_column_name(flavour: str, *keys: str) -> None:
    """Refuse a flavour's name that would make the names of its columns ambiguous."""
    if taken := set(flavour.split("_")) & _COLUMN_WORDS:
        raise Mistake(f"`{taken.pop()}` has a meaning in the tables' columns; rename it", *keys)
