"""The resolved task graph."""

from __future__ import annotations

from collections.abc import Mapping

from ..dataclass import dataclass
from ..discover.intent import Intent
from ..discover.model import RootScripts
from ..problems import Location
from ..validate.model import Project, TaskConfig, WorkspaceConfig

Ref = tuple[str, str]  # (project, task name)


def task_id(ref: Ref) -> str:
    return f"{ref[0]}#{ref[1]}"


@dataclass(frozen=True)
class Node:
    project: Project
    name: str
    config: TaskConfig
    deps: tuple[Ref, ...]
    companions: tuple[Ref, ...]
    keyed: tuple[Ref, ...]  # the upstream tasks that count in its key
    passed: tuple[str, ...]  # packages that `^name` went through, whose files count instead

    @property
    def ref(self) -> Ref:
        return self.project.member.name, self.name

    @property
    def where(self) -> Location:
        return self.project.where.at("tasks", self.name)


@dataclass(frozen=True)
class Graph:
    settings: WorkspaceConfig
    fingerprint: tuple[str, ...]
    projects: Mapping[str, Project]
    links: Mapping[str, tuple[str, ...]]
    nodes: Mapping[Ref, Node]  # upstream first
    modules: Intent  # only those that some task uses
    local: Mapping[str, tuple[str, ...]]  # what is installed from the checkout; see `local.paths`
    refusals: tuple[str, ...]  # the errors for which no build.ninja or lock is written
    is_plain: bool  # package scripts are the tasks
    root_scripts: RootScripts
