"""Tasks that declare the same outputs: whose file is whose, by their records."""

from __future__ import annotations

from ..base.locks import Lock
from ..files.entries import same_content
from . import record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.entries import Table
    from ..model.tasks import Cached, Task


def owners(task: Cached, found: Table) -> dict[str, str]:
    """Those of these paths that are as a neighbour left them, to that neighbour's slug."""
    theirs = {}
    for slug in task.outputs.neighbours if found else ():
        last = record.load(slug)
        carried = set(last.carried)
        for path, entry in last.produced().items():
            if path not in carried and same_content(entry, found.get(path)):
                theirs[path] = slug
    return theirs


def own(task: Cached, found: Table) -> Table:
    theirs = owners(task, found)
    return {path: entry for path, entry in found.items() if path not in theirs}


def ran_since(other: Task, began: int, task: Task) -> bool:
    """Whether `other` has been at work at any time since `task`, which is still at it, began."""
    if other.lock == task.lock:
        return False
    lock = Lock(other.lock, shared=True)
    if not lock.try_acquire():
        return True
    lock.release()
    return record.load(other.slug).ended > began
