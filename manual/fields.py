"""The fields of a schema, as rows."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SCHEMAS = Path(__file__).resolve().parents[1] / "schema"
#: Definitions that the reference explains once, and not at each use.
_NAMED = {
    "globs": "globs",
    "strings": "strings",
    "paths": "paths",
    "variables": "names",
    "variablePatterns": "names or patterns",
}


@dataclass(frozen=True)
class Field:
    path: str  # such as `tasks.*.cache.inputs.also[].files`
    kind: str
    meaning: str


def _read(name: str) -> Any:
    return json.loads((SCHEMAS / name).read_text())


def _kind(node: dict[str, Any]) -> str:
    if "enum" in node or "const" in node:
        values = node.get("enum") or [node["const"]]
        return ", ".join(
            f"`{each if isinstance(each, str) else json.dumps(each)}`" for each in values
        )
    kinds = [node["type"]] if isinstance(node["type"], str) else node["type"]
    word = node.get("pattern", "")[1:-1]
    names = {"array": "list", "string": f"`{word}`" if word.isalpha() else "string"}
    return " or ".join(names.get(each, each) for each in kinds if each != "null")


def _below(node: dict[str, Any], path: str) -> Iterator[tuple[str, Any, bool]]:
    """Each part's path and schema, and whether it has a name of its own."""
    for name, each in node.get("properties", {}).items():
        yield f"{path}.{name}".lstrip("."), each, True
    if isinstance(each := node.get("additionalProperties"), dict):
        yield f"{path}.*", each, False
    if each := node.get("items"):
        yield f"{path}[]", each, False


def of(name: str) -> Iterator[Field]:
    """Of `NAME.schema.json`, without what it borrows from another schema."""
    schema = _read(f"{name}.schema.json")

    def walk(parent: dict[str, Any], above: str) -> Iterator[Field]:
        for path, node, is_field in _below(parent, above):
            file, _, definition = node.get("$ref", "").partition("#/$defs/")
            if definition:
                node = (_read(file) if file else schema)["$defs"][definition] | node
            if is_field:
                yield Field(path, _NAMED.get(definition) or _kind(node), node["description"])
            if not (file or definition in _NAMED):
                yield from walk(node, path)

    return walk(schema, "")
