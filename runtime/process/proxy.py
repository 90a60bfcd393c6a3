"""The process that Ninja starts for an edge, where a fork of the build's helper does the work.

It hands over its descriptors and variables, passes on signals, and ends as the fork does. See
`builds.callers` for the other side.
"""

from __future__ import annotations

import _socket as socket  # `socket` takes as long to import as the rest of a forked edge
import os
import sys

from ..base import layout
from ..base.errors import UserError
from . import frames, identity, stops

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
else:
    import _signal as signal

STANDARD = (0, 1, 2)


def address(owner: str | None) -> str:
    return f"{layout.BUILDS}/{owner}/helper"


def hand_over(owner: int, argv: list[str]) -> int | None:
    """The edge's exit status. None, with nothing done, if no helper takes it."""
    line, heard = socket.socket(socket.AF_UNIX), list[int]()
    fds = b"".join(fd.to_bytes(4, sys.byteorder) for fd in STANDARD)
    try:
        line.connect(address(identity.name(owner)))
        line.sendmsg([b"\0"], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, fds)])
    except OSError:
        line.close()
        return None
    fork = None

    def pass_on(number: int, _frame: object = None) -> None:
        try:
            os.kill(fork, number) if fork else heard.append(number)
        except ProcessLookupError:
            return

    before = {number: signal.signal(number, pass_on) for number in stops.SIGNALS}
    frames.send(line, (argv, dict(os.environb)))
    if not (fork := frames.receive(line)):
        line.close()
        for number, handler in before.items():
            signal.signal(number, handler)
        return 130 if heard else None
    for each in heard:
        pass_on(each)
    if (status := frames.receive(line)) is None:
        raise UserError(f"the process for {argv[2]} was killed")
    return int(status)
