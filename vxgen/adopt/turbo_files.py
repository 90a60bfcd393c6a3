"""Reads `turbo.json` files, and works out each package's task definitions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from vxgen_runtime.base.errors import UserError

from ..discover import npm
from ..discover.model import ROOT_NAME, Member
from ..disk import Disk
from ..problems import Location, suggest

Definition = dict[str, Any]
_EXTENDS = "$TURBO_EXTENDS$"
_LISTS = ("dependsOn", "inputs", "outputs", "env", "passThroughEnv", "dotEnv")
_GLOBAL_LISTS = ("globalDependencies", "globalEnv", "globalPassThroughEnv", "globalDotEnv")
_TASK_FIELDS = {
    **dict.fromkeys(_LISTS, list),
    **dict.fromkeys(("cache", "persistent", "extends"), bool),
    "description": str,
}
_FILE_FIELDS: dict[str, type] = {
    **dict.fromkeys((*_GLOBAL_LISTS, "extends"), list),
    "tasks": dict,
    "pipeline": dict,
    "envMode": str,
    "$schema": str,
}
_UNDER_GLOBAL = {
    "inputs": "globalDependencies",
    "env": "globalEnv",
    "passThroughEnv": "globalPassThroughEnv",
}
_WORDS = {list: "an array of strings", bool: "true or false", str: "a string", dict: "an object"}


class TurboFiles:
    def __init__(self, members: Sequence[Member], root: str, disk: Disk) -> None:
        self._disk, self._root = disk, root
        self._by_name = {member.name: member for member in members}
        self._single = all(not member.dir for member in members)
        self._read: dict[str, dict[str, Any]] = {}
        #: Each field that has no effect here, to where it was first seen.
        self.unhonoured: dict[str, Location] = {}
        self.settings = self._file(root)

    def _known(self, value: Any, fields: dict[str, type], where: Location) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise UserError(where.say("must be an object"))
        found = {}
        for key, each in value.items():
            if key == "inputs" and isinstance(each, list):
                each = [pattern for item in each for pattern in self._plain_inputs(item, where)]
            if key not in fields:
                self.unhonoured.setdefault(key, where.at(key))
            elif _is_a(fields[key], each):
                found[key] = each
            elif each is not None:
                raise UserError(where.at(key).say(f"must be {_WORDS[fields[key]]}"))
        return found

    def _plain_inputs(self, item: Any, where: Location) -> list[Any]:
        if not isinstance(item, dict):
            return [item]
        if item.get("mode") == "dependencyOutputs":
            return []  # upstream keys stand for those
        globs = item.get("globs", [])
        return ["$TURBO_DEFAULT$"] * bool(item.get("withDefaults")) + (
            globs if isinstance(globs, list) else [globs]
        )

    def _file(self, path: str) -> dict[str, Any]:
        if path not in self._read:
            value, where = npm.read_object(self._disk, path), Location(path)
            if isinstance(value.get("global"), dict):
                value |= {
                    _UNDER_GLOBAL.get(key, key): each for key, each in value.pop("global").items()
                }
            found = self._known(value, _FILE_FIELDS, where)
            key = "pipeline" if "pipeline" in found else "tasks"
            found["tasks"] = {
                name: self._known(task, _TASK_FIELDS, where.at(key, name))
                for name, task in found.get(key, {}).items()
            }
            self._read[path] = found
        return self._read[path]

    def _chain(self, member: Member, below: tuple[str, ...] = ()) -> list[dict[str, Any]]:
        """The package-level files that apply, weakest first."""
        if not member.dir or member.turbo in ("", self._root):
            return []
        if member.turbo in below:
            raise UserError(f"{member.turbo}: extends itself, through {' -> '.join(below)}")
        own, found = self._file(member.turbo), []
        for name in own.get("extends", ()):
            if name != ROOT_NAME and name not in self._by_name:
                hint = suggest(name, self._by_name)
                raise UserError(
                    f'{member.turbo}: extends names "{name}", which is no package{hint}'
                )
            if name != ROOT_NAME:
                found += self._chain(self._by_name[name], (*below, member.turbo))
        return [*found, own]

    def definitions(self, member: Member) -> dict[str, Definition | None]:
        """None for a task that the package has opted out of."""
        listed, found = self.settings["tasks"], {}
        if member.dir or self._single:
            found = {name: task for name, task in listed.items() if "#" not in name}
        own = f"{member.name if member.dir else ROOT_NAME}#"
        # `pkg#task` replaces the general definition; a package's own file merges into it.
        found |= {name[len(own) :]: task for name, task in listed.items() if name.startswith(own)}
        for file in self._chain(member):
            for name, task in file["tasks"].items():
                inherited = found.get(name) or {} if task.get("extends", True) else {}
                found[name] = None if task == {"extends": False} else _merged(inherited, task)
        return found


def _is_a(kind: type, value: Any) -> bool:
    items = value if isinstance(value, list) else []
    return isinstance(value, kind) and all(each and isinstance(each, str) for each in items)


def _merged(inherited: Definition, own: Definition) -> Definition:
    extended = {
        key: [*inherited.get(key, ()), *(each for each in own[key] if each != _EXTENDS)]
        for key in _LISTS
        if _EXTENDS in own.get(key, ())
    }
    return inherited | own | extended
