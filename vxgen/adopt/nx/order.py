"""Which tasks an Nx target waits for."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs

from .graph import Graph, Project

Target = tuple[str, str]  # a project, and a target's name


def _matches(pattern: str, text: str) -> bool:
    ending = "/\0"  # or a plain name would also take all below it
    return pattern == text or (
        bool(set(pattern) & set("*?[{"))
        and globs.start((pattern + ending,)).at(text + ending).selected
    )


def _named_by(pattern: str, projects: Mapping[str, Project]) -> set[str]:
    kind, _, value = pattern.partition(":")
    if pattern in projects or pattern == "*":
        return {pattern} if pattern in projects else set(projects)
    if kind == "tag":
        return {n for n, each in projects.items() if any(_matches(value, t) for t in each.tags)}
    value = value if kind in ("name", "directory") else pattern
    word = re.compile(rf"(?i)(?<![@a-z0-9-]){re.escape(value)}(?![@a-z0-9-])")
    by_name = {value} & projects.keys() or {
        n for n in projects if _matches(value, n) or word.search(n)
    }
    by_folder = {name for name, each in projects.items() if _matches(value, each.dir or ".")}
    return by_name if kind == "name" else by_folder if kind == "directory" else by_name or by_folder


def matching(patterns: str | list[str], projects: Mapping[str, Project]) -> list[str]:
    listed = [patterns] if isinstance(patterns, str) else patterns
    found = set(projects) if listed and listed[0].startswith("!") else set()
    for each in filter(None, listed):
        named = _named_by(each.removeprefix("!"), projects)
        found = found - named if each.startswith("!") else found | named
    return sorted(found)


class Order:
    def __init__(self, graph: Graph, own_tasks: Mapping[str, Collection[str]]) -> None:
        """`own_tasks` has those of each project that has a config of ours."""
        self._projects = graph.projects
        self._targets = {n: own_tasks.get(n, each.targets) for n, each in graph.projects.items()}
        self._names = sorted({name for each in self._targets.values() for name in each})
        self._known: dict[Target, list[Target]] = {}

    def _entries(self, project: Project, target: str) -> Iterator[dict[str, Any]]:
        for entry in project.targets[target].get("dependsOn") or ():
            if isinstance(entry, str):
                owner, _, rest = entry.partition(":")
                if entry.startswith("^"):
                    entry = {"target": entry[1:], "dependencies": True}
                elif rest and owner in self._projects and entry not in project.targets:
                    entry = {"target": rest, "projects": [owner]}
                else:
                    entry = {"target": entry}
            if entry.get("options") == "forward":
                raise UserError(f'{project.name}:{target} has "options": "forward"; run it with Nx')
            if (owners := entry.get("projects")) in ("self", "dependencies"):  # before Nx 16
                entry = {"target": entry["target"], "dependencies": owners != "self"}
            wanted = entry["target"]
            names = (
                [n for n in self._names if _matches(wanted, n)]
                if set(wanted) & set("*?[{")
                else [wanted]
            )
            yield from (entry | {"target": name} for name in names)

    def before(self, project: Project, target: str) -> list[Target]:
        if (own := (project.name, target)) not in self._known:
            found, above = set[Target](), []
            for entry in self._entries(project, target):
                if entry.get("dependencies") and not entry.get("projects"):
                    above.append(entry["target"])
                    continue
                owners = matching(entry.get("projects") or [project.name], self._projects)
                found |= {
                    (n, entry["target"]) for n in owners if entry["target"] in self._targets[n]
                }
            self._known[own] = sorted((found | self._above(project, above)) - {own})
        return self._known[own]

    def _above(self, project: Project, targets: list[str]) -> set[Target]:
        """Nx looks for all of them again behind a project that lacks any one."""
        found, through = set[Target](), [project.name]
        seen = set(through)
        for name in through if targets else ():
            for dep in self._projects[name].needs:
                held = {(dep, each) for each in targets if each in self._targets[dep]}
                found |= held
                if len(held) < len(set(targets)) and dep not in seen:
                    seen.add(dep)
                    through.append(dep)
        return found
