"""Work that outlives the edge that starts it."""

from __future__ import annotations

import os

from ..base import system
from ..base.locks import close_inherited
from ..model.hints import Callable
from . import identity


def fork(work: Callable[[], None], keep_stdout: bool = False) -> str:
    """Returns the new process's name."""
    pid = os.fork()
    if pid:
        return identity.name(pid) or ""
    try:
        os.setsid()
        system.point_at_null(0, 2, *[1] * (not keep_stdout))
        close_inherited()
        work()
    finally:
        os._exit(0)
