"""Runs a task's command, in as many attempts as that takes."""

from __future__ import annotations

from ..base import report
from ..base.report import Result
from ..commands import command
from ..files import snapshot
from ..inputs import unmatched
from ..inputs.monitor import Monitor, Verdict
from ..inputs.task_inputs import TaskInputs
from ..keys import explain
from ..model.hints import Callable
from ..model.tasks import Job
from ..places.console import Console
from ..places.place import Attempt, Place
from ..process.child import Exit
from ..records import record

_CAUSES_KEPT = 8


class Run:
    #: These two are set by `execute`. The failure is empty for a success.
    ended: Exit
    failure: str

    def __init__(self, task: Job, inputs: TaskInputs, places: list[Place], console: Console):
        self.context, self.task, self.key, self.console = inputs.context, task, inputs.key, console
        self.causes, self.monitor = inputs.causes(), inputs.monitor()
        self.outputs = self.monitor.outputs
        self.findings: list[str] = []  # of `--verify`; with any, the result is not saved
        self._places, self._has_run = places, False

    def execute(self) -> None:
        context, task = self.context, self.task
        unmatched.warn(context, task)
        self.outputs.take_stock()
        # Before any output is touched: whatever happens next, the old record no longer holds.
        begun = self.outputs.last.replace(key="", reusable=False, nonce=b"", interrupted=True)
        record.save(task.slug, begun)
        context.reporter.started(task.id, explain.headline(self.causes))
        self.ended = self.attempts(task.limits.retries)
        self.failure = command.failure(task, self.ended, self.console.text())
        self.outputs.warn(bool(self.failure))

    def attempts(self, retries: int) -> Exit:
        monitor, tried = self.monitor, 0
        while not (ended := self.attempt(monitor, self.console.add)).interrupted:
            failure = command.failure(self.task, ended, b"")
            if ended.restart:
                self.console.add(b"\r\n[vxgen: restarting]\r\n")
            elif why := monitor.why_again(bool(failure)):
                self.console.say(why)
            elif failure and (tried := tried + 1) <= retries:
                self.console.say(f"{failure}; retry {tried} of {retries}")
            else:
                break
        return ended

    def attempt(self, monitor: Monitor, sink: Callable[[bytes], None]) -> Exit:
        attempt = Attempt(
            context=self.context,
            task=self.task,
            key=self.context.told_key(self.task, self.key.digest),
            console=self.console,
            sink=sink,
            tick=self._tick,
            again=self._has_run,
        )
        self._has_run = True
        monitor.before_attempt()
        places = [monitor.place] if monitor.place else self._places
        ended = next(filter(None, (place.run(attempt) for place in places)))
        monitor.after_attempt(ended)  # even a failure's outputs are not a person's
        return ended

    def _tick(self) -> None:
        self.console.tick()
        self.monitor.tick()

    def _repeat(self) -> tuple[str, ...]:
        last, made = self.outputs.last, self.outputs.made
        if not (self.context.options.reuses and last.reusable):
            return ()
        if made.digest != last.snapshot().digest or self.causes == ["not in cache"]:
            return ()
        how = report.SAME_BYTES if made.digest != snapshot.EMPTY.digest else report.PASSED_AGAIN
        return how, *self.causes[:_CAUSES_KEPT]

    def outcome(self, verdict: Verdict) -> tuple[Result, bytes]:
        ended = self.ended
        if ended.interrupted:
            raise KeyboardInterrupt
        result = Result(
            task=self.task.id,
            status=report.FAILED if self.failure else report.RAN,
            reason=self.failure or explain.headline(self.causes),
            key=verdict.entry_key or self.key.digest,
            started=self.monitor.began / 1e9,
            wall_ms=ended.wall_ms,
            cpu_ms=ended.cpu_ms,
            peak_bytes=ended.peak_bytes,
            exit_code=ended.code,
            sent_bytes=ended.sent_bytes,
            findings=tuple(self.findings),
            repeat=self._repeat() if verdict.is_reusable else (),
            fallback=self.monitor.fallback(),
            shown=self.console.is_live,
        )
        return result, self.console.text()
