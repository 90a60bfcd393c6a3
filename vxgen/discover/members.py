"""Reads the package manager's files into a list of members."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from vxgen_runtime import layout, sources
from vxgen_runtime.errors import UserError

from .. import formats
from ..disk import Disk
from ..problems import Location, Problems
from ..validate import patterns
from . import folders
from .model import ROOT_NAME, Member, Workspace
from .root import PROJECT_CONFIGS, WORKSPACE_CONFIGS

_PNPM = "pnpm-workspace.yaml"
_DEPENDENCIES = ("dependencies", "devDependencies", "peerDependencies", "optionalDependencies")
_LOCKFILES = (
    *("pnpm-lock.yaml", "package-lock.json", "npm-shrinkwrap.json"),
    *("yarn.lock", "bun.lock", "bun.lockb"),
)


def discover(disk: Disk, problems: Problems) -> Workspace:
    names = disk.names(sources.MARKERS, "")
    manifest = _read_object(disk, "package.json")
    if _PNPM in names:
        settings = _read_object(disk, _PNPM)
        listed = _globs(settings.get("packages"), Location(_PNPM, ("packages",)), problems)
        listed.sort(key=lambda pattern: pattern.startswith("!"))  # pnpm excludes last
        fingerprint = (_PNPM,)
    else:
        declared, where = manifest.get("workspaces"), Location("package.json", ("workspaces",))
        settings = manifest | (declared if isinstance(declared, dict) else {})
        if isinstance(declared, dict):
            declared, where = declared.get("packages"), where.at("packages")
        listed, fingerprint = _globs(declared, where, problems), ("package.json",)
    problems.stop_on_errors()
    members = []
    for folder in ["", *folders.select(disk, listed)]:
        with problems.collecting():
            member = _member(disk, folder, problems)
            if member and (folder or member.config):
                members.append(member)
    return Workspace(
        members=tuple(members),
        config=_config("", names, WORKSPACE_CONFIGS),
        fingerprint=(*_LOCKFILES, *fingerprint),
        links_ranges=_PNPM not in names or _pnpm_links_ranges(disk, settings),
        catalogs=_catalogs(settings),
    )


def _read_object(disk: Disk, path: str) -> dict[str, Any]:
    data = disk.read(path)
    value = None if data is None else formats.parse(path, data, strict=False)
    if not isinstance(value, dict | None):
        raise UserError(f"{path}: must hold an object")
    return value or {}


def _globs(value: Any, where: Location, problems: Problems) -> list[str]:
    if not isinstance(value, list | None) or not all(isinstance(v, str) for v in value or ()):
        problems.error(where, "must be an array of strings")
        return []
    patterns.check(value or (), where, problems)
    return list(value or ())


def _config(folder: str, names: list[str], wanted: Collection[str]) -> str:
    found = [layout.prefix(folder) + name for name in names if name in wanted]
    if len(found) > 1:
        raise UserError(f"{' and '.join(found)}: a folder may have only one of these; remove one")
    return found[0] if found else ""


def _member(disk: Disk, folder: str, problems: Problems) -> Member | None:
    names = disk.names(sources.MARKERS, folder)
    config, path = _config(folder, names, PROJECT_CONFIGS), f"{layout.prefix(folder)}package.json"
    if folder and "package.json" not in names:
        if config:
            problems.warn(
                Location(config), "is not used, because there is no package.json beside it"
            )
        return None
    manifest = _read_object(disk, path)
    name = manifest.get("name")
    if not isinstance(name, str | None) or not (name or "").isprintable():
        raise UserError(f"{path}: name must be a string of printable characters")
    return Member(
        name=name or folder or ROOT_NAME,
        dir=folder,
        manifest=path,
        config=config,
        named=bool(name),
        version=str(manifest.get("version", "")),
        dependencies=tuple(
            pair for field in _DEPENDENCIES for pair in _dependencies(path, field, manifest).items()
        ),
    )


def _dependencies(path: str, field: str, manifest: dict[str, Any]) -> dict[str, str]:
    found = manifest.get(field) or {}
    if not isinstance(found, dict) or not all(isinstance(each, str) for each in found.values()):
        raise UserError(f"{path}: {field} must be an object of strings")
    return found


def _pnpm_links_ranges(disk: Disk, settings: dict[str, Any]) -> bool:
    """pnpm's default changed in version 9. Unless told, link: a spare edge is the safe mistake."""
    if "linkWorkspacePackages" in settings:
        return settings["linkWorkspacePackages"] is not False
    npmrc = disk.read(".npmrc") or b""
    return not re.search(rb"(?m)^\s*link-workspace-packages\s*=\s*false", npmrc)


def _catalogs(settings: dict[str, Any]) -> dict[str, dict[str, str]]:
    named = settings.get("catalogs")
    found = {"default": settings.get("catalog")} | (named if isinstance(named, dict) else {})
    return {
        name: {package: str(spec) for package, spec in entries.items()}
        for name, entries in found.items()
        if isinstance(entries, dict)
    }
