"""The members of a uv workspace."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.plan import sources

from .. import formats
from ..dataclass import dataclass
from ..disk import Disk
from ..problems import Location, Problems
from . import folders, specifiers
from .model import Member

MANIFEST, LOCKFILE = "pyproject.toml", "uv.lock"


def _normalised(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _table(value: Any, *keys: str) -> dict[str, Any]:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, dict) else {}


def _read(disk: Disk, folder: str) -> dict[str, Any]:
    path = layout.prefix(folder) + MANIFEST
    return _table(formats.parse(path, disk.read(path) or b""))


def members(disk: Disk, problems: Problems) -> list[Member]:
    if b"workspace" not in (disk.read(MANIFEST) or b"").replace(b"\0", b""):
        return []  # it is some other tool's, and need not even parse
    documents = {"": _read(disk, "")}
    if "workspace" not in _table(documents[""], "tool", "uv"):
        return []
    listed, where = (
        _table(documents[""], "tool", "uv", "workspace"),
        Location(MANIFEST, ("tool", "uv", "workspace")),
    )
    wanted, excluded = (
        folders.patterns(listed.get(k), where.at(k), problems) for k in ("members", "exclude")
    )
    problems.stop_on_errors()
    for folder in folders.select(disk, [*wanted, *(f"!{each}" for each in excluded)]):
        if MANIFEST in disk.names(sources.MARKERS, folder):
            with problems.collecting():
                documents[folder] = _read(disk, folder)
    names = {folder: _table(each, "project").get("name") for folder, each in documents.items()}
    for folder, name in names.items():
        if not isinstance(name, str | None) or not (name or "").isprintable():
            raise UserError(f"{layout.prefix(folder)}{MANIFEST}: project.name must be a string")
    by_name = {_normalised(name): folder for folder, name in names.items() if name}
    return [
        Member(
            name=name or folder,
            dir=folder,
            manifests=(layout.prefix(folder) + MANIFEST,),
            named=bool(name),
            requires=tuple(_links(folder, documents, by_name)),
        )
        for folder, name in names.items()
        if name or folder
    ]


@dataclass(frozen=True)
class VersionSource:
    git: bool = False
    variable: str = ""
    file: str = ""  # from the project


def version_source(disk: Disk, folder: str) -> VersionSource:
    """Where the build backend finds a dynamic version. Code may ask git, so it is taken to."""
    try:
        document = _read(disk, folder)
    except UserError:  # the backend will say so
        return VersionSource()
    if "version" in _table(document, "project"):
        return VersionSource()
    tool = _table(document, "tool")
    own = _table(tool, "hatch", "version") or _table(tool, "pdm", "version")
    plugins = str(_table(document, "build-system").get("requires")).lower()
    git = (
        own.get("source", "file") not in ("file", "regex", "env")
        or re.search(r"scm|vcs|git|version|dunamai|pbr", plugins) is not None
        or disk.read(f"{layout.prefix(folder)}setup.py") is not None
    )
    return VersionSource(git, str(own.get("variable", "")), str(own.get("path", "")))


def _requirements(document: dict[str, Any]) -> Iterator[str]:
    dynamic = "dependencies" in str(_table(document, "project").get("dynamic"))
    hooks = _table(document, "tool", "hatch", "metadata", "hooks").values()
    for listed in (
        # Only a build knows dynamic ones, so take every sign of them.
        list(_table(document, "tool", "uv", "sources")) if dynamic else None,
        *(_table(hook).get("dependencies") for hook in hooks),
        _table(document, "project").get("dependencies"),
        _table(document, "build-system").get("requires"),
        _table(document, "tool", "uv").get("dev-dependencies"),
        *_table(document, "project", "optional-dependencies").values(),
        *_table(document, "dependency-groups").values(),
    ):
        for each in listed if isinstance(listed, list) else ():
            if isinstance(each, str) and (match := re.match(r"\s*([\w.-]+)", each)):
                yield _normalised(match[1])


def _links(
    folder: str, documents: dict[str, dict[str, Any]], by_name: dict[str, str]
) -> Iterator[str]:
    """Paths from the root. A member's own sources win over the root's."""
    declared = {
        _normalised(name): (owner, source)
        for owner in ("", folder)
        for name, source in _table(documents[owner], "tool", "uv", "sources").items()
    }
    for name in _requirements(documents[folder]):
        owner, source = declared.get(name, ("", {"workspace": True}))
        for each in map(_table, source if isinstance(source, list) else [source]):
            target = by_name.get(name) if each.get("workspace") else None
            if isinstance(each.get("path"), str):
                target = specifiers.locate(owner, each["path"])
            if target is not None:
                yield target
