"""Validates `vx.workspace.*`."""

from __future__ import annotations

import os
from collections.abc import Iterable

from vxgen_runtime.base import layout

from .. import units
from ..formats import patterns, schemas
from ..load.model import Raw
from ..problems import Location, Problems
from . import named_inputs
from .model import WorkspaceConfig


def validate(raw: Raw | None, folders: Iterable[str], problems: Problems) -> WorkspaceConfig | None:
    """None if it is too wrong to judge the projects by."""
    if raw is None:
        return WorkspaceConfig(Location("vx.workspace.*"))
    where, value = Location(raw.origin or raw.path), raw.value
    if not schemas.check("workspace.schema.json", value, where, problems):
        return None
    for field in ("globalInputs", "projects"):
        patterns.check(value.get(field, ()), where.at(field), problems)
    named = value.get("namedInputs", {})
    for name, globs in named.items():
        patterns.check(globs, where.at("namedInputs", name), problems)
    cache_dir = _cache_dir(value.get("cacheDir", WorkspaceConfig.cache_dir))
    if cache_dir == "." or any(layout.within(folder, cache_dir) for folder in folders):
        problems.error(where.at("cacheDir"), "must be a folder of its own, with no project in it")
    size = value.get("cacheMaxSize", WorkspaceConfig.cache_max_size)
    return WorkspaceConfig(
        where=where,
        concurrency=int(value.get("concurrency", 0)),
        remote_concurrency=int(value.get("remoteConcurrency", WorkspaceConfig.remote_concurrency)),
        cache_dir=cache_dir,
        cache_max_size=units.parse_size(size) if isinstance(size, str) else int(size),
        global_inputs=tuple(value.get("globalInputs", ())),
        global_env=tuple(value.get("globalEnv", ())),
        global_pass_through=tuple(value.get("globalPassThrough", ())),
        named_inputs=named_inputs.expand_all(named, where.at("namedInputs"), problems),
        target_defaults=value.get("targetDefaults", {}),
        pools={name: int(depth) for name, depth in value.get("pools", {}).items()},
    )


def _cache_dir(text: str) -> str:
    """Relative if it is inside the workspace, so that walks can recognise it."""
    path = os.path.expanduser(text)
    relative = os.path.relpath(os.path.realpath(path))
    return os.path.normpath(path) if relative.split("/")[0] == ".." else relative
