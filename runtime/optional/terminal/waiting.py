"""Whether a command is waiting for input from its terminal, as far as `/proc` tells."""

from __future__ import annotations

import os
import re
import select
import struct

from vxgen_runtime.base import system

# The numbers of the calls that block on a descriptor, a list of them, or a bit for each.
_READS, _POLLS, _SELECTS = {
    "x86_64": ((0, 19, 275), (7, 271), (23, 270)),
    "aarch64": ((63, 65, 76), (73,), (72,)),
}.get(os.uname().machine, ((), (), ()))
_IN_EPOLL = re.compile(r"tfd: *(\d+) events: *([0-9a-f]+)")


def for_input(leader: int, terminal: int) -> bool:
    """`leader` leads the command's session. In doubt it is, or a prompt would never be answered."""
    if not (system.HAS_PROC and _READS):
        return True
    device = os.fstat(terminal).st_rdev
    for pid in _processes(leader):
        try:
            if any(os.stat(f"/proc/{pid}/fd/{fd}").st_rdev == device for fd in _awaited(pid)):
                return True
        except (FileNotFoundError, ProcessLookupError):
            continue  # it has moved on, and is asked about again
        except (OSError, ValueError, struct.error):
            if system.stat(pid)[:1] == ["S"]:  # as `sudo` is, which we may not look into
                return True
    return False


def _processes(leader: int) -> list[str]:
    fields = {
        pid: each for pid in os.listdir("/proc") if pid.isdigit() and (each := system.stat(pid))
    }
    found = [pid for pid, each in fields.items() if each[3] == str(leader)]
    for parent in found:
        found += [pid for pid, each in fields.items() if each[1] == parent and pid not in found]
    return found


def _awaited(pid: str) -> list[int]:
    found = []
    for thread in os.listdir(f"/proc/{pid}/task"):
        with open(f"/proc/{pid}/task/{thread}/syscall") as file:
            words = file.read().split()
        if words[3:]:  # or else it is in no call
            found += _of_call(pid, int(words[0]), int(words[1], 16), int(words[2], 16))
    for fd in os.listdir(f"/proc/{pid}/fd"):
        if os.readlink(f"/proc/{pid}/fd/{fd}") == "anon_inode:[eventpoll]":
            with open(f"/proc/{pid}/fdinfo/{fd}") as file:
                watched = _IN_EPOLL.findall(file.read())
            found += [int(each) for each, events in watched if int(events, 16) & select.POLLIN]
    return [fd for fd in found if os.path.exists(f"/proc/{pid}/fd/{fd}")]


def _of_call(pid: str, number: int, first: int, second: int) -> list[int]:
    if number in _POLLS and second:
        rows = struct.iter_unpack("ihh", _memory(pid, first, 8 * second))
        return [fd for fd, events, _ in rows if events & select.POLLIN]
    if number in _SELECTS and second:
        bits = int.from_bytes(_memory(pid, second, (first + 7) // 8), "little")
        return [fd for fd in range(first) if bits >> fd & 1]
    return [first] * (number in _READS)


def _memory(pid: str, address: int, size: int) -> bytes:
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as file:
        return os.pread(file.fileno(), size, address)
