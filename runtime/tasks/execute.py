"""A cache miss: wipe, run the command, and save what it made if that can be trusted."""

from __future__ import annotations

import os
import time

from ..base import report
from ..base.report import Result
from ..files import unwiped
from ..process import command, environment
from ..process.log import Log, masked
from ..state import keys, record
from ..state.record import Record
from . import attempt, sharing, trust, unmatched
from .save import save

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..process.child import Exit
    from ..state.context import Context
    from ..state.keys import Key
    from ..state.plan import Task
    from .upstream import Upstream


class Execution:
    def __init__(
        self, context: Context, task: Task, key: Key, last: Record, upstream: Upstream
    ) -> None:
        self._context, self._task, self._key, self._upstream = context, task, key, upstream
        self._outputs = context.outputs(task)
        self._last = last
        self._produced = last.snapshot()
        self._log, self._lookout = Log(), trust.Lookout(context)
        self._wipe = context.wipe(self._outputs)
        self._causes = keys.causes(context, task, key, last)
        self._has_run, self._began = False, time.time_ns()
        self._findings: list[str] = []

    def run(self) -> tuple[Result, bytes]:
        context, task = self._context, self._task
        reason = keys.headline(self._causes)
        unmatched.warn_of_inputs(context, task)
        # Before any output is touched: whatever happens next, the old record no longer holds.
        record.save(task.slug, self._last.replace(key="", reusable=False, nonce=b""))
        context.reporter.started(task.id, reason)
        started, ended = time.time(), self._attempts()
        if context.options.verify and task.cached and not command.failure(task, ended, b""):
            ended = self._verify(ended)
        log = self._log.text()
        failure = command.failure(task, ended, log)
        self._conclude(ended, masked(log, environment.secrets(task)), not failure)
        if ended.interrupted:
            raise KeyboardInterrupt
        result = Result(
            task=task.id,
            status=report.FAILED if failure else report.RAN,
            reason=failure or reason,
            key=self._key.digest,
            started=started,
            wall_ms=ended.wall_ms,
            cpu_ms=ended.cpu_ms,
            peak_bytes=ended.peak_bytes,
            exit_code=ended.code,
            sent_bytes=ended.sent_bytes,
            findings=tuple(self._findings),
        )
        return result, log

    def _print(self, chunk: bytes) -> None:
        self._log.add(chunk)
        self._context.reporter.output(self._task.id, chunk)

    def _attempts(self) -> Exit:
        task, ended = self._task, self._once()
        for retry in range(1, task.retries + 1):
            if ended.interrupted or not (failure := command.failure(task, ended, b"")):
                break
            self._print(f"[vxgen: {failure}; retry {retry} of {task.retries}]\n".encode())
            ended = self._once()
        return ended

    def _once(self) -> Exit:
        context, task = self._context, self._task
        once = attempt.Attempt(
            context=context, task=task, key=self._key.digest, sink=self._print, again=self._has_run
        )
        self._has_run = True
        if not context.uses_cache(task):
            return attempt.run(once)
        before = self._outputs.scan(self._produced)
        produced = self._produced.table() if self._produced else {}
        self._wipe.run({} if task.unwiped else before.table(), produced, {})
        ended = attempt.run(once.replace(tick=self._lookout.glance))
        self._produced = after = self._outputs.scan(None)  # even a failure's are not a person's
        if task.unwiped:
            untouched = unwiped.untouched_by_run(before, after)
            owned = unwiped.ownership(self._last, before.table(), after.table(), untouched)
            self._last = self._last.replace(**owned)
        return ended

    def _verify(self, ended: Exit) -> Exit:
        from . import verify

        context, first = self._context, self._produced
        if "determinism" in context.options.verify and first:
            self._print(b"[vxgen: running it again, to compare]\n")
            ended = self._once()
            self._findings += verify.determinism(first, self._produced or first)
        if "inputs" in context.options.verify and not command.failure(self._task, ended, b""):
            self._findings += verify.inputs(context, self._task)
        return ended

    def _conclude(self, ended: Exit, log: bytes, succeeded: bool) -> None:
        context, task, key = self._context, self._task, self._key
        trusted, reusable, generated = False, False, self._last.generated
        self._wipe.warn_of_lost_commits()
        if succeeded and not task.cached:
            key, trusted, generated = trust.after_uncached(
                context, task, key, self._upstream, generated
            )
        elif succeeded and context.uses_cache(task) and self._produced:
            unmatched.warn_of_outputs(context, self._outputs, self._produced)
            doubt, generated = trust.doubt(
                context, task, key, self._upstream, self._lookout.edited, generated
            )
            if doubt:
                context.warn(task, f"not cached: {doubt}", once=doubt if key.unknown else "")
            else:
                trusted = True
                reusable = not self._findings and save(
                    context, self._outputs, key.digest, self._produced, log, ended.wall_ms
                )
        new = Record(
            key=key.digest if trusted else "",
            parts=key.parts,
            tables=key.tables,
            outputs=vars(self._produced) if self._produced and task.cached else None,
            reusable=reusable,
            nonce=os.urandom(8),
            duration_ms=ended.wall_ms,
            span=(self._began, time.time_ns()),
            invocation="" if task.cached else sharing.invocation(context, task),
            cause=tuple(self._causes),
            generated=generated,
            created=self._last.created,
            carried=self._last.carried,
            failed=not succeeded,
        )
        record.save(task.slug, record.with_log(task.slug, new, log))
