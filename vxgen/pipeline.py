"""The compiler's phases, in order."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable

import vxgen_runtime
import vxgen_schema
from vxgen_runtime.base import installation, layout
from vxgen_runtime.plan import file as plan_file
from vxgen_runtime.plan import sources

from . import __version__
from .dataclass import dataclass
from .discover import links, local, members, own
from .discover.model import Workspace
from .disk import Disk
from .graph import resolve
from .graph.model import Graph
from .load import adopted, live, version
from .load.bun import Evaluation
from .load.model import Loaded
from .plan import tasks
from .problems import WHOLE, Problems
from .validate import projects
from .validate import workspace as settings


@dataclass(frozen=True)
class Resolved:
    workspace: Workspace
    loaded: Loaded
    graph: Graph
    evaluation: Evaluation


def resolve_live(
    disk: Disk, problems: Problems, evaluation: Evaluation | None = None, trace: bool = False
) -> Resolved:
    """`evaluation` is one that is already under way, in case it is of the right scripts."""
    workspace = members.discover(disk, problems)
    if evaluation is None or evaluation.scripts[:1] != live.script_paths(workspace)[:1]:
        evaluation = Evaluation(live.script_paths(workspace), trace)
    try:
        given = live.peek_at_settings(workspace, evaluation, disk)
        version.require(given, workspace.config)
        workspace = members.with_listed(workspace, given, disk, problems)
        if nx := adopted.nx_graph(workspace, given, disk, problems):
            workspace = members.with_nx(
                workspace, {p.dir: p.name for p in nx.projects.values()}, disk
            )
        if evaluation.scripts != live.script_paths(workspace):
            evaluation.close()
            evaluation = Evaluation(live.script_paths(workspace), trace)
        loaded = live.load(workspace, evaluation, disk, problems)
    finally:
        evaluation.close()
    if nx:
        loaded = loaded.with_projects(adopted.of_nx(nx, workspace, loaded.projects, problems))
    workspace, loaded = _with_scripts(workspace, loaded, disk)
    if not workspace.is_plain:
        adopted.mention_end_of_scripts(workspace, problems)
    adopted.mention_python(workspace, loaded.projects)
    return Resolved(workspace, loaded, _graph(workspace, loaded, disk, problems), evaluation)


def resolve_frozen(disk: Disk, problems: Problems) -> Resolved:
    from .load import frozen

    workspace = members.discover(disk, problems)
    with frozen.advice():
        lock = frozen.require(disk)
        given = lock.workspace and lock.workspace.config
        version.require(given, lock.workspace.path if lock.workspace else "")
        workspace = members.with_listed(workspace, given, disk, problems)
        if by_nx := frozen.nx_projects(lock):
            workspace = members.with_nx(workspace, by_nx, disk)
        loaded = frozen.load(workspace, lock, disk, problems)
        if not lock.projects:
            workspace, loaded = _with_scripts(workspace, loaded, disk)
        graph = _graph(workspace, loaded, disk, problems, frozen.with_remedy)
        return Resolved(workspace, loaded, graph, Evaluation(()))


def _with_scripts(workspace: Workspace, loaded: Loaded, disk: Disk) -> tuple[Workspace, Loaded]:
    if (workspace := adopted.with_scripts(workspace, disk)).is_plain:
        loaded = loaded.with_projects(adopted.of_scripts(workspace, loaded.workspace, disk))
    return workspace, loaded


def _graph(
    workspace: Workspace,
    loaded: Loaded,
    disk: Disk,
    problems: Problems,
    reword: Callable[[str], str] = str,
) -> Graph:
    version.warn_of_pin(workspace, problems)
    config = settings.validate(workspace, loaded, disk, problems) if loaded.complete else None
    valid = projects.validate(workspace, loaded.projects, config, problems)
    if not loaded.complete:
        problems.stop_on_errors()  # without its `projects`, sound references would look broken
    linked = resolve.with_declared(
        links.resolve(workspace, [project.member for project in valid.values()]), valid, problems
    )
    nodes = resolve.resolve(valid, linked, problems)
    modules = resolve.modules(nodes.values(), disk, problems)
    problems.stop_unless_limited()
    assert config
    refusals = tuple(map(reword, _refusals(workspace, problems)))
    if problems.limited:
        problems.limited = {at: [*map(reword, each)] for at, each in problems.limited.items()}
        valid = projects.with_stand_ins(valid, problems)
        nodes = resolve.resolve(valid, linked, Problems())
    paths = local.paths(workspace, [project.member for project in valid.values()], disk)
    return Graph(
        *(config, workspace.fingerprint, valid, linked, nodes, modules, paths, refusals),
        is_plain=workspace.is_plain,
        root_scripts=workspace.root_scripts,
    )


def _refusals(workspace: Workspace, problems: Problems) -> list[str]:
    """All the errors, but for those in single tasks that were written for another tool."""
    ours = {member.dir for member in workspace.members if member.config}
    serious = {
        error
        for (folder, task), errors in problems.limited.items()
        if task == WHOLE or folder in ours
        for error in errors
    }
    return [error for error in dict.fromkeys(problems.errors) if error in serious]


def write_plan(frozen: bool, evaluation: Evaluation | None) -> sources.Sources:
    started = evaluation.started if evaluation else time.time_ns()
    disk, problems = Disk(started, obeys=True), Problems()
    resolved = (
        resolve_frozen(disk, problems) if frozen else resolve_live(disk, problems, evaluation)
    )
    planned = tasks.build(resolved.graph, frozen, disk, problems)
    _watch_own_code(disk)
    used = resolved.evaluation
    # What a broken config would have read is not known, so such a plan is never kept.
    disk.volatile |= bool(resolved.graph.refusals)
    evaluated = "" if resolved.graph.refusals else used.digest()
    receipt = disk.receipt(planned.settings.id, used.scripts, evaluated, problems.warnings)
    layout.prepare()
    plan_file.write(
        frozen,
        planned.settings,
        planned.packages,
        planned.tasks,
        planned.sets,
        planned.configs,
        planned.shares.hoisted,
        planned.shares.packages,
    )
    sources.save(frozen, receipt)
    return receipt


def _watch_own_code(disk: Disk) -> None:
    """So that an upgrade recompiles."""
    for folder in own.FOLDERS:  # then the next compile is handed over
        disk.read(f"{folder}/{own.LAUNCHER}")
    if installation.FROM_NPM:
        disk.read(f"{sys.prefix}/{installation.MARK}")
        return
    site = os.path.dirname(os.path.dirname(__file__))
    if disk.read(f"{site}/vxgen-{__version__}.dist-info/RECORD"):  # it has each file's hash
        return
    for module in (__file__, vxgen_runtime.__file__, vxgen_schema.__file__):
        for folder, _, names in os.walk(os.path.dirname(module)):
            for name in names if not folder.endswith("__pycache__") else ():
                disk.read(os.path.join(folder, name))
