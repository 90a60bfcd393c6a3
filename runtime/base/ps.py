"""Processes where there is no /proc, as on macOS."""

from __future__ import annotations

import os
import select
import subprocess
import sys

# By our own pid, since a fork cannot use them, and the other's.
_watched: dict[tuple[int, int], tuple[tuple[int, str], int]] = {}


def ask(*args: str) -> str:
    same = {"PATH": f"{os.environ.get('PATH', '')}:{os.defpath}", "TZ": "UTC", "LC_TIME": "C"}
    done = subprocess.run(
        ["ps", "-ww", *args], capture_output=True, env=same | {"LC_CTYPE": "C.UTF-8"}
    )
    return os.fsdecode(done.stdout).strip()


def _watch(pid: int) -> int:
    """A descriptor that can be read once that process has ended."""
    if sys.platform == "linux":
        return os.pidfd_open(pid)
    queue = select.kqueue()
    event = select.kevent(pid, select.KQ_FILTER_PROC, select.KQ_EV_ADD, select.KQ_NOTE_EXIT)
    queue.control([event], 0)
    return os.dup(queue.fileno())


def status(pid: int) -> tuple[int, str] | None:
    """It is asked many times a second, and asks `ps` only once."""
    if known := _watched.get(key := (os.getpid(), pid)):
        if not select.select([known[1]], [], [], 0)[0]:
            return known[0]
        os.close(_watched.pop(key)[1])
    try:
        fd = _watch(pid)
    except ProcessLookupError:
        return None
    except OSError:
        fd = -1
    fields = ask("-o", "state=,ppid=,lstart=", "-p", str(pid)).split() if pid > 0 else []
    found = None
    if fields and fields[0][0] not in "ZX":
        found = int(fields[1]), "".join(filter(str.isalnum, "".join(fields[2:])))
    if found and fd >= 0:
        _watched[key] = found, fd
    elif fd >= 0:
        os.close(fd)
    return found
