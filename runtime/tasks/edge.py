"""One Ninja edge: restore the task, or run it."""

from __future__ import annotations

import time

from ..base import report
from ..base.errors import UserError, describe
from ..base.locks import Lock
from ..base.report import Result
from ..state import keys, record
from . import reuse, sharing
from .upstream import Upstream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.context import Context
    from ..state.plan import Task


def run(context: Context, task: Task) -> bool:
    """Reports the result, and returns whether it is a success."""
    try:
        result, log = _bring_up_to_date(context, task)
    except (UserError, OSError) as error:
        reason = describe(error)
        result = Result(task=task.id, status=report.FAILED, reason=reason, started=time.time())
        log = b""
    context.reporter.finished(result, log)
    context.add_to_history([result])
    if context.remote:
        from ..remote import uploads

        uploads.edge_ends(context.build, result.status == report.FAILED, context.reporter)
    return result.status != report.FAILED


def _download(context: Context, key: str) -> int:
    if not context.remote:
        return 0
    from ..remote import downloads

    return downloads.fetch(context, key)


def _bring_up_to_date(context: Context, task: Task) -> tuple[Result, bytes]:
    upstream = Upstream(context, task)
    if task.service:
        from ..services import control

        return control.await_ready(context, task, upstream), b""
    with Lock(task.lock or task.slug):
        context.look_again()  # the lock may have taken a while
        key, last = keys.compute(context, task, upstream.keys), record.load(task.slug)
        if task.module:
            from . import module_sync

            in_sync = key.digest == last.key
            return (
                (reuse.as_it_is(task, last), b"")
                if in_sync
                else module_sync.run(context, task, key)
            )
        if key.digest and context.may_reuse(task):
            if reuse.current(context, task, key, last):
                return reuse.as_it_is(task, last), record.read_log(task.slug)
            if restored := reuse.restore(context, task, key, last, _download(context, key.digest)):
                return restored, record.read_log(task.slug)
        if sharing.served(context, task, last):
            return reuse.as_it_is(task, last), record.read_log(task.slug)
        from .execute import Execution

        return Execution(context, task, key, last, upstream).run()
