"""The warnings of an analysis. Each is a text that gives its effect on the result, the finding and the cure."""

from collections.abc import Iterable
from enum import StrEnum


class Effect(StrEnum):
    """From the gravest to the mildest."""

    DATA = "bad data"
    FIT = "unsound fit"
    BIAS = "bias"
    ERRORS = "errors too small"
    LIMIT = "less precise"
    NONE = "results unaffected"


def warning(effect: Effect, finding: str, cure: str) -> str:
    """The text, from two sentences. Records store warnings in this form."""
    return f"[{effect}] {finding.rstrip('.')}. {cure.rstrip('.')}."


def by_effect(warnings: Iterable[str]) -> list[str]:
    """The gravest first. Those of one effect keep their order, and any that names none comes before them all."""
    ranks = {f"[{effect}": rank for rank, effect in enumerate(Effect)}
    return sorted(warnings, key=lambda text: ranks.get(text.partition("]")[0], -1))
