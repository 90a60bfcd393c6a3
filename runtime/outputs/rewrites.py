"""Inputs that a task itself writes, as a generator does with a committed file.

Nothing tells its write from a person's edit, so it is believed only where no person is at work.
The new bytes then go into the entry, and a restore writes them as the task would have.
"""

from __future__ import annotations

import os
from stat import S_ISREG

from xxhash import xxh3_128_hexdigest

from ..base import layout, storage
from ..builds.context import Context
from ..builds.options import switch
from ..cache.rules import MAX_REWRITTEN, Rewritten, may_be_rewritten
from ..files import discard, entries, globs, outputs
from ..model.hints import Collection
from ..model.tasks import Cached, Job, Task
from ..records import ownership
from ..tools.facts import nobody_edits


def _unattended(path: str) -> bool:
    return switch("CI") or nobody_edits(path)


def by_task(context: Context, task: Task, written: Collection[str], began: int) -> set[str]:
    """Those of these inputs that nobody else can have written."""
    paths = {path for path in written if _unattended(path) and may_be_rewritten(task.dir, path)}
    doubtful = {path for path in paths if not nobody_edits(path)}
    for package in context.plan.packages() if doubtful else ():
        for other in map(context.plan.task, package.tasks.values()):
            theirs = {path for path in doubtful if _might_write(other, path, task)}
            if theirs and ownership.ran_since(other, began, task):
                paths -= theirs
    return paths


def _might_write(other: Task, path: str, task: Task) -> bool:
    if layout.within(path, other.dir) and layout.within(other.dir, task.dir):
        return isinstance(other, Job)
    rooted = other.outputs.workspace_files if isinstance(other, Cached) else ()
    return bool(rooted) and globs.start(rooted).at(path).selected


def read(context: Context, paths: Collection[str]) -> Rewritten:
    """Less any that an entry cannot hold, or that has changed again since the sets saw it."""
    seen = {p: e for each in context.sets.snapshots.values() for p, e in each.table().items()}
    found, room = {}, MAX_REWRITTEN
    for path in sorted(seen.keys() & paths):
        status = os.lstat(path)
        if S_ISREG(status.st_mode) and status.st_size <= room:
            data = storage.read(path) or b""
            if xxh3_128_hexdigest(data) == entries.content(seen[path]):
                found[path], room = (status.st_mode & 0o777, data), room - len(data)
    return found


def may_restore(context: Context, task: Task, files: Rewritten) -> bool:
    """Each must replace nothing, or the very bytes that are in the key."""
    if not all(map(_unattended, files)):
        return False
    before = [context.sets.digest(set_id) for set_id in task.inputs.sets]
    context.sets.changed(files)
    if before != [context.sets.digest(set_id) for set_id in task.inputs.sets]:
        return False
    keyed = {path for set_id in task.inputs.sets for path in context.sets.snapshot(set_id).table()}
    project = os.path.realpath(task.dir or ".")
    return all(
        (path in keyed or not os.path.lexists(path))
        and os.path.realpath(path) == os.path.join(project, os.path.relpath(path, task.dir or "."))
        for path in files
    )


def restore(context: Context, task: Task, files: Rewritten) -> None:
    coming = {path: entries.file(0, xxh3_128_hexdigest(data)) for path, (_, data) in files.items()}
    discard.discard(outputs.table_of(files), context.claim(task, "is rewritten by it but", coming))
    for path, (mode, data) in files.items():
        with storage.AtomicFile(path) as file:
            file.write(data)
            os.fchmod(file.fd, mode)
    context.sets.changed(files)
