"""Whether a running command's output is shown as it comes, and from when."""

from __future__ import annotations

import time

from vxgen_runtime.model.tasks import Uncached

from . import access

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.model.tasks import Job
    from vxgen_runtime.process.log import Log

# After this long, an uncached task may be a server that was not marked as one, and never end.
_PATIENCE = 2.0


class Tap:
    def __init__(self, context: Context, task: Job, log: Log) -> None:
        options = context.options
        self._reporter, self._task, self._log, self._due = context.reporter, task, log, 0.0
        keys, single = access.gets_keyboard(options, task), task.id == options.single
        self._as_it_is = keys or options.screen or (single and options.order != "stream")
        wanted = (options.logs or task.logs) in ("", "full", "new-only")
        can = options.channel or (options.window is not None and options.attended)
        wanted = wanted and can and options.order != "grouped"
        self.is_open = keys or options.screen or (wanted and (single or options.order == "stream"))
        if wanted and isinstance(task, Uncached) and options.order != "whole":
            self._due = time.monotonic() + _PATIENCE

    def add(self, chunk: bytes) -> None:
        self._log.add(chunk)
        if self.is_open:
            self._reporter.output(self._task.id, chunk, self._as_it_is)

    def tick(self) -> None:
        if not self.is_open and self._due and time.monotonic() > self._due:
            self.is_open = True
            self._reporter.output(self._task.id, self._log.text(), False)
