"""The reporter of an edge or a service, which may have `vxgen run` print for it."""

from __future__ import annotations

import _socket as socket  # `socket` takes a tenth of a run with nothing to do
import errno
import time

from vxgen_runtime.base.report import Result
from vxgen_runtime.builds.build import Build
from vxgen_runtime.process import frames

from .live import LiveReporter

_ATTEMPTS, _PAUSE = 100, 0.02


class ChannelReporter(LiveReporter):
    """Under `vxgen run`, that one process prints. A message is a method's call."""

    def __init__(self, path: str) -> None:
        # With 128 connections waiting, macOS refuses the next, where Linux has it wait.
        for _ in range(_ATTEMPTS):
            self._socket = socket.socket(socket.AF_UNIX)
            if self._socket.connect_ex(path) != errno.ECONNREFUSED:
                break
            time.sleep(_PAUSE)

    def _send(self, *message: object) -> None:
        frames.send(self._socket, message)

    def warn(self, task: str, text: str) -> None:
        self._send("warn", task, text)

    def started(self, task: str, reason: str) -> None:
        self._send("started", task, reason)

    def output(self, task: str, chunk: bytes, as_it_is: bool) -> None:
        self._send("output", task, chunk, as_it_is)

    def service_output(self, task: str, chunk: bytes) -> None:
        self._send("service_output", task, chunk)

    def service_ended(self, task: str, failure: str) -> None:
        self._send("service_ended", task, failure)

    def service_restarts(self, task: str) -> None:
        self._send("service_restarts", task)

    def finished(self, result: Result, log: bytes = b"") -> None:
        self._send("finished", vars(result), log)

    def close(self) -> None:
        """Returns once all has been printed, so that nothing downstream is printed first."""
        try:
            self._socket.shutdown(socket.SHUT_WR)
            self._socket.recv(1)
        except OSError:
            pass
        self._socket.close()


def of(build: Build, fd: int = 1) -> LiveReporter:
    if build.options.channel:
        return ChannelReporter(build.channel)
    return LiveReporter(fd, build.options.single, build.options.services)
