"""Passes Ctrl-C on to a service: as SIGINT, or as SIGTERM to a process that handles only that."""

from __future__ import annotations

import contextlib
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable

from vxgen_runtime.base import system

# These catch SIGINT of their own accord, and SIGTERM only if their script asks for it.
_INTERPRETER = re.compile(r"python[\d.]*|(da|ba|z)?sh", re.IGNORECASE)  # macOS has `Python`
_NODE = ("node", "nodejs")
_CONTINUE, _DETACH, _SEIZE, _PAUSE = 7, 17, 0x4206, 0x4207  # requests of `ptrace`
_PATIENCE = 2.0


def send(group: int) -> None:
    members = system.members(group)
    prefer_term = [pid for pid, member in members.items() if _handles_only_term(member)]

    def deliver() -> None:
        if prefer_term:
            for pid in members:
                _kill(pid, signal.SIGTERM if pid in prefer_term else signal.SIGINT)
        else:
            system.signal_group(group, signal.SIGINT)
        for pid in _deaf(group).difference(prefer_term):
            _kill(pid, signal.SIGTERM)

    nodes = [pid for pid in members if members[pid][0] in _NODE and pid not in prefer_term]
    if nodes and system.HAS_PROC:
        # The kernel lets go of whatever a thread still traces when it ends.
        tracer = threading.Thread(target=_deliver_to_node, args=(nodes, deliver))
        tracer.start()
        tracer.join()
    else:
        deliver()


def _has(mask: int, number: int) -> bool:
    return bool(mask >> (number - 1) & 1)


def _deaf(group: int) -> set[int]:
    """The members that ignore SIGINT, as a shell's `&` has them do."""
    members = system.members(group)
    return {pid for pid, (_, ignored, _) in members.items() if _has(ignored, signal.SIGINT)}


def _kill(pid: int, number: int) -> None:
    with contextlib.suppress(OSError):
        os.kill(pid, number)


def _handles_only_term(member: system.Member) -> bool:
    program, _, caught = member
    return _has(caught, signal.SIGTERM) and (
        bool(_INTERPRETER.fullmatch(program)) or not _has(caught, signal.SIGINT)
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
    if sys.platform != "linux":
        return False
    try:
        stop = os.waitid(os.P_PID, pid, os.WSTOPPED | os.WNOHANG)
    except ChildProcessError:
        return False
    if stop is None:
        return True
    paused, number = divmod(stop.si_status, 256)
    listens = any(_has(int(mask), signal.SIGINT) for mask in system.stat(pid)[31:32])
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
