"""Loads configs from the lock alone."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError

from ..discover.model import Workspace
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
        mended = [
            f"{p.rstrip('?')}{'?' if p[-1] == '?' else ';'} {_MEND}" if p.startswith(PATH) else p
            for p in error.problems
        ]
        raise UserError(*mended) from None


def require(disk: Disk) -> Lockfile:
    lock = lockfile.read(disk)
    if lock is None:
        raise UserError(f"{PATH} does not exist")
    return lock


def load(workspace: Workspace, lock: Lockfile, problems: Problems) -> Loaded:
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
    if workspace.config and not lock.workspace:
        problems.warn(
            Location(PATH), f"does not cover {workspace.config}, so it is not used; {_MEND}"
        )
    entry = lock.workspace
    return Loaded(Raw(entry.path, entry.config, f"{PATH} (workspace)") if entry else None, projects)
