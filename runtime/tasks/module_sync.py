"""The edge that syncs a source module. It is done while nothing that the sync reads has changed."""

from __future__ import annotations

import shlex
import sys
import time

from ..base import report
from ..base.report import Result
from ..process import command, environment
from ..process.child import Child
from ..process.log import Log
from ..state import keys, record
from ..state.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.context import Context
    from ..state.keys import Key
    from ..state.plan import Task


def run(context: Context, task: Task, before: Key) -> tuple[Result, bytes]:
    """The work is the compiler's, which has the libraries for it."""
    started, log = time.time(), Log()
    record.save(task.slug, Record())
    context.reporter.started(task.id, "not in sync")
    line = f"{shlex.quote(sys.executable)} -P -m {task.command}"
    ended = Child(line, "", environment.host(), context.build.owner).run(log.add)
    if ended.interrupted:
        raise KeyboardInterrupt
    if not ended.code:
        context.look_again()
        key = keys.compute(context, task, {})
        # If the pin or the source changed meanwhile, the next build has to look again.
        steady = all(
            key.parts[part] == before.parts[part]
            for part in key.parts
            if part != f"files module {task.module}"
        )
        record.save(task.slug, Record(key=key.digest if steady else "", parts=key.parts))
    result = Result(
        task=task.id,
        status=report.FAILED if ended.code else report.RAN,
        reason=command.failure(task, ended, b"") or "not in sync",
        started=started,
        wall_ms=ended.wall_ms,
    )
    return result, log.text()
