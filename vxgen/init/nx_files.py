"""Nx's projects from `project.json` and `package.json` alone, where Nx is not installed."""

from __future__ import annotations

import json
import os
from typing import Any

from vxgen_runtime.base import layout

from ..adopt.nx import graph as nx_graph
from ..adopt.nx import order as nx_order
from ..adopt.nx.graph import Graph, Project
from ..adopt.scripts import translation as scripts
from ..dataclass import replace
from ..discover import folders, links, npm
from ..discover.model import Member, Workspace
from ..disk import Disk


def read(workspace: Workspace, disk: Disk) -> Graph:
    settings, members = nx_graph.settings(disk), {each.dir: each for each in workspace.members}
    others = [
        each for each in folders.select(disk, ["**"]) if os.path.isfile(f"{each}/project.json")
    ]
    members |= {each: npm.member(disk, each) for each in ["", *others] if each not in members}
    found = {each.name: _project(each, settings, disk) for each in members.values()}
    found = {name: each for name, each in found.items() if each.dir or each.targets}
    linked, projects = (
        links.resolve(workspace, workspace.members),
        {p.name: p for p in found.values()},
    )
    for name, each in found.items():
        needs = [found[dep].name for dep in linked.get(name, ()) if dep in found] + [*each.needs]
        needs = nx_order.matching(needs, projects) if any(n[0] != "!" for n in needs) else []
        projects[each.name] = replace(each, needs=tuple(n for n in needs if n != each.name))
    return Graph(projects, settings)


def _project(member: Member, settings: dict[str, Any], disk: Disk) -> Project:
    base = layout.prefix(member.dir)
    inline = npm.read_object(disk, f"{base}package.json").get("nx")
    own = npm.read_object(disk, f"{base}project.json")
    config = (inline or {}) | own
    name = (
        config.get("name")
        or (member.name if member.named else os.path.basename(member.dir))
        or member.name
    )
    usual = scripts.names(member) if member.dir or inline is not None else ()
    targets: dict[str, dict[str, Any]] = {
        each: {"executor": "nx:run-script", "options": {"script": each}}
        for each in config.get("includedScripts", usual)
        if each in member.scripts
    }
    for key, target in (
        *(inline or {}).get("targets", {}).items(),
        *own.get("targets", {}).items(),
    ):
        if "command" in target:
            options = target.get("options", {}) | {"command": target["command"]}
            target = target | {"executor": "nx:run-commands", "options": options}
        targets[key] = target if "executor" in target else _over(targets.get(key, {}), target)
    defaults, tokens = (
        settings.get("targetDefaults", {}),
        {"projectRoot": member.dir or ".", "projectName": name},
    )
    for key, target in targets.items():
        target = _over(defaults.get(target.get("executor")) or defaults.get(key, {}), target)
        for field in target.keys() & {"options", "configurations"}:
            text = (
                json.dumps(target[field])
                .replace("{workspaceRoot}/", "")
                .replace("{workspaceRoot}", ".")
            )
            for token, value in tokens.items():
                text = text.replace(f"{{{token}}}", json.dumps(value)[1:-1])
            target[field] = json.loads(text)
        targets[key] = target
    named = settings.get("namedInputs", {}) | config.get("namedInputs", {})
    needs, tags = (tuple(config.get(key, ())) for key in ("implicitDependencies", "tags"))
    return Project(name, member.dir, targets, needs, tags, named)


def _over(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return base | own | {"options": base.get("options", {}) | own.get("options", {})}
