"""Wrong settings as the lines that a user reads: the place, the key, the cause and the cure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from radlep.config.base import Mistake
from radlep.config.reading import Document, Keys
from radlep.core.errors import RadlepError

_MOST_SHOWN = 8


@contextmanager
def in_words(document: Document, place: Callable[[Keys], Keys] = tuple, note: str = "") -> Iterator[None]:
    """Turn what the settings classes raise into a RadlepError. `place` finds a setting in the file."""
    try:
        yield
    except Mistake as mistake:
        raise RadlepError(document.error(place(mistake.keys), str(mistake))) from None
    except ValidationError as error:
        problems = error.errors()
        # A list whose only entry is wrong is also reported as empty.
        problems = [problem for problem in problems if problem["type"] != "too_short"] or problems
        lines = [document.error(place(keys), message) + note for keys, message in map(_explained, problems)]
        raise RadlepError("\n".join(list(dict.fromkeys(lines))[:_MOST_SHOWN])) from None


def _explained(problem: Any) -> tuple[Keys, str]:
    keys = tuple(key for key in problem["loc"] if key != "[key]")
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return keys + cause.keys, str(cause)
    if problem["type"] == "missing":
        return keys, "is missing; config/README.md says what it takes"
    if problem["type"] == "string_pattern_mismatch" and "A-Za-z" in problem["msg"]:
        return keys, "a name is a letter, then up to 31 letters, digits or underscores"
    message = "should be a section with keys" if problem["type"] == "model_type" else problem["msg"]
    message = str(cause or message).removeprefix("Input ")
    given = "nothing" if problem["input"] is None else repr(problem["input"])
    return keys, message + (f" (found {given})" if len(given) < 60 else "")
