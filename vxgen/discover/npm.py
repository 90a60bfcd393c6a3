"""The files of npm, pnpm, Yarn and Bun."""

from __future__ import annotations

import re
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError

from .. import formats
from ..disk import MAX_LOCKFILE_SIZE, Disk
from ..problems import Location, Problems
from . import folders
from .model import ROOT_NAME, Manager, Member

PNPM = "pnpm-workspace.yaml"
LOCKFILES = {
    "pnpm-lock.yaml": "pnpm",
    **dict.fromkeys(("package-lock.json", "npm-shrinkwrap.json"), "npm"),
    "yarn.lock": "yarn",
    **dict.fromkeys(("bun.lock", "bun.lockb"), "bun"),
}
_DEPENDENCIES = ("dependencies", "devDependencies", "peerDependencies", "optionalDependencies")


def read_object(disk: Disk, path: str) -> dict[str, Any]:
    data = disk.read(path)
    value = None if data is None else formats.parse(path, data, strict=False)
    if not isinstance(value, dict | None):
        raise UserError(f"{path}: must hold an object")
    return value or {}


class Root:
    """What the files at the root say. `names` is its listing."""

    def __init__(self, disk: Disk, names: list[str], problems: Problems) -> None:
        self._names, self._manifest = names, read_object(disk, "package.json")
        self._disk = disk
        self._npmrc = (disk.read(".npmrc") or b"").decode(errors="replace")
        if PNPM in names:
            self.file, self._settings = PNPM, read_object(disk, PNPM)
            listed = folders.patterns(
                self._settings.get("packages"), Location(PNPM, ("packages",)), problems
            )
            self.patterns = sorted(
                listed, key=lambda each: each.startswith("!")
            )  # it excludes last
        else:
            declared, where = (
                self._manifest.get("workspaces"),
                Location("package.json", ("workspaces",)),
            )
            self.file, self._settings = "package.json", self._manifest
            if isinstance(declared, dict):
                self._settings = self._manifest | declared
                declared, where = declared.get("packages"), where.at("packages")
            self.patterns = folders.patterns(declared, where, problems)

    def _setting(self, name: str) -> str:
        """From the workspace file, in camel case, or else from `.npmrc`."""
        camel = re.sub(r"-(.)", lambda match: match[1].upper(), name)
        found = re.findall(rf"(?m)^\s*{name}\s*=\s*(\S+)", self._npmrc)
        return str(self._settings.get(camel, found[-1] if found else "")).lower()

    def links_ranges(self) -> bool:
        return self.file != PNPM or self._pnpm_switch(
            "link-workspace-packages", since_9=False, unknown=True
        )

    def _pnpm_switch(self, name: str, since_9: bool, unknown: bool) -> bool:
        """For the settings whose default flipped in pnpm 9."""
        if setting := self._setting(name):
            return setting != "false"
        stated = re.match(r"pnpm@(\d{1,4})", str(self._manifest.get("packageManager")))
        locked = (
            None
            if stated
            else re.search(
                rb"(?m)^lockfileVersion: .?(\d{1,4})",
                self._disk.read("pnpm-lock.yaml", MAX_LOCKFILE_SIZE) or b"",
            )
        )
        version = stated or locked
        return (int(version[1]) >= 9) == since_9 if version else unknown

    def catalogs(self) -> dict[str, dict[str, str]]:
        named = self._settings.get("catalogs")
        found = {"default": self._settings.get("catalog")} | (
            named if isinstance(named, dict) else {}
        )
        return {
            name: {package: str(spec) for package, spec in entries.items()}
            for name, entries in found.items()
            if isinstance(entries, dict)
        }

    def manager(self) -> Manager:
        stated = re.match(
            r"(npm|pnpm|yarn|bun)@((\d{1,4})[^+]*)", str(self._manifest.get("packageManager"))
        )
        locked = [name for path, name in LOCKFILES.items() if path in self._names]
        name = stated[1] if stated else "pnpm" if self.file == PNPM else (*locked, "npm")[0]
        major = int(stated[3]) if stated else None
        hooks = self._setting("ignore-scripts") != "true"
        if name == "pnpm":
            hooks = self._pnpm_switch("enable-pre-post-scripts", since_9=True, unknown=True)
        berry = name == "yarn" and ((major or 1) > 1 or ".yarnrc.yml" in self._names)
        own_shell = bool(self._setting("script-shell")) or self._setting("shell-emulator") == "true"
        return Manager(name, stated[2] if stated else "", hooks, special=berry or own_shell)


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
    wanted = {field: _strings(path, field, manifest) for field in _DEPENDENCIES}
    others = [names for field, names in wanted.items() if field != "peerDependencies"]
    return Member(
        peers=frozenset(wanted["peerDependencies"]).difference(*others),
        name=name or folder or ROOT_NAME,
        dir=folder,
        manifests=(path,),
        named=bool(name),
        version=str(manifest.get("version", "")),
        dependencies=tuple(pair for each in wanted.values() for pair in each.items()),
        scripts={k: v for k, v in scripts.items() if v and isinstance(v, str) and "\0" not in v}
        if isinstance(scripts, dict)
        else {},
        script_env=tuple(
            (f"npm_package_{key}", str(value))
            for key, value in exported.items()
            if isinstance(value, str | int) and key.isidentifier() and str(value).isprintable()
        ),
    )


def _strings(path: str, field: str, manifest: dict[str, Any]) -> dict[str, str]:
    found = manifest.get(field) or {}
    if not isinstance(found, dict) or not all(isinstance(each, str) for each in found.values()):
        raise UserError(f"{path}: {field} must be an object of strings")
    return found
