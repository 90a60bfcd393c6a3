"""When a file came to be. A rename keeps that, and except on macOS a copy does not."""

from __future__ import annotations

import functools
import os
import sys

from ..base import layout, storage
from ..model.hints import Callable, Collection

_AT_FDCWD, _AT_SYMLINK_NOFOLLOW, _STATX_BTIME, _BTIME_AT = -100, 0x100, 0x800, 80
_TICKS = 30_000_000  # timestamps come from a coarse clock


def _by_stat(path: str) -> int:
    """macOS has it there."""
    try:
        return int(getattr(os.lstat(path), "st_birthtime", 0) * 1e9)
    except OSError:
        return 0


@functools.cache
def _statx() -> Callable[[str], int]:
    try:
        import ctypes

        call, found = ctypes.CDLL(None).statx, ctypes.create_string_buffer(256)
    except (ImportError, AttributeError):
        return _by_stat

    def ask(path: str) -> int:
        failed = call(_AT_FDCWD, os.fsencode(path), _AT_SYMLINK_NOFOLLOW, _STATX_BTIME, found)
        data = memoryview(found.raw)
        if failed or not int.from_bytes(data[:4], sys.byteorder) & _STATX_BTIME:
            return 0
        return data[_BTIME_AT:].cast("q")[0] * 10**9 + data[_BTIME_AT + 8 :].cast("I")[0]

    return ask


def of(path: str) -> int:
    """In nanoseconds. 0 if the system does not say."""
    return _statx()(path or ".")


def is_before(path: str, moment: int, newest: int, but: Collection[int]) -> bool:
    """Whether it was somewhere by then, has no other name now, and is none of these inodes.

    `newest` is the inode of a file that was made at that moment.
    """
    if not 0 < of(path) < moment:
        return False
    status = os.lstat(path)
    if sys.platform == "darwin" and status.st_ino > newest:  # its disks count them up: a copy
        return False
    return status.st_nlink == 1 and status.st_ino not in but


def looks_moved(path: str) -> bool:
    """By its times, and by those of the folders that hold it."""
    status, born = os.lstat(path), of(path)
    if not born or status.st_nlink > 1:
        return False
    # A write wipes out the sign of a rename, but not the change to the folder that it came into.
    if _was_renamed(status, born) or 0 < _arrival(path, born) < status.st_mtime_ns:
        return True
    return any(_shows_a_move(folder, born) for folder in layout.lineage(path)[1:-1])


def _shows_a_move(folder: str, file_born: int) -> bool:
    """It is newer than that file in it, or was itself moved here."""
    status, born = os.lstat(folder), of(folder)
    if born - file_born > _TICKS:
        return True
    return _was_renamed(status, born) and abs(status.st_ctime_ns - _arrival(folder, born)) < _TICKS


def _was_renamed(status: os.stat_result, born: int) -> bool:
    """Or given another mode, some time after its last write."""
    return status.st_ctime_ns - max(born, status.st_mtime_ns) > _TICKS


def _arrival(path: str, born: int) -> int:
    """When its folder last changed, or 0 if something was made there at that time."""
    folder = layout.parent(path)
    changed = os.lstat(folder or ".").st_mtime_ns
    return changed if changed - born > _TICKS and _nothing_was_made(folder, changed) else 0


@functools.cache
def _nothing_was_made(folder: str, moment: int) -> bool:
    births = (of(layout.prefix(folder) + name) for name in storage.names(folder))
    return all(moment - born > _TICKS for born in births)
