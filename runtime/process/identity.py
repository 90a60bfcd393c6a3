"""Who a process is. A pid alone is not enough: containers hand out the same few every time."""

from __future__ import annotations

import os

from ..base import system
from ..base.locks import Lock, is_held

HELPER = "fork-edges"  # the runtime's command for it


def name(pid: int) -> str | None:
    status = system.status(pid)
    return f"{pid}-{status[1]}" if status else None


def pid_of(process: str) -> int:
    digits = process.partition("-")[0]
    return int(digits) if digits.isdigit() else 0


def alive(process: str) -> bool:
    return name(pid_of(process)) == process


def helped_by(pid: int) -> int:
    """If this is a build's helper or a fork of one, the pid of that build's owner. Otherwise 0."""
    words = system.arguments(pid)
    return pid_of(words[-1]) if words[-2:-1] == [HELPER] else 0


def ancestors(pid: int) -> list[int]:
    """Nearest first. A helper outlives the check that started it, and counts as Ninja's child."""
    found = []
    while status := system.status(pid):
        parent = status[0] if helped_by(status[0]) else helped_by(pid) or status[0]
        if parent in found or parent <= 0:
            break
        found.append(pid := parent)
    return found


def running_a_command(pid: int) -> Lock:
    """Held while that process waits for a command of a build in this workspace."""
    return Lock(f"command of {name(pid)}")


def runs_a_command(pid: int) -> bool:
    return is_held(f"command of {name(pid)}")


def adopted_us(pid: int) -> bool:
    """A shell whose Ninja has just died finds init in `$PPID`."""
    return pid == 1 and os.getsid(1) != os.getsid(0)


def join_group_of(owner: str) -> None:
    """Ninja passes on one Ctrl-C only. In its process group, we hear the next ourselves."""
    try:
        os.setpgid(0, os.getpgid(pid_of(owner)))
    except OSError:
        return
