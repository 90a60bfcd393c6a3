"""Finds the root's scripts that run their namesakes in the packages."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from ...discover.model import Member, RootScripts
from ...disk import Disk
from . import programs
from .translation import names

_FAN = re.compile(
    r"\b(pnpm|bun)\b.*\s(-r|--recursive|-F|--filter|--workspaces)\b|\byarn workspaces?\b"
    r"|\bnpm\b.*\s(-ws?|--workspaces?)\b|\b(lerna|turbo|nx|vxgen|ninja|wsrun|vp)\b"
)
_OURS = re.compile(r"\b(vxgen|ninja)\b")
# In a step that fans out, these change neither which scripts run nor what they are given.
_INERT = {
    *("pnpm", "npm", "yarn", "bun", "lerna", "turbo", "run", "workspaces", "foreach", "*"),
    *("-r", "--recursive", "--workspaces", "-ws", "-A", "--all", "--filter", "-F", "--if-present"),
    *("--parallel", "-p", "-t", "-pt", "--topological", "--topological-dev", "--sequential"),
    *("--stream", "--color", "--no-bail", "--aggregate-output", "--silent"),
}


def sort_out(members: Collection[Member], disk: Disk) -> RootScripts:
    below = {name for each in members if each.dir for name in names(each)}
    replaced, bypassed, wrappers = [], [], []
    for root in (each for each in members if not each.dir):
        for name in filter(below.__contains__, names(root)):
            steps = _steps(name, root.scripts)
            fans = [step for step in steps if _FAN.search(step) and name in _words(step)]
            if any(_OURS.search(step) for step in fans):
                replaced.append(name)  # it is the way in
            elif fans == steps and fans:
                replaced.append(name)
                has_hook = f"pre{name}" in root.scripts or f"post{name}" in root.scripts
                if has_hook or {word for step in fans for word in _words(step)} - _INERT - {name}:
                    bypassed.append(name)
            elif fans or _runs_all_by_hand(name, root, members, disk):
                wrappers.append(name)
    return RootScripts(tuple(replaced), tuple(bypassed), tuple(wrappers))


def _runs_all_by_hand(name: str, root: Member, members: Collection[Member], disk: Disk) -> bool:
    parts = filter(root.scripts.__contains__, (f"pre{name}", name, f"post{name}"))
    steps = [step for each in parts for step in _steps(each, root.scripts)]
    packages = [each for each in members if each.dir and name in each.scripts]
    return programs.run_all(name, steps, packages, disk)


def _words(step: str) -> list[str]:
    return [part.strip("'\"") for part in re.split(r"[\s=,]+", step.strip())]


def _steps(name: str, scripts: Mapping[str, str]) -> list[str]:
    """With the steps of the root's other scripts that it calls."""
    found, rest = list[str](), {key: text for key, text in scripts.items() if key != name}
    for step in filter(str.strip, re.split(r"&&|\|\||[;&]", scripts[name])):
        *program, last = step.split()
        calls = program and last.strip("'\"") in rest and not _FAN.search(step)
        found += _steps(last.strip("'\""), rest) if calls else [step]
    return found
