"""A warm run finds earlier outputs or a tool's cache, and may skip sources that its result needs.

So its trace takes in the rows of the runs that made what it found. Where those are not known, or
one has changed and it took no notice, it is in doubt, and the task does better to start clean.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import digest, layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import entries, outputs, witness
from vxgen_runtime.files.entries import Table
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.records import record
from vxgen_runtime.tools import caches, tsc

from ..traces import readings, states, trace, view
from ..traces.seen import Seen
from ..traces.view import View
from ..traces.writes import Writes
from .state import Basis, basis, is_seen_missing, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..traces.rows import Rows


class Outputs(Struct):
    """A task's outputs, around one run."""

    expected: set[str]  # as the run before left them
    before: set[str]  # those that it started among, less those in its key
    made: set[str]


class Findings:
    """What one run found of earlier ones."""

    def __init__(
        self, context: Context, task: Cached, known: list[Basis], rows: Rows, around: Outputs
    ) -> None:
        seen, writes = self._seen, self._writes = rows.seen, rows.writes
        self._zones, self.looked, self.outputs = rows.now.zones, set(rows.table), around
        unread, ignores = around.before - rows.read_among_outputs, context.sets.ignore.ignores
        met = {path for path, state in seen.first.items() if entries.is_file(state)}
        # An `auto` task has the compiler's state among its sources, where another task may make it.
        state = {path for path in met & seen.opened if _is_state(context, task, path)}
        state = {path for path in state if not rows.now.masks.is_anothers(path)}
        #: The compiler's state that it found in its project. A wipe would take it, whoever made it.
        self.state = state | {path for path in seen.cached if _is_state(context, task, path)}
        met = (met & (unread | writes.leftovers | self.state) | seen.cached.keys()) - seen.dropped
        # It may find these in other ways than by name, and outputs go into the entry in any case.
        beside = (p for p in _files_of(known) if not (os.path.isabs(p) or writes.is_declared(p)))
        untouched = {*unread, *filter(ignores, beside)} - {*seen.written, *seen.cache_writes}
        found = met | set(filter(os.path.lexists, untouched))
        left_alone = unread & untouched
        #: The outputs that it has not made anew, though it may have renamed or touched them.
        self.kept_outputs = left_alone | self._unchanged(unread & seen.opened)

        self.bases = [each for each in known if not found.isdisjoint(each.state.files)]
        own = _files_of(self.bases)
        unknown = {path for path in met - own if not self._was_only_listed(path)}
        if self.bases:  # someone has edited these since, and it may have trusted them
            unknown |= (around.expected & self.kept_outputs) - own
        others = _of_others(context, task, seen, unknown)
        self.bases += others
        self.found = (found & own) | unknown | _in_idle_folders(seen, writes, unread - own)
        self._unknown = self.found - own - _files_of(others)
        self._strays = left_alone - own
        self._unread_outputs = (met & left_alone) - seen.opened
        #: Outputs that it added to. To clear them would lose what they have gathered.
        self.grown = set(filter(self._has_grown, unread & seen.opened & seen.written.keys()))
        self._unnoticed = min((path for e in self.bases for path in self._gaps(e)), default="")
        #: Outputs that had gone, and that it did not make again.
        self.lost = self._lost(is_wiped=task.auto or task.outputs.wipe)
        self._unwanted = ""
        if all(map(seen.made_anew, met)):  # so it went on from nothing that it found
            self._unwanted = self._unseen(set(filter(ignores, own & left_alone)))
        self.doubt = self._doubt()
        #: Whether that doubt would end with what it found.
        self.is_stale = self.doubt.startswith(trace.WARM)

    def _lost(self, is_wiped: bool) -> set[str]:
        """A tool may trust a stamp, a cache or a folder, and not look for what those stand for."""
        seen, around = self._seen, self.outputs
        absent = around.expected - around.before - seen.written.keys()
        lost = {path for path in absent if not os.path.lexists(path)}
        went_on = not all(os.path.isabs(path) or seen.made_anew(path) for path in self.found)
        if went_on and not is_wiped:
            return lost
        above = {folder for path in lost for folder in layout.lineage(path)[1:]}
        saw = (folder for folder in above if seen.first.get(folder) == states.IS_FOLDER)
        went_on = went_on or (not is_wiped and any(map(self._writes.is_declared, saw)))
        # It has kept no output, and may hash their names, so only their number tells.
        return lost if went_on and len(lost) > len(around.made - around.expected) else set()

    def _has_grown(self, path: str) -> bool:
        before = self._seen.written[path]
        if not (before and os.path.isfile(path) and os.path.getsize(path) > witness.size(before)):
            return False
        beginning = digest.of_beginnings(path, [witness.size(before)])
        return entries.content(self._seen.first[path]) in beginning

    def _unseen(self, kept: set[str]) -> str:
        """One of these, if it cannot have known of any, so that a clean run would not make them."""
        above = {folder for path in kept for folder in layout.lineage(path)[1:]}
        if any(map(self._writes.is_declared, above & self._seen.listed.keys())):
            return ""
        return "" if _in_idle_folders(self._seen, self._writes, kept) else min(kept, default="")

    def _was_only_listed(self, path: str) -> bool:
        """As by a tool that goes through a folder, and passes another's cache."""
        seen = self._seen
        is_unread = path in seen.cached and path not in seen.cache_reads
        return is_unread and path not in seen.cache_writes and layout.parent(path) in seen.listed

    def _unchanged(self, written: set[str]) -> set[str]:
        """Those that it read, and has left with the same bytes."""
        seen, now = self._seen, outputs.table_of(written)
        before = {p: entries.content(seen.first[p]) for p in now.keys() & seen.opened}
        before |= seen.cache_bytes
        return {path for path, entry in now.items() if before.get(path) == entries.content(entry)}

    def _gaps(self, each: Basis) -> list[str]:
        seen, earlier = self._seen, each.state
        keeps_outputs = not self.kept_outputs.isdisjoint(earlier.files)
        did_nothing = bool(each.changed) and earlier.is_inside and self._did_nothing(each)

        def was_noticed(row: str, value: str) -> bool:
            has_gone = not value and entries.is_file(earlier.values[row])
            if keeps_outputs and (has_gone or caches.is_recipe(row)):
                return False  # what was made from it may still be there
            if row in earlier.opened and entries.is_file(value):  # its time may mislead
                return row in seen.written or (row in seen.opened and not did_nothing)
            if row in self.looked or row in seen.first or row in seen.written:
                return True
            return not value and is_seen_missing(row, seen.listed.__contains__)

        rows = {row: now for row, now in each.changed.items() if not was_noticed(row, now)}
        return [path for path, _ in view.changes({r: earlier.values[r] for r in rows}, rows)]

    def _did_nothing(self, each: Basis) -> bool:
        """It skipped work and changed nothing that it keeps, as ESLint does after a new rule."""
        seen, earlier = self._seen, each.state
        skipped = earlier.opened - seen.opened - each.changed.keys()
        skipped = {row for row in skipped if not row.endswith(".py")}  # it read their bytecode
        skipped = {row for row in skipped if entries.is_file(earlier.values[row])}
        if not (each.is_own and (skipped or self._unread_outputs & earlier.files.keys())):
            return False
        written = {p for p in (*seen.written, *seen.cache_writes) if os.path.isfile(p)}
        written = {path for path in written if not os.path.isabs(path) or path in self.found}
        return self._unchanged(written) == written

    def _named(self, path: str) -> str:
        """The output folder or the cache that holds it."""
        if os.path.isabs(path):
            return caches.outside_cache_of(path)
        above = reversed(layout.lineage(path)[:-1])
        return next(
            (p for p in above if self._writes.is_declared(p) or self._zones.is_cache(p)), path
        )

    def _doubt(self) -> str:
        if self._unknown:
            path = min(self._unknown)
            where = f"; move {self._named(path)} away"
            return f"{trace.WARM} {path}, which vxgen did not see being made{where}"
        if self._unnoticed:
            where, what = self._named(min(self.found)), self._unnoticed
            return f"{trace.WARM} {where} and ignored a change to {what}; move {where} away"
        if self.lost:
            path = min(self.lost)
            where = self._named(min(self.found, default=path))
            return f"{trace.WARM} {where} and did not make {path} again; move {where} away"
        if path := min(self.grown, default=self._unwanted):
            how = "added to it" if self.grown else "did not write it again"
            return f"{trace.WARM} {path} and {how}; move {self._named(path)} away"
        doubts = [each.state.doubt for each in self.bases if each.state.is_stale]
        # A download that it once made says nothing of the files that it keeps outside.
        doubts += [each.state.doubt for each in self.bases if each.state.is_inside]
        return next(filter(None, doubts), "")

    def reason_to_start_again(self) -> str:
        if self._unnoticed:
            return f"it ignored a change to {self._unnoticed}"
        if self.lost:
            return f"it did not make {min(self.lost)} again"
        return f"it found {self._unwanted or min(self.found)}, which may be out of date"

    def inherited(self) -> tuple[dict[str, str], Table]:
        """The rows to take in, and the values that some must have had throughout the run."""
        rows: dict[str, str] = {}
        values = {}
        for each in self.bases:
            for row, reading in each.state.readings.items():
                if each.is_own or reading not in (readings.UNLESS_OWN, readings.PRESENCE):
                    is_other = rows.get(row, reading) != reading
                    is_part = is_other and any(map(readings.is_partial, (rows[row], reading)))
                    rows[row] = readings.widest([rows[row], reading]) if is_part else reading
                    if not reading and trace.folder_of(row) is None:
                        values[row] = each.changed.get(row, each.state.values[row])
        return rows, values

    def required(self) -> set[str]:
        """Where any of these is absent, a run would give something else.

        They are a file that put it in doubt, and others' files that go into the entry.
        """
        suspects = (self._unknown or self.found) if self.is_stale else ()
        inside = sorted(p for p in suspects if not os.path.isabs(p) and os.path.exists(p))
        return self._strays.union(inside[:1])


def _is_state(context: Context, task: Cached, path: str) -> bool:
    is_near = tsc.is_state(path) and layout.within(path, task.dir)
    return is_near and not context.sets.ignore.tracks(path)


def _files_of(bases: list[Basis]) -> set[str]:
    return {path for each in bases for path in each.state.files}


def _of_others(context: Context, task: Cached, seen: Seen, unknown: set[str]) -> list[Basis]:
    """A cache may be another task's, as `tsc -b` reads that of each project that it references."""
    wanted, found = {path: seen.cached[path] for path in unknown & seen.cached.keys()}, []
    packages = context.plan.packages() if wanted else []
    near = {folder for path in wanted for folder in layout.lineage(path)}
    packages = sorted(packages, key=lambda each: each.dir not in near)
    for other in (context.plan.task(slug) for each in packages for slug in each.tasks.values()):
        if isinstance(other, Cached) and other.slug != task.slug:
            for each in stored(other.slug, last := record.load(other.slug)):
                if made := {p: sig for p, sig in wanted.items() if each.files.get(p) == sig}:
                    now = View(context, other, last)
                    found.append(basis(each.replace(files=made), now, is_own=False))
                    wanted = {path: sig for path, sig in wanted.items() if path not in made}
        if not wanted:
            break
    return found


def _in_idle_folders(seen: Seen, writes: Writes, files: set[str]) -> set[str]:
    """As after `[ -d dist/images ] || cp -R images dist`."""
    busy = {folder for path in seen.written for folder in layout.lineage(path)}
    idle = set(filter(writes.is_declared, (seen.first.keys() | seen.listed.keys()) - busy))
    return {path for path in files if not idle.isdisjoint(layout.lineage(path))}
