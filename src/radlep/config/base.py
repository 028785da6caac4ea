"""The base of all settings, and the kinds of value that people type."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    StringConstraints,
    field_validator,
    model_validator,
)

from radlep.config.reading import Typed, comma_advice
from radlep.disk.files import fault_of_path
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


def _is_slip(typed: str, word: str) -> bool:
    """A slip of the fingers, or a short form. Symbols such as V and T are too short to tell."""
    if min(len(typed), len(word)) <= 2:
        return typed == word
    is_similar = difflib.SequenceMatcher(None, typed, word).ratio() >= 0.8
    return is_similar or sorted(typed) == sorted(word) or word.startswith(typed)


def _may_mean(typed: str, key: str) -> bool:
    """Word by word, since another subscript, as in rho_T or kappa_c, makes another quantity."""
    words, known = re.split("[-_ ]", typed.lower()), key.lower().split("_")
    if "".join(words) == "".join(known) or (len(typed) > 1 and typed.lower() in known):
        return True
    if len(words) == len(known):
        return all(map(_is_slip, words, known))
    return len(words) < len(known) and _is_slip("".join(words), "".join(known))


def sections_in(annotation: Any) -> list[tuple[type["Settings"], str]]:
    """The settings classes inside a type, each with what the dotted path gains on the way there."""
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return [(annotation, "")]
    step = {dict: ".NAME", tuple: "[]"}.get(get_origin(annotation), "")
    return [(inner, step + rest) for each in get_args(annotation) for inner, rest in sections_in(each)]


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
                raise Mistake(f"unknown key; {cls._instead_of(str(key))}", key)
            if (first := seen.setdefault(keys[key], key)) != key:
                raise Mistake(f"means the same as `{first}`; keep one of the two", key)
        return given

    @classmethod
    def _instead_of(cls, typed: str) -> str:
        keys = [cls.keys_of(name)[0] for name in cls.model_fields]
        if likely := [key for key in keys if _may_mean(typed, key)]:
            return f"the nearest valid one is `{nearest(typed, likely)}`"
        fields = cls.model_fields.items()
        homes = {
            name for name, field in fields for each, _ in sections_in(field.annotation) if typed in each.model_fields
        }
        advice = f"`{homes.pop()}` has one of that name. Here" if len(homes) == 1 else "here"
        return f"{advice} the keys are {', '.join(f'`{key}`' for key in keys)}"

    @field_validator("*", mode="wrap")
    @classmethod
    def _whole_as_typed(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        value = validate(given)
        if type(value) is int and isinstance(given, Typed) and re.fullmatch(r"[1-9]\d{0,2}\.000", given.text):
            raise ValueError(f"expected a whole number without a point: {value}, or {value}000")
        return value


def _tidied(text: str) -> str:
    """Without spaces, but for those between two numbers."""
    return re.sub(r"(?<![\d. ]) +| +(?![\d. ])", "", text.replace("−", "-"))


def _fraction(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    if isinstance(value, Measured):
        raise ValueError("expected a number without an error")
    if isinstance(value, Typed) and (value.among_spaced or re.search(",0[0-9]", value.decimal_comma)):
        raise Mistake(comma_advice(value.decimal_comma))
    if isinstance(value, str):
        value = _tidied(value)
        if re.fullmatch(r"0\d+", value):  # Snakemake gives `--config` as text, and has split 0,02 already
            raise ValueError("expected a number without a leading zero; a decimal takes a point, not a comma")
        if re.fullmatch(r"[+-]?\d{1,9}/[1-9]\d{0,8}", value):
            return float(Fraction(value))
    return value


_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"


def _measured(value: Any) -> Any:
    if isinstance(value, Measured):
        return asdict(value)  # as a dict it is checked
    if isinstance(value, dict):
        return value
    text = _tidied(str(value))
    if match := re.fullmatch(rf"([+-]?{_DECIMAL})(?:\(({_DECIMAL})\))?({_EXPONENT})", text):
        central, error, exponent = Decimal(match[1]), Decimal(match[2] or 0), Decimal("1" + match[3])
        if "." not in (match[2] or ""):  # the error counts in units of the last digit
            error = error.scaleb(int(central.as_tuple().exponent))
        return {"value": float(central * exponent), "error": float(error * exponent)}
    if match := re.fullmatch(rf"([+-]?{_DECIMAL}{_EXPONENT})(?:\+/?-|±)({_DECIMAL}{_EXPONENT})", text):
        return {"value": float(match[1]), "error": float(match[2])}
    raise ValueError("expected a number, or one with its error such as 0.71651(46) or 0.71651 +- 0.00046")


Number = Annotated[float, BeforeValidator(_fraction)]
"""A real number, which may be typed as a fraction."""

WithError = Annotated[Measured, BeforeValidator(_measured)]

Identifier = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,31}$")]
"""A name that is safe in file names, wildcards, column names and LaTeX."""


def _as_number(seed: Any) -> Any:
    """`0800` is the seed 800, and `6.10` is 6.1: the keys of stored solves hold that spelling."""
    return seed.real if isinstance(seed, int | float) and isinstance(seed, Typed) else seed


Seed = Annotated[str, BeforeValidator(_as_number)]


def _possible_path(path: str) -> str:
    if fault := fault_of_path(path):
        raise ValueError(fault)
    if re.search(r"[\x00-\x1f]", path):
        raise ValueError("holds a control character, such as a tab or a line's end; remove it")
    return path


PathText = Annotated[str, AfterValidator(_possible_path)]


def as_list(value: Any) -> Any:
    """One value may stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def as_vector(value: Any) -> Any:
    """One number stands for a momentum along z."""
    if not isinstance(value, list | tuple):
        return 0, 0, value
    # Three components leave no room for a decimal comma.
    return [float(each) if isinstance(each, Typed) else each for each in value]  # type: ignore[arg-type]


def distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if repeated := [value for value, count in Counter(values).items() if count > 1]:
        raise ValueError(f"{repeated[0]} is listed twice")
    return values


def _no_decimal_comma(values: Any) -> Any:
    for value in values:
        if isinstance(value, Typed) and re.match("[-+−]?0,", value.decimal_comma):
            raise Mistake(comma_advice(value.decimal_comma))
    return values


Item = TypeVar("Item")
ListOf = Annotated[
    tuple[Item, ...], BeforeValidator(_no_decimal_comma), BeforeValidator(as_list), AfterValidator(distinct)
]
"""Different values, or one value alone."""


def within(low: float, high: float, expected: str) -> AfterValidator:
    """For a number, or a value with its error: low ≤ value ≤ high. `expected` gives the unit and an example."""

    def checked(given: Any) -> Any:
        if not low <= getattr(given, "value", given) <= high:
            raise ValueError(f"expected {expected}; the range is {low:g} to {high:g}")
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
