"""Messages to the process that runs a task's command: keys, a window size, or an order."""

from __future__ import annotations

import _socket as socket
import marshal
import os
import signal
from contextlib import closing, suppress

from vxgen_runtime.base import digest, layout, storage
from vxgen_runtime.model.hints import Any, Callable
from vxgen_runtime.process.child import Child

from .wiring import ALL, NOTHING, Terminal

KEYS, SIZE, RESTART, KILL, FOLLOW = "keys", "size", "restart", "kill", "follow"
OFFER = "offer"  # of keys; it comes with a pipe for the answer
LONGEST = 1024  # of the keys in one message; macOS takes little more


def _path(slug: str) -> str:
    return f"{layout.SOCKETS}/{digest.of_fields(slug)}"


def send(slug: str, kind: str, value: Any = None, fd: int | None = None) -> bool:
    """False if the command is not running."""
    rights = [(socket.SOL_SOCKET, socket.SCM_RIGHTS, fd.to_bytes(4, "little"))] if fd else []
    with closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as line:
        line.settimeout(1)
        try:
            line.sendmsg([marshal.dumps((kind, value))], rights, 0, _path(slug))
        except OSError:
            return False
    return True


def offer(slug: str) -> bytes:
    """How much of what has been typed the command would read now."""
    import select

    answer, theirs = os.pipe()
    try:
        sent = send(slug, OFFER, fd=theirs)
        os.close(theirs)
        if not (sent and select.select([answer], [], [], 1)[0]):
            return NOTHING
        return os.read(answer, 1) or (ALL if send(slug, KEYS, b"") else NOTHING)
    finally:
        os.close(answer)


class Receiver:
    def __init__(self, slug: str) -> None:
        self._path = _path(slug)
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        os.makedirs(layout.SOCKETS, mode=0o700, exist_ok=True)
        storage.remove(self._path)
        try:
            self._socket.bind(self._path)
        except OSError:
            return  # on a file system with no sockets, it only gets no messages

    def serve(
        self, child: Child, heard: Callable[[str, Any, int | None], None] | None = None
    ) -> None:
        """Has it obey them while it runs. `heard` then gets each too."""
        from vxgen_runtime.process.child import TERM_GRACE

        def obey() -> None:
            data, rights, _, _ = self._socket.recvmsg(2 * LONGEST, socket.CMSG_LEN(4))
            (kind, value), wiring = marshal.loads(data), child.wiring
            fd = int.from_bytes(rights[0][2], "little") if rights else None
            if kind == OFFER and fd is not None:
                with suppress(BrokenPipeError):
                    os.write(fd, wiring.wants(child.group) if isinstance(wiring, Terminal) else ALL)
                os.close(fd)
                return
            if kind == KEYS and isinstance(wiring, Terminal):
                wiring.type(value)
            elif kind == SIZE and isinstance(wiring, Terminal):
                if all(value) and wiring.resize(value):
                    child.send(signal.SIGWINCH)
            elif kind == KILL:
                child.stop(signal.SIGKILL, 0)
            elif kind == RESTART and not child.kill_at:
                child.restart = True
                child.stop(signal.SIGTERM, TERM_GRACE)
            if heard:
                heard(kind, value, fd)

        child.handlers[self._socket.fileno()] = obey

    def close(self) -> None:
        storage.remove(self._path)
        self._socket.close()
