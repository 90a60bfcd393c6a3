"""What one process needs to work on tasks."""

from __future__ import annotations

import os

from ..base import layout
from ..files.sets import FileSets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection

    from ..base.report import Reporter, Result
    from ..cache.store import Store
    from ..files.outputs import Outputs
    from ..files.wipe import Wipe
    from .build import Build
    from .plan import Plan, Task


class Context:
    def __init__(self, plan: Plan, build: Build, reporter: Reporter) -> None:
        self.plan, self.build, self.reporter = plan, build, reporter
        self.options = build.options
        self.sets = FileSets(plan)
        self.remote = bool(os.environ.get("VX_REMOTE_CACHE_URL")) and not self.options.no_cache
        self._probes: dict[str, str] = {}

    def look_again(self) -> None:
        self.sets = FileSets(self.plan)

    def args(self, task: Task) -> tuple[str, ...]:
        return self.options.args if task.command and task.slug in self.options.requested else ()

    def uses_cache(self, task: Task) -> bool:
        return task.cached and not self.options.no_cache

    def may_reuse(self, task: Task) -> bool:
        return self.uses_cache(task) and not self.options.force

    def store(self) -> Store:
        from ..cache.store import Store

        return Store.of(self.plan.settings)

    def outputs(self, task: Task) -> Outputs:
        from ..files.outputs import Outputs

        return Outputs(task, self.plan.settings.cache_dir)

    def wipe(self, outputs: Outputs) -> Wipe:
        from ..files.wipe import Wipe

        return Wipe(outputs, self.sets.ignore, lambda text: self.warn(outputs.task, text))

    def probe(self, command: str) -> str:
        if command not in self._probes:
            from ..process import probe

            self._probes[command] = probe.output_digest(self.build, command)
        return self._probes[command]

    def add_to_history(self, results: Collection[Result]) -> None:
        from . import history

        if problem := history.add(self.build.owner, results):
            self.reporter.warn(layout.HISTORY, problem)

    def warn(self, task: Task, text: str, once: str = "") -> None:
        """Of the warnings with the same `once`, a build prints only the first."""
        if not once or self.build.first(once):
            self.reporter.warn(task.id, text)
