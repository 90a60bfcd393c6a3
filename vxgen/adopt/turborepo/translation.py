"""Turborepo's task definitions as our configs."""

from __future__ import annotations

import functools
import shlex
from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base.errors import UserError

from ...discover import links
from ...discover.model import Member, Workspace
from ...disk import Disk
from ...problems import Problems, Wording
from . import env
from . import inputs as turbo_inputs
from . import wording as turbo_wording
from .files import Definition, TurboFiles, variables

_AS_THEY_ARE = ("description", "with", "tags", "outputLogs")


class Translation:
    def __init__(self, workspace: Workspace, disk: Disk) -> None:
        members = self._members = workspace.members
        self.files = TurboFiles(members, workspace.turbo, disk)
        self._links = links.resolve(workspace, members)
        self._inputs = turbo_inputs.Files(self.files, members, self._links)
        self._variables = env.Variables(self.files.settings, disk)
        # With this flag, a package without the script joins in only if none has it.
        strict = self.files.settings.get("futureFlags", {}).get("strictTaskEntrypointSelection")
        self._only_with_script = {
            name for member in members if strict and member.dir for name in member.scripts
        }

    def config(self, member: Member) -> dict[str, Any]:
        tasks = {}
        for name, definition in self.files.definitions(member).items():
            if definition is not None:
                tasks[name] = self._task(member, name, definition)
            elif self.files.is_depended_on(name):
                # Where a package has opted out, nothing runs, and `^name` goes no further.
                tasks[name] = {"placeholder": True, "internal": True}
        return ({"tags": tags} if (tags := self.files.tags(member)) else {}) | {"tasks": tasks}

    def configs(self, problems: Problems) -> Iterator[tuple[Member, dict[str, Any]]]:
        """For each package that has no config of its own."""
        alike: dict[str, Any] = {}  # equal tasks become one object, and validate once
        for member in self._members:
            if member.turbo and not member.config:
                with problems.limited_to(member.dir):
                    config = self.config(member)
                    tasks = config["tasks"].items()
                    shared = {name: alike.setdefault(repr(task), task) for name, task in tasks}
                    yield member, config | {"tasks": shared}

    def scripts_run(self, member: Member) -> list[str]:
        """What Turborepo would run there."""
        try:
            defined = self.files.definitions(member)
        except UserError:
            return []
        return [name for name in member.scripts if defined.get(name) is not None]

    def wording(self, member: Member) -> Wording:
        return functools.partial(turbo_wording.say, self.files, member)

    def _task(self, member: Member, name: str, definition: Definition) -> dict[str, Any]:
        task = {each: definition[each] for each in _AS_THEY_ARE if definition.get(each)}
        if "outputMode" in definition:  # its name in version 1
            task.setdefault("outputLogs", definition["outputMode"])
        if deps := self._dependencies(member, definition):
            task["dependsOn"] = deps
        if not (run := _what_runs(member, name, definition)):
            inputs = self._inputs.placeholder_inputs(member, definition)
            if tracked := self._variables.of_task(member, definition):
                inputs["env"] = tracked
            internal = {"internal": True} if name in self._only_with_script else {}
            return task | {"placeholder": True} | _if_unusual(inputs) | internal
        run["env"] = self._variables.of_script(member, definition)
        restarts = {"interruptible": True} if definition.get("interruptible") else {}
        service = {"persistent": restarts} if definition.get("persistent") else {}
        run |= {"interactive": True} if definition.get("interactive") else {}
        cached = definition.get("cache", True) and not (service or "interactive" in run)
        inputs = self._inputs.inputs(member, definition, cached)
        outputs = self._inputs.outputs(member, definition)
        if not cached:
            made = {"outputs": outputs} if outputs and not service else {}
            return task | {"exec": run | service} | _if_unusual(inputs) | made
        unwiped: dict[str, Any] = {"files": []} | outputs | ({"wipe": False} if outputs else {})
        return task | {
            "exec": run,
            "cache": {"inputs": inputs | {"lenient": True}, "outputs": unwiped},
        }

    def _dependencies(self, member: Member, definition: Definition) -> list[str]:
        found = []
        for each in definition.get("dependsOn", ()):
            if each.startswith("^") and "#" in each:  # that task, once for each dependency
                found += [each[1:]] * bool(self._links[member.name])
            elif not variables([each]):
                found.append(each)
        return found


def _what_runs(member: Member, name: str, definition: Definition) -> dict[str, Any]:
    if "command" in definition:
        return {"command": shlex.join(definition["command"])} if definition["command"] else {}
    return {"script": name} if name in member.scripts else {}


def _if_unusual(inputs: dict[str, Any]) -> dict[str, Any]:
    return {} if inputs == {"files": ["**"]} else {"inputs": inputs}
