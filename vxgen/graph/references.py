"""The small language of `dependsOn` and `cache.inputs.tasks`."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..discover.root import ROOT_NAME
from ..validate.model import Project
from .model import Ref


@functools.cache
def matches(pattern: str, name: str) -> bool:
    """`*` stands for any text, and nothing else is special."""
    if "*" not in pattern:
        return pattern == name
    first, *middle, last = map(re.escape, pattern.split("*"))
    regex = first + "".join(f"(?>.*?{part})" for part in middle) + f".*{last}"
    return bool(re.fullmatch(regex, name, re.DOTALL))


def matching(pattern: str, names: Collection[str]) -> list[str]:
    if pattern in names:
        return [pattern]
    return [name for name in names if matches(pattern, name)] if "*" in pattern else []


@dataclass(frozen=True)
class Reference:
    name: str
    package: str | None  # None after `^`

    def selects(self, ref: Ref, owner: str) -> bool:
        here = ref[0] != owner if self.package is None else ref[0] == self.package
        return here and matches(self.name, ref[1])


def parse(text: str, owner: Project, projects: Mapping[str, Project]) -> Reference:
    if text in owner.tasks or not ("#" in text or text.startswith("^")):
        return Reference(text, owner.member.name)
    if text.startswith("^"):
        return Reference(text[1:], None)
    package, _, name = text.partition("#")
    if package == ROOT_NAME:
        package = next((n for n, each in projects.items() if not each.member.dir), package)
    return Reference(name, package)
