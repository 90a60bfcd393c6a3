"""For `vxgen watch`: what has changed of all that observed tasks last read."""

from __future__ import annotations

from vxgen_runtime import choose
from vxgen_runtime.base.report import Reporter
from vxgen_runtime.builds.build import Build
from vxgen_runtime.builds.context import Context
from vxgen_runtime.builds.options import Options
from vxgen_runtime.model.tasks import Cached, Task
from vxgen_runtime.optional.observing.traces import trace
from vxgen_runtime.optional.observing.traces.view import View
from vxgen_runtime.plan.file import Plan
from vxgen_runtime.records import record


class Drift:
    def __init__(self, plan: Plan, tasks: list[Task], options: Options) -> None:
        context = Context(plan, Build("", options), Reporter())
        #: By slug, the rows that differ from its last trace, with their present values.
        self.rows: dict[str, dict[str, str]] = {}
        self.paths: list[str] = []  # to watch
        for task in tasks:
            if isinstance(task, Cached) and choose.observes(context, task):
                self._add(context, task)

    def _add(self, context: Context, task: Cached) -> None:
        last = record.load(task.slug)
        if not (earlier := trace.of(last)):
            return
        found = earlier.snapshot()
        if not earlier.plainly_holds(context, task):
            found, before = View(context, task, last).snapshot(earlier.rows()), earlier.table()
            self.rows[task.slug] = {r: now for r, now in found.table().items() if now != before[r]}
        self.paths += found.watched_paths()

    def of(self, slug: str) -> dict[str, str]:
        return self.rows.get(slug, {})

    def by_itself(self, slug: str) -> dict[str, str]:
        """Just after it ran. Any other change came while it did, and calls for another run."""
        rewrote = record.load(slug).rewrote if self.of(slug) else ()
        return {row: now for row, now in self.of(slug).items() if row in rewrote}
