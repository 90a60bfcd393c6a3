"""Plain package scripts as tasks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base import layout

from ..discover.model import Member, Workspace
from .draft import Draft

_LIFECYCLE = frozenset({"install", "prepare", "prepublishOnly", "pack", "publish", "version"})
_SERVICES = ("dev", "start", "serve", "watch")


def names(member: Member) -> list[str]:
    """Less those that the package manager runs by itself."""
    known = member.scripts.keys() | _LIFECYCLE
    hooks = {lead + name for name in known for lead in ("pre", "post")}
    return [name for name in member.scripts if name not in hooks and name not in _LIFECYCLE]


def drafts(workspace: Workspace) -> Iterator[Draft]:
    for member in workspace.members:
        # A monorepo's root scripts mostly call the packages'.
        if names(member) and (member.dir or len(workspace.members) == 1):
            tasks = {name: _task(name) for name in names(member)}
            notes = [
                "no task is cached yet: give each a `cache` with its inputs and outputs",
                "`dependsOn` and `persistent` are guessed from the names",
            ]
            yield Draft(f"{layout.prefix(member.dir)}vx.config", {"tasks": tasks}, notes)


def _task(name: str) -> dict[str, Any]:
    service: dict[str, Any] = (
        {"persistent": {}} if name in _SERVICES or name.endswith(":watch") else {}
    )
    needs_builds = name.partition(":")[0] in ("build", "test", "typecheck", *_SERVICES)
    return ({"dependsOn": ["^build"]} if needs_builds else {}) | {
        "exec": {"script": name} | service
    }
