"""The files of npm, pnpm, Yarn and Bun."""

from __future__ import annotations

import re
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError

from .. import formats
from ..disk import MAX_LOCKFILE_SIZE, Disk
from ..problems import Location, Problems
from . import folders, specifiers
from .model import DEV, OPTIONAL, PEER, REGULAR, Member
from .root import ROOT_NAME

PNPM = "pnpm-workspace.yaml"
LOCKFILES = {
    "pnpm-lock.yaml": "pnpm",
    **dict.fromkeys(("package-lock.json", "npm-shrinkwrap.json"), "npm"),
    "yarn.lock": "yarn",
    **dict.fromkeys(("bun.lock", "bun.lockb"), "bun"),
}
_DEPENDENCIES = (REGULAR, DEV, PEER, OPTIONAL)


def read_object(disk: Disk, path: str) -> dict[str, Any]:
    data = disk.read(path)
    value = None if data is None else formats.parse(path, data, strict=False)
    if not isinstance(value, dict | None):
        raise UserError(f"{path}: must hold an object")
    return value or {}


class Root:
    """What the files at the root say. `names` is its listing."""

    def __init__(self, disk: Disk, names: list[str], problems: Problems) -> None:
        self.names, self.manifest = names, read_object(disk, "package.json")
        self.disk = disk
        self._npmrc = (disk.read(".npmrc") or b"").decode(errors="replace")
        if PNPM in names:
            self.file, self.settings = PNPM, read_object(disk, PNPM)
            listed = folders.patterns(
                self.settings.get("packages"), Location(PNPM, ("packages",)), problems
            )
            self.patterns = sorted(
                listed, key=lambda each: each.startswith("!")
            )  # it excludes last
        else:
            declared, where = (
                self.manifest.get("workspaces"),
                Location("package.json", ("workspaces",)),
            )
            self.file, self.settings = "package.json", self.manifest
            if isinstance(declared, dict):
                self.settings = self.manifest | declared
                declared, where = declared.get("packages"), where.at("packages")
            if declared is None and "lerna.json" in names:
                declared = read_object(disk, "lerna.json").get("packages", ["packages/*"])
                where = Location("lerna.json", ("packages",))
            self.patterns = folders.patterns(declared, where, problems)

    def setting(self, name: str) -> str:
        """From the workspace file, in camel case, or else from `.npmrc`."""
        camel = re.sub(r"-(.)", lambda match: match[1].upper(), name)
        found = re.findall(rf"(?m)^\s*{name}\s*=\s*(\S+)", self._npmrc)
        return str(self.settings.get(camel, found[-1] if found else "")).lower()

    def locked_by(self) -> list[str]:
        """The package managers that have a lockfile here."""
        return [name for path, name in LOCKFILES.items() if path in self.names]

    def pnpm_switch(self, name: str, since_9: bool, unknown: bool) -> bool:
        """For the settings whose default flipped in pnpm 9."""
        if setting := self.setting(name):
            return setting != "false"
        stated = re.match(r"pnpm@(\d{1,4})", str(self.manifest.get("packageManager")))
        locked = (
            None
            if stated
            else re.search(
                rb"(?m)^lockfileVersion: .?(\d{1,4})",
                self.disk.read("pnpm-lock.yaml", MAX_LOCKFILE_SIZE) or b"",
            )
        )
        version = stated or locked
        return (int(version[1]) >= 9) == since_9 if version else unknown


def member(disk: Disk, folder: str) -> Member:
    path = f"{layout.prefix(folder)}package.json"
    manifest = read_object(disk, path)
    name, scripts, config = (manifest.get(key) for key in ("name", "scripts", "config"))
    if not isinstance(name, str | None) or not (name or "").isprintable():
        raise UserError(f"{path}: name must be a string of printable characters")
    exported = {key: manifest.get(key) for key in ("name", "version")}
    exported |= (
        {f"config_{key}": v for key, v in config.items()} if isinstance(config, dict) else {}
    )
    publish = manifest.get("publishConfig")
    built = publish.get("directory") if isinstance(publish, dict) else None
    return Member(
        name=name or folder or ROOT_NAME,
        dir=folder,
        manifests=(path,),
        named=bool(name),
        package=name or "",
        version=str(manifest.get("version", "")),
        published_from=specifiers.locate(folder, built) if isinstance(built, str) else "",
        wanted={field: _strings(path, field, manifest) for field in _DEPENDENCIES},
        scripts={k: v for k, v in scripts.items() if v and isinstance(v, str) and "\0" not in v}
        if isinstance(scripts, dict)
        else {},
        script_env=tuple(
            (f"npm_package_{key}", str(value))
            for key, value in exported.items()
            if isinstance(value, str | int) and key.isidentifier() and str(value).isprintable()
        ),
    )


def own_lockfiles(folder: str, names: list[str]) -> tuple[str, ...]:
    """pnpm writes one in each package if `sharedWorkspaceLockfile` is off."""
    return tuple(f"{folder}/{name}" for name in names if name in LOCKFILES and folder)


def _strings(path: str, field: str, manifest: dict[str, Any]) -> dict[str, str]:
    found = manifest.get(field) or {}
    if not isinstance(found, dict) or not all(isinstance(each, str) for each in found.values()):
        raise UserError(f"{path}: {field} must be an object of strings")
    return found
