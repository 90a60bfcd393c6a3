"""Work that outlives the edge that starts it."""

from __future__ import annotations

import os

from ..base import installation, storage, system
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


def for_network(work: Callable[[], None], *fds: int) -> Callable[[], None]:
    """`work` in a form that a forked process may call, though it looks up hosts or proxies.

    On macOS the libraries for that can crash in a fork, so the process first becomes a new Python.
    `work` must be fit for `pickle`, and keeps only the descriptors `fds`.
    """
    if system.HAS_PROC:
        return work
    import pickle

    pickled = pickle.dumps(work)

    def start_afresh() -> None:
        storage.write_all(file := system.nameless_file(), pickled)  # not an argument: it has tokens
        os.lseek(file, 0, os.SEEK_SET)
        for fd in (file, *fds):
            os.set_inheritable(fd, True)
        system.point_at_null(2)
        argv = installation.launch("resume", str(file))
        os.execv(argv[0], argv)

    return start_afresh


def resume(fd: int) -> int:
    """The new Python's half of `for_network`."""
    import pickle

    with open(fd, "rb") as file:
        work = pickle.load(file)
    work()
    return 0
