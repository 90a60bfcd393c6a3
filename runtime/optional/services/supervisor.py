"""The process that keeps one service, for as long as some live build wants it."""

from __future__ import annotations

import os
import signal
import time

from vxgen_runtime.base.errors import describe
from vxgen_runtime.builds.build import Build
from vxgen_runtime.commands import command, environment
from vxgen_runtime.model.hints import Any
from vxgen_runtime.model.tasks import Service
from vxgen_runtime.process import identity
from vxgen_runtime.process.child import INTERRUPT_GRACE, TERM_GRACE, Child
from vxgen_runtime.process.log import Log, masked
from vxgen_runtime.records import record

from ..terminal import escapes, task_socket, wiring
from . import audience
from .state import ENDED, READY, STARTING, STOPPING, Handle

_WINDOW = 16384
_SAVE_LOG_EVERY = 1.0
_LINES_FOR_A_LATECOMER = 20


class Supervisor:
    def __init__(self, task: Service, line: str, build: Build) -> None:
        self._task, self._line, self._options = task, line, build.options
        self._audience, self._service = audience.Audience(build), Handle(task.slug)
        with self._service.lock:  # until the edge that forked us has written the state
            self._state = self._service.read()
        self._log, self._recent = Log(), b""
        self._started = time.monotonic()
        self._save_at = 0.0
        self._failure = ""
        if task.ready_when:
            import regress

            self._ready_when = regress.Regex(task.ready_when, "m")

    def run(self, key: str) -> None:
        task, receiver = self._task, task_socket.Receiver(self._task.slug)
        try:
            while self._once(key, receiver):
                self._started, self._recent = time.monotonic(), b""
        except OSError as error:
            self._failure = describe(error)
        receiver.close()
        self._save_log()
        for reporter in self._audience.reporters:
            if self._state.was_ready and self._state.status != STOPPING:
                reporter.service_ended(task.id, self._failure)
            reporter.close()
        self._update(status=ENDED, failure=self._failure)

    def _once(self, key: str, receiver: task_socket.Receiver) -> bool:
        """True if it is to be started again."""
        task = self._task
        child = Child(self._line, task.dir, command.variables(task, key))
        child.wire, child.may_detach = lambda: wiring.of(self._options, task), False
        receiver.serve(child, self._hear)
        self._is_ending = False
        with identity.running_a_command(os.getpid()):
            ended = child.run(self._output, task.limits.timeout_ms, lambda: self._tend(child))
        if self._state.status != STOPPING and not ended.restart:
            self._failure = command.failure(task, ended, self._log.text())
            if task.ready_when and not self._state.was_ready:
                self._failure = f"{self._failure or 'exit code 0'}, before it was ready"
            elif not task.ready_when:
                self._update(was_ready=True)
        return ended.restart

    def _hear(self, kind: str, value: Any, fd: int | None) -> None:
        task = self._task
        if kind == task_socket.SIZE and self._options.window and all(value):
            self._options = self._options.replace(window=value)
        elif kind == task_socket.RESTART and self._state.status != STOPPING:
            self._is_ending = True
            self._update(status=STARTING, was_ready=False, since=time.time())
            for reporter in self._audience.reporters:
                reporter.service_restarts(task.id)
        elif kind == task_socket.FOLLOW:
            build, joined = self._audience.admit(value, fd)
            if joined:
                lines = escapes.settled(self._log.text()[-_WINDOW:]).splitlines(keepends=True)
                joined.service_output(task.id, b"".join(lines[-_LINES_FOR_A_LATECOMER:]))
            build.first(audience.topic(task.slug))

    def _update(self, **fields: object) -> None:
        self._state = self._state.replace(**fields)
        self._service.write(self._state)

    def _save_log(self) -> None:
        self._save_at = 0.0
        text = escapes.settled(self._log.text()) if self._options.window else self._log.text()
        record.save_log(self._task.slug, masked(text, environment.secrets(self._task)))

    def _output(self, chunk: bytes) -> None:
        self._log.add(chunk)
        for reporter in self._audience.reporters:
            reporter.service_output(self._task.id, chunk)
        self._save_at = self._save_at or time.monotonic() + _SAVE_LOG_EVERY
        if self._task.ready_when and not (
            self._state.was_ready or self._failure or self._is_ending
        ):
            self._recent = self._recent[-_WINDOW:] + chunk
            text = escapes.without(self._recent).replace(b"\r\n", b"\n")
            if self._ready_when.find(text.decode(errors="replace")):
                self._update(status=READY, was_ready=True)

    def _tend(self, child: Child) -> None:
        task, now = self._task, time.monotonic()
        if self._save_at and now > self._save_at:
            self._save_log()
        if not self._state.was_ready:
            if not task.ready_when:
                self._update(status=READY, was_ready=True)
            elif task.ready_timeout_ms and now > self._started + task.ready_timeout_ms / 1000:
                self._failure = f"not ready within {task.ready_timeout_ms} ms (readyTimeoutMs)"
        if not self._failure and (users := self._service.users()):
            self._audience.keep(users)
            return
        with self._service.lock:  # so that no build joins a service that is on its way down
            if not self._failure and self._service.users():
                return
            self._update(status=STOPPING)
        if self._audience.pressed_ctrl_c():
            from . import ctrl_c

            ctrl_c.send(child.group)
            child.kill_at = time.monotonic() + INTERRUPT_GRACE
        else:
            child.stop(signal.SIGTERM, TERM_GRACE)
