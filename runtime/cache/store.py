"""The cache folder. Entries appear by rename and are read through an open descriptor, so any
number of builds, checkouts and prunes can share it without a lock."""

from __future__ import annotations

import os
import time

from ..base import digest, layout, storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..model.workspace import Settings

_SUFFIX = ".tar.zst"
_USAGE = ".usage"
_ABANDONED_AFTER = 3600
_NOTES, _MOST_NOTES = ".used", 100


def _is_entry(name: str) -> bool:
    return name[32:] == _SUFFIX and not name[:32].strip("0123456789abcdef")


class Store:
    def __init__(self, folder: str, max_size: int, *others: str) -> None:
        """Entries are looked for in the `others` too."""
        self.folder, self.max_size = folder, max_size
        self.folders = (folder, *filter(None, others))

    @classmethod
    def of(cls, settings: Settings) -> Store:
        return cls(settings.cache_dir, settings.cache_max_size, settings.earlier_cache_dir)

    def usage(self) -> tuple[int, int]:
        """(entries, bytes)."""
        entries = self._entries()
        return len(entries), sum(each[1] for each in entries)

    def path(self, key: str) -> str:
        return f"{self.folder}/{key}{_SUFFIX}"

    def _paths(self, key: str) -> list[str]:
        return [f"{folder}/{key}{_SUFFIX}" for folder in self.folders]

    def has(self, key: str) -> bool:
        return any(map(os.path.exists, self._paths(key)))

    def open(self, key: str) -> int | None:
        for path in self._paths(key):
            try:
                return os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            except (FileNotFoundError, NotADirectoryError):
                continue
        return None

    def used(self, key: str) -> None:
        """An entry's mtime is its last use. A read-only cache is still a cache."""
        for path in self._paths(key):
            try:
                os.utime(path)
            except OSError:
                continue
            return

    def note_uses(self, keys: list[str]) -> None:
        """One file for them all, since a build with nothing to do has no time to touch each."""
        text = " ".join(keys)
        path = f"{self.folder}/{_NOTES}/{digest.of_fields(text)}"
        try:
            os.utime(path)
        except OSError:
            if len(storage.names(layout.parent(path))) >= _MOST_NOTES:
                self._apply_notes()
            if os.path.isdir(self.folder):
                storage.remember(path, text)

    def _apply_notes(self) -> None:
        for name in storage.names(folder := f"{self.folder}/{_NOTES}"):
            try:
                when, text = os.stat(f"{folder}/{name}").st_mtime, storage.load(f"{folder}/{name}")
                for path in (each for key in str(text).split() for each in self._paths(key)):
                    if os.path.exists(path) and os.stat(path).st_mtime < when:
                        os.utime(path, (when, when))
                os.unlink(f"{folder}/{name}")
            except OSError:
                continue  # another build was quicker, or the cache is read-only

    def evict(self, key: str) -> None:
        for path in self._paths(key):
            try:
                os.unlink(path)
            except OSError:
                continue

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
        for folder, name in ((f, name) for f in self.folders for name in storage.names(f)):
            path = f"{folder}/{name}"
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
        self._apply_notes()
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


class Passing(Store):
    """In a build's own folder, for entries on their way to or from a server."""

    def added(self, size: int) -> None:
        pass
