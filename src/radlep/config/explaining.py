"""Wrong settings as the lines that a user reads: the place, the key, the cause and the cure."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from radlep.config.base import Mistake
from radlep.config.reading import Document, Keys, comma_advice
from radlep.errors import RadlepError
from radlep.physics.meson import Measured

_MOST_SHOWN = 8


class WrongSettings(RadlepError):
    """`mistakes` gives the line to show for each pair of keys and message."""

    def __init__(self, mistakes: dict[tuple[Keys, str], str]) -> None:
        super().__init__(mistakes)
        self.mistakes = mistakes

    def __str__(self) -> str:
        return "\n".join(list(self.mistakes.values())[:_MOST_SHOWN])


@contextmanager
def in_words(document: Document, place: Callable[[Keys], Keys] = tuple, note: str = "") -> Iterator[None]:
    """Turn what the settings classes raise into WrongSettings. `place` finds a setting in the file."""
    try:
        yield
        return
    except Mistake as mistake:
        found = [(mistake.keys, str(mistake))]
    except ValidationError as error:
        problems = error.errors()
        # A list whose only entry is wrong is also reported as empty.
        found = list(map(_explained, [each for each in problems if each["type"] != "too_short"] or problems))
    placed = [(place(keys), message.rstrip(".") + "." + note) for keys, message in found]
    raise WrongSettings({mistake: document.error(*mistake) for mistake in placed})


def _explained(problem: Any) -> tuple[Keys, str]:
    keys = tuple(key for key in problem["loc"] if key != "[key]")
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return keys + cause.keys, str(cause)
    if problem["type"] == "missing":
        return keys, "is missing; config/README.md says what it takes"
    if problem["type"] == "string_pattern_mismatch" and "A-Za-z" in problem["msg"]:
        return keys, "a name is a letter, then up to 31 letters, digits or underscores"
    if problem["type"] == "string_type" and problem["input"] is None:
        return keys, "should be text; put it in quotes if it is the word `null`"
    if isinstance(problem["input"], str) and re.fullmatch(r"[-+]?\d{1,3},\d[\d()eE+-]*", problem["input"]):
        return keys, comma_advice(problem["input"])
    message = "should be a section with keys" if problem["type"] == "model_type" else problem["msg"]
    message = str(cause or message).removeprefix("Input ")
    given = _shown(problem["input"])
    return keys, message + (f" (found {given})" if len(given) < 60 else "")


def _shown(value: Any) -> str:
    if isinstance(value, Measured):
        return f"{value.value:g} +- {value.error:g}"
    return "nothing" if value is None else repr(value)
