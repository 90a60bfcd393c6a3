"""The part of `node_modules` that a project and the root declare, found as Node would find it."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout, storage
from vxgen_runtime.tools.npm.variables import manifest

_NEEDED = ("dependencies", "optionalDependencies", "peerDependencies")


def _above(folder: str) -> list[str]:
    return [
        f"{layout.prefix(each)}node_modules"
        for each in layout.lineage(folder)
        if os.path.basename(each) != "node_modules"
    ]


def _declared(folder: str, fields: tuple[str, ...]) -> list[str]:
    lists = (each for each in map(manifest(folder).get, fields) if isinstance(each, dict))
    return [name for each in lists for name in each if ".." not in name]


class Installed:
    def __init__(self, project: str) -> None:
        self.packages: set[str] = set()  # folders to send whole
        self.files: set[str] = set()  # links, and the package manager's launchers
        seen = {project, ""}
        pending: list[tuple[str, tuple[str, ...]]] = [
            (folder, (*_NEEDED, "devDependencies")) for folder in seen
        ]
        while pending:
            folder, fields = pending.pop()
            for name in _declared(folder, fields):
                place = next(
                    (p for each in _above(folder) if os.path.isdir(p := f"{each}/{name}")), None
                )
                real = place and self._add(place)
                if real and real not in seen:
                    seen.add(real)
                    pending.append((real, _NEEDED))
        self.packages = {
            each for each in self.packages if not self._inside_a_package(layout.parent(each))
        }
        for folder in _above(project):
            launchers = (f"{folder}/.bin/{name}" for name in storage.names(f"{folder}/.bin"))
            self.files.update(filter(self._is_usable, launchers))
        self.files = {each for each in self.files if not self._inside_a_package(each)}

    def _add(self, place: str) -> str:
        """Returns the folder that the package's own dependencies are found from."""
        real = os.path.relpath(os.path.realpath(place))
        if real.startswith("../"):  # a store outside the workspace: send what the link shows
            real = place
        elif os.path.islink(place):
            self.files.add(place)
        if "node_modules/" in real:  # else it is the workspace's, and the task's inputs decide
            self.packages.add(real)
        return real

    def _inside_a_package(self, path: str) -> bool:
        return not self.packages.isdisjoint(layout.lineage(path))

    def _is_usable(self, launcher: str) -> bool:
        if not os.path.islink(launcher):
            return os.path.isfile(launcher)
        target = os.path.normpath(os.path.join(os.path.dirname(launcher), os.readlink(launcher)))
        return self._inside_a_package(target) or any(
            layout.within(target, each) for each in self.files
        )
