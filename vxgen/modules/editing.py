"""`vxgen module add` and `remove`. Nothing is written until the new state is known to lock."""

from __future__ import annotations

import os
from typing import Any

from vxgen_runtime.base import storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.base.report import suggest

from .. import formats
from ..dataclass import replace
from ..discover import intent
from ..discover.intent import UNRESOLVED, VENDORED, Module, manifest
from ..disk import MAX_FILE_SIZE, Disk
from ..formats import text, yaml_edit
from ..load import lockfile
from ..lock import fresh
from ..problems import Problems
from . import origin, pins, placing

_PROJECTS = ("module_registry", "projects")


def _scaffold(name: str) -> bytes:
    return f"# {name}\n\nA vendored module: commit it; `vxgen sync` never writes here.\n".encode()


class _AsEdited(Disk):
    """A config may already name the module that is being added."""

    def __init__(self, edited: str) -> None:
        super().__init__(0)
        self._edited = edited.encode()

    def read(self, path: str, limit: int = MAX_FILE_SIZE) -> bytes | None:
        return self._edited if path == manifest() else super().read(path, limit)


class Edit:
    def __init__(self) -> None:
        self._data = storage.read(manifest()) or b""
        self._modules = intent.parse(self._data, Disk(0)).modules
        self._value = formats.parse(manifest(), self._data) or {}
        self._projects = (self._value.get("module_registry") or {}).get("projects") or {}
        self._text = text.decode(manifest(), self._data) if self._data else "version: 1\n"

    def add(self, entry: dict[str, Any], url: str | None) -> None:
        name = entry["name"]
        if name in self._modules:
            raise UserError(f'{manifest()} already has the module "{name}"')
        if url and name in self._projects:
            raise UserError(f'the registry already has the project "{name}"; leave out --url')
        if url and intent.public(url) != url:
            raise UserError("the URL holds credentials; leave them to a git credential helper")
        self._text = yaml_edit.add(self._text, ["modules"], [entry])
        if url:
            self._text = yaml_edit.add(self._text, _PROJECTS, {name: {"url": url}})
        modules = self._reread({*self._modules, name})
        folder = modules[name].folder
        new = modules[name].kind == VENDORED and not os.path.lexists(folder)
        if new:
            storage.write(f"{folder}/README.md", _scaffold(name))
        try:
            self._commit(modules, added=name)
        except BaseException:
            if new:
                placing.remove_scaffold(name, f"{folder}/README.md", _scaffold(name))
            raise

    def remove(self, name: str) -> str:
        """Returns what became of the folder."""
        if name not in self._modules:
            raise UserError(f'{manifest()} has no module "{name}"{suggest(name, self._modules)}')
        entries = self._value["modules"]
        at = [entry["name"] for entry in entries].index(name)
        self._text = yaml_edit.remove(self._text, ["modules", at])
        users = [entry for entry in entries if entry.get("project", entry["name"]) == name]
        if users == [entries[at]] and list(self._projects.get(name, ())) == ["url"]:
            self._text = yaml_edit.remove(self._text, [*_PROJECTS, name])
        self._commit(self._reread(self._modules.keys() - {name}))
        module = self._modules[name]
        if module.kind == VENDORED:
            placing.disown(name)
            placing.remove_scaffold(name, f"{module.folder}/README.md", _scaffold(name))
        elif name in placing.placed():
            with origin.staging() as staging, Lock("modules"):
                placing.remove(name, staging)
                placing.keep_ignore_file([each for n, each in self._modules.items() if n != name])
        return f"; {module.folder} is yours, and stays" if os.path.lexists(module.folder) else ""

    def _reread(self, expected: set[str]) -> dict[str, Module]:
        modules = intent.parse(self._text.encode(), Disk(0)).modules
        if modules.keys() != expected or any(
            modules.get(n, m) != m for n, m in self._modules.items()
        ):
            raise UserError(
                f"{manifest()} is laid out in a way that cannot be edited safely; edit it by hand"
            )
        return modules

    def _commit(self, modules: dict[str, Module], added: str = "") -> None:
        lock = lockfile.read(Disk(0)) or fresh.evaluate(_AsEdited(self._text), Problems()).lock
        pinned = {name: pin for name, pin in lock.modules.items() if name in modules}
        missing = {
            name: each for name, each in modules.items() if name not in pinned or name == added
        }
        pinned |= pins.resolve(missing, {}, ())
        if added and pinned[added].kind == UNRESOLVED:
            raise UserError(f"module {added} was not added, as its URL could not be reached")
        ending = "\r\n" if b"\r" in self._data else "\n"
        encoding = text.encoding_of(self._data).removesuffix("-sig")
        storage.write(manifest(), self._text.replace("\n", ending).encode(encoding))
        lockfile.write(replace(lock, modules=pinned))
        placing.keep_ignore_file(modules.values())
