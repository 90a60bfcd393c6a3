"""Which projects stay."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.workspace import Package

from .. import order
from ..adopt.turborepo.files import TurboFiles
from ..discover import links
from ..discover.model import DEV, Member
from ..disk import Disk
from ..pipeline import Resolved
from ..problems import WHOLE
from ..select import tasks as select


def kept(resolved: Resolved, names: Iterable[str], production: bool, disk: Disk) -> list[Member]:
    """With the root's dependencies, and whatever their tasks and configs name. By name."""
    graph, workspace = resolved.graph, resolved.workspace
    members = {name: project.member for name, project in graph.projects.items()}
    known = [
        Package(name=name, dir=each.dir, config="", deps=(), tasks={})
        for name, each in members.items()
    ]
    names = [select.project(known, name).name for name in names]
    members.setdefault(root := workspace.root.name, workspace.root)
    root = next((name for name, each in members.items() if not each.dir), root)
    by_package = {each.package: name for name, each in members.items() if each.package and each.dir}
    every = [each for each in members.values() if each.dir or each.name == root]
    installed = links.resolve(
        workspace, [_for_production(each) for each in every] if production else every
    )
    needs = {name: set(found) for name, found in installed.items()}
    turbo = TurboFiles(workspace.members, workspace.turbo, disk) if workspace.turbo else None
    for name, project in graph.projects.items():
        member = project.member
        needs[name].update(project.depends_on, filter(None, map(by_package.get, member.peers)))
        needs[name].update(turbo.extended(member) if turbo and WHOLE not in project.tasks else ())
    for node in graph.nodes.values():
        # Nobody needs a root task of turbo.json, which may name any package, unless a task does.
        if node.project.member.dir or node.project.member.config:
            needs[node.ref[0]].update(_named(node.config.depends_on + node.config.companions))
    starts = [root, *names]
    found = {*starts, *order.reachable(starts, needs)} & members.keys()
    tasks = [node.config for node in graph.nodes.values() if node.ref[0] in found]
    if broken := [each for task in tasks for each in task.problems if each in graph.refusals]:
        raise UserError(*dict.fromkeys(broken))
    return [members[name] for name in sorted(found) if members[name].dir]


def _for_production(member: Member) -> Member:
    return replace(member, wanted={key: each for key, each in member.wanted.items() if key != DEV})


def _named(references: Iterable[str]) -> list[str]:
    return [each.partition("#")[0] for each in references if "#" in each]
