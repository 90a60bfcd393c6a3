"""Passes Ctrl-C on to a service: as SIGINT, or as SIGTERM to a process that handles only that."""

from __future__ import annotations

import contextlib
import os
import re
import signal
import threading
import time
from collections.abc import Callable

from vxgen_runtime.base import ps, system

# These catch SIGINT of their own accord, and SIGTERM only if their script asks for it.
_INTERPRETER = re.compile(r"python[\d.]*|(da|ba|z)?sh")
_NODE = ("node", "nodejs")
_CONTINUE, _DETACH, _SEIZE, _PAUSE = 7, 17, 0x4206, 0x4207  # requests of `ptrace`
_PATIENCE = 2.0


def send(group: int) -> None:
    members = {pid: _program(pid) for pid in _members(group)}
    prefer_term = [pid for pid, program in members.items() if _handles_only_term(pid, program)]

    def deliver() -> None:
        if prefer_term:
            for pid in members:
                _kill(pid, signal.SIGTERM if pid in prefer_term else signal.SIGINT)
        else:
            system.signal_group(group, signal.SIGINT)
        for pid in _deaf(group).difference(prefer_term):
            _kill(pid, signal.SIGTERM)

    if nodes := [pid for pid in members if members[pid] in _NODE and pid not in prefer_term]:
        # The kernel lets go of whatever a thread still traces when it ends.
        tracer = threading.Thread(target=_deliver_to_node, args=(nodes, deliver))
        tracer.start()
        tracer.join()
    else:
        deliver()


def _members(group: int) -> list[int]:
    """None are found without /proc."""
    pids = filter(str.isdigit, os.listdir("/proc")) if system.HAS_PROC else ()
    return [int(pid) for pid in pids if system.stat(pid)[2:3] == [str(group)]]


def _program(pid: int) -> str:
    try:
        return os.path.basename(os.readlink(f"/proc/{pid}/exe"))
    except OSError:
        return ""


def _catches(pid: int, number: int) -> bool:
    return any(int(mask) >> (number - 1) & 1 for mask in system.stat(pid)[31:32])


def _deaf(group: int) -> set[int]:
    """The members that ignore SIGINT, as a shell's `&` has them do."""
    masks = {pid: int(mask) for pid in _members(group) for mask in system.stat(pid)[30:31]}
    if not system.HAS_PROC:
        rows = map(str.split, ps.ask("-A", "-o", "pid=,pgid=,sigignore=").splitlines())
        masks = {int(row[0]): int(row[2], 16) for row in rows if row[1:-1] == [str(group)]}
    return {pid for pid, mask in masks.items() if mask >> (signal.SIGINT - 1) & 1}


def _kill(pid: int, number: int) -> None:
    with contextlib.suppress(OSError):
        os.kill(pid, number)


def _handles_only_term(pid: int, program: str) -> bool:
    return _catches(pid, signal.SIGTERM) and (
        bool(_INTERPRETER.fullmatch(program)) or not _catches(pid, signal.SIGINT)
    )


def _deliver_to_node(pids: list[int], deliver: Callable[[], None]) -> None:
    """Node catches both signals, whatever its script does, so only delivery tells.

    With no listener, its own handler steps aside and raises SIGINT again. That one becomes SIGTERM.
    A process that cannot be traced just gets SIGINT.
    """
    try:
        traced = {pid for pid in pids if _ptrace(_SEIZE, pid)}
    finally:
        deliver()
    deadline = time.monotonic() + _PATIENCE
    while traced and time.monotonic() < deadline:
        traced = set(filter(_step, traced))
        time.sleep(0.001)


def _step(pid: int) -> bool:
    """Moves it on from a stop. False once there is nothing more to see."""
    try:
        stop = os.waitid(os.P_PID, pid, os.WSTOPPED | os.WNOHANG)
    except ChildProcessError:
        return False
    if stop is None:
        return True
    paused, number = divmod(stop.si_status, 256)
    listens = _catches(pid, signal.SIGINT)
    if paused:
        return _ptrace(_DETACH if listens else _CONTINUE, pid) and not listens
    if number == signal.SIGINT:
        if not listens:
            _ptrace(_DETACH, pid, signal.SIGTERM)
            return False
        _ptrace(_PAUSE, pid)  # as it enters the handler
    return _ptrace(_CONTINUE, pid, number)


def _ptrace(request: int, pid: int, number: int = 0) -> bool:
    import ctypes

    return not ctypes.CDLL(None).ptrace(*map(ctypes.c_long, (request, pid, 0, number)))
