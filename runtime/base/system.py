"""What differs between Linux and macOS.

`VX_WITHOUT_PROC=1` takes macOS's way with processes on Linux, so that it can be tested. The kernel
calls of `darwin.py` are then made if a preloaded library has them; if not, /proc answers for them.
"""

from __future__ import annotations

import os
import sys

_IS_MAC = sys.platform == "darwin"
HAS_PROC = os.path.exists("/proc/self/stat") and not os.environ.get("VX_WITHOUT_PROC")
LONGEST_PATH = 1023 if _IS_MAC else 4095
Status = tuple[int, str]  # a process's parent, and when it started
Member = tuple[str, int, int]  # its program, and masks of the signals that it ignores and catches
LOADER_VARIABLES = "DYLD_"  # macOS takes these from its own programs, such as /bin/sh
_DESCRIPTORS = 1024


def _asks_darwin() -> bool:
    if HAS_PROC:
        return False
    from . import darwin

    return darwin.IS_THERE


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
    if _asks_darwin():
        from . import darwin

        return darwin.status(pid)
    fields = stat(pid)
    return (int(fields[1]), fields[19]) if fields and fields[0] not in "ZX" else None


def arguments(pid: int) -> list[str]:
    if _asks_darwin():
        from . import darwin

        return darwin.command(pid)[0]
    return _of_process(pid, "cmdline").split("\0")[:-1]


def recover_variables(pid: int) -> None:
    """Takes from that ancestor those that were lost in the shell through which Ninja started us."""
    if _asks_darwin():
        from . import darwin

        for name, _, value in (each.partition("=") for each in darwin.command(pid)[1]):
            if name.startswith(LOADER_VARIABLES):
                os.environ.setdefault(name, value)


def members(group: int) -> dict[int, Member]:
    """Of a process group, by pid."""
    if _asks_darwin():
        from . import darwin

        return {e.pid: (e.program, e.ignored, e.caught) for e in darwin.members(group)}
    pids = filter(str.isdigit, os.listdir("/proc")) if os.path.isdir("/proc") else ()
    return {
        int(pid): (_program(pid), int(fields[30]), int(fields[31]))
        for pid in pids
        if (fields := stat(pid))[2:3] == [str(group)]
    }


def _program(pid: str) -> str:
    try:
        return os.path.basename(os.readlink(f"/proc/{pid}/exe"))
    except OSError:
        return ""


def ending_of(pid: int) -> list[int]:
    """A descriptor that can be read once it has ended, where the system has such."""
    try:
        return [os.pidfd_open(pid)] if sys.platform == "linux" and HAS_PROC else []
    except (OSError, AttributeError):
        return []


def signal_group(group: int, number: int) -> None:
    try:
        os.killpg(group, number)
    except (ProcessLookupError, PermissionError):  # macOS says the latter of a group of zombies
        return


def peak_bytes(maxrss: int) -> int:
    return maxrss if _IS_MAC else maxrss * 1024


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow_descriptors() -> None:
    """As many as Linux allows by default, where macOS allows 256. Children inherit that."""
    if 0 < os.sysconf("SC_OPEN_MAX") < _DESCRIPTORS:
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        wanted = _DESCRIPTORS if most == resource.RLIM_INFINITY else min(most, _DESCRIPTORS)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def config_folder() -> str:
    if _IS_MAC:
        return os.path.expanduser("~/Library/Application Support")
    return os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")


def nameless_file() -> int:
    if sys.platform == "linux" and hasattr(os, "memfd_create"):
        return os.memfd_create("vxgen")
    import tempfile

    fd, path = tempfile.mkstemp()
    os.unlink(path)
    return fd


def send_to_disk(fd: int) -> None:
    """Starts writing a file out, and frees the memory of what has been."""
    if sys.platform == "linux":
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)


def point_at_null(*fds: int) -> None:
    """Lets go of what they lead to, such as a pipe that someone waits to see closed."""
    null = os.open(os.devnull, os.O_RDWR)
    for fd in fds:
        os.dup2(null, fd)
    if null not in fds:
        os.close(null)
