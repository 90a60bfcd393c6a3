"""What the build and the view say to each other: a name and its arguments, after a length."""

from __future__ import annotations

import marshal
import socket
from collections.abc import Iterator
from typing import Any

LIST_WIDTH, BARS = 34, 2  # the columns and rows that a task's terminal does not get
NOTES = "vxgen"  # in place of a task: what vxgen itself prints
# Back from the other screen; mouse, focus and paste reports off; wrapping and the cursor on.
RESET = b"\x1b[?1049l\x1b[?1000;1003;1006;1015;1004;2004l\x1b[?7h\x1b[?25h\x1b[0m"


def send(line: socket.socket, *message: Any) -> None:
    data = marshal.dumps(message)
    try:
        line.sendall(len(data).to_bytes(4) + data)
    except OSError:
        return  # the reader finds out


def receive(line: socket.socket) -> Iterator[tuple[Any, ...]]:
    """Until the other side is gone."""
    try:
        with line.makefile("rb") as stream:
            while size := int.from_bytes(stream.read(4)):
                yield marshal.loads(stream.read(size))
    except (OSError, EOFError, ValueError):
        return
