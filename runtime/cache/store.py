"""The cache folder. Entries appear by rename and are read through an open descriptor, so any
number of builds, checkouts and prunes can share it without a lock."""

from __future__ import annotations

import os

from ..base import layout, storage
from ..model.workspace import Settings

SUFFIX, NOTES = ".tar.zst", ".used"


class Store:
    is_capped = True  # not in a build's own folder, for entries on their way to or from a server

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

    def size(self, key: str) -> int:
        """0 if it is not there."""
        for path in self.paths(key):
            try:
                return os.stat(path).st_size
            except OSError:
                continue
        return 0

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

    def evict(self, key: str) -> None:
        for path in self.paths(key):
            try:
                os.unlink(path)
            except OSError:
                continue

    def create(self, key: str) -> storage.AtomicFile:
        layout.make_hidden(self.folder)
        return storage.AtomicFile(self.path(key))
