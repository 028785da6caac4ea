"""A config file as plain data, however an editor saved it, with the line of every key.

Scalars follow YAML 1.2 and not 1.1: `1e-8` is a number, `0100` is one hundred, and `no` is a word.
"""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from radlep.core.errors import RadlepError

Keys = tuple[str | int, ...]

LARGEST_FILE = 1_000_000
_MOST_VALUES = 200_000  # aliases can make a small file huge
_DEEPEST = 12
_UNDECODED = "\ufffd"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
        dotted = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
        place = f"{self.path}: line {line}" if line else str(self.path)
        return ": ".join(filter(None, (place, dotted, message.rstrip(".") + ".")))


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
    number = text.replace("−", "-")
    if re.fullmatch(r"[-+]?[0-9]{1,18}", number):
        return int(number)
    if re.fullmatch(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?", number):
        return float(number)
    return text


def _plain(node: yaml.Node, keys: Keys, document: Document) -> Any:
    document.lines.setdefault(keys, node.start_mark.line + 1)
    if len(document.lines) > _MOST_VALUES or len(keys) > _DEEPEST:
        raise RadlepError(
            document.error(keys[:1], "is far larger or deeper than any campaign needs; check its aliases")
        )
    if isinstance(node, yaml.ScalarNode):
        if _UNDECODED in node.value:
            raise RadlepError(document.error(keys, "holds a letter in an unknown encoding; save the file as UTF-8"))
        if node.value[:1] in ("“", "‘", "„") and not node.style:
            raise RadlepError(document.error(keys, 'has typographic quotation marks; use plain ones (")'))
        return _scalar(node)
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, (*keys, index), document) for index, item in enumerate(node.value)]
    mapping: dict[str, Any] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise RadlepError(f"{document.path}: line {line}: a key must be a word. Put text with braces in quotes.")
        first, document.lines[*keys, key.value] = document.lines.get((*keys, key.value)), line
        if key.value in mapping:
            raise RadlepError(document.error((*keys, key.value), f"is repeated from line {first}; keep one of the two"))
        mapping[key.value] = _plain(value, (*keys, key.value), document)
    inherited = mapping.pop("<<", {})
    if not isinstance(inherited, dict):
        raise RadlepError(document.error((*keys, "<<"), "takes one section, such as `<<: *charm`"))
    return inherited | mapping


def read_document(path: Path) -> Document:
    document = Document(path)
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise RadlepError(
            f"{path}: cannot be read ({error.strerror}). Name a config file, or make a campaign with `radlep init DIR`."
        ) from None
    if len(content) > LARGEST_FILE:
        raise RadlepError(f"{path}: is larger than {LARGEST_FILE} bytes, so it is no config file. Check the name.")
    try:
        root = yaml.compose(decoded(content), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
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
