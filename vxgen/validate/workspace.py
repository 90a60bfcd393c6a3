"""Validates `vx.workspace.*`."""

from __future__ import annotations

from .. import units
from ..discover.model import Workspace
from ..disk import Disk
from ..formats import patterns, schemas
from ..load.model import Loaded
from ..problems import Location, Problems
from . import cache_folder, global_files, named_inputs, turbo_settings
from .model import WorkspaceConfig


def validate(
    workspace: Workspace, loaded: Loaded, disk: Disk, problems: Problems
) -> WorkspaceConfig | None:
    """None if it is too wrong to judge the projects by."""
    raw = loaded.workspace
    where, value = (
        (Location(raw.origin or raw.path), raw.value) if raw else (Location("vx.workspace.*"), {})
    )
    if raw and not schemas.check("workspace.schema.json", value, where, problems):
        return None
    for field in ("globalInputs", "projects"):
        patterns.check(value.get(field, ()), where.at(field), problems)
    named = value.get("namedInputs", {})
    for name, globs in named.items():
        patterns.check(globs, where.at("namedInputs", name), problems)
    settings = turbo_settings.Settings(workspace.turbo, loaded.turbo, value, where, disk, problems)
    folder, earlier = cache_folder.choose(workspace, settings, disk, problems)
    return WorkspaceConfig(
        where=where,
        concurrency=settings.number("concurrency", units.parse_jobs),
        remote_concurrency=int(value.get("remoteConcurrency", WorkspaceConfig.remote_concurrency)),
        cache_dir=folder,
        earlier_cache_dir=earlier,
        cache_max_size=settings.max_size() or WorkspaceConfig.cache_max_size,
        cache_max_age=settings.number("cacheMaxAge", units.parse_duration),
        more_inputs=settings.more_inputs(),
        ui=value.get("ui") or loaded.turbo.get("ui", ""),
        loose=settings.is_loose(),
        turbo=settings.for_runtime(),
        global_inputs=tuple(value.get("globalInputs", ())),
        adopted_globals=global_files.named(workspace, loaded.turbo, disk),
        global_env=tuple(value.get("globalEnv", ())),
        session_env=tuple(value.get("sessionEnv", ())),
        global_pass_through=tuple(value.get("globalPassThrough", ())),
        named_inputs=named_inputs.expand_all(named, where.at("namedInputs"), problems),
        target_defaults=value.get("targetDefaults", {}),
        observe=value.get("observe", False),
        nxignore=workspace.has_nx or "nx" in value,  # which `init` writes, and outlasts nx.json
        pools=({"alone": 1} if any(each.nx for each in workspace.members) else {})
        | {name: int(depth) for name, depth in value.get("pools", {}).items()},
    )
