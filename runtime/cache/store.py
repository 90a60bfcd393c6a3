"""The cache folder. Entries appear by rename and are read through an open descriptor, so any
number of builds, checkouts and prunes can share it without a lock."""

from __future__ import annotations

import os

from ..base import digest, layout, storage
from ..model.workspace import Settings

SUFFIX, NOTES = ".tar.zst", ".used"
_USAGE, _MOST_NOTES = ".usage", 100


class Store:
    def __init__(self, folder: str, max_size: int, *others: str) -> None:
        """Entries are looked for in the `others` too."""
        self.folder, self.max_size = folder, max_size
        self.folders = (folder, *filter(None, others))

    @classmethod
    def of(cls, settings: Settings) -> Store:
        return cls(settings.cache_dir, settings.cache_max_size, settings.earlier_cache_dir)

    def path(self, key: str) -> str:
        return f"{self.folder}/{key}{SUFFIX}"

    def paths(self, key: str) -> list[str]:
        return [f"{folder}/{key}{SUFFIX}" for folder in self.folders]

    def has(self, key: str) -> bool:
        return any(map(os.path.exists, self.paths(key)))

    def open(self, key: str) -> int | None:
        for path in self.paths(key):
            try:
                return os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            except (FileNotFoundError, NotADirectoryError):
                continue
        return None

    def used(self, key: str) -> None:
        """An entry's mtime is its last use. A read-only cache is still a cache."""
        for path in self.paths(key):
            try:
                os.utime(path)
            except OSError:
                continue
            return

    def note_uses(self, keys: list[str]) -> None:
        """One file for them all, since a build with nothing to do has no time to touch each."""
        text = " ".join(keys)
        path = f"{self.folder}/{NOTES}/{digest.of_fields(text)}"
        try:
            os.utime(path)
        except OSError:
            if len(storage.names(layout.parent(path))) >= _MOST_NOTES:
                from . import prune

                prune.apply_notes(self)
            if os.path.isdir(self.folder):
                storage.remember(path, text)

    def evict(self, key: str) -> None:
        for path in self.paths(key):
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
                from . import prune

                if (total := prune.usage(self)[1]) > self.max_size:
                    total = prune.run(self, max_size=self.max_size * 9 // 10)[2]
            os.pwrite(fd, b"%020d" % total, 0)
        finally:
            os.close(fd)


class Passing(Store):
    """In a build's own folder, for entries on their way to or from a server."""

    def added(self, size: int) -> None:
        pass
