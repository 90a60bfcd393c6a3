"""Resolves every reference to a task, and puts the tasks in order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from vxgen_runtime.base.report import printable, suggest

from .. import order, stars
from ..discover import intent
from ..disk import Disk
from ..problems import WHOLE, Location, Problems
from ..validate.model import Project, TaskConfig
from . import keyed, references
from .model import Node, Ref, task_id
from .references import Reference


def resolve(
    projects: Mapping[str, Project], links: Mapping[str, tuple[str, ...]], problems: Problems
) -> dict[Ref, Node]:
    resolver = _Resolver(projects, links, problems)
    nodes = {}
    for component in order.components(resolver.edges):
        ref = min(component)
        if len(component) > 1 or ref in resolver.edges[ref]:
            path = " -> ".join(map(task_id, order.shortest_cycle(ref, resolver.edges)))
            where = projects[ref[0]].where.at("tasks", ref[1], "dependsOn")
            for package, name in component:
                with problems.limited_to(projects[package].member.dir, name):
                    problems.error(where, f"makes a cycle: {printable(path)}")
        nodes[ref] = resolver.node(ref)
    return nodes


def with_declared(
    links: dict[str, tuple[str, ...]], projects: Mapping[str, Project], problems: Problems
) -> dict[str, tuple[str, ...]]:
    """Adds each config's own `dependsOn` projects to the package graph."""
    for name, project in projects.items():
        for missing in sorted(set(project.depends_on) - projects.keys()):
            message = (
                f'names the project "{missing}", which does not exist{suggest(missing, projects)}'
            )
            with problems.limited_to(project.member.dir):
                problems.error(project.where.at("dependsOn"), message)
        if declared := [each for each in project.depends_on if each in projects and each != name]:
            links[name] = tuple(sorted({*links[name], *declared}))
    return links


def modules(nodes: Iterable[Node], disk: Disk, problems: Problems) -> intent.Intent:
    uses = [
        (node, name) for node in nodes if node.config.cache for name in node.config.cache.modules
    ]
    known = intent.load(disk) if uses else intent.Intent({}, ())
    for node, name in uses:
        if name not in known.modules:
            message = (
                f'names "{name}", which is not in {intent.manifest()}{suggest(name, known.modules)}'
            )
            with problems.limited_to(node.project.member.dir, node.name):
                problems.error(node.where.at("cache", "inputs", "modules"), message)
    used = {name for _, name in uses}
    return intent.Intent({n: each for n, each in known.modules.items() if n in used}, known.files)


class _Resolver:
    def __init__(
        self,
        projects: Mapping[str, Project],
        links: Mapping[str, tuple[str, ...]],
        problems: Problems,
    ) -> None:
        self._projects, self._links, self._problems = projects, links, problems
        self._names = {name for project in projects.values() for name in project.tasks}
        self._passed: dict[Ref, set[Ref]] = {}
        self._companions: dict[Ref, set[Ref]] = {}
        self.edges: dict[Ref, tuple[Ref, ...]] = {}
        for package, project in projects.items():
            for name in project.tasks:
                with problems.limited_to(project.member.dir, name):
                    self._add(project, (package, name))

    def _add(self, project: Project, own: Ref) -> None:
        config, where = project.tasks[own[1]], project.where.at("tasks", own[1])
        found: set[Ref] = set()
        for index, text in enumerate(config.depends_on):
            wanted, at = (
                references.parse(text, project, self._projects),
                where.at("dependsOn", index),
            )
            if text.startswith("!") or not wanted.name.strip("*"):
                self._problems.error(
                    at,
                    f'cannot be "{text}": it needs a task name; a bare wildcard or a negation'
                    " belongs in cache.inputs.tasks",
                )
            elif wanted.package is None:
                self._warn_of_typo(wanted, at)
                found |= self._nearest_holders(own, wanted.name)
            else:
                found |= self._in_package(own, wanted, at)
        self.edges[own] = tuple(sorted(found))
        for index, text in enumerate(config.companions):
            wanted, at = references.parse(text, project, self._projects), where.at("with", index)
            if wanted.package is None:
                self._problems.error(at, f'cannot be "{text}": write `name` or `pkg#name`')
            else:
                self._companions.setdefault(own, set()).update(self._in_package(own, wanted, at))

    def _in_package(self, own: Ref, wanted: Reference, where: Location) -> set[Ref]:
        if problem := self._missing(wanted):
            self._problems.error(where, problem)
            return set()
        refs = self._held(wanted.package or "", wanted.name)
        return refs - {own} if "*" in wanted.name else refs

    def _held(self, package: str, pattern: str) -> set[Ref]:
        """A project whose config is broken may have any task."""
        tasks = self._projects[package].tasks
        names = [WHOLE] if WHOLE in tasks else stars.matching(pattern, tasks)
        return {(package, name) for name in names}

    def _missing(self, wanted: Reference) -> str | None:
        """A pattern may match nothing, as one preset serves many projects. A name may not."""
        project = self._projects.get(wanted.package or "")
        if project is None:
            hint = suggest(wanted.package or "", self._projects)
            return f'names the project "{wanted.package}", which does not exist{hint}'
        if project.broken or "*" in wanted.name or self._held(project.member.name, wanted.name):
            return None
        hint = suggest(wanted.name, project.tasks)
        return (
            f'names the task "{printable(wanted.name)}", which {wanted.package} does not have{hint}'
        )

    def _warn_of_typo(self, wanted: Reference, where: Location) -> None:
        if "*" not in wanted.name and wanted.name not in self._names:
            if hint := suggest(wanted.name, self._names):
                self._problems.warn(where, f'names "{wanted.name}", which no project has{hint}')

    def _nearest_holders(self, own: Ref, pattern: str) -> set[Ref]:
        found: set[Ref] = set()
        seen, stack = {own[0]}, list(self._links[own[0]])
        while stack:
            package = stack.pop()
            if package in seen:
                continue
            seen.add(package)
            if held := self._held(package, pattern):
                found |= held
            else:
                self._passed.setdefault(own, set()).add((package, pattern))
                stack += self._links[package]
        return found

    def node(self, ref: Ref) -> Node:
        project = self._projects[ref[0]]
        config, deps, passed = project.tasks[ref[1]], self.edges[ref], self._passed.get(ref, set())
        tasks, packages = set(deps), {package for package, _ in passed}
        if config.cache and config.cache.tasks is not None:
            upstream = keyed.Upstream(self.edges, self._passed, self._config)
            tasks, packages = upstream.choose(ref, self._filters(ref, config.cache.tasks))
        return Node(
            project,
            ref[1],
            config,
            deps,
            companions=tuple(sorted(self._companions.get(ref, set()) - {ref})),
            keyed=tuple(sorted(tasks)),
            passed=tuple(sorted(packages)),
        )

    def _config(self, ref: Ref) -> TaskConfig:
        return self._projects[ref[0]].tasks[ref[1]]

    def _filters(self, own: Ref, texts: tuple[str, ...]) -> list[keyed.Filter]:
        project, found = self._projects[own[0]], []
        for index, text in enumerate(texts):
            wanted = references.parse(text.removeprefix("!"), project, self._projects)
            where = project.where.at("tasks", own[1], "cache", "inputs", "tasks", index)
            if wanted.package is None:
                self._warn_of_typo(wanted, where)
            elif problem := self._missing(wanted):
                self._problems.warn(where, problem)
            found.append(keyed.Filter(wanted, text.startswith("!")))
        return found
