"""The paths that a run or a restore makes, and those that a run replaces, each noted beforehand.

It tells other tasks whose they are meanwhile, and after a kill it tells the task's next run.
"""

from __future__ import annotations

import os

from ..base import layout, storage
from ..files.entries import Entry
from ..model.hints import Iterable
from ..records.record import Record


def begin(slug: str) -> int:
    os.makedirs(layout.JOURNALS, exist_ok=True)
    return os.open(f"{layout.JOURNALS}/{slug}", os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)


def add(journal: int, paths: Iterable[str]) -> None:
    storage.write_all(journal, b"".join(os.fsencode(path) + b"\0" for path in paths))


def read(slug: str, last: Record, since: int | None = None) -> set[str]:
    """Empty, unless it is of work that has not ended, or that ended after `since`."""
    path = f"{layout.JOURNALS}/{slug}"
    try:
        unfinished = os.stat(path).st_mtime_ns > last.ended
    except OSError:
        return set()
    if unfinished or (since is not None and last.ended > since):
        return {row for row in _rows(slug) if not row.startswith("/")}
    return set()


def add_replaced(journal: int, path: str, size: int, entry: Entry) -> None:
    """Of a file that the run has read."""
    add(journal, [f"/{size}/{entry}/{path}"])


def replaced(slug: str) -> dict[str, tuple[int, Entry]]:
    rows = (row.split("/", 3) for row in _rows(slug) if row.startswith("/"))
    return {path: (int(size), entry) for _, size, entry, path in rows}


def _rows(slug: str) -> list[str]:
    return os.fsdecode(storage.read(f"{layout.JOURNALS}/{slug}") or b"").split("\0")[:-1]
