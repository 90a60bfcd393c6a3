"""Plain package scripts as tasks."""

from __future__ import annotations

from typing import Any

from vxgen_runtime.commands.variables import SESSION

from ...discover import links
from ...discover.model import Member, Workspace
from . import cycles

_LIFECYCLE = frozenset({"install", "prepare", "prepublishOnly", "pack", "publish", "version"})
_SERVICES = ("dev", "start", "serve", "watch")


def names(member: Member) -> list[str]:
    """Less those that the package manager runs by itself."""
    known = member.scripts.keys() | _LIFECYCLE
    hooks = {lead + name for name in known for lead in ("pre", "post")}
    return [name for name in member.scripts if name not in hooks and name not in _LIFECYCLE]


def by_member(workspace: Workspace) -> dict[str, list[str]]:
    """By folder, the scripts that are tasks."""
    members, replaced = workspace.members, workspace.root_scripts.replaced
    found = {e.dir: [n for n in names(e) if e.dir or n not in replaced] for e in members}
    return {folder: listed for folder, listed in found.items() if listed}


def is_service(name: str) -> bool:
    return name in _SERVICES or name.endswith(":watch") or name.startswith(("dev:", "watch:"))


def configs(workspace: Workspace, observed: bool) -> dict[str, dict[str, Any]]:
    """By folder. They run in the order that `pnpm -r run` takes, and see every variable."""
    listed, alike = by_member(workspace), dict[str, Any]()
    found = {
        each.name: {"tasks": {n: alike.setdefault(n, _task(n, observed)) for n in listed[each.dir]}}
        for each in workspace.members
        if each.dir in listed
    }
    for root in (found[each.name] for each in workspace.members if not each.dir and "" in listed):
        for name in workspace.root_scripts.wrappers:  # it runs its dependencies' scripts itself
            root["tasks"][name] = root["tasks"][name] | {"dependsOn": []}
    found = cycles.untied(found, links.resolve(workspace, workspace.members))
    return {each.dir: found[each.name] for each in workspace.members if each.name in found}


def _task(name: str, observed: bool) -> dict[str, Any]:
    run: dict[str, Any] = {"script": name, "env": {"passThrough": ["*"]}}
    if is_service(name):
        return {"dependsOn": [f"^{name}"], "exec": run | {"persistent": {}}}
    if observed:  # nobody can see which variables it reads
        run["env"]["track"] = ["*", f"!{SESSION}"]
    return {"dependsOn": [f"^{name}"], "exec": run} | ({"cache": "auto"} if observed else {})


def guessed(name: str) -> dict[str, Any]:
    """For `init`, which may as well build what a test needs."""
    needs_builds = name.partition(":")[0] in ("build", "test", "typecheck", *_SERVICES)
    run = {"script": name} | ({"persistent": dict[str, Any]()} if is_service(name) else {})
    return ({"dependsOn": ["^build"]} if needs_builds else {}) | {"exec": run}
