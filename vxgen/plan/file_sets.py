"""Decides which files count towards each task's key."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import digest, layout
from vxgen_runtime.files import globs
from vxgen_runtime.model.tasks import Command
from vxgen_runtime.model.workspace import LOCKFILE, PASSED, FileSet

from .. import order
from ..dataclass import replace
from ..discover.intent import Module
from ..graph.model import Graph, Node
from ..load.lockfile import PATH as LOCK
from ..validate import named_inputs
from ..validate.model import Cache, FileList, Project, Strings
from ..validate.projects import enclosing
from . import local_sets

_EVERYTHING, _GLOBAL, _MORE = ("**",), "globalInputs", "--global-deps"
_ENV_FILES = "env files"
# Raise it when a walk would select other files, or what an older walk stored will be believed.
_WALK_FORMAT = "4"


@functools.cache
def from_root(folder: str, patterns: Strings) -> Strings:
    base = globs.escape(layout.prefix(folder))
    return tuple(f"!{base}{p[1:]}" if p[0] == "!" else base + p for p in patterns)


def named_outright(folder: str, cache: Cache) -> Strings:
    """The paths that the inputs spell out."""
    lists: tuple[Cache | FileList, ...] = (cache, *cache.also)
    named = [layout.prefix(folder) + each for listed in lists for each in listed.files]
    named += [each for listed in lists for each in listed.workspace_files]
    return tuple(each for each in named if "*" not in each)


def _matching(paths: Strings, base: str, patterns: Strings) -> Strings:
    below = (path for path in paths if layout.within(path, base))
    return tuple(p for p in below if globs.start(patterns).at(p[len(base) :].lstrip("/")).selected)


def _can_share_a_walk(fields: dict[str, Any]) -> bool:
    """With a set that leaves no outputs out."""
    if not fields.get("without") or fields.get("fallback"):
        return False
    if fields.get("spans_workspace"):  # what it finds among the outputs is dropped afterwards
        return not fields.get("expected")
    base, patterns = fields.get("base", ""), fields.get("patterns", ())
    return all(at == base and not globs.may_meet(patterns, made) for at, made in fields["without"])


def _stays_beside_trace(fields: dict[str, Any]) -> bool:
    """A trace has nothing of what is installed or outside the workspace, even if inputs name it."""
    named = (p for p in fields.get("patterns", ()) if p[0] != "!")
    return (
        fields["label"] in (LOCKFILE, _GLOBAL, _MORE, _ENV_FILES, local_sets.LABEL)
        or fields.get("module", False)
        or any(p.startswith("../") or "node_modules/" in p or ".venv/" in p for p in named)
    )


class FileSets:
    def __init__(
        self, graph: Graph, lockfiles: Mapping[str, bytes], imports: Mapping[str, Strings]
    ) -> None:
        """`imports` are the projects that each one uses without depending on them."""
        self._graph = graph
        self.uses = {name: each + imports.get(name, ()) for name, each in graph.links.items()}
        self.all: dict[str, FileSet] = {}
        self._ids: dict[tuple[tuple[str, Any], ...], str] = {}
        self.nested: dict[str, list[str]] = defaultdict(list)
        self._closures: dict[str, dict[str, str]] = {}
        by_dir = {project.member.dir: project for project in graph.projects.values()}
        self._folders = set(map(globs.escape, by_dir))
        for folder in sorted(by_dir):
            if outer := enclosing(folder, by_dir):
                self.nested[outer.member.dir].append(folder)
        parsed = tuple((path, xxh3_128_hexdigest(data)) for path, data in sorted(lockfiles.items()))
        self._lockfile = self._add(label=LOCKFILE, always=graph.fingerprint, parsed=parsed)
        self._global: list[str] = []
        self._local = local_sets.by_project(graph, self._add)
        if patterns := graph.settings.global_inputs:
            self._global.append(self._add(label=_GLOBAL, patterns=patterns, expected=patterns))
        if patterns := graph.settings.more_inputs:
            self._global.append(self._add(label=_MORE, patterns=patterns, ignored=True))

    def _add(self, **fields: Any) -> str:
        """Most sets serve many tasks."""
        if (asked := tuple(fields.items())) not in self._ids:
            self._ids[asked] = self._define(fields)
        return self._ids[asked]

    def _define(self, fields: dict[str, Any]) -> str:
        fields = {
            name: value
            for name, value in fields.items()
            if value or (name == "ignored" and value is False)
        }
        if self._graph.settings.nxignore and "patterns" in fields and "ignored" not in fields:
            fields["nxignore"] = True
        if _stays_beside_trace(fields):
            fields["beside_trace"] = True
        wanted = (each for each in fields.get("patterns", ()) if each[0] != "!")
        deep = any("**" in each or each in self._folders for each in wanted)
        if deep and not (fields.get("base") or fields.get("fallback") or fields.get("module")):
            fields["spans_workspace"] = True
        if _can_share_a_walk(fields):
            fields["same_as"] = self._add(**fields | {"without": ()})
        set_id = digest.of_fields(_WALK_FORMAT, repr(fields))
        self.all[set_id] = FileSet(id=set_id, **fields)
        return set_id

    def _in_project(self, project: Project, label: str, patterns: Strings, **more: Any) -> str:
        member = project.member
        folder, manifests = member.dir, member.manifests
        if member.turbo and layout.parent(member.turbo) == folder:
            manifests += (member.turbo,)
        if member.turbo:
            manifests += (".gitattributes",)  # Turborepo counts it everywhere
        nested = tuple(self.nested.get(folder, ()))
        return self._add(
            label=label, base=folder, patterns=patterns, always=manifests, nested=nested, **more
        )

    def of(self, node: Node, more: tuple[FileList, ...]) -> Strings:
        """`more` are the lists that planning has found for a cached task."""
        found = [
            self._in_project(self._graph.projects[name], PASSED + name, _EVERYTHING)
            for name in node.passed
        ]
        config, project = node.config, node.project
        if config.cache:
            found += self._declared(project, config.cache, more)
        elif config.command or config.placeholder:
            # It may have read anything, short of what the project's other tasks wipe and make.
            caches = [
                each.cache for each in project.tasks.values() if each.cache and each.cache.wipe
            ]
            main, *also = config.inputs or [FileList(_EVERYTHING, (), None)]
            found += self._main(project, main, caches, lenient=True, fallback=False)
            found += self._also(project, also, caches) + self._installed(project)
        if config.env_files:
            paths = Command(text="", env_files=config.env_files).env_paths(project.member.dir)
            found.append(self._add(label=_ENV_FILES, always=paths))
        return tuple(dict.fromkeys(found))

    def _main(
        self, project: Project, main: FileList, caches: list[Cache], lenient: bool, fallback: bool
    ) -> list[str]:
        folder = project.member.dir
        found = [
            self._in_project(
                project,
                "inputs",
                main.files,
                expected=() if lenient else main.files,
                without=_outputs_of(folder, caches),
                fallback=fallback,
                ignored=main.ignored,
                unwatched=not main.is_watched,
            )
        ]
        if main.workspace_files:
            expected = () if lenient else main.workspace_files
            found.append(self._in_workspace(folder, "workspaceFiles", main, caches, expected))
        return found

    def _in_workspace(
        self, folder: str, label: str, listed: FileList, caches: list[Cache], expected: Strings = ()
    ) -> str:
        patterns = listed.workspace_files
        made = (
            p for each in caches for p in (each.workspace_outputs, from_root(folder, each.outputs))
        )
        without = tuple(("", each) for each in made if globs.may_meet(patterns, each))
        return self._add(
            label=label,
            patterns=patterns,
            expected=expected,
            without=without,
            ignored=listed.ignored,
            beside_trace=listed.is_global,
        )

    def _also(self, project: Project, lists: Iterable[FileList], caches: list[Cache]) -> list[str]:
        folder, found = project.member.dir, []
        for each in lists:
            which = {True: "all that matches", False: "what git sees of", None: "what matches"}
            if each.files:
                found.append(
                    self._add(
                        label=" ".join([which[each.ignored], *each.files]),
                        base=folder,
                        patterns=each.files,
                        nested=tuple(self.nested.get(folder, ())),
                        without=_outputs_of(folder, caches),
                        ignored=each.ignored,
                        beside_trace=each.is_global,
                    )
                )
            if each.workspace_files:
                label = " //".join([which[each.ignored], *each.workspace_files])
                found.append(self._in_workspace(folder, label, each, caches))
        return found

    def _declared(self, project: Project, cache: Cache, more: tuple[FileList, ...]) -> list[str]:
        main = FileList(cache.files, cache.workspace_files, cache.ignored)
        found = self._main(project, main, [cache], cache.lenient, _falls_back(cache))
        also = [each for each in cache.also if replace(each, is_global=True) not in more]
        found += self._also(project, [*also, *more], [cache])
        for name in self._wanted_of_dependencies(cache.dependency_inputs):
            closures = self._closure_sets(name)
            above = sorted({closures[each] for each in self.uses[project.member.name]})
            found.append(self._add(label=f"^${name}", includes=tuple(above)))
        found += [self._module(name) for name in cache.modules]
        return found + self._installed(project) + self._global

    def _installed(self, project: Project) -> list[str]:
        return [*self._local.get(project.member.name, ()), self._lockfile]

    def among_outputs(self, node: Node) -> Strings:
        """The files that people may keep among outputs that are not wiped."""
        cache, folder = node.config.cache, node.project.member.dir
        if not cache or cache.wipe:
            return ()
        named = named_outright(folder, cache)
        anchors = (
            (folder, cache.outputs, tuple(self.nested.get(folder, ()))),
            ("", cache.workspace_outputs, ()),
        )
        return tuple(
            self._add(
                label="outputs",
                base=base,
                patterns=patterns,
                always=_matching(named, base, patterns),  # ignored or not
                nested=nested,
                ignored=False,
                stops_at_links=True,
            )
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
            for cycle in order.components(self.uses):
                own = [self._in_project(graph.projects[p], f"${name}", patterns) for p in cycle]
                above = {done[dep] for p in cycle for dep in self.uses[p] if dep in done}
                set_id = self._add(label=f"^${name}", includes=tuple(sorted({*own, *above})))
                done.update(dict.fromkeys(cycle, set_id))
        return self._closures[name]


def _falls_back(cache: Cache) -> bool:
    """Inputs that the task rewrites in place match nothing, but that is as their author meant."""
    if not cache.lenient or cache.files[:1] in ((), _EVERYTHING):
        return False
    made = globs.start(cache.outputs)
    return not all(
        each[0] == "!" or each in cache.outputs or made.at(each).selected for each in cache.files
    )


def _outputs_of(folder: str, caches: list[Cache]) -> tuple[tuple[str, Strings], ...]:
    """Even those that no pattern matches, since a link among the inputs may lead to them."""
    found = [(folder, each.outputs) for each in caches if each.outputs]
    found += [("", each.workspace_outputs) for each in caches if each.workspace_outputs]
    return tuple(dict.fromkeys(found))
