"""Finds, among the files that a run leaves, those whose bytes it did not make.

A path that it created is no proof. It may have moved someone's file there, added to one, or
copied one and then destroyed the original.
"""

from __future__ import annotations

import contextlib
import os

from ..base import digest, layout, storage
from ..base.errors import UserError
from ..files import birth, discard, entries, foreign, outputs, witness
from ..model.tasks import Cached
from ..records import ownership, record
from . import journal
from .originals import Before, dated

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..builds.context import Context
    from ..files.entries import Entry, Table
    from ..files.snapshot import Snapshot
    from ..files.witness import Signature
    from ..records.record import Record
    from .originals import Files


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
    traffic = _Traffic(context, task, before, paths)
    inodes = before.inodes | {
        witness.inode(sig) for path, sig in more.items() if sig and path not in traffic.originals
    }
    arrived = {
        p for p in paths - traffic.originals.keys() if birth.is_before(p, before.began, inodes)
    }
    for _, built in _upstream(context, task) if arrived else ():
        inodes = set(map(witness.inode, built.values()))
        arrived = {path for path in arrived if os.lstat(path).st_ino not in inodes}
    found = traffic.derived() | arrived
    if not foreign.update(outputs.table_of(found, left), paths - found - traffic.originals.keys()):
        return None
    storage.remove(layout.unfinished(task.slug))
    return found


class _Traffic:
    """Where the bytes of the originals that a run destroyed may have gone."""

    def __init__(self, context: Context, task: Cached, before: Before, left: set[str]) -> None:
        self._context, self._task, self._before, self._left = context, task, before, left
        self._taken = _taken(context, task, before)
        self.originals = before.originals | self._taken
        self._gone = _gone(self.originals)

    def derived(self) -> set[str]:
        gone, copies, in_place = self._gone, self._copies(), self._in_place()
        # One that it read and removed may live on in any form, as in an archive.
        read = self._taken.keys() | self._before.inputs
        eaten = {path for path in gone.keys() & read - copies.keys() if not os.path.lexists(path)}
        eaten = {path for path in eaten if entries.content(gone[path]) != entries.NO_BYTES}
        suspects = {path: gone[path] for path in gone.keys() & {*eaten, *copies, *in_place}}
        lost = dict(suspects)
        for made, _ in _upstream(self._context, self._task) if suspects else ():
            lost = {p: e for p, e in lost.items() if not entries.same_content(e, made.get(p))}
        safe = suspects.keys() - lost.keys() | discard.committed(lost, self._context.sets.ignore)
        found = (in_place - safe).union(*(copies[path] for path in copies.keys() - safe))
        return found | self._left if eaten - safe else found

    def _in_place(self) -> set[str]:
        """Where git sees an unwiped output that was there before, no record claims it anyway."""
        declared, ignores = self._context.outputs(self._task), self._context.sets.ignore.ignores
        return {
            path
            for path in self._left & self.originals.keys()
            if self._task.outputs.wipe or not declared.has(path) or ignores(path)
        }

    def _copies(self) -> dict[str, set[str]]:
        """By original, the files that begin with all its bytes."""
        sizes = sorted({witness.size(self.originals[path][0]) for path in self._gone} - {0})
        places, holders = set(self._left) if sizes else set(), dict[str, set[str]]()
        if sizes and self._before.own is None:
            places.update(_among_siblings(self._context, self._task, self._before.began))
        for path in places:
            with contextlib.suppress(OSError):
                for each in digest.of_beginnings(path, sizes):
                    holders.setdefault(each, set()).add(path)
        contents = {path: entries.content(entry) for path, entry in self._gone.items()}
        return {path: holders[each] for path, each in contents.items() if each in holders}


def _upstream(context: Context, task: Cached) -> Iterator[tuple[Table, dict[str, Signature]]]:
    """What each task before it wrote, which this one is free to move."""
    marked = foreign.load()
    for each in context.plan.closure(task.deps):
        if isinstance(each, Cached):
            last = record.load(each.slug)
            made = ownership.written(last, context.outputs(each), context.sets.ignore)
            made = {path: entry for path, entry in made.items() if path not in marked}
            yield made, {p: sig for p, sig in last.snapshot().signatures().items() if p in made}


def _is_file(path: str) -> bool:
    return os.path.isfile(path) and not os.path.islink(path)


def _among_siblings(context: Context, task: Cached, began: int) -> Iterator[str]:
    """What has changed meanwhile among the outputs of its project's other tasks."""
    for slug in context.plan.packages_by_folder()[task.dir].tasks.values():
        if isinstance(other := context.plan.task(slug), Cached) and slug != task.slug:
            with contextlib.suppress(UserError, OSError):
                found = context.outputs(other).scan(record.load(slug).snapshot()).signatures()
                yield from (p for p, sig in found.items() if witness.changed_at(sig) >= began)


def _taken(context: Context, task: Cached, before: Before) -> Files:
    """Others' files that an observed run read, and then replaced or removed."""
    if before.own is None:
        return {}
    declared, marked = context.outputs(task), foreign.load()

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


def catch_up(context: Context, task: Cached, last: Record) -> None:
    """For a run that was killed, or that a release which did not look for such files recorded."""
    if last.outputs and not last.is_sorted_out:
        from ..optional.observing.traces import own

        files = outputs.table_of({*last.produced(), *own.paths(last)})
        moved = filter(birth.looks_moved, entries.without_folders(files))
        foreign.update({path: files[path] for path in moved})
    if stored := storage.load(layout.unfinished(task.slug)):
        before, left = dated(Before.of(stored), task), context.outputs(task).scan(last.snapshot())
        made = journal.read(task.slug, last)
        replaced = {} if before.own is None else journal.replaced(task.slug)
        sort_out(context, task, before, left, dict.fromkeys([*made, *replaced]))
