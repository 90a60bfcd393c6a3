"""The files that name what was pruned, and so cannot simply be copied."""

from __future__ import annotations

import copy
import itertools
import json
from collections.abc import Collection
from typing import Any

from vxgen_runtime.base import storage

from .. import formats
from ..dataclass import replace
from ..discover import npm
from ..discover.root import ROOT_NAME
from ..disk import Disk
from ..formats import yaml_edit
from ..installed.graph import without_dev
from ..load import lockfile
from ..pipeline import Resolved
from .members import Part

_MANIFEST = "package.json"


def _json(value: Any) -> bytes:
    return json.dumps(value, indent=2, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"


def _table(parent: dict[str, Any], key: str) -> dict[str, Any]:
    return found if isinstance(found := parent.get(key), dict) else {}


class Files:
    """Each is by path: new bytes, or None where a copy will do."""

    def __init__(self, resolved: Resolved, part: Part, disk: Disk) -> None:
        self._workspace, self._disk, self._part = resolved.workspace, disk, part
        self._names = {
            name
            for name, p in resolved.graph.projects.items()
            if p.member.dir in part.subset.folders
        }

    def manifests(self) -> dict[str, bytes | None]:
        found: dict[str, bytes | None] = {}
        dropped = self._part.subset.dropped
        for member in self._part.kept if dropped else ():
            own = npm.read_object(self._disk, path := f"{member.dir}/{_MANIFEST}")
            if (left := without_dev(own, dropped)) != own:
                found[path] = _json(left)
        for path, edit in ((_MANIFEST, self._root), (npm.PNPM, self._pnpm_settings)):
            if (data := self._disk.read(path)) is not None:
                found[path] = None if (new := edit(data)) == data else new
        return found

    def _root(self, data: bytes) -> bytes:
        root, subset = npm.read_object(self._disk, _MANIFEST), self._part.subset
        new = copy.deepcopy(without_dev(root, subset.dropped))
        for field, keys in self._part.locks.unused.items():
            tables = [_table(_table(new, "pnpm"), field)]
            tables += [_table(new, "resolutions")] * (field == "overrides")
            for table, key in itertools.product(tables, keys):
                table.pop(key, None)
        new |= {"workspaces": subset.workspaces} if "workspaces" in root else {}
        return data if new == root else _json(new)

    def _pnpm_settings(self, data: bytes) -> bytes:
        listed = npm.read_object(self._disk, npm.PNPM)
        for field, keys in self._part.locks.unused.items():
            for key in sorted(keys & _table(listed, field).keys()):
                data = yaml_edit.remove(formats.text.decode(npm.PNPM, data), (field, key)).encode()
        return data

    def configs(self, present: Collection[str]) -> dict[str, bytes | None]:
        found: dict[str, bytes | None] = {}
        if self._workspace.turbo and (turbo := self._turbo()):
            found[self._workspace.turbo] = turbo
        if lock := lockfile.read(self._disk):
            projects = {
                name: replace(entry, hash=lockfile.hash_of(new))
                if (new := found.get(entry.path)) and entry.hash == lockfile.file_hash(entry.path)
                else entry
                for name, entry in lock.projects.items()
                if name in self._names
            }
            imports = {path: each for path, each in lock.imports.items() if path in present}
            found[lockfile.PATH] = lockfile.encode(
                replace(lock, projects=projects, imports=imports)
            )
        return found

    def _turbo(self) -> bytes | None:
        """Less the tasks of packages that are gone, if it has any."""
        path = self._workspace.turbo
        value = formats.parse(path, storage.read(path) or b"", strict=False)
        key = "pipeline" if "pipeline" in value else "tasks"
        gone = {each.name for each in self._part.gone} - {ROOT_NAME}
        listed = value.get(key) or {}
        left = {name: task for name, task in listed.items() if name.rpartition("#")[0] not in gone}
        return None if left == listed else _json(value | {key: left})
