"""Values sent over a stream socket: each a length, then its marshalled bytes."""

from __future__ import annotations

import _socket as socket  # `socket` takes a tenth of a run with nothing to do
import marshal

from ..model.hints import Any


def accept(server: socket.socket) -> socket.socket:
    return socket.socket(fileno=server._accept()[0])  # type: ignore[attr-defined]


def send(line: socket.socket, value: Any) -> None:
    data = marshal.dumps(value)
    try:
        line.sendall(len(data).to_bytes(8) + data)
    except OSError:
        return  # the other side is gone, which whoever waits for it finds out


def receive(line: socket.socket) -> Any:
    """None if the other side is gone."""

    def exactly(size: int) -> bytes:
        chunks = []
        while size and (chunk := line.recv(size)):
            chunks.append(chunk)
            size -= len(chunk)
        return b"".join(chunks)

    try:
        return marshal.loads(exactly(int.from_bytes(exactly(8))))
    except (EOFError, OSError, ValueError):
        return None
