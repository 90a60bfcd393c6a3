"""Receives the watched calls, less those that `native/sieve.c` can answer by itself.

An install with no C compiler lacks that. Every call then comes to Python, which is only slower.
"""

from __future__ import annotations

import ctypes
import fcntl
import os
import struct

from vxgen_runtime.tools import node_modules

from ..traces import zones
from . import callers, calls, kernel, shortcut

_LIBRARY = f"{os.path.dirname(__file__)}/_sieve.abi3.so"
_RULE = struct.Struct("3i4I")
_CALLS, _LIST = 512, 256  # the sizes of the first fields of `struct block`
_MARKS = {calls.STATS: 1, calls.OPENS: 2, calls.READS_LINK: 4, calls.FINDS: 8}
_BLANK = bytes(kernel.NOTIFICATION.size)


class Sieve:
    """The interface. This one lets every call through. For one thread."""

    def __init__(self) -> None:
        #: Any thread may set it, to have every call come through.
        self.stand_aside = ctypes.c_int()
        self.memory: int | None = None  # what it knows, for `shortcut`

    def receive(self, listener: int) -> tuple[int, ...] | None:
        """None if a signal withdrew the call, or no process is left."""
        try:
            return kernel.NOTIFICATION.unpack(fcntl.ioctl(listener, kernel.RECEIVE, _BLANK))
        except OSError:
            return None

    def learn(self) -> None:
        """The ledger has noted the call just received, so its like need not come again."""

    def quiet(self, real: str) -> None:
        """Nothing counts at this path, nor below it, but for `zones.NOTEWORTHY_NAMES`."""

    def forget(self) -> None:
        """A link may lead elsewhere from now on."""

    def near_installs(self) -> list[str]:
        """The real paths that it has met up to two steps below `node_modules`. For any thread."""
        return []


class _Compiled(Sieve):
    def __init__(self) -> None:
        super().__init__()
        self._next, library = ctypes.CDLL(_LIBRARY).sieve_next, ctypes.PyDLL(_LIBRARY)
        self._library, self._call = library, ctypes.create_string_buffer(len(_BLANK))
        self._aside = ctypes.byref(self.stand_aside)
        memory, library.sieve_begin.restype = kernel.memory_file(b"sieve"), ctypes.c_void_p
        if not (block := library.sieve_begin(memory, ctypes.c_uint32(calls.ABI))):
            raise OSError("no memory")
        ctypes.memmove(block, head := _head(), len(head))
        self.memory = memory

    def receive(self, listener: int) -> tuple[int, ...] | None:
        failed = self._next(listener, self._call, self._aside)
        return None if failed else kernel.NOTIFICATION.unpack(self._call)

    def learn(self) -> None:
        self._library.sieve_learn()

    def quiet(self, real: str) -> None:
        self._library.sieve_quiet(os.fsencode(real))

    def forget(self) -> None:
        self._library.sieve_forget()

    def near_installs(self) -> list[str]:
        self._library.sieve_near_installs.restype = ctypes.c_void_p
        size = ctypes.c_size_t()
        if not (found := self._library.sieve_near_installs(ctypes.byref(size))):
            raise MemoryError
        return os.fsdecode(ctypes.string_at(found, size.value)).split("\0")[:-1]


def _head() -> bytes:
    rules = bytearray(_RULE.size * _CALLS)
    for name in calls.LOOKS.keys() & calls.HERE:
        _RULE.pack_into(rules, _RULE.size * calls.HERE[name], *_rule(calls.LOOKS[name]))
    landmarks = (f"/{each}" for each in callers.LANDMARKS)
    noteworthy = "\0".join([*zones.NOTEWORTHY_NAMES, *landmarks]).encode()
    opaque = b"\0".join([b"/proc", b"/dev", shortcut.LIST])
    texts = noteworthy, opaque, node_modules.FOLDER.encode()
    return bytes(rules) + b"".join(each.ljust(_LIST, b"\0") for each in texts)


def _rule(look: calls.Look) -> tuple[int, ...]:
    use, (folder, path), flags, no_follow = look
    places = (-1 if each is None else each for each in (folder, path, flags))
    of_opening = (calls.WRITES, calls.NO_BYTES) if use == calls.OPENS else (0, 0)
    return *places, _MARKS[use], no_follow, *of_opening


def best() -> Sieve:
    try:
        return Sieve() if os.environ.get("VX_WITHOUT_SIEVE") else _Compiled()
    except OSError:
        return Sieve()
