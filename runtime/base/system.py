"""What differs between Linux and macOS.

`VX_WITHOUT_PROC=1` takes macOS's way to processes on Linux, so that it can be tested.
"""

from __future__ import annotations

import os
import sys

_IS_MAC = sys.platform == "darwin"
HAS_PROC = os.path.exists("/proc/self/stat") and not os.environ.get("VX_WITHOUT_PROC")
LONGEST_PATH = 1023 if _IS_MAC else 4095
Status = tuple[int, str]  # a process's parent, and when it started


def _of_process(pid: int | str, file: str) -> str:
    try:
        with open(f"/proc/{pid}/{file}", "rb", buffering=0) as opened:
            return os.fsdecode(opened.read())
    except OSError:
        return ""


def stat(pid: int | str) -> list[str]:
    """The fields of its `/proc/PID/stat` that follow the name."""
    return _of_process(pid, "stat").rpartition(")")[2].split()


def status(pid: int) -> Status | None:
    """None unless it is running."""
    if HAS_PROC:
        fields = stat(pid)
        return (int(fields[1]), fields[19]) if fields and fields[0] not in "ZX" else None
    from . import ps

    return ps.status(pid)


def arguments(pid: int) -> list[str]:
    if HAS_PROC:
        return _of_process(pid, "cmdline").split("\0")[:-1]
    from . import ps

    return ps.ask("-o", "args=", "-p", str(pid)).split()


def signal_group(group: int, number: int) -> None:
    try:
        os.killpg(group, number)
    except (ProcessLookupError, PermissionError):  # macOS says the latter of a group of zombies
        return


def peak_bytes(maxrss: int) -> int:
    return maxrss if _IS_MAC else maxrss * 1024


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def config_folder() -> str:
    if _IS_MAC:
        return os.path.expanduser("~/Library/Application Support")
    return os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")


def nameless_file() -> int:
    if hasattr(os, "memfd_create"):
        return os.memfd_create("vxgen")
    import tempfile

    fd, path = tempfile.mkstemp()
    os.unlink(path)
    return fd


def send_to_disk(fd: int) -> None:
    """Starts writing a file out, and frees the memory of what has been."""
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)


def point_at_null(*fds: int) -> None:
    """Lets go of what they lead to, such as a pipe that someone waits to see closed."""
    null = os.open(os.devnull, os.O_RDWR)
    for fd in fds:
        os.dup2(null, fd)
    if null not in fds:
        os.close(null)
