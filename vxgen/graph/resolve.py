"""Resolves every reference to a task, and puts the tasks in order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from vxgen_runtime.base.report import printable

from .. import order
from ..discover import intent
from ..disk import Disk
from ..problems import Location, Problems, suggest
from ..validate.model import Project
from . import references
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
            message = f'names "{name}", which is not in {intent.PATH}{suggest(name, known.modules)}'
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
        self.edges = {
            (package, name): self._dependencies(project, name)
            for package, project in projects.items()
            for name in project.tasks
        }

    def _dependencies(self, project: Project, name: str) -> tuple[Ref, ...]:
        own = project.member.name, name
        found: set[Ref] = set()
        for index, text in enumerate(project.tasks[name].depends_on):
            where = project.where.at("tasks", name, "dependsOn", index)
            wanted = references.parse(text, project, self._projects)
            if text.startswith("!") or not wanted.name.strip("*"):
                self._problems.error(
                    where,
                    f'cannot be "{text}": it needs a task name; a bare wildcard or a negation'
                    " belongs in cache.inputs.tasks",
                )
            elif wanted.package is None:
                self._warn_of_typo(wanted, where)
                found |= self._nearest_holders(own, wanted.name)
            elif problem := self._missing(wanted):
                self._problems.error(where, problem)
            elif wanted.package in self._projects:
                names = references.matching(wanted.name, self._projects[wanted.package].tasks)
                refs = {(wanted.package, each) for each in names}
                found |= refs - {own} if "*" in wanted.name else refs
        return tuple(sorted(found))

    def _missing(self, wanted: Reference) -> str | None:
        """A pattern may match nothing, as one preset serves many projects. A name may not."""
        project = self._projects.get(wanted.package or "")
        if project is None:
            hint = suggest(wanted.package or "", self._projects)
            return f'names the project "{wanted.package}", which does not exist{hint}'
        if project.broken or "*" in wanted.name or wanted.name in project.tasks:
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
            if names := references.matching(pattern, self._projects[package].tasks):
                found.update((package, name) for name in names)
            else:
                self._passed.setdefault(own, set()).add((package, pattern))
                stack += self._links[package]
        return found

    def node(self, ref: Ref) -> Node:
        project = self._projects[ref[0]]
        config, deps, passed = project.tasks[ref[1]], self.edges[ref], self._passed.get(ref, set())
        keyed = set(deps)
        if config.cache and config.cache.tasks is not None:
            chosen = self._filter(ref, config.cache.tasks, passed)
            keyed, passed = chosen - passed, chosen & passed
        packages = tuple(sorted({package for package, _ in passed}))
        return Node(project, ref[1], config, deps, tuple(sorted(keyed)), packages)

    def _filter(self, own: Ref, filters: tuple[str, ...], passed: set[Ref]) -> set[Ref]:
        project, direct = self._projects[own[0]], {*self.edges[own], *passed}
        # A list that opens with an exclusion can only mean "all but".
        chosen = set(direct) if filters and filters[0].startswith("!") else set()
        for index, text in enumerate(filters):
            wanted = references.parse(text.removeprefix("!"), project, self._projects)
            where = project.where.at("tasks", own[1], "cache", "inputs", "tasks", index)
            if wanted.package is None:
                self._warn_of_typo(wanted, where)
            elif problem := self._missing(wanted):
                self._problems.warn(where, problem)
            if text.startswith("!"):
                chosen = {ref for ref in chosen if not wanted.selects(ref, own[0])}
                continue
            hits = {ref for ref in direct if wanted.selects(ref, own[0])}
            if not hits and wanted.name != "*":  # it may be further up, behind a group
                above = order.reachable([own], self.edges)
                hits = {ref for ref in above if wanted.selects(ref, own[0])}
            chosen |= hits
        return chosen
