"""The edge that syncs a source module. It is done while nothing that the sync reads has changed."""

from __future__ import annotations

import shlex
import sys
import time

from vxgen_runtime.base import report
from vxgen_runtime.base.report import Result
from vxgen_runtime.commands import command, environment
from vxgen_runtime.keys.compute import key_of
from vxgen_runtime.keys.key import FILES
from vxgen_runtime.process.child import Child
from vxgen_runtime.process.log import Log
from vxgen_runtime.records import record
from vxgen_runtime.records.record import Record
from vxgen_runtime.steps import reuse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.model.tasks import ModuleSync


def bring_up_to_date(context: Context, task: ModuleSync) -> tuple[Result, bytes]:
    """The work is the compiler's, which has the libraries for it."""
    before, last = key_of(context, task, {}), record.load(task.slug)
    if before.digest == last.key:
        return reuse.as_it_is(task, last), b""
    started, log = time.time(), Log()
    record.save(task.slug, Record())
    context.reporter.started(task.id, "not in sync")
    line = f"{shlex.quote(sys.executable)} -P -m {task.command.text}"
    ended = Child(line, "", environment.host(), context.build.owner).run(log.add)
    if ended.interrupted:
        raise KeyboardInterrupt
    if not ended.code:
        context.look_again()
        key = key_of(context, task, {})
        # If the pin or the source changed meanwhile, the next build has to look again.
        steady = all(
            part == (FILES, f"module {task.module}") for part, _ in key.changed_parts(before)
        )
        record.save(task.slug, Record(key=key.digest if steady else "", made_from=key.stored()))
    result = Result(
        task=task.id,
        status=report.FAILED if ended.code else report.RAN,
        reason=command.failure(task, ended, b"") or "not in sync",
        started=started,
        wall_ms=ended.wall_ms,
    )
    return result, log.text()
