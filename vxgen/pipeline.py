"""The compiler's phases, in order."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass

import vxgen_runtime
import vxgen_schema
from vxgen_runtime.base import layout
from vxgen_runtime.state import plan, sources

from .discover import links, members
from .discover.model import Workspace
from .disk import Disk
from .graph import resolve
from .graph.model import Graph
from .load import live
from .load.bun import Evaluation
from .load.model import Loaded
from .plan import tasks
from .problems import Problems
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
        workspace = members.with_listed(
            workspace, live.peek_at_settings(workspace, evaluation, disk), disk, problems
        )
        if evaluation.scripts != live.script_paths(workspace):
            evaluation.close()
            evaluation = Evaluation(live.script_paths(workspace), trace)
        loaded = live.load(workspace, evaluation, disk, problems)
    finally:
        evaluation.close()
    return Resolved(workspace, loaded, _graph(workspace, loaded, disk, problems), evaluation)


def resolve_frozen(disk: Disk, problems: Problems) -> Resolved:
    from .load import frozen

    workspace = members.discover(disk, problems)
    with frozen.advice():
        lock = frozen.require(disk)
        workspace = members.with_listed(
            workspace, lock.workspace and lock.workspace.config, disk, problems
        )
        loaded = frozen.load(workspace, lock, problems)
        return Resolved(
            workspace, loaded, _graph(workspace, loaded, disk, problems), Evaluation(())
        )


def _graph(workspace: Workspace, loaded: Loaded, disk: Disk, problems: Problems) -> Graph:
    folders = [member.dir for member in workspace.members]
    config = settings.validate(loaded.workspace, folders, problems) if loaded.complete else None
    valid = projects.validate(workspace, loaded.projects, config, problems)
    if not loaded.complete:
        problems.stop_on_errors()  # without its `projects`, sound references would look broken
    linked = resolve.with_declared(
        links.resolve(workspace, [project.member for project in valid.values()]), valid, problems
    )
    nodes = resolve.resolve(valid, linked, problems)
    modules = resolve.modules(nodes.values(), disk, problems)
    problems.stop_on_errors()
    assert config
    return Graph(config, workspace.fingerprint, valid, linked, nodes, modules)


def write_plan(frozen: bool, evaluation: Evaluation | None) -> sources.Sources:
    disk, problems = Disk(evaluation.started if evaluation else time.time_ns()), Problems()
    resolved = (
        resolve_frozen(disk, problems) if frozen else resolve_live(disk, problems, evaluation)
    )
    planned = tasks.build(resolved.graph, frozen, disk, problems)
    _watch_own_code(disk)
    used = resolved.evaluation
    receipt = disk.receipt(planned.settings.id, used.scripts, used.digest(), problems.warnings)
    layout.prepare()
    plan.write(
        frozen, planned.settings, planned.packages, planned.tasks, planned.sets, planned.configs
    )
    sources.save(frozen, receipt)
    return receipt


def _watch_own_code(disk: Disk) -> None:
    """So that an upgrade recompiles."""
    for module in (__file__, vxgen_runtime.__file__, vxgen_schema.__file__):
        for folder, _, names in os.walk(os.path.dirname(module)):
            for name in names if not folder.endswith("__pycache__") else ():
                disk.read(os.path.join(folder, name))
