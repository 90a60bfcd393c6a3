"""What macOS's kernel says of processes. `ps` is set-user-ID there, so sandboxes refuse it.

The layouts are those of 64-bit systems. `tests/rigs/darwin.c` offers the same calls on Linux.
"""

from __future__ import annotations

import ctypes
import os
import struct

from ..model.structs import Struct

_libc = ctypes.CDLL(None)
IS_THERE = hasattr(_libc, "proc_pidinfo")

_BY_PID, _BY_GROUP, _ARGUMENTS = (1, 14, 1), (1, 14, 2), (1, 49)  # KERN_PROC, KERN_PROCARGS2
_BSD_INFO, _ZOMBIE = 3, 5
# Of `kinfo_proc`: start, state, pid, ignored and caught signals, program, parent.
_KINFO = struct.Struct("=qi 24x b 3x i 188x II 3x 17s 300x i 84x")
# Of `proc_bsdinfo`: state, parent, start.
_BSD = struct.Struct("=4x I 8x I 100x QQ")


class Process(Struct):
    pid: int
    parent: int
    started: str
    program: str
    ignored: int  # signals, as a mask
    caught: int


def _sysctl(name: tuple[int, ...], room: int = 0) -> bytes | None:
    """None if it is refused. Without `room`, it first asks how much is needed."""
    words, size = (ctypes.c_int * len(name))(*name), ctypes.c_size_t(room)

    def fails(answer: object) -> bool:
        return bool(
            _libc.sysctl(words, len(name), answer, ctypes.byref(size), None, ctypes.c_size_t(0))
        )

    if not room and fails(None):
        return None
    answer = ctypes.create_string_buffer(size.value)
    return None if fails(answer) else answer.raw[: size.value]


def _started(seconds: int, microseconds: int) -> str:
    return str(seconds * 10**6 + microseconds)


def _running(table: bytes) -> list[Process]:
    rows = _KINFO.iter_unpack(table)
    return [
        Process(
            pid=pid,
            parent=parent,
            started=_started(seconds, microseconds),
            program=os.fsdecode(program.partition(b"\0")[0]),
            ignored=ignored,
            caught=caught,
        )
        for seconds, microseconds, state, pid, ignored, caught, program, parent in rows
        if state != _ZOMBIE
    ]


def status(pid: int) -> tuple[int, str] | None:
    """`proc_pidinfo` tells only of the user's own processes, but a sandbox may allow it alone."""
    if pid <= 0:  # 0 is the kernel
        return None
    if (table := _sysctl((*_BY_PID, pid), _KINFO.size)) is not None:
        return next(((each.parent, each.started) for each in _running(table)), None)
    answer = ctypes.create_string_buffer(_BSD.size)
    if _libc.proc_pidinfo(pid, _BSD_INFO, ctypes.c_uint64(0), answer, _BSD.size) != _BSD.size:
        return None
    state, parent, *start = _BSD.unpack(answer.raw)
    return None if state == _ZOMBIE else (parent, _started(*start))


def members(group: int) -> list[Process]:
    return _running(_sysctl((*_BY_GROUP, group)) or b"")


def command(pid: int) -> tuple[list[str], list[str]]:
    """Its arguments, and the `NAME=value` that it started with. Both are empty if refused."""
    data = _sysctl((*_ARGUMENTS, pid)) or b""
    count = int.from_bytes(data[:4], "little")
    # The program's path comes first, padded with NULs.
    words = os.fsdecode(data[4:].partition(b"\0")[2].lstrip(b"\0")).split("\0")
    return words[:count], words[count:]
