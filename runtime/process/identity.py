"""Who a process is. A pid alone is not enough: containers hand out the same few every time."""

from __future__ import annotations

import os

from ..base import storage

_HAS_PROC = os.path.exists("/proc/self/stat")


def _ps(pid: int, columns: str) -> str:
    import subprocess

    done = subprocess.run(["ps", "-ww", "-o", columns, "-p", str(pid)], capture_output=True)
    return os.fsdecode(done.stdout).strip()


def _status(pid: int) -> tuple[int, str] | None:
    """(parent, start time) of a process that is still running."""
    if _HAS_PROC:
        try:
            fields = (storage.read(f"/proc/{pid}/stat") or b"").rpartition(b")")[2].decode().split()
        except OSError:
            return None
        start = fields[19:20]
    else:
        fields = _ps(pid, "state=,ppid=,lstart=").split()
        start = fields[2:]
    if not fields or fields[0][0] in "ZX":
        return None
    return int(fields[1]), "".join(filter(str.isalnum, "".join(start)))


def name(pid: int) -> str | None:
    status = _status(pid)
    return f"{pid}-{status[1]}" if status else None


def pid_of(process: str) -> int:
    digits = process.partition("-")[0]
    return int(digits) if digits.isdigit() else 0


def alive(process: str) -> bool:
    return name(pid_of(process)) == process


def ancestors(pid: int) -> set[int]:
    found = set()
    while (status := _status(pid)) and status[0] not in found and status[0] > 0:
        pid = status[0]
        found.add(pid)
    return found


def arguments(pid: int) -> list[str]:
    if _HAS_PROC:
        return os.fsdecode(storage.read(f"/proc/{pid}/cmdline") or b"").split("\0")[:-1]
    return _ps(pid, "args=").split()
