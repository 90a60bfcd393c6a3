"""Nx's project graph as our configs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from vxgen_runtime.base.errors import UserError

from ...discover.model import Member
from ...problems import Problems
from . import inputs as nx_inputs
from .commands import Call, is_left_to_nx
from .graph import Graph, Project
from .order import Order, Target

Configs = dict[str, dict[str, Any]]


class Translation:
    """A configuration other than the default becomes a task of its own: `build:production`."""

    def __init__(
        self, graph: Graph, members: Collection[Member], ours: Mapping[str, Mapping[str, Any]]
    ) -> None:
        """`ours` has, by folder, the configs of our own, which stay as they are."""
        self._graph, by_dir = graph, {member.dir: member for member in members}
        self._members = {
            n: by_dir[each.dir] for n, each in graph.projects.items() if each.dir in by_dir
        }
        own = {name: ours[each.dir] for name, each in graph.projects.items() if each.dir in ours}
        self._names = {
            name: own.get(name, {}).get("name") or m.name for name, m in self._members.items()
        }
        self._order = Order(graph, {name: each.get("tasks") or () for name, each in own.items()})
        self._inputs, self._ours = nx_inputs.Inputs(graph, own.keys()), own.keys()
        self._configurations: dict[str, set[str]] = {}
        for project in graph.projects.values():
            for name, target in project.targets.items():
                self._configurations.setdefault(name, set()).update(
                    target.get("configurations") or ()
                )
        self._differs: dict[tuple[Target, str], bool] = {}
        self._wanted: list[tuple[Project, str, str]] = []

    def configs(self, problems: Problems) -> Configs:
        """By folder."""
        projects = [each for name, each in self._graph.projects.items() if name not in self._ours]
        tasks: dict[str, dict[str, Any]] = {each.name: {} for each in projects}
        for project in projects:
            for name in project.targets:
                self._wanted += [
                    (project, name, c) for c in ("", *sorted(self._configurations[name]))
                ]
        for project, target, configuration in self._wanted:  # which grows
            name = f"{target}:{configuration}" if configuration else target
            if name in tasks[project.name] or (configuration and name in project.targets):
                continue
            tasks[project.name][name] = {"placeholder": True}
            with problems.limited_to(project.dir, name):
                try:
                    tasks[project.name][name] = self._task(project, target, configuration)
                except (TypeError, AttributeError, LookupError) as error:
                    why = f"has a value of a shape that Nx does not document ({error})"
                    raise UserError(f"{project.name}:{target} {why}") from None
        for (owner, name), (inputs, after) in sorted(self._inputs.placeholders().items()):
            needs = (
                {"dependsOn": [self._reference(owner, *each) for each in after]} if after else {}
            )
            tasks[owner][name] = {"placeholder": True, "internal": True, "inputs": inputs} | needs
        return {each.dir: self._config(each, tasks[each.name]) for each in projects}

    def _config(self, project: Project, tasks: dict[str, Any]) -> dict[str, Any]:
        more = {"dependsOn": [self._names[each] for each in project.needs], "tags": [*project.tags]}
        return {"name": project.name} | {k: v for k, v in more.items() if v} | {"tasks": tasks}

    def _reference(self, start: str, owner: str, name: str) -> str:
        return (
            name
            if owner == start
            else f"^{name}"
            if owner == "^"
            else f"{self._names[owner]}#{name}"
        )

    def _resolved(self, target: Mapping[str, Any], configuration: str) -> str:
        known = target.get("configurations") or ()
        return configuration if configuration in known else target.get("defaultConfiguration") or ""

    def _is_changed_by(self, own: Target, configuration: str) -> bool:
        """Nx hands a configuration on to all that a task depends on."""
        if not configuration or own[0] in self._ours:
            return False
        if (own, configuration) not in self._differs:
            self._differs[own, configuration] = False  # in case of a cycle
            project = self._graph.projects[own[0]]
            target = project.targets[own[1]]
            itself = self._resolved(target, configuration) != self._resolved(target, "")
            self._differs[own, configuration] = itself or any(
                self._is_changed_by(each, configuration)
                for each in self._order.before(project, own[1])
            )
        return self._differs[own, configuration]

    def _task(self, project: Project, name: str, configuration: str) -> dict[str, Any]:
        if configuration and not self._is_changed_by((project.name, name), configuration):
            return {"placeholder": True, "inputs": {"files": []}, "dependsOn": [name]}
        target, after = project.targets[name], []
        for owner, each in self._order.before(project, name):
            if self._is_changed_by((owner, each), configuration):
                self._wanted.append((self._graph.projects[owner], each, configuration))
                each = f"{each}:{configuration}"
            after.append((owner, each))
        call = Call(self._graph, project, name, self._resolved(target, configuration))
        task: dict[str, Any] = {"placeholder": True}
        if run := call.exec(dict(self._members[project.name].scripts)):
            task = {"exec": run}
            made = nx_inputs.outputs(call) if self._is_cached(name, target, run) else None
            if made is not None:
                inputs, carriers = self._inputs.of(call)
                task["cache"], after = {"inputs": inputs, "outputs": made}, after + carriers
                if is_left_to_nx(run):  # which reads every file in the workspace
                    task["cache"]["observe"] = False
        if isinstance(text := (target.get("metadata") or {}).get("description"), str):
            task["description"] = text.partition("\n")[0]
        needs = list(dict.fromkeys(self._reference(project.name, *each) for each in after))
        return ({"dependsOn": needs} if needs else {}) | task

    def _is_cached(self, name: str, target: Mapping[str, Any], run: dict[str, Any]) -> bool:
        runners = self._graph.settings.get("tasksRunnerOptions", {})
        listed = runners.get("default", {}).get("options", {}).get("cacheableOperations", ())
        return bool(target.get("cache", name in listed)) and "persistent" not in run
