"""Which projects stay."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from vxgen_runtime.base import given, layout
from vxgen_runtime.base.errors import UserError, print_warning
from vxgen_runtime.model.workspace import Package

from .. import order
from ..adopt.turborepo.files import TurboFiles
from ..dataclass import dataclass, replace
from ..discover import links, npm
from ..discover.model import DEV, Member
from ..disk import Disk
from ..installed.graph import Subset
from ..pipeline import Resolved
from ..problems import WHOLE
from ..select import tasks as select
from . import lockfiles


@dataclass(frozen=True)
class Part:
    """Of the workspace. The root is among neither of the first two."""

    kept: list[Member]  # by name
    gone: list[Member]
    subset: Subset
    locks: lockfiles.Locks
    local: set[str]  # the files and folders that an install needs whole


def choose(resolved: Resolved, names: Iterable[str], production: bool, disk: Disk) -> Part:
    """Those named, and all that manifests, configs and lockfiles say that they need."""
    graph, workspace = resolved.graph, resolved.workspace
    members = {name: project.member for name, project in graph.projects.items()}
    known = [
        Package(name=name, dir=each.dir, config="", deps=(), tasks={})
        for name, each in members.items()
    ]
    root = next((name for name, each in members.items() if not each.dir), workspace.root.name)
    starts = {root, *(select.project(known, name).name for name in names)}
    needs = _needs(resolved, {root: workspace.root} | members, production, disk)
    owners = {each.published_from: name for name, each in members.items() if each.published_from}
    owners |= {each.dir: name for name, each in members.items() if each.dir}
    listed = npm.read_object(disk, "package.json").get("workspaces")
    while True:  # only a lockfile knows that a published package depends on a project
        found = starts | order.reachable(starts, needs)
        kept = [each for name, each in sorted(members.items()) if name in found and each.dir]
        folders = frozenset({"", *(each.dir for each in kept)})
        gone = [each for each in workspace.members if each.dir not in folders]
        subset = Subset(
            folders,
            frozenset(each.package for each in gone if production),
            _without(listed, {each.dir for each in gone}),
        )
        locks = lockfiles.prune(workspace, subset, disk)
        linked = {path: _owner(path, owners) for path in locks.linked}
        if not (
            more := set(filter(None, [*linked.values(), *map(owners.get, locks.copied)])) - found
        ):
            break
        starts |= more
    tasks = [node.config for node in graph.nodes.values() if node.ref[0] in found]
    if broken := [each for task in tasks for each in task.problems if each in graph.refusals]:
        raise UserError(*dict.fromkeys(broken))
    for warning in locks.warnings:
        print_warning(warning)
    return Part(kept, gone, subset, locks, locks.copied | {p for p in linked if not linked[p]})


def _without(workspaces: Any, folders: set[str]) -> Any:
    """Some managers fail on a workspace folder that is named outright and is not there."""
    if isinstance(workspaces, dict) and "packages" in workspaces:
        return workspaces | {"packages": _without(workspaces["packages"], folders)}
    if isinstance(workspaces, list):
        return [each for each in workspaces if os.path.normpath(str(each)) not in folders]
    return workspaces


def _owner(path: str, owners: dict[str, str]) -> str:
    """A folder inside a project is what that project builds."""
    return next((owners[each] for each in layout.lineage(path) if each in owners), "")


def _needs(
    resolved: Resolved, members: dict[str, Member], production: bool, disk: Disk
) -> dict[str, set[str]]:
    graph, workspace = resolved.graph, resolved.workspace
    by_package = {each.package: name for name, each in members.items() if each.package and each.dir}
    every = list(members.values())
    by_dir = {each.dir: each for each in every}
    installed = links.resolve(
        workspace, [_for_production(each) for each in every] if production else every
    )
    needs = {name: set(found) for name, found in installed.items()}
    turbo = TurboFiles(workspace.members, workspace.turbo, disk) if workspace.turbo else None
    for name, project in graph.projects.items():
        member = project.member
        needs[name].update(project.depends_on, filter(None, map(by_package.get, member.peers)))
        needs[name].update(turbo.extended(member) if turbo and WHOLE not in project.tasks else ())
        # To Turborepo, a package's files include those of the packages inside it.
        for outer in filter(None, map(by_dir.get, layout.lineage(member.dir)[1:-1])):
            needs[outer.name].update([name] * bool(outer.turbo and not outer.config))
    as_turbo = disk.given(given.STAND_IN)  # which keeps nothing for the sake of a task
    for node in graph.nodes.values():
        # Nobody needs a root task of turbo.json, which may name any package, unless a task does.
        if (node.project.member.dir and not as_turbo) or node.project.member.config:
            needs[node.ref[0]].update(_named(node.config.depends_on + node.config.companions))
    return needs


def _for_production(member: Member) -> Member:
    return replace(member, wanted={key: each for key, each in member.wanted.items() if key != DEV})


def _named(references: Iterable[str]) -> list[str]:
    return [each.partition("#")[0] for each in references if "#" in each]
