"""Plain package scripts as tasks."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from ..discover import links
from ..discover.model import Member, Workspace
from . import cycles

_LIFECYCLE = frozenset({"install", "prepare", "prepublishOnly", "pack", "publish", "version"})
_SERVICES = ("dev", "start", "serve", "watch")
_FAN = re.compile(
    r"\b(pnpm|bun)\b.*\s(-r|--recursive|-F|--filter|--workspaces)\b|\byarn workspaces?\b"
    r"|\bnpm\b.*\s(-ws?|--workspaces?)\b|\b(lerna|turbo|nx|vxgen|ninja|wsrun|vp)\b"
)
# They differ between terminals and CI jobs, and decide no result.
_OF_THE_SESSION = (
    *("_", "PWD", "OLDPWD", "INIT_CWD", "SHLVL", "PATH", "TMPDIR", "HOSTNAME", "LS_COLORS", "PS1"),
    *("TERM*", "COLORTERM", "COLUMNS", "LINES", "TMUX*", "WINDOW*", "DISPLAY", "SSH_*", "GPG_TTY"),
    *("XDG_*", "DBUS_*", "VSCODE_*", "ITERM_*", "KITTY_*", "WT_*", "*SESSION*", "npm_*", "VX_*"),
    *("GITHUB_*", "RUNNER_*", "ACTIONS_*", "CI_*", "TURBO_*", "INVOCATION_ID", "JOURNAL_STREAM"),
)


def names(member: Member) -> list[str]:
    """Less those that the package manager runs by itself."""
    known = member.scripts.keys() | _LIFECYCLE
    hooks = {lead + name for name in known for lead in ("pre", "post")}
    return [name for name in member.scripts if name not in hooks and name not in _LIFECYCLE]


def _fans_out(name: str, scripts: Mapping[str, str], wanted: str) -> bool:
    """Whether this script of the root does nothing but run the packages' `wanted`."""
    for step in re.split(r"&&|\|\||[;&]", scripts[name]):
        words = [each.strip("'\"") for each in step.split() if not re.match(r"\w+=", each)]
        rest = {key: text for key, text in scripts.items() if key != name}
        if _FAN.search(step):
            if wanted not in (part for each in words for part in re.split("[=,]", each)):
                return False
        elif not (words[1:] and words[-1] in rest and _fans_out(words[-1], rest, wanted)):
            return False
    return True


def by_member(members: Collection[Member]) -> dict[str, list[str]]:
    """By folder, the scripts that are tasks."""
    found = {each.dir: names(each) for each in members}
    below = {name for folder, listed in found.items() if folder for name in listed}
    for root in (each for each in members if not each.dir):
        found[""] = [n for n in found[""] if not (n in below and _fans_out(n, root.scripts, n))]
    return {folder: listed for folder, listed in found.items() if listed}


def is_service(name: str) -> bool:
    return name in _SERVICES or name.endswith(":watch") or name.startswith(("dev:", "watch:"))


def configs(workspace: Workspace, observed: bool) -> dict[str, dict[str, Any]]:
    """By folder. They run in the order that `pnpm -r run` takes, and see every variable."""
    listed, alike = by_member(workspace.members), dict[str, Any]()
    found = {
        each.name: {"tasks": {n: alike.setdefault(n, _task(n, observed)) for n in listed[each.dir]}}
        for each in workspace.members
        if each.dir in listed
    }
    found = cycles.untied(found, links.resolve(workspace, workspace.members))
    return {each.dir: found[each.name] for each in workspace.members if each.name in found}


def _task(name: str, observed: bool) -> dict[str, Any]:
    run: dict[str, Any] = {"script": name, "env": {"passThrough": ["*"]}}
    if is_service(name):
        return {"dependsOn": [f"^{name}"], "exec": run | {"persistent": {}}}
    if observed:  # nobody can see which variables it reads
        run["env"]["track"] = ["*", *(f"!{each}" for each in _OF_THE_SESSION)]
    return {"dependsOn": [f"^{name}"], "exec": run} | ({"cache": "auto"} if observed else {})


def guessed(name: str) -> dict[str, Any]:
    """For `init`, which may as well build what a test needs."""
    needs_builds = name.partition(":")[0] in ("build", "test", "typecheck", *_SERVICES)
    run = {"script": name} | ({"persistent": dict[str, Any]()} if is_service(name) else {})
    return ({"dependsOn": ["^build"]} if needs_builds else {}) | {"exec": run}
