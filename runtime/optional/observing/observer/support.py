"""Whether this machine lets us observe."""

from __future__ import annotations

import errno
import os
import sys

from vxgen_runtime.base import system
from vxgen_runtime.builds.build import Build
from vxgen_runtime.process import identity

from . import calls

_WORDS = {
    errno.EINVAL: "it needs Linux 5.19 or later",
    errno.EBUSY: "another program holds the only seccomp listener,"
    " as WSL 2 does with networkingMode=mirrored",
}


def obstacle(build: Build) -> str:
    """Empty if there is none. A build finds out once."""
    return str(build.once("observing", obstacle_here))


def obstacle_here() -> str:
    """It tries in a child, since a filter cannot be taken off."""
    if sys.platform != "linux" or calls.MACHINE not in calls.MACHINES or sys.maxsize < 1 << 32:
        return "it needs Linux on x86-64 or arm64"
    try:
        from . import kernel
    except ImportError:
        return "this Python has no ctypes"
    if not os.path.exists(f"/proc/{os.getpid()}/cwd"):
        return "/proc is not mounted"
    memory, (waiting, go) = kernel.Memory(), os.pipe()
    if not (pid := os.fork()):
        code = errno.EPERM
        try:
            os.close(go)
            os.read(waiting, 1)
            kernel.install_filter()
            code = 0
        except OSError as error:
            code = error.errno or code
        finally:
            os._exit(code)
    code = 0
    try:
        memory.read(pid, id(memory), 1)
    except OSError:
        code = errno.EPERM
    os.close(waiting)
    os.close(go)
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) or code
    if code == errno.EBUSY and _is_inside_a_task():
        return "this build is itself being observed"
    return _WORDS.get(code, "this system or container forbids it") if code else ""


def _is_inside_a_task() -> bool:
    """Of any workspace: whether an edge is among our ancestors."""
    above = identity.ancestors(os.getpid())
    lines = ([word for word in system.arguments(pid) if word != "--frozen"] for pid in above)
    return any(each[-3:-2] == ["task"] for each in lines) or any(map(identity.helped_by, above))
