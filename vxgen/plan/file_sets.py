"""Decides which files count towards each task's key."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import digest, layout
from vxgen_runtime.files import globs
from vxgen_runtime.state.plan import LOCKFILE, FileSet

from .. import order
from ..discover.intent import Module
from ..graph.model import Graph, Node
from ..load.lockfile import PATH as LOCK
from ..validate import named_inputs
from ..validate.model import Cache, Project, Strings
from ..validate.projects import enclosing

_EVERYTHING = ("**",)


@functools.cache
def _may_meet(one: Strings, other: Strings) -> bool:
    return any(
        a[: len(b)] == b[: len(a)] for a in globs.prefixes(one) for b in globs.prefixes(other)
    )


def from_root(folder: str, patterns: Strings) -> Strings:
    base = globs.escape(layout.prefix(folder))
    return tuple(f"!{base}{p[1:]}" if p[0] == "!" else base + p for p in patterns)


class FileSets:
    def __init__(self, graph: Graph, lockfiles: Mapping[str, bytes]) -> None:
        self._graph = graph
        self.all: dict[str, FileSet] = {}
        self.nested: dict[str, list[str]] = defaultdict(list)
        self._closures: dict[str, dict[str, str]] = {}
        by_dir = {project.member.dir: project for project in graph.projects.values()}
        for folder in sorted(by_dir):
            if outer := enclosing(folder, by_dir):
                self.nested[outer.member.dir].append(folder)
        parsed = tuple((path, xxh3_128_hexdigest(data)) for path, data in sorted(lockfiles.items()))
        self._global = [self._add(label=LOCKFILE, always=graph.fingerprint, parsed=parsed)]
        if patterns := graph.settings.global_inputs:
            self._global.append(
                self._add(label="globalInputs", patterns=patterns, expected=patterns)
            )

    def _add(self, **fields: Any) -> str:
        fields = {name: value for name, value in fields.items() if value}
        set_id = digest.of_fields(repr(fields))
        self.all[set_id] = FileSet(id=set_id, **fields)
        return set_id

    def _in_project(self, project: Project, label: str, patterns: Strings, **more: Any) -> str:
        folder, manifests = project.member.dir, project.member.manifests
        nested = tuple(self.nested.get(folder, ()))
        return self._add(
            label=label, base=folder, patterns=patterns, always=manifests, nested=nested, **more
        )

    def of(self, node: Node) -> Strings:
        found = [
            self._in_project(self._graph.projects[name], f"package {name}", _EVERYTHING)
            for name in node.passed
        ]
        if node.config.cache:
            found += self._declared(node.project, node.config.cache)
        elif node.config.command or node.config.placeholder:
            # It may have read anything, short of what the project's other tasks say they make.
            caches = [task.cache for task in node.project.tasks.values() if task.cache]
            without = _outputs_among(node.project.member.dir, _EVERYTHING, caches)
            found.append(self._in_project(node.project, "inputs", _EVERYTHING, without=without))
        return tuple(found)

    def _declared(self, project: Project, cache: Cache) -> list[str]:
        folder, files = project.member.dir, cache.files
        without = _outputs_among(folder, files, [cache])
        if fallback := cache.lenient and bool(files) and files[0] != "**":
            without = _outputs_among(folder, _EVERYTHING, [cache])
        expected = () if cache.lenient else files
        found = [
            self._in_project(
                project, "inputs", files, expected=expected, without=without, fallback=fallback
            )
        ]
        if patterns := cache.workspace_files:
            own = (cache.workspace_outputs, from_root(folder, cache.outputs))
            without = tuple(("", each) for each in own if _may_meet(patterns, each))
            found.append(
                self._add(
                    label="workspaceFiles",
                    patterns=patterns,
                    expected=() if cache.lenient else patterns,
                    without=without,
                )
            )
        for name in self._wanted_of_dependencies(cache.dependency_inputs):
            closures = self._closure_sets(name)
            above = sorted({closures[each] for each in self._graph.links[project.member.name]})
            found.append(self._add(label=f"^${name}", includes=tuple(above)))
        return found + [self._module(name) for name in cache.modules] + self._global

    def among_outputs(self, node: Node) -> Strings:
        """The files that people may keep among outputs that are not wiped."""
        cache, folder = node.config.cache, node.project.member.dir
        if not cache or cache.wipe:
            return ()
        anchors = (
            (folder, cache.outputs, tuple(self.nested.get(folder, ()))),
            ("", cache.workspace_outputs, ()),
        )
        return tuple(
            self._add(label="outputs", base=base, patterns=patterns, nested=nested, unignored=True)
            for base, patterns, nested in anchors
            if patterns
        )

    def _module(self, name: str) -> str:
        folder = self._graph.modules.modules[name].folder
        return self._add(label=f"module {name}", base=folder, patterns=_EVERYTHING, module=True)

    def to_sync(self, module: Module) -> Strings:
        found = [
            self._module(module.name),
            self._add(label="pins", always=(LOCK, *self._graph.modules.files)),
        ]
        if module.source:
            found.append(
                self._add(label="source", base=module.source, patterns=_EVERYTHING, module=True)
            )
        return tuple(found)

    def _wanted_of_dependencies(self, names: Strings) -> list[str]:
        named = self._graph.settings.named_inputs
        if not names:
            return []
        further = {name: named_inputs.split(patterns)[1] for name, patterns in named.items()}
        return sorted({*names, *order.reachable(names, further)})

    def _closure_sets(self, name: str) -> dict[str, str]:
        """For each package, a set of the named input in it and in all that it depends on."""
        if name not in self._closures:
            graph, done = self._graph, self._closures.setdefault(name, {})
            patterns = named_inputs.split(graph.settings.named_inputs[name])[0]
            for cycle in order.components(graph.links):
                own = [self._in_project(graph.projects[p], f"${name}", patterns) for p in cycle]
                above = {done[dep] for p in cycle for dep in graph.links[p] if dep in done}
                set_id = self._add(label=f"^${name}", includes=tuple(sorted({*own, *above})))
                done.update(dict.fromkeys(cycle, set_id))
        return self._closures[name]


def _outputs_among(
    folder: str, patterns: Strings, caches: list[Cache]
) -> tuple[tuple[str, Strings], ...]:
    """Only outputs that could be matched, so that tasks with the same inputs share a set."""
    found = [(folder, each.outputs) for each in caches if _may_meet(patterns, each.outputs)]
    found += [("", each.workspace_outputs) for each in caches if each.workspace_outputs]
    return tuple(dict.fromkeys(found))
