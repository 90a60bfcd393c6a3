"""The small language of `dependsOn` and `cache.inputs.tasks`."""

from __future__ import annotations

from collections.abc import Mapping

from ..dataclass import dataclass
from ..discover.root import ROOT_NAME
from ..stars import matches
from ..validate.model import Project
from .model import Ref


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
