"""Finds, among the files that a run leaves, those whose bytes it did not make.

A path that it created is no proof. It may have moved someone's file there, added to one, or
copied one and then destroyed the original.
"""

from __future__ import annotations

import os

from ..base import layout, storage
from ..builds.context import Context
from ..files import birth, discard, entries, outputs, witness
from ..files.entries import Entry, Table
from ..files.snapshot import Snapshot
from ..files.witness import Signature
from ..model.tasks import Cached
from ..records.record import Record
from . import originals
from .originals import Before, Files


def sort_out(
    context: Context,
    task: Cached,
    before: Before,
    left: Snapshot,
    more: dict[str, Signature | None],
) -> set[str] | None:
    """Marks the files that are not the task's own work, and returns them. None on a full disk.

    `left` are its outputs, and `more` all else that it wrote, with what was there before.
    """
    paths = {*left.signatures(), *filter(_is_file, more)}
    taken = _taken(context, task, before)
    theirs = before.originals | taken
    inodes = before.inodes | {witness.inode(s) for p, s in more.items() if s and p not in theirs}
    then = before.began, before.newest
    arrived = {p for p in paths - theirs.keys() if birth.is_before(p, *then, inodes)}
    for _, built in originals.of_upstream(context, task) if arrived else ():
        inodes = set(map(witness.inode, built.values()))
        arrived = {path for path in arrived if os.lstat(path).st_ino not in inodes}
    # Where git sees an unwiped output that was there before, no record claims it anyway.
    declared, ignores = context.outputs(task), context.sets.ignore.ignores
    found = {
        p for p in paths & theirs.keys() if task.outputs.wipe or not declared.has(p) or ignores(p)
    }
    if gone := _gone(theirs):
        from . import copies

        started = before.replace(originals=theirs, inputs=before.inputs | taken.keys())
        found = copies.heirs(context, task, started, gone, paths, found)
    found |= arrived
    if not discard.mark(outputs.table_of(found, left), paths - found - theirs.keys()):
        return None
    storage.remove(layout.unfinished(task.slug))
    return found


def _is_file(path: str) -> bool:
    return os.path.isfile(path) and not os.path.islink(path)


def _taken(context: Context, task: Cached, before: Before) -> Files:
    """Others' files that an observed run read, and then replaced or removed."""
    if before.own is None:
        return {}
    from . import journal

    declared, marked = context.outputs(task), discard.marked()

    def is_own(path: str, entry: Entry) -> bool:
        is_result = entries.same_content(entry, before.written.get(path))
        return is_result or declared.has(path) or path in (before.own or ())

    return {
        path: (witness.of_size(size), entry)
        for path, (size, entry) in journal.replaced(task.slug).items()
        if path in before.originals or path in marked or not is_own(path, entry)
    }


def _gone(files: Files) -> Table:
    touched = [path for path, (sig, _) in files.items() if witness.followed(path) != sig]
    now = {path: entries.without_mode(e) for path, e in outputs.table_of(touched).items()}
    return {
        path: entry
        for path in touched
        if entries.is_file(entry := files[path][1]) and now.get(path) != entries.content(entry)
    }


def catch_up(context: Context, task: Cached, last: Record, is_old: bool) -> None:
    """For a run that was killed, or whose record `is_old`: from before such files were marked."""
    from . import journal

    if is_old:
        files = outputs.table_of({*last.produced(), *last.own_beyond()})
        moved = filter(birth.looks_moved, entries.without_folders(files))
        discard.mark({path: files[path] for path in moved})
    if stored := storage.load(layout.unfinished(task.slug)):
        before, left = (
            originals.dated(Before.of(stored), task),
            context.outputs(task).scan(last.snapshot()),
        )
        made = journal.read(task.slug, last)
        replaced = {} if before.own is None else journal.replaced(task.slug)
        sort_out(context, task, before, left, dict.fromkeys([*made, *replaced]))
