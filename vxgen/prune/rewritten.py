"""The files that name what was pruned, and so cannot simply be copied."""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Collection
from typing import Any

from vxgen_runtime.base import storage
from vxgen_runtime.base.errors import UserError, print_warning

from .. import formats
from ..discover import npm
from ..discover.model import Member
from ..discover.root import ROOT_NAME
from ..disk import MAX_LOCKFILE_SIZE, Disk
from ..formats import yaml_edit
from ..installed import berry, bun, digests, pnpm_subset, settings, yarn
from ..installed import npm as npm_lock
from ..installed.graph import Subset, without_dev
from ..load import lockfile
from ..pipeline import Resolved

_MANIFEST, _PATCHES = "package.json", "patchedDependencies"
_PRUNERS = {
    "pnpm-lock.yaml": pnpm_subset.prune,
    "package-lock.json": npm_lock.prune,
    "npm-shrinkwrap.json": npm_lock.prune,
    "yarn.lock": yarn.prune,
    "bun.lock": bun.prune,
}


def _json(value: Any) -> bytes:
    return json.dumps(value, indent=2, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"


class Files:
    """Each is by path: new bytes, or None where a copy will do."""

    def __init__(
        self, resolved: Resolved, kept: list[Member], production: bool, disk: Disk
    ) -> None:
        self._workspace, self._disk = resolved.workspace, disk
        self._folders = frozenset({"", *(each.dir for each in kept)})
        self._gone = [each for each in self._workspace.members if each.dir not in self._folders]
        self._names = {
            name for name, p in resolved.graph.projects.items() if p.member.dir in self._folders
        }
        dropped = frozenset(each.package for each in self._gone if production)
        root = npm.read_object(disk, _MANIFEST)
        new = without_dev(root, dropped)
        if "workspaces" in root:
            new = new | {"workspaces": self._listed(root["workspaces"])}
        self.patches: list[str] = []
        self.manifests: dict[str, bytes | None] = {}
        self.lockfiles = self._lockfiles(Subset(self._folders, dropped, new.get("workspaces")))
        for member in kept if dropped else ():
            own = npm.read_object(disk, path := f"{member.dir}/{_MANIFEST}")
            if (left := without_dev(own, dropped)) != own:
                self.manifests[path] = _json(left)
        new = self._without_unused_patches(new)
        if os.path.exists(_MANIFEST):
            self.manifests[_MANIFEST] = None if new == root else _json(new)

    def _listed(self, value: Any) -> Any:
        """Some managers fail on a workspace folder that is named outright and is not there."""
        if isinstance(value, dict):
            return value | (
                {"packages": self._listed(value["packages"])} if "packages" in value else {}
            )
        gone = {each.dir for each in self._gone}
        return [each for each in value or () if os.path.normpath(each) not in gone]

    def _lockfiles(self, subset: Subset) -> dict[str, bytes | None]:
        manager, folders = (
            self._workspace.manager.name,
            [each.dir for each in self._workspace.members],
        )
        read = ((path, self._disk.read(path, MAX_LOCKFILE_SIZE)) for path in digests.FILES)
        files = {path: data for path, data in read if data is not None}
        path = next((p for p, name in npm.LOCKFILES.items() if name == manager and p in files), "")
        if (
            not path
            and _MANIFEST in files
            and self._workspace.root.manifests
            and "uv.lock" not in files
        ):
            print_warning(
                f"there is no lockfile of {manager} to prune; install first, if you want one"
            )
        if not path:
            return {}
        if path not in _PRUNERS:
            raise UserError(
                f"{path} is binary; run `bun install --save-text-lockfile` to get a bun.lock"
            )
        try:
            pruned = _PRUNERS[path](
                path, files[path], settings.context(path, files, folders), subset
            )
        except digests.ODDITIES as error:
            why = f": {error}" if isinstance(error, UserError) else ""
            raise UserError(
                f"{path} is not in a form that vxgen can prune{why};"
                f" write it again with a recent {manager}"
            ) from None
        if path == "yarn.lock" and berry.wrote(pruned.decode()):
            self.patches += berry.patches(pruned.decode())
        return {path: pruned}

    def _without_unused_patches(self, root: dict[str, Any]) -> dict[str, Any]:
        """pnpm refuses a patch that applies to nothing. It has the list in one of two files."""
        locked = self.lockfiles.get("pnpm-lock.yaml")
        used = pnpm_subset.patches("pnpm-lock.yaml", locked) if locked else None

        def unused(table: Any) -> list[str]:
            listed = table.get(_PATCHES) if isinstance(table, dict) else None
            if not isinstance(listed, dict):
                return []
            self.patches += [str(p) for key, p in listed.items() if used is None or key in used]
            return [key for key in listed if used is not None and key not in used]

        if data := self._disk.read(npm.PNPM):
            text, keys = formats.text.decode(npm.PNPM, data), unused(formats.parse(npm.PNPM, data))
            for key in keys:
                text = yaml_edit.remove(text, (_PATCHES, key))
            self.manifests[npm.PNPM] = text.encode() if keys else None
        if keys := unused(root.get("pnpm")):
            left = {key: path for key, path in root["pnpm"][_PATCHES].items() if key not in keys}
            return root | {"pnpm": root["pnpm"] | {_PATCHES: left}}
        return root

    def configs(self, present: Collection[str]) -> dict[str, bytes | None]:
        found: dict[str, bytes | None] = {}
        if self._workspace.turbo and (turbo := self._turbo()):
            found[self._workspace.turbo] = turbo
        if lock := lockfile.read(self._disk):
            projects = {
                name: dataclasses.replace(entry, hash=lockfile.hash_of(new))
                if (new := found.get(entry.path)) and entry.hash == lockfile.file_hash(entry.path)
                else entry
                for name, entry in lock.projects.items()
                if name in self._names
            }
            imports = {path: each for path, each in lock.imports.items() if path in present}
            found[lockfile.PATH] = lockfile.encode(
                dataclasses.replace(lock, projects=projects, imports=imports)
            )
        return found

    def _turbo(self) -> bytes | None:
        """Less the tasks of packages that are gone, if it has any."""
        path = self._workspace.turbo
        value = formats.parse(path, storage.read(path) or b"", strict=False)
        key = "pipeline" if "pipeline" in value else "tasks"
        gone = {each.name for each in self._gone} - {ROOT_NAME}
        listed = value.get(key) or {}
        left = {name: task for name, task in listed.items() if name.rpartition("#")[0] not in gone}
        return None if left == listed else _json(value | {key: left})
