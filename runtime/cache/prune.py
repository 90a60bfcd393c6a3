"""Measures the cache folder, and removes the entries that have gone unused the longest."""

from __future__ import annotations

import os
import time

from ..base import storage
from .store import NOTES, SUFFIX, Store

_ABANDONED_AFTER = 3600


def _is_entry(name: str) -> bool:
    return name[32:] == SUFFIX and not name[:32].strip("0123456789abcdef")


def _entries(store: Store) -> list[tuple[float, int, str]]:
    """(last use, size, path), oldest first. Sweeps up after writers that were killed."""
    found = []
    for folder, name in ((f, name) for f in store.folders for name in storage.names(f)):
        path = f"{folder}/{name}"
        try:
            if _is_entry(name):
                status = os.lstat(path)
                found.append((status.st_mtime, status.st_size, path))
            elif name.endswith(storage.TEMPORARY) and _is_entry(name[: 32 + len(SUFFIX)]):
                if os.lstat(path).st_mtime < time.time() - _ABANDONED_AFTER:
                    os.unlink(path)
        except FileNotFoundError:
            continue
    return sorted(found)


def usage(store: Store) -> tuple[int, int]:
    """(entries, bytes)."""
    entries = _entries(store)
    return len(entries), sum(each[1] for each in entries)


def apply_notes(store: Store) -> None:
    """Those of `Store.note_uses`."""
    for name in storage.names(folder := f"{store.folder}/{NOTES}"):
        try:
            when, text = os.stat(f"{folder}/{name}").st_mtime, storage.load(f"{folder}/{name}")
            for path in (each for key in str(text).split() for each in store.paths(key)):
                if os.path.exists(path) and os.stat(path).st_mtime < when:
                    os.utime(path, (when, when))
            os.unlink(f"{folder}/{name}")
        except OSError:
            continue  # another build was quicker, or the cache is read-only


def run(
    store: Store, older_than: float | None = None, max_size: int | None = None
) -> tuple[int, int, int]:
    """Returns (entries removed, bytes reclaimed, bytes left)."""
    apply_notes(store)
    entries = _entries(store)
    left, count, reclaimed = sum(each[1] for each in entries), 0, 0
    for used, size, path in entries:
        expired = older_than is not None and used < time.time() - older_than
        if not expired and (max_size is None or left <= max_size):
            break
        left -= size
        if storage.remove(path):
            count, reclaimed = count + 1, reclaimed + size
    return count, reclaimed, left
