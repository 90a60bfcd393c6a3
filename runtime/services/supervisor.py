"""The process that keeps one service, for as long as some live build wants it."""

from __future__ import annotations

import re
import time

from ..base.errors import describe
from ..process import command, environment
from ..process.child import Child
from ..process.log import Log, masked
from ..state import record
from .state import ENDED, READY, STOPPING, Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..base.report import Reporter
    from ..state.plan import Task

_ESCAPES = re.compile(
    rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[()][0-~])|\r(?=\n)"
)
_WINDOW = 16384
_SAVE_LOG_EVERY = 1.0


class Supervisor:
    def __init__(self, task: Task, line: str, reporter: Reporter) -> None:
        self._task, self._line, self._reporter = task, line, reporter
        self._service = Service(task.slug)
        with self._service.lock:  # until the edge that forked us has written the state
            self._state = self._service.read()
        self._log, self._recent = Log(), b""
        self._started = time.monotonic()
        self._save_at = 0.0
        self._failure = ""
        if task.ready_when:
            import regress

            self._ready_when = regress.Regex(task.ready_when, "m")

    def run(self) -> None:
        task = self._task
        try:
            child = Child(self._line, task.dir, environment.isolated(task))
            ended = child.run(self._output, task.timeout_ms, self._wanted)
            if self._state.status != STOPPING:
                self._failure = command.failure(task, ended, self._log.text())
                if task.ready_when and not self._state.was_ready:
                    self._failure = f"{self._failure or 'exit code 0'}, before it was ready"
                elif not task.ready_when:
                    self._update(was_ready=True)
        except OSError as error:
            self._failure = describe(error)
        self._save_log()
        if self._state.was_ready and self._state.status != STOPPING:
            self._reporter.service_ended(task.id, self._failure)
        self._reporter.close()
        self._update(status=ENDED, failure=self._failure)

    def _update(self, **fields: object) -> None:
        self._state = self._state.replace(**fields)
        self._service.write(self._state)

    def _save_log(self) -> None:
        self._save_at = 0.0
        record.save_log(self._task.slug, masked(self._log.text(), environment.secrets(self._task)))

    def _output(self, chunk: bytes) -> None:
        self._log.add(chunk)
        self._reporter.service_output(self._task.id, chunk)
        self._save_at = self._save_at or time.monotonic() + _SAVE_LOG_EVERY
        if self._task.ready_when and not self._state.was_ready and not self._failure:
            self._recent = self._recent[-_WINDOW:] + chunk
            if self._ready_when.find(_ESCAPES.sub(b"", self._recent).decode(errors="replace")):
                self._update(status=READY, was_ready=True)

    def _wanted(self) -> bool:
        task, now = self._task, time.monotonic()
        if self._save_at and now > self._save_at:
            self._save_log()
        if not self._state.was_ready:
            if not task.ready_when:
                self._update(status=READY, was_ready=True)
            elif task.ready_timeout_ms and now > self._started + task.ready_timeout_ms / 1000:
                self._failure = f"not ready within {task.ready_timeout_ms} ms (readyTimeoutMs)"
        if not self._failure and self._service.users():
            return True
        with self._service.lock:  # so that no build joins a service that is on its way down
            if self._failure or not self._service.users():
                self._update(status=STOPPING)
        return self._state.status != STOPPING
