"""The cache folder. Entries appear by rename and are read through an open descriptor, so any
number of builds, checkouts and prunes can share it without a lock."""

from __future__ import annotations

import os
import time

from ..base import layout, storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.plan import Settings

_SUFFIX = ".tar.zst"
_USAGE = ".usage"
_ABANDONED_AFTER = 3600


def _is_entry(name: str) -> bool:
    return name[32:] == _SUFFIX and not name[:32].strip("0123456789abcdef")


class Store:
    def __init__(self, folder: str, max_size: int) -> None:
        self.folder, self.max_size = folder, max_size

    @classmethod
    def of(cls, settings: Settings) -> Store:
        return cls(settings.cache_dir, settings.cache_max_size)

    def usage(self) -> tuple[int, int]:
        """(entries, bytes)."""
        entries = self._entries()
        return len(entries), sum(each[1] for each in entries)

    def path(self, key: str) -> str:
        return f"{self.folder}/{key}{_SUFFIX}"

    def open(self, key: str) -> int | None:
        try:
            return os.open(self.path(key), os.O_RDONLY | os.O_NONBLOCK)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def used(self, key: str) -> None:
        """An entry's mtime is its last use. A read-only cache is still a cache."""
        try:
            os.utime(self.path(key))
        except OSError:
            return

    def evict(self, key: str) -> None:
        try:
            os.unlink(self.path(key))
        except OSError:
            return

    def create(self, key: str) -> storage.AtomicFile:
        layout.make_hidden(self.folder)
        return storage.AtomicFile(self.path(key))

    def added(self, size: int) -> None:
        """Keeps the cap. A running total spares most saves from listing the folder."""
        import fcntl

        fd = os.open(f"{self.folder}/{_USAGE}", os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.lockf(fd, fcntl.LOCK_EX)
            text = os.read(fd, 20)
            total = int(text) + size if text.isdigit() else None
            if total is None or total > self.max_size:
                total = self.usage()[1]
            if total > self.max_size:
                total = self.prune(max_size=self.max_size * 9 // 10)[2]
            os.pwrite(fd, b"%020d" % total, 0)
        finally:
            os.close(fd)

    def _entries(self) -> list[tuple[float, int, str]]:
        """(last use, size, path), oldest first. Sweeps up after writers that were killed."""
        found = []
        for name in storage.names(self.folder):
            path = f"{self.folder}/{name}"
            try:
                if _is_entry(name):
                    status = os.lstat(path)
                    found.append((status.st_mtime, status.st_size, path))
                elif name.endswith(storage.TEMPORARY) and _is_entry(name[: 32 + len(_SUFFIX)]):
                    if os.lstat(path).st_mtime < time.time() - _ABANDONED_AFTER:
                        os.unlink(path)
            except FileNotFoundError:
                continue
        return sorted(found)

    def prune(
        self, older_than: float | None = None, max_size: int | None = None
    ) -> tuple[int, int, int]:
        """Least recently used first. Returns (entries removed, bytes reclaimed, bytes left)."""
        entries = self._entries()
        left, count, reclaimed = sum(each[1] for each in entries), 0, 0
        for used, size, path in entries:
            expired = older_than is not None and used < time.time() - older_than
            if not expired and (max_size is None or left <= max_size):
                break
            left -= size
            if storage.remove(path):
                count, reclaimed = count + 1, reclaimed + size
        return count, reclaimed, left
