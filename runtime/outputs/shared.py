"""Outputs that overlap with other tasks'. An entry holds only its own task's files."""

from __future__ import annotations

from ..base import layout
from ..files import entries, snapshot, witness
from ..files.entries import Table
from ..files.snapshot import Snapshot
from ..model.tasks import Cached, Uncached
from ..records import ownership, record
from .declared import DeclaredOutputs
from .unwiped import UnwipedOutputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cache.archive import Archive

_WROTE_NONE = "it wrote none of its outputs, which it shares with"
_CLOCK_SLACK = 20_000_000  # a file's timestamps come from a coarser clock than ours


class SharedOutputs(DeclaredOutputs):
    def will_do(self, found: Table) -> bool:
        if super().will_do(found):
            return True
        own = found.keys() - self.of_others(found).keys()
        return ownership.still_there(self.last, found) and own <= self.made.table().keys()

    def of_others(self, found: Table) -> Table:
        return {path: found[path] for path in ownership.of_others(self.task, found)}

    def in_place_of(self, archive: Archive) -> Table | None:
        """None if a stray file of the entry would replace what another task has made."""
        found, table = super().in_place_of(archive) or {}, archive.table
        differing = {
            p: found[p] for p in archive.strays if found.get(p, table.get(p)) != table.get(p)
        }
        return None if self.of_others(differing) else found

    def to_wipe(self, found: Table) -> Table:
        """A file that two tasks write goes, unless this one builds on it."""
        plan, task = self.context.plan, self.task
        self._own = self.made.table().keys() - self.ownership.carried
        self._signatures = {path: witness.of(path) for path in entries.without_folders(found)}
        self._above = {each.slug for each in plan.closure([task.slug])}
        self._theirs = ownership.of_others(task, found)
        others = map(plan.task, task.outputs.overlapping)
        self._uncached = {e: record.load(e.slug) for e in others if isinstance(e, Uncached)}
        spared = {
            p for p, slug in self._theirs.items() if p not in self._own or slug in self._above
        }
        return {path: e for path, e in super().to_wipe(found).items() if path not in spared}

    def stayed(self) -> set[str]:
        return super().stayed() - (self.of_others(self.staying.table()).keys() - self._own)

    def collect(self, found: Snapshot, began: int) -> None:
        table = found.table()
        untouched = {path for path in table if self._signatures.get(path, 0) == witness.of(path)}
        theirs = {path: self._theirs.get(path) or self._uncached_writer(path) for path in untouched}
        theirs |= self._of_narrower(table, untouched, theirs)
        unknown = sorted(path for path, slug in theirs.items() if not slug)
        theirs = {path: slug for path, slug in theirs.items() if slug}
        files = [path for path in entries.without_folders(table) if path not in theirs]
        # An incremental tool writes nothing if another task has done its work for it.
        for other in map(self.context.plan.task, sorted(set(theirs.values()) - self._above)):
            if not files and other.dir == self.task.dir:
                self.why_not_saved = f"{_WROTE_NONE} {other.id}"
                super().collect(found, began)
                carried = tuple({*theirs, *self.ownership.carried})
                self.ownership = self.ownership.replace(carried=carried)
                return
        self.why_not_saved = self._why_not_saved(unknown, began)
        needed = {folder for path in files for folder in layout.lineage(path)}
        folders = {path for path in self._theirs if entries.is_folder(table.get(path))}
        super().collect(snapshot.without(found, theirs.keys() | (folders - needed)), began)

    def _uncached_writer(self, path: str) -> str:
        """Nothing records what these write, but they record when they ran."""
        sig = self._signatures[path]
        for other, last in self._uncached.items():
            if sig and last.began - _CLOCK_SLACK < witness.changed_at(sig) < last.ended:
                return other.slug
        return ""

    def _of_narrower(
        self, table: Table, untouched: set[str], theirs: dict[str, str]
    ) -> dict[str, str]:
        """Leftovers under another's patterns, if none of what this run wrote is under them."""
        written, found = set(entries.without_folders(table)) - untouched, dict[str, str]()
        unknown = [path for path, slug in theirs.items() if not slug and path not in self._own]
        for other in map(self.context.plan.task, self.task.outputs.overlapping):
            if written and unknown and isinstance(other, Cached):
                claims = self.context.outputs(other).has
                if not any(map(claims, written)):
                    found |= dict.fromkeys(filter(claims, unknown), other.slug)
        return found

    def _why_not_saved(self, unknown: list[str], began: int) -> str:
        context, task = self.context, self.task
        for other in self._uncached:
            if ownership.ran_since(other, began, task):
                return f"{other.id}, which has the same outputs, ran at the same time"
        # What git does not ignore is in the key, whoever made it.
        strays = [p for p in unknown if p not in self._own and context.sets.ignore.ignores(p)]
        if strays and not context.options.needs_entries:
            return f"it shares its outputs, and no task is known to make {strays[0]}; remove that"
        self.strays = tuple(strays)  # without an entry it would run in every build
        return ""


class SharedUnwipedOutputs(SharedOutputs, UnwipedOutputs):
    pass
