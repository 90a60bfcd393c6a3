"""Measures the cache folder, and removes the entries that have gone unused the longest."""

from __future__ import annotations

import fcntl
import os
import time

from ..base import storage
from .store import NOTES, SUFFIX, Store

_ABANDONED_AFTER, _MOST_NOTES, _USAGE = 3600, 100, ".usage"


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


def add_note(store: Store, path: str, keys: str) -> None:
    """Of entries that are in use; see `Cache.still_in_use`."""
    if len(storage.names(f"{store.folder}/{NOTES}")) >= _MOST_NOTES:
        _apply_notes(store)
    if os.path.isdir(store.folder):
        storage.remember(path, keys)


def _apply_notes(store: Store) -> None:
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
    _apply_notes(store)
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


def keep_cap(store: Store, added: int) -> None:
    """A running total spares most saves from listing the folder."""
    if not store.is_capped:
        return
    fd = os.open(f"{store.folder}/{_USAGE}", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.lockf(fd, fcntl.LOCK_EX)
        text = os.read(fd, 20)
        total = int(text) + added if text.isdigit() else None
        if total is None or total > store.max_size:
            if (total := usage(store)[1]) > store.max_size:
                total = run(store, max_size=store.max_size * 9 // 10)[2]
        os.pwrite(fd, b"%020d" % total, 0)
    finally:
        os.close(fd)
