"""What a task last did in this checkout."""

from __future__ import annotations

from ..base import layout, storage
from ..base.structs import Struct
from ..files.snapshot import Snapshot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..files.snapshot import Table
    from .plan import Task

_LONGEST_INLINE_LOG = 2048


class Record(Struct):
    key: str = ""  # what the outputs were made from; empty when that is not known
    parts: dict[str, str] | None = None  # of the last key, to explain the next
    tables: dict[str, bytes] | None = None
    outputs: dict[str, Any] | None = None
    reusable: bool = False  # the same key and outputs mean that there is nothing to do
    nonce: bytes = b""  # new each time that the outputs are rewritten
    restored: bool = False
    failed: bool = False
    duration_ms: int = 0
    span: tuple[int, int] = (0, 0)  # when it last began and ended, in nanoseconds
    invocation: str = ""  # of an uncached task: a digest of its command and variables
    cause: tuple[str, ...] = ()  # of the last run or restore
    generated: tuple[str, ...] = ()  # inputs that an uncached task is known to write
    created: tuple[str, ...] = ()  # these two: see `files.unwiped`
    carried: tuple[str, ...] = ()
    log: bytes | None = b""  # None when it is too long for a file that every check reads

    def snapshot(self) -> Snapshot | None:
        return Snapshot(**self.outputs) if self.outputs else None

    def produced(self) -> Table:
        found = self.snapshot()
        return found.table() if found else {}


def load(slug: str) -> Record:
    return Record(**(storage.load(f"{layout.RECORDS}/{slug}") or {}))


def save(slug: str, record: Record) -> None:
    path = f"{layout.RECORDS}/{slug}"
    try:
        storage.dump(path, vars(record))
    except OSError:
        storage.remove(path)  # on a full disk: no record is safe, and an old one is not


def save_log(slug: str, log: bytes) -> bool:
    try:
        storage.write(f"{layout.LOGS}/{slug}", log)
    except OSError:
        return False
    return True


def with_log(slug: str, record: Record, log: bytes) -> Record:
    apart = len(log) > _LONGEST_INLINE_LOG and save_log(slug, log)
    return record.replace(log=None if apart else log[-_LONGEST_INLINE_LOG:])


def read_log(slug: str) -> bytes:
    inline = load(slug).log
    return (storage.read(f"{layout.LOGS}/{slug}") or b"") if inline is None else inline


def keys_outside(tasks: list[Task]) -> dict[str, str]:
    """For each dependency that is left out of `tasks`, the key of what it last made."""
    outside = {slug for task in tasks for slug in (*task.deps, *task.keyed)}
    return {slug: load(slug).key for slug in outside - {task.slug for task in tasks}}
