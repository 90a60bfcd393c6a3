"""Work that outlives the edge that starts it."""

from __future__ import annotations

import os

from ..base.locks import close_inherited
from . import identity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def fork(work: Callable[[], None], keep_stdout: bool = False) -> str:
    """Returns the new process's name."""
    pid = os.fork()
    if pid:
        return identity.name(pid) or ""
    try:
        os.setsid()
        null = os.open(os.devnull, os.O_RDWR)
        for fd in (0, 2) if keep_stdout else (0, 1, 2):  # Ninja waits for an edge's pipe to close
            os.dup2(null, fd)
        close_inherited()
        work()
    finally:
        os._exit(0)
