"""The build's side of the view: it passes events on, and has the terminal back at the end."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import subprocess
import termios
import threading
from typing import Any

from vxgen_runtime.base import installation, report, storage
from vxgen_runtime.base.report import Result
from vxgen_runtime.builds.options import Options
from vxgen_runtime.model.tasks import Job
from vxgen_runtime.optional.terminal import task_socket
from vxgen_runtime.records import record

from ..run.console import Console, Look
from . import messages


class Relay(Console):
    """The view opens only once a task has to run."""

    def __init__(self, look: Look) -> None:
        super().__init__(look)
        self._view: subprocess.Popen[bytes] | None = None
        self._early: list[tuple[Any, ...]] = []
        self._sending, self._closing = threading.Lock(), False
        self._restarts: list[str] = []
        self._troubles: list[bytes] = []
        self._failed: dict[str, Result] = {}

    def begin(self, tasks: list[Job], options: Options) -> Options:
        # Once the view is open, our own output is a pipe.
        columns, rows = os.get_terminal_size(0)
        window = rows or 24, columns or 80
        options = super().begin(tasks, options.replace(window=window, attended=True, keyboard=True))
        rows, columns = window
        self._send("begin", [(task.id, task.slug, self._takes_keys(task)) for task in tasks])
        size = max(rows - messages.BARS, 2), max(columns - messages.LIST_WIDTH, 20)
        return options.replace(screen=True, window=size)

    def _takes_keys(self, task: Job) -> bool:
        asked = task.command.interactive or task.id == self._options.single
        return asked or task.id in self._options.services

    def _send(self, *message: Any) -> None:
        with self._sending:
            messages.send(self._line, *message) if self.is_screen else self._early.append(message)

    def before_edges(self) -> None:
        if self._view:
            return
        self._modes, self._own = termios.tcgetattr(0), (os.dup(1), os.dup(2))
        self._line, theirs = socket.socketpair()
        argv = [*installation.python(), "-m", f"{__package__}.app", str(theirs.fileno())]
        # Textual draws on standard error.
        self._view = subprocess.Popen(argv, pass_fds=[theirs.fileno()], stderr=1)
        theirs.close()
        notes, sink = os.pipe()
        for fd in (1, 2):
            os.dup2(sink, fd)
        os.close(sink)
        self.is_screen = True
        for message in self._early:
            self._send(*message)
        self._notes = threading.Thread(target=self._pass_notes_on, args=[notes], daemon=True)
        self._notes.start()
        threading.Thread(target=self._obey, daemon=True).start()

    def _pass_notes_on(self, notes: int) -> None:
        with open(notes, "rb") as lines:
            for line in lines:
                self._send("output", messages.NOTES, line)
                self._troubles += [line] * (b"warning: " in line or b"error: " in line)

    def _obey(self) -> None:
        for order, *args in messages.receive(self._line):
            if order == "stop":
                os.kill(os.getpid(), signal.SIGINT)
            elif not task_socket.send(args[0], task_socket.RESTART):
                self._restarts.append(args[0])
        if not self._closing:  # the view has crashed, or was killed
            os.kill(os.getpid(), signal.SIGTERM)

    def restarts(self) -> list[str]:
        asked, self._restarts = self._restarts, []
        return list(dict.fromkeys(asked))

    def close(self) -> None:
        if not self._view:
            return
        self._closing = True
        self._line.shutdown(socket.SHUT_WR)
        try:
            self._view.wait(5)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            self._view.kill()
        for fd, own in enumerate(self._own, 1):
            os.dup2(own, fd)
        self._notes.join(1)
        self.is_screen = False
        with contextlib.suppress(OSError, termios.error):  # unless the terminal is gone
            storage.write_all(1, messages.RESET * bool(self._view.wait()))
            termios.tcsetattr(0, termios.TCSANOW, self._modes)
        self._print(b"".join(dict.fromkeys(self._troubles)))
        for result in self._failed.values():
            self._tell(result.replace(shown=False), record.read_log(self._tasks[result.task].slug))

    def draw(self) -> None:
        pass

    def started(self, task: str, reason: str) -> None:
        self._send("started", task, reason)

    def output(self, task: str, chunk: bytes, as_it_is: bool) -> None:
        self._send("output", task, chunk)

    def service_output(self, task: str, chunk: bytes) -> None:
        self._send("output", task, chunk)

    def service_restarts(self, task: str) -> None:
        self._send("restarted", task)

    def service_ended(self, task: str, failure: str) -> None:
        ended = Result(
            task=task, status=report.FAILED if failure else report.RAN, reason=failure or "ended"
        )
        self.finished(ended) if failure else self._send("finished", vars(ended), b"")

    def finished(self, result: Result, log: bytes = b"") -> None:
        self.results[result.task] = result
        self._failed.pop(result.task, None)
        if result.status == report.FAILED:
            self._failed[result.task] = result
        for finding in result.findings:
            self.warn(result.task, finding)
        self._send("finished", vars(result), b"" if result.shown else log)
