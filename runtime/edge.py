"""One Ninja edge: restore the task, or run it."""

from __future__ import annotations

import time

from . import keys, record, report, reuse
from .errors import UserError, describe
from .locks import Lock
from .report import Result
from .upstream import Upstream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .context import Context
    from .plan import Task


def run(context: Context, task: Task) -> bool:
    """Reports the result, and returns whether it is a success."""
    try:
        result, log = _bring_up_to_date(context, task)
    except (UserError, OSError) as error:
        reason = describe(error)
        result = Result(task=task.id, status=report.FAILED, reason=reason, started=time.time())
        log = b""
    context.reporter.finished(result, log)
    return result.status != report.FAILED


def _bring_up_to_date(context: Context, task: Task) -> tuple[Result, bytes]:
    if task.service or task.sandbox is not None:
        field = "exec.persistent" if task.service else "sandbox"
        raise UserError(f"it declares `{field}`, which this version cannot run")
    upstream = Upstream(context, task)
    with Lock(task.lock or task.slug):
        context.look_again()  # the lock may have taken a while
        key, last = keys.compute(context, task, upstream.keys), record.load(task.slug)
        if key.digest and context.may_reuse(task):
            if reuse.current(context, task, key, last):
                saved = last.duration_ms
                return Result(
                    task=task.id, status=report.CURRENT, key=key.digest, saved_ms=saved
                ), b""
            if restored := reuse.restore(context, task, key, last):
                return restored, b""
        from .execute import Execution

        return Execution(context, task, key, last, upstream).run()
