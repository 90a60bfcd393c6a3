"""The process that starts a command under the filter, and stays until all that it started is gone.

It tells the edge three things in turn: the command's pid, how it ended, and what it did.
"""

from __future__ import annotations

import _socket as socket
import contextlib
import os
import select
import signal
import threading

from vxgen_runtime.base import system
from vxgen_runtime.base.locks import close_inherited
from vxgen_runtime.model.hints import Callable
from vxgen_runtime.process.frames import send

from . import kernel, signals
from .listener import Listener

TYPE_CHECKING = False
if TYPE_CHECKING:
    from resource import struct_rusage
    from typing import NoReturn

    from .ledger import Ledger

_POLL_EVERY = 0.1


def _become(argv: list[str], folder: str, env: dict[str, str], line: socket.socket) -> NoReturn:
    try:
        os.setsid()
        for number in (signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, signals.WAKERS)
        os.chdir(folder or ".")
        listener = kernel.install_filter()
        rights = [(socket.SOL_SOCKET, socket.SCM_RIGHTS, listener.to_bytes(4, "little"))]
        line.sendmsg([b"."], rights, kernel.MSG_DONTROUTE)
        os.close(listener)  # or, should the observer die now, the next call would wait for ever
        os.execve(argv[0], argv, env)
    except OSError as error:
        os.write(2, f"vxgen: could not start the command: {error}\n".encode())
    finally:
        os._exit(126)


def serve(
    argv: list[str],
    folder: str,
    env: dict[str, str],
    fds: tuple[int, int, int],
    open_ledger: Callable[[], Ledger],
) -> NoReturn:
    """In a fresh fork. `fds` are the command's input, its output, and the line to the edge."""
    try:
        signal.set_wakeup_fd(-1)
        signal.pthread_sigmask(signal.SIG_BLOCK, signals.WAKERS)
        os.setsid()
        for target, fd in enumerate((fds[0], fds[1], fds[1], fds[2])):
            os.dup2(fd, target, inheritable=target < 3)
        close_inherited(first=4)
        line, (ours, theirs) = socket.socket(fileno=3), socket.socketpair()
        kernel.adopt_orphans()
        if not (pid := os.fork()):
            ours.close()  # which would keep the listener open too
            _become(argv, folder, env, theirs)
        theirs.close()
        system.point_at_null(0, 1, 2)
        ledger, rights = open_ledger(), ours.recvmsg(1, socket.CMSG_LEN(4))[1]
        listeners = [int.from_bytes(data, "little") for _, _, data in rights]
        send(line, pid)
        _watch(pid, listeners, ledger, line)
    finally:
        os._exit(0)


def _watch(pid: int, listeners: list[int], ledger: Ledger, line: socket.socket) -> None:
    all_gone, refusals = threading.Event(), []

    def reaped(which: int, status: int, usage: struct_rusage) -> None:
        if which == pid:
            send(line, (status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss))

    def refuse(tid: int, reason: str) -> None:
        refusals.append(reason)
        for each in (-pid, tid):
            with contextlib.suppress(OSError):
                os.kill(each, signal.SIGKILL)

    guard = signals.Guard(reaped, all_gone.set, ledger.sieve.stand_aside)
    listener = Listener(listeners[0], ledger, guard, refuse) if listeners else None
    while not select.select([line], [], [], _POLL_EVERY)[0]:
        if listener:
            listener.poll()
    seen = listener.finish() if listener else ledger.seen
    send(line, vars(seen.replace(refusal=refusals[0]) if refusals else seen))
    line.close()
    os.chdir("/")
    all_gone.wait()
