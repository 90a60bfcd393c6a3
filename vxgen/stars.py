"""Patterns for names, in which `*` stands for any text and nothing else is special."""

from __future__ import annotations

from vxgen_runtime.model.hints import Collection


def matches(pattern: str, name: str) -> bool:
    if "*" not in pattern:
        return pattern == name
    first, *middle, last = pattern.split("*")
    if not name.startswith(first):
        return False
    rest = name[len(first) :]
    for part in middle:
        if (at := rest.find(part)) < 0:
            return False
        rest = rest[at + len(part) :]
    return rest.endswith(last)


def matching(pattern: str, names: Collection[str]) -> list[str]:
    if pattern in names:
        return [pattern]
    return [name for name in names if matches(pattern, name)] if "*" in pattern else []
