"""What `turbo.json` says, for the few commands that need more of it than the plan holds."""

from __future__ import annotations

import functools
import time
from typing import Any

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.commands import variables

from ...discover import members, npm
from ...discover.root import ROOT_NAME
from ...disk import Disk
from ...problems import Problems
from .env import Variables
from .files import Definition, TurboFiles


class Definitions:
    def __init__(self) -> None:
        disk = Disk(time.time_ns(), obeys=True)
        self.workspace = workspace = members.discover(disk, Problems())
        self._by_dir = {each.dir: each for each in workspace.members}
        self._files = (
            TurboFiles(workspace.members, workspace.turbo, disk) if workspace.turbo else None
        )
        self.settings: dict[str, Any] = self._files.settings if self._files else {}
        self.engines = npm.read_object(disk, "package.json").get("engines")
        self._variables = Variables(self.settings, disk)
        self.within = functools.cache(self._within)

    def _within(self, folder: str) -> dict[str, Definition | None]:
        """By task. None where the package opts out; nothing if it has a config of its own."""
        member = self._by_dir.get(folder)
        if not (self._files and member and member.turbo) or member.config:
            return {}
        try:
            return self._files.definitions(member)
        except UserError:
            return {}  # the plan has its error

    def script(self, folder: str, task: str) -> str:
        """As it is written. Empty unless `turbo.json` makes that script the task."""
        return self._by_dir[folder].scripts.get(task, "") if self.within(folder).get(task) else ""

    def framework(self, folder: str) -> str:
        return self._variables.framework(self._by_dir[folder]) if folder in self._by_dir else ""

    def inferred(self, folder: str) -> list[str]:
        """The variables that are set, and that its frameworks read."""
        listed = self._variables.of_task(self._by_dir[folder], {}) if self.within(folder) else []
        return variables.matching(
            each if isinstance(each, str) else (each["names"], (*each.get("when", {}).items(),))
            for each in listed
        )

    def leaves_out(self, package: str, task: str) -> bool:
        """Whether Turborepo takes `package#task`, and runs nothing for it."""
        if package == ROOT_NAME:
            return task in self.settings.get("tasks", {})
        folders = (each.dir for each in self.workspace.members if each.name == package)
        return any(self.within(folder).get(task, {}) is None for folder in folders)
