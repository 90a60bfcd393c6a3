"""Named locks between the builds of one checkout: a byte each, in one file.

The kernel drops them with their process, so a kill leaves nothing to clean up.
"""

from __future__ import annotations

import fcntl
import os
import time

from xxhash import xxh3_64_intdigest

from . import layout

_fd: int | None = None  # never closed: closing any descriptor of the file would drop every lock


def close_inherited(first: int = 3) -> None:
    """For a forked process that will outlive its parent, and must keep none of its pipes open."""
    global _fd
    os.closerange(first, 1024)
    _fd = None


class Lock:
    def __init__(self, name: str, shared: bool = False) -> None:
        self._offset = xxh3_64_intdigest(name.encode(errors="surrogateescape")) >> 2
        self._mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX

    def _set(self, mode: int) -> None:
        global _fd
        if _fd is None:
            layout.prepare()
            _fd = os.open(layout.LOCKS, os.O_RDWR | os.O_CREAT, 0o666)
        fcntl.lockf(_fd, mode, 1, self._offset)

    def try_acquire(self) -> bool:
        try:
            self._set(self._mode | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return False
        return True

    def release(self) -> None:
        self._set(fcntl.LOCK_UN)

    def __enter__(self) -> None:
        self._set(self._mode)

    def __exit__(self, *_: object) -> None:
        self.release()


def is_held(name: str) -> bool:
    """By another process, and not as a shared lock."""
    lock = Lock(name, shared=True)
    if free := lock.try_acquire():
        lock.release()
    return not free


def one_of(count: int, name: str) -> Lock:
    """Waits for one of that many locks, as a cap that Ninja cannot keep. 0 is no cap."""
    locks = [Lock(f"{name} {number}") for number in range(count)] or [Lock(name, shared=True)]
    while not (held := next(filter(Lock.try_acquire, locks), None)):
        time.sleep(0.02)
    return held
