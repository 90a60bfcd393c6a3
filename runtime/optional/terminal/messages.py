"""Messages to the process that runs a task's command: keys, a window size, or an order."""

from __future__ import annotations

import _socket as socket
import marshal
import os
from contextlib import closing

from vxgen_runtime.base import digest, layout, storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

KEYS, SIZE, RESTART, KILL, FOLLOW = "keys", "size", "restart", "kill", "follow"
LONGEST = 1024  # of the keys in one message; macOS takes little more


def _path(slug: str) -> str:
    return f"{layout.INBOXES}/{digest.of_fields(slug)}"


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


class Inbox:
    def __init__(self, slug: str) -> None:
        self._path = _path(slug)
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        os.makedirs(layout.INBOXES, mode=0o700, exist_ok=True)
        storage.remove(self._path)
        try:
            self._socket.bind(self._path)
        except OSError:
            return  # on a file system with no sockets, it only gets no messages

    def fileno(self) -> int:
        return self._socket.fileno()

    def receive(self) -> tuple[str, Any, int | None]:
        data, rights, _, _ = self._socket.recvmsg(2 * LONGEST, socket.CMSG_LEN(4))
        kind, value = marshal.loads(data)
        return kind, value, int.from_bytes(rights[0][2], "little") if rights else None

    def close(self) -> None:
        storage.remove(self._path)
        self._socket.close()
