"""What the build and the view say to each other: a name and its arguments."""

from __future__ import annotations

import socket
from collections.abc import Iterator
from typing import Any

from vxgen_runtime.process import frames

LIST_WIDTH, BARS = 34, 2  # the columns and rows that a task's terminal does not get
NOTES = "vxgen"  # in place of a task: what vxgen itself prints
# Back from the other screen; mouse, focus and paste reports off; wrapping and the cursor on.
RESET = b"\x1b[?1049l\x1b[?1000;1003;1006;1015;1004;2004l\x1b[?7h\x1b[?25h\x1b[0m"


def send(line: socket.socket, *message: Any) -> None:
    frames.send(line, message)


def receive(line: socket.socket) -> Iterator[tuple[Any, ...]]:
    """Until the other side is gone."""
    return iter(lambda: frames.receive(line), None)
