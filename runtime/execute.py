"""A cache miss: wipe, run the command, and save what it made if that can be trusted."""

from __future__ import annotations

import os
import time

from . import keys, layout, record, report, trust
from .files import globs, unwiped
from .files.inputs import EVERY_PATTERN
from .files.wipe import some
from .process import command, environment, slots
from .process.child import Child
from .process.log import Log, masked
from .record import Record
from .report import Result

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .context import Context
    from .files.snapshot import Snapshot
    from .keys import Key
    from .plan import FileSet, Task
    from .process.child import Exit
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
        self._causes = causes(context, task, key, last)

    def run(self) -> tuple[Result, bytes]:
        context, task = self._context, self._task
        reason = keys.headline(self._causes)
        self._warn_of_unmatched_inputs()
        # Before any output is touched: whatever happens next, the old record no longer holds.
        record.save(task.slug, self._last.replace(key="", reusable=False, nonce=b""))
        with slots.hold(context.build):
            context.reporter.started(task.id, reason)
            started, ended = time.time(), self._attempts()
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
        )
        return result, log

    def _print(self, chunk: bytes) -> None:
        self._log.add(chunk)
        self._context.reporter.output(self._task.id, chunk)

    def _attempts(self) -> Exit:
        context, task = self._context, self._task
        line, env = command.line(task, context.args(task)), environment.isolated(task)
        attempt = 0
        while True:
            if context.uses_cache(task):
                produced = self._produced.table() if self._produced else {}
                before = self._outputs.scan(self._produced)
                self._wipe.run({} if task.unwiped else before.table(), produced, {})
            ended = Child(line, task.dir, env, context.build.owner).run(
                self._print, task.timeout_ms, tick=self._lookout.glance if task.cached else None
            )
            if context.uses_cache(task):  # even a failure's outputs are the task's, not a person's
                self._produced = after = self._outputs.scan(None)
                if task.unwiped:
                    untouched = unwiped.untouched_by_run(before, after)
                    self._last = self._last.replace(
                        **unwiped.ownership(self._last, before.table(), after.table(), untouched)
                    )
            failure, attempt = command.failure(task, ended, b""), attempt + 1
            if not failure or ended.interrupted or attempt > task.retries:
                return ended
            self._print(f"[vxgen: {failure}; retry {attempt} of {task.retries}]\n".encode())

    def _conclude(self, ended: Exit, log: bytes, succeeded: bool) -> None:
        context, task, key = self._context, self._task, self._key
        trusted, reusable, generated = False, False, self._last.generated
        self._wipe.warn_of_lost_commits()
        if succeeded and not task.cached:
            key, trusted, generated = trust.after_uncached(
                context, task, key, self._upstream, generated
            )
        elif succeeded and context.uses_cache(task) and self._produced:
            self._warn_of_unmatched_outputs(self._produced)
            doubt, generated = trust.doubt(
                context, task, key, self._upstream, self._lookout.edited, generated
            )
            if doubt:
                context.warn(task, f"not cached: {doubt}", once=doubt if key.unknown else "")
            else:
                trusted, reusable = True, self._save(self._produced, log, ended.wall_ms)
        new = Record(
            key=key.digest if trusted else "",
            parts=key.parts,
            tables=key.tables,
            outputs=vars(self._produced) if self._produced and task.cached else None,
            reusable=reusable,
            nonce=os.urandom(8),
            duration_ms=ended.wall_ms,
            cause=tuple(self._causes),
            generated=generated,
            created=self._last.created,
            carried=self._last.carried,
            failed=not succeeded,
        )
        record.save(task.slug, record.with_log(task.slug, new, log))

    def _save(self, produced: Snapshot, log: bytes, ms: int) -> bool:
        """False if these outputs can never be cached. A full disk does not spoil them."""
        from .cache import pack
        from .cache.tar import BadArchive

        context, key, store = self._context, self._key.digest, self._context.store()
        try:
            pack.check(self._outputs, produced)
            with store.create(key) as file:
                size = pack.write(file.write, key, self._outputs, produced, log, ms)
            store.added(size)
        except BadArchive as error:
            context.warn(self._task, f"not cached, as it could not be restored safely: {error}")
            return False
        except OSError as error:
            text = f"could not write to the cache in {store.folder}: {error.strerror}"
            context.warn(self._task, text, once="cache")
        return True

    def _warn_of_unmatched_inputs(self) -> None:
        sets = self._context.sets
        for set_id in self._task.inputs:
            files = sets.definition(set_id)
            for pattern in sets.snapshot(set_id).unmatched:
                text = f"the input pattern '{pattern}' matches no file{_why_not(files, pattern)}"
                if pattern == EVERY_PATTERN:
                    listed = some(list(files.patterns))
                    text = f"no input pattern ({listed}) matches a file, so all its files count"
                once = f"unmatched {pattern}" if files.label == "globalInputs" else ""
                self._context.warn(self._task, text, once)

    def _warn_of_unmatched_outputs(self, produced: Snapshot) -> None:
        # One list of unwiped outputs tends to serve projects of several kinds.
        for pattern in () if self._task.unwiped and produced.signatures() else produced.unmatched:
            self._context.warn(self._task, f"the output pattern '{pattern}' matches no file")
        if hollow := sorted(self._outputs.hollow):
            text = f"the outputs match the folder {some(hollow)} but not its contents; add `/**`"
            self._context.warn(self._task, text)


def _why_not(files: FileSet, pattern: str) -> str:
    named = layout.prefix(files.base) + "/".join(globs.literal_prefix(globs.split(pattern)))
    if any(layout.within(named, folder) for folder in files.nested):
        return "; that is another project's folder, which only `workspaceFiles` can reach"
    if os.path.isfile(named) or "node_modules" in named:
        return "; node_modules, *.tsbuildinfo and the task's own outputs are never inputs"
    return ""


def causes(context: Context, task: Task, key: Key, last: Record) -> list[str]:
    if not task.cached:
        return ["always runs"]
    if not context.may_reuse(task):
        return ["cache off" if context.options.no_cache else "forced"]
    if key.unknown:
        return [f"{key.unknown} has no trusted result"]
    return keys.differences(task, last, key) or [
        "failed last time" if last.failed else "not in cache"
    ]
