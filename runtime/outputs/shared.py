"""Keeps other tasks' files out of a run's outputs, so that an entry holds only its task's own."""

from __future__ import annotations

import os

from ..base import layout
from ..files import entries, snapshot, witness
from ..model.tasks import Cached, Uncached
from ..records import neighbours, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..files.entries import Table
    from ..files.snapshot import Snapshot

_CLOCK_SLACK = 20_000_000  # a file's timestamps come from a coarser clock than ours


class Sorting:
    """Made just before a run, to sort out afterwards what the run itself made."""

    def __init__(self, context: Context, task: Cached, own: set[str], before: Table) -> None:
        self._context, self._task, self._own = context, task, own
        self._stamps = {path: _stamp(path) for path in entries.without_folders(before)}
        self._above = {each.slug for each in context.plan.closure([task.slug])}
        self._theirs = neighbours.owners(task, before)
        #: What a wipe must leave. A file that both write goes, unless this task builds on it.
        self.spared = {
            path
            for path, slug in self._theirs.items()
            if path not in self._own or slug in self._above
        }
        others = map(context.plan.task, task.outputs.neighbours)
        self._uncached = {
            each: record.load(each.slug) for each in others if isinstance(each, Uncached)
        }
        #: Why the result may stay in place, but not go into the cache.
        self.doubt = ""
        #: A neighbour's files that stand in for its own.
        self.borrowed: set[str] = set()

    def _uncached_writer(self, path: str) -> str:
        """Nothing records what these write, but they record when they ran."""
        stamp = self._stamps[path]
        for other, last in self._uncached.items():
            if stamp and last.began - _CLOCK_SLACK < witness.changed_at(stamp) < last.ended:
                return other.slug
        return ""

    def made(self, after: Snapshot, began: int) -> Snapshot:
        table = after.table()
        untouched = {path for path in table if self._stamps.get(path, 0) == _stamp(path)}
        theirs = {path: self._theirs.get(path) or self._uncached_writer(path) for path in untouched}
        theirs |= self._of_narrower(table, untouched, theirs)
        unknown = sorted(path for path, slug in theirs.items() if not slug)
        theirs = {path: slug for path, slug in theirs.items() if slug}
        files = [path for path in entries.without_folders(table) if path not in theirs]
        # An incremental tool writes nothing if another task has done its work for it.
        for other in map(self._context.plan.task, sorted(set(theirs.values()) - self._above)):
            if not files and other.dir == self._task.dir:
                self.doubt = f"it wrote none of its outputs, which it shares with {other.id}"
                self.borrowed = set(theirs)
                return after
        self.doubt = self._doubt(unknown, began)
        needed = {folder for path in files for folder in layout.lineage(path)}
        folders = {path for path in self._theirs if entries.is_folder(table.get(path))}
        return snapshot.without(after, theirs.keys() | (folders - needed))

    def _of_narrower(
        self, table: Table, untouched: set[str], theirs: dict[str, str]
    ) -> dict[str, str]:
        """Leftovers under a neighbour's patterns, if none of what this run wrote is under them."""
        written, found = set(entries.without_folders(table)) - untouched, dict[str, str]()
        unknown = [path for path, slug in theirs.items() if not slug and path not in self._own]
        for other in map(self._context.plan.task, self._task.outputs.neighbours):
            if written and unknown and isinstance(other, Cached):
                claims = self._context.outputs(other).has
                if not any(map(claims, written)):
                    found |= dict.fromkeys(filter(claims, unknown), other.slug)
        return found

    def _doubt(self, unknown: list[str], began: int) -> str:
        context, task = self._context, self._task
        for other in self._uncached:
            if neighbours.ran_since(other, began, task):
                return f"{other.id}, which has the same outputs, ran at the same time"
        # What git does not ignore is in the key, whoever made it.
        for path in unknown:
            if path not in self._own and context.sets.ignore.ignores(path):
                return f"it shares its outputs, and no task is known to make {path}; remove that"
        return ""


def _stamp(path: str) -> witness.Signature | None:
    try:
        return witness.signature(os.lstat(path))
    except OSError:
        return None
