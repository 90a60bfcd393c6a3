"""Outputs that a task's config names. By default all of them are its own, and are wiped."""

from __future__ import annotations

import os

from ..base import layout
from ..base.report import some
from ..builds.context import Context
from ..files import entries, outputs, snapshot, twins, witness
from ..files.entries import Table
from ..files.outputs import OutputFiles
from ..files.snapshot import Snapshot
from ..files.witness import Signature
from ..model.hints import Any, Collection
from ..model.tasks import Cached
from ..records import ownership
from ..records.record import Record
from ..tools import tsc
from .task_outputs import TaskOutputs
from .wipe import Wipe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cache.archive import Archive
    from .originals import Before


class DeclaredOutputs(TaskOutputs):
    #: Set by `before_run`: those that stay for the run, and of them the ones that it did not make.
    staying: Snapshot
    not_made: set[str]

    def __init__(self, context: Context, task: Cached, last: Record, in_key: Collection[str]):
        super().__init__(last, in_key)
        self.context, self.task, self.in_key = context, task, set(in_key)
        self.files = context.outputs(task)
        self.wipe = Wipe(context, self.files)
        self._before: Before | None = None
        self._built_with = last.built_with

    # Where others' files may lie among the outputs, a subclass answers these otherwise.

    def will_do(self, found: Table) -> bool:
        """Of outputs that are not just as the task left them."""
        return False

    def to_wipe(self, found: Table) -> Table:
        """Before a run."""
        return found

    def to_replace(self, found: Table, wanted: Table) -> Table:
        """Before a restore, or with nothing `wanted`, for `clean`."""
        return found

    def of_others(self, found: Table) -> Table:
        """What other tasks wrote, and so could write again."""
        return {}

    def state_to_keep(self, found: Table) -> Collection[str]:
        """A compiler's, which a wipe otherwise takes along."""
        return ()

    def collect(self, found: Snapshot, began: int) -> None:
        """After a run."""
        self.made, self.ownership = found, self.ownership.replace(carried=())

    def stayed(self) -> set[str]:
        """The files and empty folders that a run began among, and that its key does not cover."""
        return set()

    def will_stay(self) -> set[str]:
        """Those that it has made, and that the next run will begin among."""
        return set()

    # The rest is the same for all.

    def in_place(self, files: OutputFiles | None = None) -> Snapshot | None:
        """As they are now, if they will do. `files` may be more than the declared ones."""
        found = (files or self.files).scan(self.made)
        if found.digest == self.made.digest:
            return found
        # What others keep among them is watched from now on, but does not become the task's.
        return self.made.replace(witness=found.witness) if self.will_do(found.table()) else None

    def take_stock(self) -> None:
        is_old = bool(self.last.outputs) and not self.is_sorted_out
        if is_old or os.path.exists(layout.unfinished(self.task.slug)):
            from . import origins

            origins.catch_up(self.context, self.task, self.last, is_old)
        self.is_sorted_out = True

    def _written(self) -> Table:
        left = self.made.table()
        return ownership.written(left, self.ownership, self.files, self.context.sets.ignore)

    def in_place_of(self, archive: Archive) -> Table | None:
        self.found = self.files.scan(self.made).table()
        return self.found

    def before_restore(
        self, wanted: Table, more: Table | None = None, own: Table | None = None
    ) -> None:
        """`more` are undeclared paths to replace or remove, and `own` those that the task made."""
        theirs = self.of_others(self.found)
        going = self.to_replace(self.found, wanted)
        going = {p: e for p, e in going.items() if p in wanted or p not in theirs} | (more or {})
        going |= twins.among(self.found, wanted)
        written = (self._written() if going else {}) | theirs | (own or {})
        self.wipe.run(going, self.made.table() | theirs, written, wanted, self._state_for(wanted))

    def _state_for(self, wanted: Table) -> list[str]:
        """tsc's state still tells the truth if the outputs that it was written with come back.

        Without it, a dependent's `tsc -b` would compile this project again.
        """
        made, state = self._built_with
        if not (state and made == snapshot.make(wanted, {}, None).digest):
            return []
        now = outputs.table_of(state)
        return [path for path in now if entries.content(now[path]) == state[path]]

    def may_have_state(self) -> bool:
        return self.task.outputs.declared() and tsc.is_used_in(self.task.dir)

    def _state_since(self, began: int) -> dict[str, Signature]:
        paths = self.wipe.compiler_state() if self.may_have_state() else ()
        sigs = {path: sig for path in paths if (sig := witness.followed(path))}
        return {path: sig for path, sig in sigs.items() if not witness.is_old_enough(sig, began)}

    def note_state(self, written: dict[str, Signature]) -> None:
        """tsc's, as a run has left it."""
        state = {path: entries.content(entry) for path, entry in outputs.table_of(written).items()}
        self._built_with = self.made.digest, state

    def for_record(self) -> dict[str, Any]:
        return super().for_record() | {"built_with": self._built_with}

    def after_restore(self, present: Table, wanted: Table) -> dict[str, Any]:
        self.wipe.warn_of_lost_commits()
        return {"built_with": self._built_with}

    def before_run(self, own: set[str] | None = None) -> None:
        """If the run will be observed, `own` is what the task has made beyond these outputs."""
        self.earlier = self.files.scan(self.made)
        found, produced, written = self.earlier.table(), self.made.table(), self._written()
        going = self.to_wipe(found)
        self.wipe.run(going, produced, written, {}, self.state_to_keep(found))
        self.staying = snapshot.without(self.earlier, going) if going else self.earlier
        created = found.keys() & self.ownership.created
        made = {path for path in created if entries.same_content(found[path], produced.get(path))}
        self.not_made = set(entries.without_folders(found)) - going.keys() - made
        self._before = None
        if own is not None or self.task.outputs.declared():  # or nothing it leaves is ever removed
            from . import originals

            claim = self.wipe.claim(written | self.of_others(found))
            self._before = originals.note(self.context, self.task, self.staying, claim, own)

    def take_in(self, began: int) -> None:
        """What a run has left."""
        self.collect(self.files.scan(None), began)
        self.note_state(self._state_since(began))

    def after_run(self, began: int) -> None:
        self.take_in(began)
        self.sort_out(self.made, {})

    def sort_out(self, left: Snapshot, more: dict[str, Signature | None]) -> set[str]:
        """Gives up the files that a run left but did not make, and returns them."""
        if self._before is None:
            return set()
        from . import origins

        found = origins.sort_out(self.context, self.task, self._before, left, more)
        self.is_sorted_out, theirs = found is not None, found or set()
        created = tuple(path for path in self.ownership.created if path not in theirs)
        self.ownership = self.ownership.replace(created=created)
        return theirs

    def warn(self, failed: bool) -> None:
        self.wipe.warn_of_lost_commits()
        for pattern in () if failed else self.unmatched():
            text = f"the output pattern '{pattern}' matches no file"
            if layout.prefix(self.task.dir) + pattern in self.task.outputs.protected:
                text = f"{pattern} is never saved or restored: it is a manifest or a config"
            self.context.warn(self.task, text)
        if not failed and (hollow := sorted(self.files.hollow)):
            text = f"the outputs match the folder {some(hollow)} but not its contents; add `/**`"
            self.context.warn(self.task, text)

    def unmatched(self) -> tuple[str, ...]:
        return self.made.unmatched

    def clean(self) -> tuple[int, set[str]]:
        found = self.files.scan(self.made).table()
        going = self.to_replace(found, {})
        self.wipe.run(going, self.made.table(), self._written(), {})
        self.wipe.warn_of_lost_commits()
        return len(entries.without_folders(going)), set(entries.without_folders(found))
