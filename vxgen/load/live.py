"""Loads every config from its file."""

from __future__ import annotations

import json
from typing import Any

from vxgen_runtime.base.errors import UserError

from .. import formats
from ..discover.model import Workspace
from ..disk import Disk
from ..problems import Location, Problems
from . import displaced, scripts
from .bun import Evaluation
from .model import Loaded, Raw

_SCRIPTS = (".ts", ".mts", ".js", ".mjs")


def config_paths(workspace: Workspace) -> list[str]:
    return [path for path in (workspace.config, *(m.config for m in workspace.members)) if path]


def script_paths(workspace: Workspace) -> tuple[str, ...]:
    return tuple(path for path in config_paths(workspace) if path.endswith(_SCRIPTS))


def peek_at_settings(workspace: Workspace, evaluation: Evaluation, disk: Disk) -> Any:
    """The workspace config's value, if it loads. If not, `load` will say why."""
    if workspace.config.endswith(_SCRIPTS):
        return json.loads(evaluation.output().partition(b"\n")[0] or "{}").get("value")
    try:
        return workspace.config and formats.parse(
            workspace.config, disk.read(workspace.config) or b""
        )
    except UserError:
        return None


def load(workspace: Workspace, evaluation: Evaluation, disk: Disk, problems: Problems) -> Loaded:
    found = {}
    for path in config_paths(workspace):
        if not path.endswith(_SCRIPTS):
            with problems.limited_to(scripts.project_of(path)):
                value = formats.parse(path, disk.read(path) or b"")
                if isinstance(value, dict | None):
                    found[path] = Raw(path, value or {})
                else:
                    problems.error(Location(path), "must hold an object")
    found |= scripts.collect(evaluation, disk, problems)
    projects = {each.dir: found[each.config] for each in workspace.members if each.config in found}
    settings = {}
    if workspace.turbo:
        from ..adopt.turborepo import translation as turbo

        with problems.collecting():
            translation = turbo.Translation(workspace, disk)
            settings = translation.files.settings
            for member in workspace.members:
                if ours := projects.get(member.dir):
                    displaced.warn(ours, translation.scripts_run(member), workspace.turbo, problems)
            projects |= {
                member.dir: Raw(member.turbo, config, wording=translation.wording(member))
                for member, config in translation.configs(problems)
            }
    return Loaded(
        workspace=found.get(workspace.config),
        projects=projects,
        complete=not workspace.config or workspace.config in found,
        turbo=settings,
    )
