"""Writes config/schema.json and the key reference of config/README.md from the settings classes."""

import json
import re
import sys
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from radlep.config.base import Settings, sections_in
from radlep.config.campaign import Campaign
from radlep.config.study import StudySettings
from radlep.physics.meson import Measured

MARK = "<!-- `make reference` writes the rest of this page from the settings classes. -->\n"
_MOST_INLINE = 4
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
        return notes | {"anyOf": [node, {"type": "number"}]}
    if node.get("type") == "array" and node.get("items"):
        return notes | {"anyOf": [node, node["items"]]}
    return notes | node


def schema(model: type[BaseModel] = Campaign) -> str:
    return json.dumps(_lenient(model.model_json_schema()), indent=1, ensure_ascii=False) + "\n"


def _shown(value: Any) -> str:
    """As one would type it."""
    if isinstance(value, Measured):
        return f"{value.value:g} +- {value.error:g}".removesuffix(" +- 0")
    return re.sub(r'"|\.0\b', "", json.dumps(to_jsonable_python(value)))


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for argument in typing.get_args(annotation) for choice in _choices(argument)]


def _values(field: FieldInfo) -> str:
    """The default in bold, and any other choices."""
    default = _shown(field.default) if not field.is_required() else ""
    others = [f"`{choice}`" for choice in _choices(field.annotation) if str(choice) not in re.split(r"[][, ]", default)]
    if field.is_required():
        return ", ".join(["*required*", *others])
    if field.default in (None, "", (), {}) or isinstance(field.default, BaseModel):
        return ", ".join(others)
    return ", ".join([f"**`{default}`**", *others])


def _meaning(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", r"\|")


class _Reference:
    """A table for each large section, which also holds its small ones. Each class is listed once."""

    def __init__(self, model: type[Settings]) -> None:
        self._tables: list[str] = []
        self._places: dict[type, str] = {}
        for name, field in model.model_fields.items():
            for inner, step in sections_in(field.annotation):
                self._places.setdefault(inner, name + step)
        self._add_table("Top level", "Defaults are in bold.", model, "")

    def text(self) -> str:
        return "".join(self._tables)

    def _add_table(self, heading: str, purpose: str, model: type[Settings], path: str) -> None:
        position = len(self._tables)
        rows = "\n".join(self._rows(model, path, ""))
        level = "###" if path.replace(".NAME", "").count(".") > 1 else "##"
        table = f"\n{level} {heading}\n\n{purpose}\n\n| key | values | meaning |\n|---|---|---|\n{rows}\n"
        self._tables.insert(position, table)

    def _rows(self, model: type[Settings], path: str, prefix: str) -> Iterator[str]:
        """`path` leads to the table, and `prefix` from there to the model's keys."""
        fields = model.model_fields
        parent: Any = model.__base__
        if parent in self._places:
            yield f"| | | The keys of `{self._places[parent]}`, and: |"
            fields = {name: field for name, field in fields.items() if name in model.__annotations__}
        for name, field in fields.items():
            key, meaning = prefix + model.keys_of(name)[0], _meaning(field.description)
            row, kinds = f"| `{key}` | {_values(field)} | {meaning}", sections_in(field.annotation)
            if not kinds:
                yield f"{row} |"
            for inner, step in kinds:
                place = path + key + step
                if self._places.setdefault(inner, place) != place:
                    yield f"{row} Keys as in `{self._places[inner]}`. |"
                elif not path or len(inner.model_fields) > _MOST_INLINE:
                    kind = f" ({_choices(inner.model_fields['kind'].annotation)[0]})" if len(kinds) > 1 else ""
                    self._add_table(f"`{place}`{kind}", meaning, inner, f"{place}.")
                else:
                    yield f"{row} |"
                    yield from self._rows(inner, path, f"{key}{step}.")


def readme(folder: Path, model: type[Settings] = Campaign) -> str:
    return (folder / "README.md").read_text(encoding="utf-8").partition(MARK)[0] + MARK + _Reference(model).text()


if __name__ == "__main__":
    for folder, model in ((Path(sys.argv[1]), Campaign), (Path(sys.argv[1]) / "study", StudySettings)):
        (folder / "README.md").write_text(readme(folder, model), encoding="utf-8")
        (folder / "schema.json").write_text(schema(model), encoding="utf-8")
