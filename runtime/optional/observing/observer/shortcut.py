"""Has each Node of the command load `native/shortcut.c`.

`LD_PRELOAD` would show among the command's variables, and reach programs that cannot bear it. But
glibc's loader also asks for /etc/ld.so.preload, and the observer can answer a call with a file.
"""

from __future__ import annotations

import os

from vxgen_runtime.tools.readers import is_node

from . import kernel

LIST, _CODE, _MEMORY = b"/etc/ld.so.preload", b"/dev/vxgen-shortcut.so", b"/dev/vxgen-sieve"
PATHS = frozenset({LIST, _CODE, _MEMORY})
_LIBRARY = f"{os.path.dirname(__file__)}/_shortcut.abi3.so"


class Answered(Exception):
    """The call is not to be made. It returns 0, or else a copy of `fd`, which is then closed."""

    def __init__(self, fd: int | None = None) -> None:
        self.fd = fd


class Shortcut:
    def __init__(self, memory: int | None) -> None:
        """`memory` is the sieve's block."""
        self._memory = memory if os.path.exists(_LIBRARY) and not os.path.lexists(LIST) else None
        self._next: dict[int, bytes] = {}  # by process, the file that its loader is to ask for

    def starts(self, tid: int, program: str) -> None:
        if self._memory is not None and is_node(program):
            self._next[tid] = LIST
        else:
            self._next.pop(tid, None)

    def asked_for(self, tid: int, path: bytes, opens: bool) -> None:
        if self._next.get(tid) != path or not is_node(os.readlink(f"/proc/{tid}/exe")):
            return
        if not opens:
            raise Answered
        if path == LIST:
            fd, self._next[tid] = kernel.memory_file(b"preload"), _CODE
            os.write(fd, _CODE)
        elif path == _CODE:
            fd, self._next[tid] = os.open(_LIBRARY, os.O_RDONLY), _MEMORY
        else:
            assert self._memory is not None
            fd = os.dup(self._memory)
            del self._next[tid]
        raise Answered(fd)
