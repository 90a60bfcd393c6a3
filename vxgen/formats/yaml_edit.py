"""Adds to a YAML text and removes from it, leaving every other character as it was."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import yaml


def _children(node: yaml.Node) -> list[tuple[yaml.Node, yaml.Node]]:
    """(where each child starts, its value)."""
    if isinstance(node, yaml.MappingNode):
        return list(node.value)
    return [(item, item) for item in node.value] if isinstance(node, yaml.SequenceNode) else []


def _child(node: yaml.Node, key: str | int) -> tuple[yaml.Node, yaml.Node] | None:
    children = _children(node)
    if isinstance(key, int):
        return children[key]
    return next((pair for pair in children if pair[0].value == key), None)


def _is_flow(node: yaml.Node) -> bool:
    return bool(getattr(node, "flow_style", False))


def _end_of_last_line(text: str, node: yaml.Node) -> int:
    """A block's own end mark lies past the comments that follow it."""
    while _children(node) and not _is_flow(node):
        node = _children(node)[-1][1]
    return text.index("\n", max(node.end_mark.index - 1, 0)) + 1


def _block(value: Any, indent: int) -> str:
    return textwrap.indent(yaml.safe_dump(value, sort_keys=False, width=1000), " " * indent)


def add(text: str, keys: Sequence[str], value: dict[str, Any] | list[Any]) -> str:
    """Extends the mapping or list at `keys` with `value`, making what is missing on the way."""
    text += "\n" * (text[-1:] not in ("", "\n"))
    node, column, found = yaml.compose(text, yaml.SafeLoader), -2, 0
    while node and found < len(keys) and (pair := _child(node, keys[found])):
        node, column, found = pair[1], pair[0].start_mark.column, found + 1
    for key in reversed(keys[found:]):
        value = {key: value}
    if node is None:
        return text + _block(value, 0)
    start, end = node.start_mark.index, node.end_mark.index
    if _is_flow(node) and (node.value or not found):
        flow = yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=1000)
        return (
            f"{text[: start + 1]}{flow.strip()[1:-1]}{', ' * bool(node.value)}{text[start + 1 :]}"
        )
    at = _end_of_last_line(text, node)
    if _children(node):
        return text[:at] + _block(value, node.start_mark.column) + text[at:]
    return text[:start].rstrip(" ") + text[end:at] + _block(value, column + 2) + text[at:]


def remove(text: str, keys: Sequence[str | int]) -> str:
    """Comments on lines of their own stay. A mapping or list that is left empty goes too."""
    text += "\n" * (not text.endswith("\n"))
    root = yaml.compose(text, yaml.SafeLoader)
    assert root
    parent = node = first = root
    for key in keys:
        pair = _child(node, key)
        assert pair
        parent, (first, node) = node, pair
    if len(parent.value) == 1 and len(keys) > 1:
        return remove(text, keys[:-1])
    start = first.start_mark.index
    if _is_flow(parent):
        return text[:start] + text[node.end_mark.index :].lstrip(" ").removeprefix(",").lstrip(" ")
    if isinstance(parent, yaml.SequenceNode):
        start = text.rindex("-", 0, start)
    start, end = text.rfind("\n", 0, start) + 1, _end_of_last_line(text, node)
    comments = [line for line in text[start:end].splitlines(True) if line.lstrip().startswith("#")]
    return text[:start] + "".join(comments) + text[end:]
