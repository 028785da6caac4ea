"""A config file as plain data, however an editor saved it, with the line of every key.

Nothing that was typed is changed. `no`, `24:00:00` and dates are text. A decimal number, such as `1e-8` or `0100`,
remembers its spelling, which a key that takes text gets.
"""

import codecs
import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from radlep.disk.files import read_small_file
from radlep.errors import RadlepError

Keys = tuple[str | int, ...]

LARGEST_FILE = 1_000_000
MOST_VALUES = 200_000  # aliases can make a small file huge
DEEPEST = 12
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Typed:
    """A number without quotes. pydantic takes its `str` where a key holds text, so that 6.10 stays 6.10."""

    text: str
    decimal_comma = ""
    """In a list: it and the number before it as they were typed, if those may be the two parts of one number."""
    among_spaced = False
    """Whether other commas of that list have a space after them."""

    def __str__(self) -> str:
        return self.text


class _TypedInt(Typed, int):
    pass


class _TypedFloat(Typed, float):
    pass


def comma_advice(typed: str) -> str:
    """For two runs of digits with a comma between them."""
    whole, _, part = typed.partition(",")
    thousands = f", {whole}{part} for thousands" if len(part) == 3 and int(whole.lstrip("+-−")) else ""
    return (
        f"`{typed}` has a comma within a number, or lacks a space. Write {whole}.{part} for a decimal{thousands}, or "
        f"`{whole}, {part}` for two values"
    )


def fault_of_text(text: str) -> str | None:
    """Why no file name, table or command could hold it."""
    if "\0" in text:
        return "holds the character NUL; remove it"
    if re.search("[\ud800-\udfff\ufffd]", text):
        return "holds a letter in an unknown encoding; use UTF-8"
    return None


def located(place: object, keys: Keys, message: str) -> str:
    """`place: key: message`."""
    dotted = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
    return ": ".join(filter(None, (str(place), dotted, message.rstrip(".") + ".")))


@dataclass
class Document:
    path: Path
    data: Any = None
    lines: dict[Keys, int] = field(default_factory=dict)

    @property
    def sections(self) -> dict[str, Any]:
        """The data without those sections whose keys are all commented out, and which so have their defaults."""
        return {key: value for key, value in self.data.items() if value is not None}

    @property
    def is_study(self) -> bool:
        return "campaigns" in self.data and "ensemble" not in self.data

    def error(self, keys: Keys, message: str) -> str:
        """`file:line: key: message`, at the nearest enclosing key that the file has."""
        line = next((self.lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in self.lines), None)
        return located(f"{self.path}: line {line}" if line else self.path, keys, message)


def decoded(content: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain line ends and spaces.

    Bytes of an unknown code page become U+FFFD: harmless in a comment, and refused in a value.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    text = re.sub(r"\r\n?", "\n", content.decode(encoding, errors="replace")).rstrip("\x1a\0")
    # Text pasted from a page brings no-break spaces, and editors leave tabs where only indentation forbids them.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=[:,-])[ \t\xa0]+|[ \t\xa0]+(?=#|$)", lambda gap: " " * len(gap[0]), text)
    return text.replace("\ufeff", "")


def _scalar(node: yaml.ScalarNode) -> Any:
    text = node.value
    if node.style:
        return text
    if text in ("", "~", "null", "Null", "NULL"):
        return None
    digits = text.replace("−", "-")
    number: Typed
    if re.fullmatch(r"[-+]?[0-9]{1,18}", digits):
        number = _TypedInt(digits)
    elif re.fullmatch(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?", digits):
        number = _TypedFloat(digits)
    else:
        return text
    number.text = text
    return number


def _fault_of_scalar(node: yaml.ScalarNode) -> str | None:
    if node.value[:1] in ("“", "‘", "„") and not node.style:
        return 'has typographic quotation marks; use plain ones (")'
    if not node.tag.startswith("tag:yaml.org"):
        return f"YAML drops `{node.tag}`, since it starts with `!`; put the text in single quotes"
    if node.style == '"':
        typed = node.start_mark.buffer[node.start_mark.pointer : node.end_mark.pointer]
        if command := re.search(r"\\[abefnrtv][a-z]+", typed.replace("\\\\", "")):
            return f"within double quotes, `{command[0]}` starts with a control character; use single quotes"
    return fault_of_text(node.value)


def _touch(first: yaml.Node, second: yaml.Node) -> bool:
    """Whether a comma alone parts two plain scalars."""
    plain = all(isinstance(node, yaml.ScalarNode) and not node.style for node in (first, second))
    return plain and second.start_mark.index == first.end_mark.index + 1


def _comma_within(first: yaml.Node, second: yaml.Node) -> str | None:
    """Both as typed, if they could be one number."""
    typed = f"{first.value},{second.value}" if _touch(first, second) else ""
    return typed if re.fullmatch(r"[-+−]?[0-9]{1,3},[0-9]+(\([0-9]+\))?([eE][-+]?[0-9]+)?", typed) else None


def _sequence(node: yaml.SequenceNode, keys: Keys, document: Document) -> list[Any]:
    """`[0,02]` is refused here. Whether `[1,5, 2]` is in doubt depends on the key, so its numbers carry a note."""
    items = [_plain(item, (*keys, index), document) for index, item in enumerate(node.value)]
    touching = [_touch(*pair) for pair in pairwise(node.value)]
    for index, (first, second) in enumerate(pairwise(node.value)):
        if not (typed := _comma_within(first, second)):
            continue
        if re.search(",0[0-9]", typed) and len(first.value.lstrip("+-−")) != len(second.value):
            raise RadlepError(document.error(keys, comma_advice(typed)))
        is_pair = sum(touching[max(index - 1, 0) : index + 2]) == 1
        if is_pair and isinstance(number := items[index + 1], Typed):
            number.decimal_comma, number.among_spaced = typed, not all(touching)
    return items


def _mapping(node: yaml.MappingNode, keys: Keys, document: Document) -> dict[str, Any]:
    for (key, value), (next_key, _) in pairwise(node.value):
        if typed := _comma_within(value, next_key):
            raise RadlepError(document.error((*keys, str(key.value)), comma_advice(typed)))
    mapping: dict[str, Any] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise RadlepError(f"{document.path}: line {line}: a key must be a word. Put text with braces in quotes.")
        if fault := fault_of_text(key.value):
            raise RadlepError(located(f"{document.path}: line {line}", keys, f"the key {key.value!a} {fault}"))
        first, document.lines[*keys, key.value] = document.lines.get((*keys, key.value)), line
        if key.value in mapping:
            raise RadlepError(document.error((*keys, key.value), f"is repeated from line {first}; keep one of the two"))
        mapping[key.value] = _plain(value, (*keys, key.value), document)
    inherited = mapping.pop("<<", {})
    if not isinstance(inherited, dict):
        raise RadlepError(document.error((*keys, "<<"), "takes one section, such as `<<: *charm`"))
    return inherited | mapping


def _plain(node: yaml.Node, keys: Keys, document: Document) -> Any:
    document.lines.setdefault(keys, node.start_mark.line + 1)
    if len(document.lines) > MOST_VALUES or len(keys) > DEEPEST:
        raise RadlepError(
            document.error(keys[:1], "is far larger or deeper than any campaign needs; check its aliases")
        )
    if isinstance(node, yaml.SequenceNode):
        return _sequence(node, keys, document)
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, keys, document)
    if fault := _fault_of_scalar(node):
        raise RadlepError(document.error(keys, fault))
    return _scalar(node)


def read_document(path: Path) -> Document:
    document = Document(path)
    try:
        content = read_small_file(path, LARGEST_FILE)
    except ValueError as error:
        raise RadlepError(f"{path}: {error}. Name a config file, or make a campaign with `radlep init DIR`.") from None
    try:
        root = yaml.compose(decoded(content), yaml.BaseLoader)
    except RecursionError:
        raise RadlepError(f"{path}: is nested far deeper than any config. Check its brackets, or the name.") from None
    except (ValueError, OverflowError):
        raise RadlepError(f"{path}: has a `\\U` that names no letter. Put that text in single quotes.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}: line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise RadlepError(
            f"{place}: not valid YAML: {problem}. Indent with spaces, and put text that holds `: `, ` #` or braces, or "
            "that starts with a symbol, in single quotes."
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise RadlepError(f"{path}: holds no settings. Start from the file that `radlep init DIR` writes.")
    document.data = _plain(root, (), document)
    return document


def merged(base: Any, changes: Any) -> Any:
    """`base` with `changes`, section by section."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: merged(base.get(key), value) for key, value in changes.items()}
