"""Reads `turbo.json` files, and works out each package's task definitions."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any

from vxgen_runtime.base import given
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import suggest

from ...discover import npm
from ...discover.model import Member
from ...discover.root import ROOT_NAME
from ...disk import Disk
from ...problems import Location
from . import fields

Definition = dict[str, Any]
DEFAULT, _EXTENDS = "$TURBO_DEFAULT$", "$TURBO_EXTENDS$"


class TurboFiles:
    def __init__(self, members: Sequence[Member], root: str, disk: Disk) -> None:
        self._disk, self._root = disk, root
        self._by_name = {member.name: member for member in members}
        self.is_single = all(not member.dir for member in members)
        self._read: dict[str, dict[str, Any]] = {}
        self.has_global_key = False
        self.settings = self._file(root)
        self._depended_on: set[str] | None = None

    def _file(self, path: str) -> dict[str, Any]:
        if path not in self._read:
            value, where = npm.read_object(self._disk, path), Location(path)
            found = fields.checked(value, fields.FILE, where)
            self.has_global_key |= "global" in found
            for key, each in found.pop("global", {}).items():
                found[fields.UNDER_GLOBAL.get(key, key)] = each
            where = where.at(key := "pipeline" if "pipeline" in found else "tasks")
            found["tasks"] = {
                name: _task(task, where.at(name))
                for name, task in found.get(key, {}).items()
                if name != "//"
            }
            self._read[path] = found
        return self._read[path]

    def extended(self, member: Member) -> list[str]:
        """The packages whose `turbo.json` its own builds on."""
        return list(self._file(member.turbo).get("extends", ())) if member.turbo else []

    def tags(self, member: Member) -> list[str]:
        own = member.turbo != self._root or not member.dir
        return list(self._file(member.turbo).get("tags", ())) if own else []

    def _chain(self, member: Member, below: tuple[str, ...] = ()) -> list[dict[str, Any]]:
        """The files that apply, weakest first.

        Each file that is extended brings the root's along again, which so undoes those before it.
        """
        if not member.dir or member.turbo in ("", self._root):
            return [self.settings]
        if member.turbo in below:
            raise UserError(f"{member.turbo}: extends itself, through {' -> '.join(below)}")
        own, found = self._file(member.turbo), [self.settings]
        for name in own.get("extends", ()):
            if name != ROOT_NAME and name not in self._by_name:
                hint = suggest(name, self._by_name)
                raise UserError(
                    f'{member.turbo}: extends names "{name}", which is no package{hint}'
                )
            if name != ROOT_NAME:
                found += self._chain(self._by_name[name], (*below, member.turbo))
        return [*found, own]

    def is_depended_on(self, name: str) -> bool:
        """Whether any `dependsOn` names this task, in any package."""
        if self._depended_on is None:
            files = []
            for path in {each.turbo for each in self._by_name.values() if each.turbo}:
                with contextlib.suppress(UserError):  # that package's own trouble
                    files.append(self._file(path))
            self._depended_on = {
                entry.removeprefix("^").rpartition("#")[2]
                for file in files
                for task in file["tasks"].values()
                for entry in task.get("dependsOn", ())
            }
        return name in self._depended_on

    def definitions(self, member: Member) -> dict[str, Definition | None]:
        """None for a task that the package has opted out of."""
        listed, general = self.settings["tasks"], {}
        if member.dir or self.is_single:
            general = {name: task for name, task in listed.items() if "#" not in name}
            # A command for all packages gives way to a package's own script.
            for name in general.keys() & member.scripts:
                general[name] = {k: v for k, v in general[name].items() if k != "command"}
        own = f"{member.name if member.dir else ROOT_NAME}#"
        # `pkg#task` replaces the general definition; a package's own file merges into it.
        general |= {name[len(own) :]: task for name, task in listed.items() if name.startswith(own)}
        if self.is_single and self._disk.given(given.STAND_IN):  # then every script is a task
            uncached = _task({"cache": False}, Location(self._root))
            general = dict.fromkeys(member.scripts, uncached) | general
        found: dict[str, Definition | None] = {}
        for file in self._chain(member):
            for name, task in (general if file is self.settings else file["tasks"]).items():
                if task.get("extends", True):
                    found[name] = _merged(found.get(name) or {}, task)
                else:
                    found[name] = _merged({}, task) if task["configures"] else None
        return found


def _task(value: Any, where: Location) -> Definition:
    """`where` has, for each field, the place that set it."""
    found = fields.checked(value, fields.TASK, where)
    found.pop("command", None)
    if "command" in value:
        words = fields.command(value["command"], where.at("command"))
        found |= {} if words is None else {"command": words}
    return found | {
        "configures": bool(value.keys() - {"extends", "description", "envMode"}),
        "where": {"": where} | {field: where.at(field) for field in found},
    }


def variables(listed: Iterable[str]) -> list[str]:
    """Version 1 wrote these as `$NAME`, among tasks and files."""
    return [each[1:] for each in listed if each.startswith("$") and each[1:].isidentifier()]


def _merged(inherited: Definition, own: Definition) -> Definition:
    extended = {
        key: [*inherited.get(key, ()), *(each for each in own[key] if each != _EXTENDS)]
        for key in fields.LISTS
        if _EXTENDS in own.get(key, ())
    }
    return inherited | own | extended | {"where": inherited.get("where", {}) | own["where"]}
