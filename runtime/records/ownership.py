"""Which files among a task's outputs are its own, by its record and those of overlapping tasks."""

from __future__ import annotations

from ..base.locks import is_held
from ..files.entries import Table, is_folder, same_content
from ..files.outputs import OutputFiles
from ..model.tasks import Cached, Task
from . import record
from .record import Ownership, Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.ignore import Ignore


def written(left: Table, known: Ownership, files: OutputFiles, ignore: Ignore) -> Table:
    """Of what it left, what it made itself. It may only have added to a file that git saw."""
    carried, created, wipes = set(known.carried), set(known.created), files.task.outputs.wipe
    return {
        path: entry
        for path, entry in left.items()
        if path not in carried
        and (wipes or path in created or not files.has(path) or ignore.ignores(path))
    }


def still_there(last: Record, found: Table) -> bool:
    carried = set(last.carried)
    return all(
        path in found if path in carried else found.get(path) == entry
        for path, entry in last.produced().items()
    )


def still_own(last: Record, present: Table, ignore: Ignore) -> set[str]:
    """What the task created, until someone edits or commits it, as they do a test's snapshot."""
    produced = last.produced()
    return {
        path
        for path in present.keys() & last.created
        if same_content(present[path], produced.get(path))
        and (is_folder(present[path]) or not ignore.tracks(path))
    }


def of_others(task: Cached, found: Table) -> dict[str, str]:
    """Those of these paths that are as an overlapping task left them, to that task's slug."""
    theirs = {}
    for slug in task.outputs.overlapping if found else ():
        last = record.load(slug)
        carried = set(last.carried)
        for path, entry in last.produced().items():
            if path not in carried and same_content(entry, found.get(path)):
                theirs[path] = slug
    return theirs


def ran_since(other: Task, began: int, task: Task) -> bool:
    """Whether `other` has been at work at any time since `task`, which is still at it, began."""
    if other.lock == task.lock:
        return False
    return is_held(other.lock) or record.load(other.slug).ended > began
