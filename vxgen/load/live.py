"""Loads every config from its file."""

from __future__ import annotations

from .. import formats
from ..discover.model import Workspace
from ..disk import Disk
from ..problems import Location, Problems
from ..validate import schemas
from . import scripts
from .bun import Evaluation
from .model import Loaded, Raw

_SCRIPTS = (".ts", ".mts", ".js", ".mjs")


def config_paths(workspace: Workspace) -> list[str]:
    return [path for path in (workspace.config, *(m.config for m in workspace.members)) if path]


def script_paths(workspace: Workspace) -> tuple[str, ...]:
    return tuple(path for path in config_paths(workspace) if path.endswith(_SCRIPTS))


def load(workspace: Workspace, evaluation: Evaluation, disk: Disk, problems: Problems) -> Loaded:
    found = {}
    for path in config_paths(workspace):
        if not path.endswith(_SCRIPTS):
            with problems.collecting():
                value = formats.parse(path, disk.read(path) or b"")
                if isinstance(value, dict | None):
                    found[path] = Raw(path, value or {})
                else:
                    problems.error(Location(path), "must hold an object")
    schemas.warm_up()  # while Bun works
    found |= scripts.collect(evaluation, disk, problems)
    return Loaded(
        workspace=found.get(workspace.config),
        projects={m.dir: found[m.config] for m in workspace.members if m.config in found},
        complete=not workspace.config or workspace.config in found,
    )
