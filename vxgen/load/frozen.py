"""Loads configs from the lock alone."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vxgen_runtime.base import given, layout
from vxgen_runtime.base.errors import UserError

from ..discover.model import Workspace
from ..discover.root import TURBO_CONFIGS
from ..disk import Disk
from ..problems import Location, Problems
from . import lockfile
from .lockfile import PATH, Lockfile
from .model import Loaded, Raw

_MEND = "run `vxgen lock` and commit the result"


@contextmanager
def advice() -> Iterator[None]:
    """Adds the remedy to every error that blames the lock."""
    try:
        yield
    except lockfile.NewerLock:
        raise
    except UserError as error:
        raise UserError(*map(with_remedy, error.problems)) from None


def with_remedy(problem: str) -> str:
    if not problem.startswith(PATH):
        return problem
    return f"{problem.rstrip('?')}{'?' if problem[-1] == '?' else ';'} {_MEND}"


def require(disk: Disk) -> Lockfile:
    lock = lockfile.read(disk)
    if lock is None:
        raise UserError(f"{PATH} does not exist")
    return lock


def nx_projects(lock: Lockfile) -> dict[str, str]:
    """The names, by folder, of those that Nx described."""
    paths = {name: os.path.split(each.path) for name, each in lock.projects.items()}
    found = {folder: name for name, (folder, file) in paths.items() if file == "project.json"}
    others = {folder: name for name, (folder, _) in paths.items()} if found else {}
    return {
        folder: name for folder, name in (others | found).items() if os.path.isdir(folder or ".")
    }


def _is_early_translation(entry: lockfile.Entry) -> bool:
    """Those gave no script its TURBO_HASH."""
    return os.path.basename(entry.path) in TURBO_CONFIGS and (
        '"script": ' in (text := json.dumps(entry.config)) and '"TURBO_HASH"' not in text
    )


def _turbo_settings(workspace: Workspace, disk: Disk, problems: Problems) -> dict[str, Any]:
    """Those of the root turbo.json change no key, so the lock does not hold them."""
    if not workspace.turbo:
        return {}
    from ..adopt.turborepo.files import TurboFiles

    try:
        return TurboFiles(workspace.members, workspace.turbo, disk).settings
    except UserError as error:
        problems.warnings.append(f"{error.problems[0]}; its settings are not used")
        return {}


def _refuse_other_readings(lock: Lockfile, disk: Disk) -> None:
    """The lock has one translation of turbo.json, which no option can change."""
    turbo = [
        each for each in lock.projects.values() if os.path.basename(each.path) in TURBO_CONFIGS
    ]
    differs = {
        "ROOT_TURBO_JSON": disk.given("ROOT_TURBO_JSON"),
        "FRAMEWORK_INFERENCE": disk.given("FRAMEWORK_INFERENCE") == "false",
        "ENV_MODE": disk.given("ENV_MODE") == "strict"
        and any('"passThrough": ["*"]' in json.dumps(each.config) for each in turbo),
    }
    for setting in filter(differs.get, differs if turbo else ()):
        raise UserError(f"{given.source(setting)} does not go with --frozen; put it in turbo.json")


def load(workspace: Workspace, lock: Lockfile, disk: Disk, problems: Problems) -> Loaded:
    _refuse_other_readings(lock, disk)
    projects, used = {}, set()
    renamed = {
        layout.parent(each.path): name
        for name, each in lock.projects.items()
        if "name" in each.config
    }
    alike: dict[str, dict[str, Any]] = {}  # equal configs become one object, and validate once
    for member in workspace.members:
        name = renamed.get(member.dir, member.name)
        entry = lock.projects.get(name)
        if entry and (
            layout.parent(entry.path) == member.dir or entry.path == (member.config or member.turbo)
        ):
            used.add(name)
            config = alike.setdefault(json.dumps(entry.config), entry.config)
            projects[member.dir] = Raw(entry.path, config, f"{PATH} ({name})")
        elif member.config or (member.turbo and member.named):
            problems.errors.append(
                f'{PATH} has no entry for "{member.name}" ({member.config or member.turbo})'
            )
    for name in sorted(lock.projects.keys() - used):
        problems.warn(Location(PATH), f'"{name}" is no longer in the workspace; {_MEND}')
    if any(map(_is_early_translation, lock.projects.values())):
        why = "holds an older reading of turbo.json, which misses some of its inputs"
        problems.warn(Location(PATH), f"{why}; {_MEND}")
    if workspace.config and not lock.workspace:
        problems.warn(
            Location(PATH), f"does not cover {workspace.config}, so it is not used; {_MEND}"
        )
    entry = lock.workspace
    settings = Raw(entry.path, entry.config, f"{PATH} (workspace)") if entry else None
    return Loaded(settings, projects, turbo=_turbo_settings(workspace, disk, problems))
