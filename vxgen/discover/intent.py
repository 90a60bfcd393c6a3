"""`vx.modules.yaml`: which modules the workspace wants, and from where."""

from __future__ import annotations

import os
import re
from enum import Enum, auto
from typing import Any

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import suggest

from .. import formats
from ..dataclass import dataclass, replace
from ..disk import Disk
from ..formats import schemas
from ..problems import Location, Problems

PATHS, FOLDER = ("vx.modules.yaml", "vx.modules.yml"), "modules"
GIT, PACKAGED, LOCAL, VENDORED, UNRESOLVED = "git", "packaged", "local", "vendored", "unresolved"
_VERSION = 1
_SCHEMA = "modules.schema.json"


class Ignored(Enum):
    """Which of the files that a local source's git ignores belong to the module."""

    SOURCES = auto()  # all but what tools keep there for themselves
    ALL = auto()  # only in pins of earlier releases
    NONE = auto()  # the same


@dataclass(frozen=True)
class Module:
    name: str
    kind: str
    url: str = ""  # may hold credentials; see `public`
    package: str = ""
    path: str = ""  # inside the repository or package
    revision: str = ""
    source: str = ""  # of a local module
    exclude: tuple[str, ...] = ()
    ignored: Ignored = Ignored.SOURCES  # of a local module

    @property
    def folder(self) -> str:
        return f"{FOLDER}/{self.name}"


@dataclass(frozen=True)
class Intent:
    modules: dict[str, Module]
    files: tuple[str, ...]


def public(text: str) -> str:
    """Any URL in `text`, less its credentials. An SSH user name is no secret, and is needed."""
    text = re.sub(r"(?i)\b(https?://)(?:[^/\s]*@)?([^\s?']*)(?:\?[^\s']*)?", r"\1\2", text)
    return re.sub(r"(://[^/\s:@]*):[^/\s]*@", r"\1@", text)


def is_local_path(url: str) -> bool:
    return ":" not in url.partition("/")[0]


def manifest() -> str:
    """Its name here."""
    found = list(filter(os.path.lexists, PATHS))
    if found[1:]:
        raise UserError(f"{' and '.join(found)}: a folder may have only one of these; remove one")
    return (found or PATHS)[0]


def load(disk: Disk) -> Intent:
    return parse({path: disk.read(path) for path in PATHS}[manifest()] or b"", disk)


def parse(data: bytes, disk: Disk) -> Intent:
    path = manifest()
    value, where, problems = formats.parse(path, data) or {}, Location(path), Problems()
    version = value.get("version") if isinstance(value, dict) else None
    if isinstance(version, int) and version > _VERSION:
        raise UserError(f"{path} has version {version}, which needs a newer vxgen")
    schemas.check(_SCHEMA, value, where, problems)
    problems.errors = list(map(public, problems.errors))
    problems.stop_on_errors()
    files = [*PATHS]
    registry = _registry(value.get("module_registry") or {}, (path,), files, disk, problems)
    problems.stop_on_errors()
    modules: dict[str, Module] = {}
    for index, entry in enumerate(value.get("modules") or ()):
        at = where.at("modules", index)
        if entry["name"].lower() in map(str.lower, modules):
            problems.error(at.at("name"), f'repeats "{entry["name"]}"')
        elif module := _module(entry, registry, at, problems):
            modules[module.name] = replace(module, exclude=tuple(entry.get("exclude", ())))
    problems.stop_on_errors()
    return Intent(dict(sorted(modules.items())), tuple(files))


def _registry(
    value: dict[str, Any], chain: tuple[str, ...], files: list[str], disk: Disk, problems: Problems
) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    base = os.path.dirname(chain[-1])

    def override(projects: dict[str, dict[str, Any]]) -> None:
        for name, project in projects.items():
            moved = {"url", "package"} if project.keys() & {"url", "package"} else set()
            found[name] = {k: v for k, v in found.get(name, {}).items() if k not in moved} | project

    for name in value.get("include", ()):
        path = os.path.normpath(os.path.join(base, name))
        data = disk.read(path)
        if path in chain or data is None or len(files) > 1000:
            why = "does not exist" if data is None else "includes itself"
            problems.error(Location(chain[-1], ("include",)), f"names {path}, which {why}")
            continue
        files.append(path)
        shared = formats.parse(path, data) or {}
        shared = shared.get("module_registry", shared) if isinstance(shared, dict) else shared
        if schemas.check(f"{_SCHEMA}#/$defs/registry", shared, Location(path), problems):
            override(_registry(shared or {}, (*chain, path), files, disk, problems))
    for name, project in (value.get("projects") or {}).items():
        if base and "url" in project and is_local_path(project["url"]):
            project = project | {"url": os.path.normpath(os.path.join(base, project["url"]))}
        override({name: project})
    return found


def _module(
    entry: dict[str, Any], registry: dict[str, dict[str, Any]], where: Location, problems: Problems
) -> Module | None:
    name, source = entry["name"], entry.get("source", {})
    if "vendored" in source:
        return Module(name, VENDORED)
    if "path" in source:
        folder = os.path.normpath(os.path.expanduser(source["path"]))
        real, own = os.path.realpath(folder), os.path.realpath(f"{FOLDER}/{name}")
        if os.path.commonpath([real, own]) in (real, own):
            problems.error(where.at("source", "path"), f"must lie apart from {FOLDER}/{name}")
        return Module(name, LOCAL, source=folder)
    wanted = entry.get("project", name)
    project = registry.get(wanted)
    if project is None:
        problems.error(
            where, f'needs "{wanted}" in module_registry.projects{suggest(wanted, registry)}'
        )
        return None
    where, path = (
        Location(manifest(), ("module_registry", "projects", wanted)),
        os.path.normpath(project.get("path", ".")),
    )
    if ("url" in project) == ("package" in project):
        problems.error(where, "must have exactly one of url and package")
    if os.path.isabs(path) or path.split("/")[0] == "..":
        problems.error(where.at("path"), "must stay inside the project")
    path = "" if path == "." else path
    if "package" in project:
        return Module(name, PACKAGED, package=project["package"], path=path)
    revision = str(entry.get("revision", project.get("revision", "HEAD")))
    return Module(name, GIT, url=project.get("url", ""), path=path, revision=revision)
