"""The paths that a run or a restore makes, written down before each is made.

It tells other tasks whose they are meanwhile, and after a kill it tells the task's next run.
"""

from __future__ import annotations

import os

from ..base import layout, storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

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
        return set(os.fsdecode(storage.read(path) or b"").split("\0")[:-1])
    return set()
