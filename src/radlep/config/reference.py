"""Writes config/schema.json and the key reference of config/README.md from the settings classes."""

import json
import sys
import types
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from radlep.config.campaign import Campaign
from radlep.config.study import StudySettings
from radlep.physics.meson import Measured

MARK = "<!-- `make reference` writes the rest of this page from the settings classes. -->\n"
_TYPED_AS_TEXT = {"type": "string", "pattern": r"^[-+−]?[0-9.]"}


def _lenient(node: Any) -> Any:
    """An editor's YAML sees `2/3` and `1.785(5)` as text, and one value may stand for a list of one."""
    if isinstance(node, list):
        return [_lenient(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _lenient(value) for key, value in node.items()}
    notes = {
        key: node.pop(key) for key in ("description", "default", "title") if not isinstance(node.get(key, {}), dict)
    }
    if node.get("$ref") == "#/$defs/Measured":
        return notes | {"anyOf": [{"type": "number"}, _TYPED_AS_TEXT]}
    if node.get("type") == "number":
        return notes | {"anyOf": [node, _TYPED_AS_TEXT]}
    if node.get("type") == "string" and "enum" not in node and "pattern" not in node:
        return notes | {"anyOf": [node, {"type": "integer"}]}
    if node.get("type") == "array" and node.get("items"):
        return notes | {"anyOf": [node, node["items"]]}
    return notes | node


def schema(model: type[BaseModel] = Campaign) -> str:
    return json.dumps(_lenient(model.model_json_schema()), indent=1, ensure_ascii=False) + "\n"


def _section(annotation: Any) -> tuple[type[BaseModel], str] | None:
    """The settings class inside a type, and what the path gains on the way there."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, ""
    step = {dict: ".NAME", tuple: "[]"}.get(typing.get_origin(annotation), "")
    return next(((inner[0], step + inner[1]) for inner in map(_section, typing.get_args(annotation)) if inner), None)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, Measured):
        return f"`{field.default.value:g} +- {field.default.error:g}`"
    if field.default in (None, "", (), {}) or isinstance(field.default, BaseModel):
        return ""
    return "`{}`".format(json.dumps(to_jsonable_python(field.default)).replace('"', ""))


def _choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return [f"`{choice}`" for choice in typing.get_args(annotation)]
    return [choice for argument in typing.get_args(annotation) for choice in _choices(argument)]


def _rows(model: type[BaseModel], prefix: str) -> Iterator[str]:
    for name, field in model.model_fields.items():
        meaning = " ".join((field.description or "").split()).replace("|", r"\|")
        if (choices := _choices(field.annotation)) and not all(choice in meaning for choice in choices):
            meaning += f" Choices: {', '.join(choices)}."
        yield f"| `{prefix}{name}` | {_default(field)} | {meaning} |"
        is_union = isinstance(field.annotation, types.UnionType)
        for inner in filter(None, map(_section, typing.get_args(field.annotation) if is_union else [field.annotation])):
            yield from _rows(inner[0], f"{prefix}{name}{inner[1]}.")


def key_reference(model: type[BaseModel]) -> str:
    header = "| key | default | meaning |\n|---|---|---|"
    plain, sections, seen = [], [], dict[type, str]()
    for name, field in model.model_fields.items():
        if (inner := _section(field.annotation)) is None:
            plain.append(f"| `{name}` | {_default(field)} | {field.description} |")
        elif inner[0] in seen:
            sections.append(f"## `{name}{inner[1]}`\n\n{field.description} The keys are those of `{seen[inner[0]]}`.")
        else:
            seen[inner[0]] = name
            rows = "\n".join(_rows(inner[0], ""))
            sections.append(f"## `{name}{inner[1]}`\n\n{field.description}\n\n{header}\n{rows}")
    return "\n\n".join(["\n## Top level", "\n".join([header, *plain]), *sections]) + "\n"


def readme(folder: Path, model: type[BaseModel] = Campaign) -> str:
    return (folder / "README.md").read_text(encoding="utf-8").partition(MARK)[0] + MARK + key_reference(model)


if __name__ == "__main__":
    for folder, model in ((Path(sys.argv[1]), Campaign), (Path(sys.argv[1]) / "study", StudySettings)):
        (folder / "README.md").write_text(readme(folder, model), encoding="utf-8")
        (folder / "schema.json").write_text(schema(model), encoding="utf-8")
