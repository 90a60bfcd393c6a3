"""Under `vxgen run`, edges send their events over a socket, and that one process prints."""

from __future__ import annotations

import marshal
import socket

from vxgen_runtime.base.report import Reporter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.base.report import Result


class ChannelReporter(Reporter):
    """Each message is a length, then the name and arguments of a `Reporter` method."""

    def __init__(self, path: str) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.connect_ex(path)

    def _send(self, *message: object) -> None:
        data = marshal.dumps(message)  # type: ignore[arg-type]
        try:
            self._socket.sendall(len(data).to_bytes(4) + data)
        except OSError:
            return  # it is gone, and we are about to be stopped for that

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
