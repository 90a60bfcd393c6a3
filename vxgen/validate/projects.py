"""Validates every project's config, and settles which members are real packages."""

from __future__ import annotations

from collections.abc import Mapping

from vxgen_runtime.base import layout
from vxgen_runtime.base.report import suggest
from vxgen_runtime.files import globs

from ..dataclass import replace
from ..discover.model import Manager, Member, Workspace
from ..formats import schemas
from ..load.model import Raw
from ..problems import WHOLE, Location, Problems
from . import scripts, tasks
from .model import Project, TaskConfig, WorkspaceConfig


def validate(
    discovered: Workspace,
    configs: Mapping[str, Raw],
    workspace: WorkspaceConfig | None,
    problems: Problems,
) -> dict[str, Project]:
    """By name, sorted."""
    by_dir: dict[str, Project] = {}
    by_name: dict[str, Project] = {}
    valid: dict[tuple[str, int], TaskConfig] = {}
    for member in sorted(discovered.members, key=lambda each: each.dir):
        outer = enclosing(member.dir, by_dir)
        if outer and _is_artefact(member, outer):
            continue
        project = _project(
            member, configs.get(member.dir), workspace, discovered.manager, valid, problems
        )
        first = by_name.setdefault(project.member.name, project)
        if first is not project:
            message = f'names the package "{project.member.name}", as {first.member.source} does'
            problems.error(Location(member.source), f"{message}; rename or exclude one")
        by_dir[member.dir] = project
    used = {name for project in by_name.values() for name in project.tasks}
    for name in workspace.target_defaults.keys() - used if workspace else ():
        if hint := suggest(name, used) or "; its keys are plain task names" * bool(
            {"#", "*"} & set(name)
        ):
            assert workspace
            problems.warn(workspace.where.at("targetDefaults", name), f"applies to no task{hint}")
    return dict(sorted(by_name.items()))


def enclosing(folder: str, by_dir: Mapping[str, Project]) -> Project | None:
    while folder:
        folder = layout.parent(folder)
        if folder in by_dir:
            return by_dir[folder]
    return None


def _is_artefact(member: Member, outer: Project) -> bool:
    """A manifest that a `**` glob found inside a package: a marker, a copy, or an output."""
    if member.config or member.nx:
        return False
    if outer.member.dir and (not member.named or member.name == outer.member.name):
        return True
    path = member.source.removeprefix(layout.prefix(outer.member.dir))
    outputs = [task.cache.outputs for task in outer.tasks.values() if task.cache]
    return any(globs.start(each).at(layout.parent(path)).owned for each in outputs)


def _project(
    member: Member,
    raw: Raw | None,
    workspace: WorkspaceConfig | None,
    manager: Manager,
    valid: dict[tuple[str, int], TaskConfig],
    problems: Problems,
) -> Project:
    if raw is None:
        return Project(
            member, Location(member.source), {}, broken=bool(member.config or member.turbo)
        )
    where = Location(raw.origin or raw.path, wording=raw.wording)
    listed = raw.value.get("tasks", {})
    outline = (
        raw.value | {"tasks": {name: {} for name in listed}}
        if listed and isinstance(listed, dict)
        else raw.value
    )
    with problems.limited_to(member.dir):
        sound = schemas.check("project.schema.json", outline, where, problems)
    if not isinstance(listed, dict) or not (sound or listed):
        return Project(member, where, {}, broken=True)
    if sound and "name" in raw.value:
        member = replace(member, name=raw.value["name"])
    found = {}
    for name, own in sorted(listed.items()):
        at, errors = where.at("tasks", name), len(problems.errors)
        found[name] = TaskConfig()
        with problems.limited_to(member.dir, name):
            # Configs that evaluate alike are one object, so a preset's task is built once.
            task = valid.get((name, id(own))) or tasks.validate(name, own, workspace, at, problems)
            if errors == len(problems.errors):
                valid[name, id(own)] = task
            if task.script:
                task = scripts.with_script(task, member, manager, at, problems)
            found[name] = task
    declared = raw.value if sound else {}
    return Project(
        member, where, found, tuple(declared.get("dependsOn", ())), tuple(declared.get("tags", ()))
    )


def with_stand_ins(projects: Mapping[str, Project], problems: Problems) -> dict[str, Project]:
    """What is broken gives way to a task that only tells why."""
    found = dict(projects)
    names = {project.member.dir: name for name, project in projects.items()}
    for (folder, task), errors in sorted(problems.limited.items(), reverse=True):
        if project := found.get(names.get(folder, "")):
            internal = project.tasks.get(task, TaskConfig()).internal
            others = {} if task == WHOLE else project.tasks
            stand_in = TaskConfig(problems=tuple(dict.fromkeys(errors)), internal=internal)
            found[names[folder]] = replace(project, tasks={**others, task: stand_in})
    return found
