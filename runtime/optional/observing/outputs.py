"""The outputs of an observed task: those that it declares, and all else that it made."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.cache.archive import Archive
from vxgen_runtime.files import discard, entries, outputs, snapshot
from vxgen_runtime.files.entries import Table
from vxgen_runtime.files.snapshot import Reader, Snapshot
from vxgen_runtime.files.witness import Witness, signature
from vxgen_runtime.model.hints import Any, Collection, Iterable
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.outputs import journal
from vxgen_runtime.outputs.declared import DeclaredOutputs
from vxgen_runtime.outputs.task_outputs import TaskOutputs
from vxgen_runtime.tools import tsc

from .traces import own, zones
from .traces.view import View

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .traces.seen import Seen
    from .traces.writes import Writes


class _WithExtras(outputs.OutputFiles):
    """The declared outputs and these paths. An entry may hold any path that a trace could."""

    def __init__(self, context: Context, task: Cached, paths: Iterable[str]) -> None:
        super().__init__(task, context.plan.settings.cache_dir)
        self.declared = context.outputs(task)
        self._zones = zones.Zones(context, task.auto)
        self.extras = sorted(path for path in paths if not self.declared.has(path))

    def covers(self, name: str, in_workspace: bool) -> bool:
        path = name if in_workspace else layout.prefix(self.task.dir) + name
        return self.declared.covers(name, in_workspace) or self._zones.of(path)[0] == zones.SOURCE

    def locate(self, path: str) -> tuple[str, bool]:
        return self.declared.locate(path) if self.declared.has(path) else (path, True)

    def _more(self, reader: Reader, seen: Witness) -> Table:
        table = {}
        for path in self.extras:
            if status := seen.lstat(path):
                seen.present[path] = signature(status)
                table[path] = outputs.entry_of(path, status, reader)
        return table

    def scan_extras(self, previous: Snapshot | None) -> Snapshot:
        seen, reader = Witness(), snapshot.Reader(previous)
        return snapshot.make(self._more(reader, seen), reader.signatures, seen)


class FoundOutputs(TaskOutputs):
    """A restore leaves alone what the task has `read`. `now` spares it some work."""

    def __init__(
        self, declared: DeclaredOutputs, now: View | None = None, read: Table | None = None
    ):
        super().__init__(declared.last, ())
        self.declared, self.context, self.task = declared, declared.context, declared.task
        self.files = _WithExtras(self.context, self.task, ())
        self._now, self._read, self._written = now, read or {}, set[str]()

    def _unchanged(self) -> set[str]:
        return own.unchanged(self.last, self.context.sets.ignore)

    def _scan(self, paths: Iterable[str], previous: Snapshot | None) -> Snapshot:
        return _WithExtras(self.context, self.task, paths).scan_extras(previous)

    def leftovers(self, made: Iterable[str]) -> set[str]:
        """What an `auto` task made before and need not find again.

        A file that git sees stays: it may be a test's snapshot, or a generator's one migration.
        """
        if not self.task.auto:
            return set()
        ignores, marked = self.context.sets.ignore.ignores, discard.marked()
        unmarked = (path for path in made if path not in marked)
        return {p for p in unmarked if own.is_folder(p) or ignores(p) or tsc.is_state(p)}

    def in_place(self) -> Snapshot | None:
        return self.declared.in_place(_WithExtras(self.context, self.task, self.made.table()))

    def take_stock(self) -> None:
        self.declared.take_stock()
        #: Its own paths, beyond the declared ones.
        self.mine = set(self._now.mine()) if self._now else self._unchanged()
        #: What a run that was killed had begun.
        self.abandoned = journal.read(self.task.slug, self.last) - self.mine

    def in_place_of(self, archive: Archive) -> Table | None:
        """None if the command would have met a link where it wrote."""
        wanted = self._wanted = {p for p in archive.table if not self.declared.files.has(p)}
        self._stale = {
            p for p in self.leftovers(self.mine | self.abandoned) if not self._read.get(p)
        }
        present = self._present = self._scan(wanted | self._stale, self.made).table()
        going, self.reach_inputs = self.mine | self._stale, bool(present or wanted)
        above = {folder for path in wanted for folder in layout.lineage(path)[1:-1]}
        files = {path for path in wanted - going if not entries.is_link(archive.table[path])}
        if archive.rewritten or any(map(os.path.islink, above - going)):
            return None
        if any(entries.is_link(present.get(path)) for path in files):
            return None
        declared = self.declared.in_place_of(archive)
        return None if declared is None else declared | present

    def before_restore(self, wanted: Table) -> None:
        present, mine, ignores = self._present, self.mine, self.context.sets.ignore.ignores
        created = {p for p in self._wanted if p not in present or p in mine or own.is_folder(p)}
        created |= {p for p in self._wanted - created if not self._read.get(p) and ignores(p)}
        if created:
            journal.add(fd := journal.begin(self.task.slug), created)
            os.close(fd)
        self.declared.before_restore(
            wanted, present, {p: present[p] for p in present.keys() & mine}
        )
        self.mine, self._rewrote = created | (mine - self._stale), self._wanted - created

    def after_restore(self, present: Table, wanted: Table) -> dict[str, Any]:
        more = {"own": own.packed(self.mine), "rewrote": tuple(sorted(self._rewrote))}
        return self.declared.after_restore(present, wanted) | more

    def before_run(
        self, stale: Collection[str] = (), borrowed: Collection[str] = (), is_observed: bool = False
    ) -> None:
        """`stale` is to go too. Nothing vouches for what is `borrowed`, or was abandoned."""
        found = outputs.table_of(
            self.leftovers(self.mine | self.abandoned).union(stale), self.last.snapshot()
        )
        written = {path: found[path] for path in found.keys() - self.abandoned - set(borrowed)}
        claim = self.declared.wipe.claim(written, borrowed)
        discard.discard(found, claim.replace(why="was left by an earlier run, but"))
        self.abandoned = set()
        self.declared.before_run(self.mine if is_observed else None)

    def after_run(self, began: int) -> None:
        self.declared.after_run(began)
        self.made, self.why_not_saved = self.declared.made, self.declared.why_not_saved
        self.strays = self.declared.strays

    def after_observed_run(self, began: int, seen: Seen) -> tuple[Writes, set[str]]:
        """Returns its writes, and the files that it left but did not make."""
        from .traces.writes import Writes

        declared = self.declared
        declared.take_in(began)
        writes = Writes(self.context, self.task, seen, self.mine)
        self._results, self.why_not_saved = snapshot.EMPTY, declared.why_not_saved
        self.strays = declared.strays
        self.take(writes.results)
        more = seen.written | {p: sig for p, sig in seen.cache_writes.items() if p[0] != "/"}
        writes.own -= (theirs := declared.sort_out(self.made, more))
        self.mine, self._written = set(writes.own), self._written | writes.left
        return writes, theirs

    def take(self, paths: set[str]) -> None:
        """Into its result, which then has no witness: the next build looks for itself."""
        self.mine, self._written = self.mine | paths, self._written | paths
        extras = self._results = self._scan(paths.union(self._results.table()), self._results)
        self.made = declared = self.declared.made
        if table := extras.table():
            signatures = declared.signatures() | extras.signatures()
            whole = snapshot.make(declared.table() | table, signatures, None, declared.unmatched)
            self.made = whole.replace(
                read_at=min(declared.read_at or extras.read_at, extras.read_at)
            )

    def why_again(self) -> str:
        return self.declared.why_again()

    def warn(self, failed: bool) -> None:
        self.declared.warn(failed)

    def for_record(self) -> dict[str, Any]:
        """An earlier file of its own that someone has edited meanwhile is theirs."""
        mine = self.mine & (self._unchanged() | self._written)
        return self.declared.for_record() | {"outputs": vars(self.made), "own": own.packed(mine)}

    def clean(self) -> tuple[int, set[str]]:
        """For an `auto` task, which declares none."""
        present, produced = outputs.table_of(self.mine, self.made), self.made.table()
        self.declared.wipe.run(present, produced, present, {})
        self.declared.wipe.warn_of_lost_commits()
        return len(entries.without_folders(present)), set(entries.without_folders(produced))
