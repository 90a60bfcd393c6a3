"""An observed task around a run: what goes before it, and what the observer saw."""

from __future__ import annotations

import os

from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import discard, entries, foreign, outputs, snapshot
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.outputs import journal

from .. import nesting
from . import outputs as extras
from .observer import support
from .outputs import WithExtras
from .traces import distil, own, states, trace
from .traces.writes import Writes
from .warm.findings import Outputs, Warmth
from .warm.start import CUT_SHORT, WarmStart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vxgen_runtime.files.snapshot import Snapshot
    from vxgen_runtime.files.witness import Signature
    from vxgen_runtime.model.tasks import Cached
    from vxgen_runtime.outputs.declared import Products
    from vxgen_runtime.process.child import Exit
    from vxgen_runtime.records.record import Record

    from .inputs import Lookup
    from .observer.place import Observed
    from .traces.distil import Distilled
    from .traces.seen import Seen
    from .traces.trace import Trace


class Sighting(Struct):
    """Of an attempt that was observed to its end."""

    writes: Writes
    found: Distilled
    doubt: str


class Observation:
    """Call `make_room` before each attempt, and `collect` and then `conclude` after it.

    With a `refusal` or an `obstacle`, there is no `place` and the command runs as any other does.
    """

    def __init__(self, context: Context, task: Cached, last: Record, lookup: Lookup) -> None:
        self._context, self._task, self._last = context, task, last
        self.base, self.changed = lookup.base, lookup.changed()
        self.outputs = WithExtras(context, task, ())
        # A command that was refused is tried again once more than its files has changed.
        self.refusal = last.refusal if lookup.has_same_base() else ""
        self.obstacle = support.obstacle(context.build)
        self.place: Observed | None = None
        self._start: WarmStart | None = None
        if not (self.refusal or self.obstacle):
            from .observer.place import Observed

            earlier = trace.of(last)
            self.place = Observed(earlier.snapshot() if earlier else None)
            self._start = WarmStart(context, task, last, lookup.view, lookup.setting)
        self.mine = own.unchanged(last, context.sets.ignore)
        self._abandoned = journal.read(task.slug, last) - self.mine  # by a run that was killed
        self._results, self._written = snapshot.EMPTY, set[str]()
        self._last_attempt: tuple[Seen, Writes] | None = None
        self.sighting: Sighting | None = None

    @property
    def second_thought(self) -> str:
        return self._start.second_thought if self._start else ""

    def make_room(self) -> None:
        """Nothing vouches for what a killed run began, as anyone may have edited that since."""
        context, task, declared = self._context, self._task, self.outputs.declared
        begun = extras.leftovers(context, task, self._abandoned)
        going, borrowed = extras.leftovers(context, task, self.mine), set[str]()
        if self.place and self._start:
            self.place.watched = self._start.outside()
            partial = {p for p in self._abandoned if declared.has(p) and os.path.exists(p)}
            partial -= foreign.load().keys() if partial else set()
            going |= self._start.to_clear(self.mine, partial)
            borrowed = self._start.borrowed()
        found = outputs.table_of(going | begun, self._last.snapshot())
        written = {path: found[path] for path in found.keys() - self._abandoned - borrowed}
        claim = context.wipe(declared).claim(written, borrowed)
        discard.discard(found, claim.replace(why="was left by an earlier run, but"))
        self._abandoned = set()

    def collect(self) -> dict[str, Signature | None]:
        """Returns all that it wrote in the workspace, with what was there before."""
        self._last_attempt, self._results = None, snapshot.EMPTY
        if self.place is None:
            return {}
        context, task, seen = self._context, self._task, self.place.seen
        writes = Writes(context, task, seen, self.mine)
        self._written |= writes.left
        self._results = WithExtras(context, task, writes.results).scan_extras(None)
        self._last_attempt = seen, writes
        return seen.written | {p: sig for p, sig in seen.cache_writes.items() if p[0] != "/"}

    def conclude(self, products: Products, theirs: set[str], began: int, ended: Exit) -> None:
        """`theirs` are the files that it left, but did not make."""
        self.sighting, start = None, self._start
        if not (self._last_attempt and start):
            return
        seen, writes = self._last_attempt
        writes.own -= theirs
        self.mine = set(writes.own)
        if seen.refusal:
            self.refusal, self.place, self._start = seen.refusal, None, None
            return
        before, task = self._context, self._task
        context = Context(before.plan, before.build, before.reporter)  # which looks again
        rows = distil.Rows(context, task, self._last, seen, writes, began)
        if task.auto and (folders := rows.folders_taken_over()):
            self.mine, self._written = self.mine | folders, self._written | folders
            results = WithExtras(context, task, writes.results | folders)
            self._results = results.scan_extras(self._results)

        whole = self.with_results(products.made).table()
        made = set(entries.without_folders(whole)) - {*products.ownership.carried, *theirs}
        around = Outputs(expected=start.expected, before=products.not_in_key(), made=made)
        warmth = Warmth(context, task, start.known, rows, around)
        rows.take_in(*warmth.inherited())
        rows.require(warmth.required())
        found, doubt = rows.distilled(), self._doubt(seen)
        self.sighting = Sighting(writes=writes, found=found, doubt=doubt or warmth.doubt)

        staying = writes.own - extras.leftovers(context, task, writes.own)
        staying = {p for p in staying | start.files_left(warmth, rows) if not own.is_folder(p)}
        files = (staying | products.own()) - theirs
        # A tool that reports errors leaves its cache in order, but maybe half an output.
        was_stopped = (
            ended.interrupted or ended.timed_out or ended.restart or not 0 <= ended.code < 128
        )
        is_partial = was_stopped or (ended.code and any(map(writes.is_declared, writes.left)))
        doubt = CUT_SHORT if is_partial else warmth.doubt or doubt
        start.note(warmth, rows, found, files, products.not_made, doubt)
        start.think_again(warmth, self.mine, writes.left)

    def _doubt(self, seen: Seen) -> str:
        task = self._task
        found = ["it started a nested build"] * self._context.build.noted(nesting.topic(task.slug))
        found += seen.doubts
        found += [
            f"it read {path}, which is not a file"
            for path in sorted(seen.opened)
            if seen.first.get(path) == entries.SPECIAL
        ]
        if task.auto:
            changed = (p for p, sig in seen.elsewhere.items() if states.signature_of(p) != sig)
            found += [f"it wrote {path}, which a restore would not" for path in changed]
        return found[0] if found else ""

    def with_results(self, declared: Snapshot) -> Snapshot:
        return extras.joined(declared, self._results)

    def for_record(self, made: Trace | None) -> dict[str, Any]:
        """An earlier file of its own that someone has edited meanwhile is theirs."""
        mine = self.mine & (own.unchanged(self._last, self._context.sets.ignore) | self._written)
        return {"trace": made and vars(made), "own": own.packed(mine), "refusal": self.refusal}
